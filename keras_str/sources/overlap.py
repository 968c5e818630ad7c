"""Finds crops that are in two sets, even if one copy was rescaled or compressed again."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image

from keras_str import console
from keras_str.sources.source import Source

_THUMBNAIL = (64, 16)
_BLOCK = 2048
# The least correlation of two copies. Different texts may differ by one letter, so need more.
_SAME_TEXT = 0.85
_OTHER_TEXT = 0.98

# Higher frequencies weigh more, so that letters count for more than lighting does.
_ROWS, _COLUMNS = np.mgrid[:8, :32]
_WEIGHTS = np.sqrt(np.hypot(_ROWS, _COLUMNS / 2), dtype=np.float32)
# The thresholds are for plain cosine terms. OpenCV divides the first row and column by √2.
_WEIGHTS[(_ROWS == 0) | (_COLUMNS == 0)] *= np.sqrt(2)


class Duplicate(NamedTuple):
    """The index of a sample in each set, and their correlation, which is at most 1."""

    first: int
    second: int
    likeness: float


def fingerprint(image: Image.Image) -> np.ndarray:
    """A crop's low DCT frequencies as a unit vector, or zeros if the crop is blank."""
    small = np.asarray(image.convert("L").resize(_THUMBNAIL, Image.Resampling.BILINEAR), np.float32)
    pattern = (cv2.dct(small)[_ROWS, _COLUMNS] * _WEIGHTS).ravel()
    return pattern / np.linalg.norm(pattern) if small.std() > 1 else np.zeros_like(pattern)


def find_duplicates(first: Source, second: Source) -> list[Duplicate]:
    """Finds the closest copy of each crop of the smaller set, which alone is held in memory."""
    if len(first) < len(second):
        return sorted(Duplicate(b, a, value) for a, b, value in find_duplicates(second, first))
    held = list(_blocks(second))
    best: dict[int, Duplicate] = {}
    for block in _blocks(first):
        for other in held:
            likeness = np.stack(block[2]) @ np.stack(other[2]).T
            for row, column in zip(*np.nonzero(likeness >= _SAME_TEXT), strict=True):
                found = Duplicate(block[0][row], other[0][column], float(likeness[row, column]))
                # A lone stroke or ring looks the same in any photo.
                agree = block[1][row] == other[1][column] and len(block[1][row]) > 1
                is_closest = found.second not in best or found.likeness > best[found.second][2]
                if is_closest and (agree or found.likeness >= _OTHER_TEXT):
                    best[found.second] = found
    return sorted(best.values())


def _blocks(source: Source) -> Iterator[list[tuple]]:
    """The indices, folded labels and fingerprints of the readable crops, a block at a time."""
    indices = console.counted("comparing", range(len(source)), len(source))
    crops = (
        (index, "".join(filter(str.isalnum, label.casefold())), fingerprint(image))
        for index, image, label in source.readable(indices)
    )
    while block := list(itertools.islice(crops, _BLOCK)):
        yield list(zip(*block, strict=True))
