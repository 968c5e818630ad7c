"""What `read` takes: one image, several, or the boxes of one."""

import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from PIL import Image

from keras_str.data.images import ImageLike, load_image
from keras_str.errors import InputError, SampleError
from keras_str.reading.regions import as_regions, read_regions
from keras_str.reading.result import Reading

Stream = Callable[[Iterable[ImageLike]], Iterator[Reading]]


def answer(stream: Stream, images: Any, boxes: Iterable[Any] | None) -> Reading | list[Reading]:
    """One reading for one image, and a list for several, or for one image's boxes."""
    if not _is_one(images):
        if boxes is not None:
            raise InputError("Boxes belong to one image, not to several.")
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
    if _is_one(images):  # A path would pass for its letters, and an array for its rows.
        raise InputError("`stream` takes several images. Give one to `read`.")
    if batch_size < 1:
        raise InputError(f"The batch size must be 1 or more, not {batch_size}.")


def _is_one(images: Any) -> bool:
    if isinstance(images, np.ndarray):
        return images.ndim != 4
    return isinstance(images, str | os.PathLike | bytes | Image.Image)
