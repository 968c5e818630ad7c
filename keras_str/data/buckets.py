"""Buckets crops by width, so that words and long lines each train at a size that suits them."""

import random
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image

from keras_str.images.preprocessing import Preprocessing, Size

# The number of batches that are bucketed together. With more, the rare long lines get a closer
# size.
WINDOW = 32
# A batch is resized to this quantile of its crops' widths. Stretching a crop hurts less than
# squeezing it, but costs time.
_SIZE_QUANTILE = 0.7


class Crop(NamedTuple):
    """A sample that is ready for a batch.

    Attributes:
        pixels: The image, resized to the size that suits its shape.
        aspect: The original's width over its height.
        least_width: The fewest columns in which a CTC head has frames for the label.
    """

    pixels: np.ndarray
    label: np.ndarray
    aspect: float
    augmentable: bool
    least_width: int = 0


def at_one_size(crops: Sequence[Crop], preprocessing: Preprocessing) -> list[np.ndarray]:
    """The crops' pixels, at a size that suits most of them and has room for every label."""
    if not preprocessing.varies:
        return [crop.pixels for crop in crops]
    usual = sorted(crop.pixels.shape[1] for crop in crops)[int(_SIZE_QUANTILE * len(crops))]
    wanted = max(usual, *(crop.least_width for crop in crops))
    size = next(size for size in preprocessing.sizes if size[1] >= wanted)
    return [_resized(crop.pixels, size, preprocessing.keep_aspect_ratio) for crop in crops]


def regroup(window: Sequence[Sequence[Crop]], seed: str) -> list[list[Crop]]:
    """Sorts the window's crops by width, cuts them into new batches, and shuffles the batches."""
    rng = random.Random(seed)
    crops = [crop for batch in window for crop in batch]
    rng.shuffle(crops)
    crops.sort(key=lambda crop: max(crop.pixels.shape[1], crop.least_width))
    size = len(window[0])
    batches = [crops[start : start + size] for start in range(0, len(crops), size)]
    rng.shuffle(batches)
    return batches


def regrouped(
    dealt: Iterator[tuple[list[Crop], list[int]]], step: int, start: list[int], seed: str
) -> Iterator[tuple[list[Crop], list[int]]]:
    """Endless regrouped batches from `step` on, each with the place to resume from after it.

    That place is always the start of a window, and `dealt` must begin at `start`, the start of
    the window that holds `step`.
    """
    number, skipped = divmod(step, WINDOW)
    upcoming = [next(dealt) for _ in range(WINDOW)]
    while True:
        window, upcoming = upcoming, []
        end = window[-1][1]
        for place, batch in enumerate(regroup([crops for crops, _ in window], f"{seed}/{number}")):
            if place >= skipped:
                yield batch, end if place == WINDOW - 1 else start
            # The next window loads a batch at a time, so that training never waits for all of it.
            upcoming.append(next(dealt))
        number, skipped, start = number + 1, 0, end


def _resized(pixels: np.ndarray, size: Size, pad: bool) -> np.ndarray:
    rows, columns = size
    if pad and pixels.shape[1] < columns:
        pixels = np.pad(pixels, ((0, 0), (0, columns - pixels.shape[1]), (0, 0)), mode="edge")
    if pixels.shape[:2] == size:
        return pixels
    image = Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
    resized = image.resize((columns, rows), Image.Resampling.BILINEAR)
    return np.asarray(resized).reshape(rows, columns, -1)
