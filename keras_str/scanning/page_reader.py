"""Finds the words in a photo, reads them, and makes a page of them. TensorFlow is not imported."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from PIL import Image

from keras_str.errors import SampleError
from keras_str.images.loading import FIRST_PAGE_ONLY, ImageLike, has_more_pages, load_image
from keras_str.images.warping import warp_quadrilateral
from keras_str.reading.result import Reading
from keras_str.scanning.arcs import unbend
from keras_str.scanning.boxes import Boxes
from keras_str.scanning.finder import LONGEST_SIDE, WordFinder
from keras_str.scanning.layout import Placement, reading_order
from keras_str.scanning.orientation import first_angles, turned_wins, worth_turning
from keras_str.scanning.page import Line, Page, Word
from keras_str.scanning.settings import (
    CROP_LIKE_SIDE,
    ScanSettings,
    count_characters,
    too_many_words,
)

MOST_WORDS = 10_000


@dataclasses.dataclass(frozen=True)
class PageReader:
    """A detector and a recogniser, however they were opened.

    Attributes:
        network: The detector, from pixels to maps.
        read_crops: A recogniser's `stream`, with its own `rotate` turned off.
        settings: The thresholds.
        rotate: Read doubtful words upside down too.
        works_ahead: `stream` may run both networks at once. That is faster in TensorFlow, where
            they share their threads, but slower in ONNX Runtime, where each has its own.
    """

    network: Callable[[np.ndarray], np.ndarray]
    read_crops: Callable[[Iterable[Any]], Iterator[Reading]]
    settings: ScanSettings = dataclasses.field(default_factory=ScanSettings)
    rotate: bool = True
    works_ahead: bool = False

    def scan(self, image: ImageLike) -> Page:
        """Scans one photo. If it cannot be opened, the page is empty and has an `error`."""
        return self._start(image)()

    def stream(self, images: Iterable[ImageLike]) -> Iterator[Page]:
        """Scans photos in order. Given a list, it may find the next one's words meanwhile.

        One photo's few words cannot keep several cores busy. An iterator is never read ahead,
        because its next item, such as a camera's frame, may be late or may overwrite this one.
        """
        if not (self.works_ahead and isinstance(images, Sequence) and len(images) > 1):
            yield from map(self.scan, images)
            return
        with ThreadPoolExecutor(1) as pool:
            finish = self._start(images[0])
            for image in itertools.islice(images, 1, None):
                upcoming = pool.submit(self._start, image)
                yield finish()
                finish = upcoming.result()
            yield finish()

    def _start(self, image: ImageLike) -> Callable[[], Page]:
        """Opens a photo and finds its words. Returns the function that then reads them."""
        try:
            photo = load_image(image)
        except SampleError as error:
            return functools.partial(Page, error=str(error), image=image)
        boxes = self.find(photo)

        def finish() -> Page:
            page = self.read(photo, boxes)
            warning = FIRST_PAGE_ONLY if has_more_pages(photo) else page.warning
            return dataclasses.replace(page, warning=warning, image=image)

        return finish

    def find(self, photo: Image.Image) -> Boxes:
        """The boxes of the words, the clearest first."""
        boxes = WordFinder(self.network, self.settings).find(rgb_pixels(photo))
        boxes = boxes[np.argsort(-boxes.scores, kind="stable")]
        return dataclasses.replace(boxes, angles=first_angles(boxes.angles, boxes.sizes[:, 0]))

    def read(self, photo: Image.Image, boxes: Boxes) -> Page:
        """Reads the boxes that `find` gave, and keeps those that hold text."""
        warning = too_many_words(MOST_WORDS) if len(boxes) > MOST_WORDS else None
        has_huge_box = (2 * boxes.heights > photo.height).any()
        boxes, readings = self._read_boxes(photo, boxes[:MOST_WORDS])
        confidences = _confidences(readings)
        lengths = np.array([len(reading.text) for reading in readings], float)
        kept = np.flatnonzero(self.settings.keeps(confidences, lengths, boxes.scores))
        boxes = boxes[kept]
        corners = np.clip(boxes.corners(), 0, photo.size)
        words = [_word(readings[index], box) for index, box in zip(kept, corners, strict=True)]
        page = Page(self._lines(words, boxes), None, warning)

        # A tight crop is a better box than any that the detector can find in it. In a larger
        # image, it can mend a huge word that was lost or found in pieces.
        may_be_crop = photo.height <= CROP_LIKE_SIDE or (has_huge_box and len(page.words) != 1)
        if may_be_crop and (2 * boxes.heights > photo.height).all():
            return self._read_whole(photo, page.words) or page
        return page

    def _lines(self, words: Sequence[Word], boxes: Boxes) -> tuple[Line, ...]:
        """The words in reading order, without the lines that are unlikely to be text."""
        if not words:
            return ()
        order, first = reading_order(Placement.of(boxes))
        characters = np.array([count_characters(word.text) for word in words])
        vouching = self.settings.vouches(characters, _confidences(words), boxes.scores)
        order = order[np.isin(first[order], first[vouching])]
        lines = itertools.groupby(order, key=first.__getitem__)
        return tuple(Line(tuple(words[i] for i in line)) for _, line in lines)

    def _read_whole(self, photo: Image.Image, words: Sequence[Word]) -> Page | None:
        """The image as one word, if that reading is better than the `words` found in it."""
        (whole,) = self.read_crops([photo])
        to_beat = words[0].confidence if len(words) == 1 else self.settings.min_confidence
        rightly_split = len(words) > 1 and " " in whole.text
        if rightly_split or not count_characters(whole.text) or whole.confidence < to_beat:
            return None
        frame = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * photo.size
        return Page((Line((_word(whole, frame),)),))

    def _read_boxes(self, photo: Image.Image, boxes: Boxes) -> tuple[Boxes, list[Reading]]:
        """Each box's best reading, and the boxes with their angles turned to match."""
        if not len(boxes):
            return boxes, []
        readings = list(self.read_crops(_crops(photo, boxes)))
        settings, first = self.settings, _confidences(readings)
        to_lengthen = np.flatnonzero(settings.worth_lengthening(first))
        may_be_turned = worth_turning(first, Placement.of(boxes), boxes.scores)
        to_turn = np.flatnonzero(may_be_turned & self.rotate)
        turned = dataclasses.replace(boxes, angles=boxes.angles + np.pi)
        # Both kinds of second reading share their batches.
        second_boxes = boxes[to_lengthen].lengthened(settings.margin) + turned[to_turn]
        second = iter(self.read_crops(_crops(photo, second_boxes)))
        for index in to_lengthen:
            readings[index] = max(readings[index], next(second), key=lambda r: r.confidence)
        others = [Reading("", 0.0)] * len(readings)
        for index in to_turn:
            others[index] = next(second)
        wins = turned_wins(_confidences(readings), _confidences(others), boxes.angles)
        readings = [pair[int(win)] for *pair, win in zip(readings, others, wins, strict=True)]
        return dataclasses.replace(boxes, angles=boxes.angles + np.pi * wins), readings


def rgb_pixels(photo: Image.Image) -> np.ndarray:
    """The pixels of a loaded image, as the detector takes them."""
    return np.asarray(photo if photo.mode == "RGB" else photo.convert("RGB"))


def _confidences(readings: Sequence[Reading | Word]) -> np.ndarray:
    return np.array([reading.confidence for reading in readings])


def _crops(photo: Image.Image, boxes: Boxes) -> Iterator[Image.Image]:
    for index, corners in enumerate(boxes.corners()):
        try:
            if boxes.arcs[index, 2, 0] and (np.ptp(corners, axis=0) < LONGEST_SIDE / 2).all():
                yield unbend(photo, boxes.arcs[index], boxes.angles[index])
            else:
                yield warp_quadrilateral(photo, corners)
        except SampleError:  # A box that is under a pixel thick, or absurdly long, reads as empty.
            yield Image.new("L", (8, 8))


def _word(reading: Reading, corners: np.ndarray) -> Word:
    return Word(reading.text, reading.confidence, tuple((float(x), float(y)) for x, y in corners))
