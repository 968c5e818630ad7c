"""Finds the words in a photo, reads them, and makes a page of them. TensorFlow is not imported."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from PIL import Image

from keras_str.detection.arcs import unbend
from keras_str.detection.boxes import Boxes
from keras_str.detection.finder import LONGEST_SIDE, WordFinder
from keras_str.detection.layout import Placement, reading_order
from keras_str.detection.orientation import first_angles, turned_wins, worth_turning
from keras_str.detection.page import Line, Page, Word
from keras_str.detection.settings import (
    CROP_LIKE_SIDE,
    ScanSettings,
    count_characters,
    too_many_words,
)
from keras_str.errors import SampleError
from keras_str.images.loading import ImageLike, load_image
from keras_str.images.warping import warp_quadrilateral
from keras_str.reading.result import Reading

MOST_WORDS = 10_000


@dataclasses.dataclass(frozen=True)
class PageReader:
    """A detector and a recogniser, however they were opened.

    Attributes:
        network: The detector, from pixels to maps.
        read_crops: A recogniser's `stream`, with its own `rotate` turned off.
        settings: The thresholds.
        rotate: Read doubtful words upside down too.
    """

    network: Callable[[np.ndarray], np.ndarray]
    read_crops: Callable[[Iterable[Any]], Iterator[Reading]]
    settings: ScanSettings = dataclasses.field(default_factory=ScanSettings)
    rotate: bool = True

    def scan(self, image: ImageLike) -> Page:
        """Scans one photo. If it cannot be opened, the page is empty and has an `error`."""
        try:
            photo = load_image(image)
        except SampleError as error:
            return Page(error=str(error), image=image)
        return dataclasses.replace(self.read(photo, self.find(photo)), image=image)

    def find(self, photo: Image.Image) -> Boxes:
        """The boxes of the words, the clearest first."""
        boxes = WordFinder(self.network, self.settings).find(rgb_pixels(photo))
        boxes = boxes[np.argsort(-boxes.scores, kind="stable")]
        return dataclasses.replace(boxes, angles=first_angles(boxes.angles, boxes.sizes[:, 0]))

    def read(self, photo: Image.Image, boxes: Boxes) -> Page:
        """Reads the boxes that `find` gave, and keeps those that hold text."""
        settings = self.settings
        warning = too_many_words(MOST_WORDS) if len(boxes) > MOST_WORDS else None
        boxes, readings = self._read_either_way_up(photo, boxes[:MOST_WORDS])
        confidences = np.array([reading.confidence for reading in readings])
        has_text = np.array([bool(reading.text) for reading in readings], bool)
        kept = np.flatnonzero(has_text & settings.keeps(confidences, boxes.scores))
        boxes = boxes[kept]
        corners = np.clip(boxes.corners(), 0, photo.size)
        words = [_word(readings[index], box) for index, box in zip(kept, corners, strict=True)]

        fills_photo = not words or (len(words) == 1 and 2 * boxes.heights[0] > photo.height)
        if fills_photo and photo.height <= CROP_LIKE_SIDE:
            # A tight crop is a better box than any that the detector can find in it.
            (whole,) = self.read_crops([photo])
            to_beat = words[0].confidence if words else settings.min_confidence
            if count_characters(whole.text) and whole.confidence >= to_beat:
                frame = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * photo.size
                return Page((Line((_word(whole, frame),)),))
        if not words:
            return Page(warning=warning)
        x, y = boxes.centers.T
        order, first = reading_order(
            Placement(x, y, boxes.sizes[:, 0], boxes.heights, boxes.angles)
        )
        characters = np.array([count_characters(word.text) for word in words])
        order = order[np.isin(first[order], first[settings.vouches(characters, boxes.scores)])]
        lines = itertools.groupby(order, key=first.__getitem__)
        return Page(tuple(Line(tuple(words[i] for i in line)) for _, line in lines), None, warning)

    def _read_either_way_up(self, photo: Image.Image, boxes: Boxes) -> tuple[Boxes, list[Reading]]:
        """Each box's better reading, and the boxes with their angles turned to match."""
        readings = list(self.read_crops(_crops(photo, boxes, self.settings.margin)))
        if not self.rotate:
            return boxes, readings
        first = np.array([reading.confidence for reading in readings])
        again = np.flatnonzero(worth_turning(first, boxes.sizes[:, 0], boxes.heights))
        turned = dataclasses.replace(boxes, angles=boxes.angles + np.pi)
        others = [Reading("", 0.0)] * len(readings)
        crops = _crops(photo, turned[again], self.settings.margin)
        for index, reading in zip(again, self.read_crops(crops), strict=True):
            others[index] = reading
        wins = turned_wins(first, np.array([other.confidence for other in others]), boxes.angles)
        readings = [pair[int(win)] for *pair, win in zip(readings, others, wins, strict=True)]
        return dataclasses.replace(boxes, angles=boxes.angles + np.pi * wins), readings


def rgb_pixels(photo: Image.Image) -> np.ndarray:
    """The pixels of a loaded image, as the detector takes them."""
    return np.asarray(photo if photo.mode == "RGB" else photo.convert("RGB"))


def _crops(photo: Image.Image, boxes: Boxes, margin: float) -> Iterator[Image.Image]:
    for index, corners in enumerate(boxes.corners(margin)):
        try:
            if boxes.arcs[index, 2, 0] and (np.ptp(corners, axis=0) < LONGEST_SIDE / 2).all():
                arc, angle = boxes.arcs[index], boxes.angles[index]
                yield unbend(photo, arc, angle, margin * boxes.heights[index])
            else:
                yield warp_quadrilateral(photo, corners)
        except (
            SampleError
        ):  # The box is under a pixel thick, or absurdly long. It reads as nothing.
            yield Image.new("L", (8, 8))


def _word(reading: Reading, corners: np.ndarray) -> Word:
    return Word(reading.text, reading.confidence, tuple((float(x), float(y)) for x, y in corners))
