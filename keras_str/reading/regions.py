"""Reads the regions that a text detector found in a photo."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from PIL import Image

from keras_str.errors import InputError, SampleError
from keras_str.images.loading import ImageLike
from keras_str.reading.result import Reading


def as_regions(boxes: Iterable[Any]) -> list[np.ndarray]:
    """Each box as [2, 2], its top left and bottom right, or as a quadrilateral's [4, 2]."""
    regions = []
    for number, box in enumerate(boxes, 1):
        try:
            values = np.asarray(box, np.float64)
        except (TypeError, ValueError, OverflowError):
            values = np.empty(0)
        if values.size not in (4, 8) or not np.isfinite(values).all():
            raise InputError(
                f"Box {number} is neither left, top, right, bottom nor four (x, y) corners."
            )
        regions.append(values.reshape(-1, 2))
    return regions


def read_regions(
    stream: Callable[[list[ImageLike]], Iterator[Reading]],
    photo: Image.Image,
    regions: Iterable[np.ndarray],
    batch_size: int = 64,
) -> Iterator[Reading]:
    """A reading for each region of a photo. One that cannot be cut out gets an `error`."""
    from keras_str.images.warping import crop_region  # It imports OpenCV, which crops do without.

    def crop(region: np.ndarray) -> Image.Image | Reading:
        try:
            return crop_region(photo, region)
        except SampleError as error:
            return Reading("", 0.0, error=str(error))

    remaining = map(crop, regions)
    while batch := list(itertools.islice(remaining, batch_size)):
        readings = stream([item for item in batch if not isinstance(item, Reading)])
        yield from (item if isinstance(item, Reading) else next(readings) for item in batch)
