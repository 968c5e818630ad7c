"""Handles the three forms of a `read` call: one image, several, or the boxes of one."""

import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from PIL import Image

from keras_str.errors import InputError, SampleError
from keras_str.images.loading import ImageLike, load_image
from keras_str.reading.regions import as_regions, read_regions
from keras_str.reading.result import Reading

Stream = Callable[[Iterable[ImageLike]], Iterator[Reading]]


def answer(stream: Stream, images: Any, boxes: Iterable[Any] | None) -> Reading | list[Reading]:
    """One reading for one image, and a list for several, or for one image's boxes."""
    if not is_one_image(images):
        if boxes is not None:
            raise InputError("Boxes belong to one image, so pass a single image with `boxes`.")
        return list(stream(images))
    try:
        if boxes is not None:
            return list(read_regions(stream, load_image(images), as_regions(boxes)))
        reading = next(stream([images]))
        if reading.error:
            raise SampleError(reading.error)
        return reading
    except SampleError as error:
        name = images if isinstance(images, str | os.PathLike) else "the image"
        raise InputError(f"Cannot read {name}: {error}.") from error


def check_stream(images: Any, batch_size: int) -> None:
    if is_one_image(images):  # Iterating would give a path's letters, or an array's rows.
        raise InputError("`stream` takes several images. Give one to `read`.")
    if batch_size < 1:
        raise InputError(f"The batch size must be 1 or more, not {batch_size}.")


def is_one_image(images: Any) -> bool:
    """Whether a caller passed one image, and not a collection of them."""
    if isinstance(images, str | os.PathLike | bytes | bytearray | memoryview | Image.Image):
        return True
    if hasattr(images, "__array__") and hasattr(images, "shape"):
        # A batch has four axes. With one axis, it is a column of paths or of files' contents.
        rank = len(images.shape)
        numbers = isinstance(images, np.ndarray) and images.dtype.kind in "buif"
        return rank != 4 and (rank != 1 or numbers)
    return hasattr(images, "read") or not isinstance(images, Iterable)
