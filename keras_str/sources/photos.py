"""Whole photos with labelled regions of text, and the crops of those regions."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from PIL import Image

from keras_str.errors import SampleError
from keras_str.images.loading import load_image
from keras_str.images.warping import crop_region
from keras_str.sources.source import StoredSet

ILLEGIBLE = "###"


@dataclasses.dataclass(frozen=True, eq=False, slots=True)
class LabelledRegion:
    """A word or a line of text in a photo.

    Attributes:
        polygon: Its outline in pixels, as float32 of shape [n, 2] with n >= 3. A box is given as
            four corners. A quadrilateral starts at the top left of its text.
        text: What it says, or None if the label file does not tell.
        illegible: It holds text that cannot be read, which training and scoring should ignore.
        place: Where the label file describes it, for messages.
    """

    polygon: np.ndarray
    text: str | None
    illegible: bool = False
    place: str = ""


@dataclasses.dataclass(frozen=True, eq=False, slots=True)
class LabelledPhoto:
    """A photo and all the text in it.

    Attributes:
        path: The image file. It may be missing, in which case `load_image` raises `SampleError`.
        regions: Its words or lines. The list is empty for a photo without text.
    """

    path: Path
    regions: list[LabelledRegion]


def labelled_region(
    polygon: np.ndarray, text: str | None, place: str, illegible: bool = False
) -> LabelledRegion:
    """Makes a region from a polygon's corners, or from a box's top left and bottom right."""
    if len(polygon) == 2:
        # A box that ends before it starts becomes empty, and is counted as a bad sample.
        (left, top), (right, bottom) = np.maximum.accumulate(polygon)
        polygon = np.array([[left, top], [right, top], [right, bottom], [left, bottom]])
    text = text and text.strip()
    return LabelledRegion(polygon.astype(np.float32), text, illegible or text == ILLEGIBLE, place)


class PhotoSet(StoredSet):
    """Labelled photos. As a `Source`, it gives their legible regions, cut out and straightened.

    Attributes:
        photos: Every photo with all its regions, including the illegible ones.
    """

    def __init__(self, photos: Sequence[LabelledPhoto], name: str, format: str) -> None:
        self.photos = list(photos)
        self.name = name
        self.format = format
        self._crops = [
            (photo.path, region)
            for photo in photos
            for region in photo.regions
            if not region.illegible
        ]
        self._load = functools.lru_cache(maxsize=2)(load_image)

    def __len__(self) -> int:
        return len(self._crops)

    def label_bytes(self, index: int) -> bytes | None:
        text = self._crops[index][1].text
        return None if text is None else text.encode(errors="surrogatepass")

    def image(self, index: int) -> Image.Image:
        path, region = self._crops[index]
        if (abs(region.polygon) <= 1).all():
            raise SampleError("box within one pixel", "give pixels, not fractions of the photo")
        return crop_region(self._load(path), region.polygon, ordered=True)

    def describe(self, index: int) -> str:
        return self._crops[index][1].place

    def image_files(self) -> Iterator[str]:
        return (str(photo.path) for photo in self.photos)
