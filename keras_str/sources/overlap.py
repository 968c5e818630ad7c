"""Finds crops that are in two sets, even if one copy was rescaled or compressed again."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image

from keras_str.errors import SampleError
from keras_str.images.loading import load_image
from keras_str.sources.source import Source

_THUMBNAIL = (64, 16)
_FREQUENCIES = (32, 8)
_BLOCK = 2048
# The least correlation of two copies. Different texts may differ by one letter, so need more.
_SAME_TEXT = 0.85
_OTHER_TEXT = 0.98


class Duplicate(NamedTuple):
    """The index of a sample in each set, and their correlation, which is at most 1."""

    first: int
    second: int
    likeness: float


class _Crop(NamedTuple):
    number: int
    text: str


def fingerprint(image: Image.Image) -> np.ndarray:
    """A crop's low DCT frequencies as a unit vector, or zeros if the crop is blank."""
    small = np.asarray(image.convert("L").resize(_THUMBNAIL, Image.Resampling.BILINEAR), np.float32)
    pattern = (cv2.dct(small)[: _FREQUENCIES[1], : _FREQUENCIES[0]] * _weights()).ravel()
    return pattern / np.linalg.norm(pattern) if small.std() > 1 else np.zeros_like(pattern)


def find_duplicates(
    first: Source, second: Source, advance: Callable[[], None] = lambda: None
) -> list[Duplicate]:
    """Finds the closest copy of each crop of the smaller set, which alone is held in memory."""
    if len(first) < len(second):
        return sorted(
            Duplicate(b, a, likeness) for a, b, likeness in _match(second, first, advance)
        )
    return sorted(_match(first, second, advance))


def _match(large: Source, small: Source, advance: Callable[[], None]) -> list[Duplicate]:
    held = list(_blocks(small, advance))
    best: dict[int, Duplicate] = {}
    for crops, prints in _blocks(large, advance):
        for others, other_prints in held:
            likeness = prints @ other_prints.T
            for row, column in zip(*np.nonzero(likeness >= _SAME_TEXT), strict=True):
                crop, other, value = crops[row], others[column], float(likeness[row, column])
                known = best.get(other.number)
                if (not known or value > known.likeness) and _same(crop, other, value):
                    best[other.number] = Duplicate(crop.number, other.number, value)
    return list(best.values())


def _same(one: _Crop, other: _Crop, likeness: float) -> bool:
    if one.text != other.text:
        return likeness >= _OTHER_TEXT
    # A lone stroke or ring looks the same in any photo.
    return len(one.text) > 1 or likeness >= _OTHER_TEXT


def _blocks(
    source: Source, advance: Callable[[], None]
) -> Iterator[tuple[Sequence[_Crop], np.ndarray]]:
    crops = _crops(source, advance)
    while block := list(itertools.islice(crops, _BLOCK)):
        yield [crop for crop, _ in block], np.stack([pattern for _, pattern in block])


def _crops(source: Source, advance: Callable[[], None]) -> Iterator[tuple[_Crop, np.ndarray]]:
    for index in range(len(source)):
        advance()
        try:
            label, image = source.label(index), load_image(source.image(index))
        except SampleError:
            continue  # The set's summary has counted it.
        yield _Crop(index, "".join(filter(str.isalnum, label.casefold()))), fingerprint(image)


@functools.cache
def _weights() -> np.ndarray:
    """Higher frequencies weigh more, so that letters count for more than lighting does."""
    rows, columns = np.mgrid[: _FREQUENCIES[1], : _FREQUENCIES[0]]
    weights = np.sqrt(np.hypot(rows, columns / 2), dtype=np.float32)
    # The thresholds are for plain cosine terms. OpenCV divides the first row and column by √2.
    weights[0] *= np.sqrt(2)
    weights[:, 0] *= np.sqrt(2)
    return weights
