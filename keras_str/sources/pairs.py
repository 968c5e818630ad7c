"""Labelled crops that are held in memory."""

from collections.abc import Iterable
from typing import Any

from keras_str.errors import InputError
from keras_str.images.loading import ImageLike
from keras_str.sources.source import StoredSet


def is_pair(item: Any) -> bool:
    """Whether an item has the form (image, text). A list of two such pairs has not."""
    is_two = isinstance(item, tuple | list) and len(item) == 2
    return is_two and not any(isinstance(part, tuple | list) for part in item)


class Pairs(StoredSet):
    """(image, text) pairs. An image is anything that `read` takes."""

    name = "the pairs"

    def __init__(self, pairs: Iterable[Any]) -> None:
        self._images: list[ImageLike] = []
        self._labels: list[bytes] = []
        for number, pair in enumerate(pairs if isinstance(pairs, Iterable) else [pairs], 1):
            if not is_pair(pair):
                raise InputError(
                    f"Item {number} of the data is not an (image, text) pair. For a list of "
                    "images and a list of texts, give zip(images, texts)."
                )
            image, text = (part.numpy() if hasattr(part, "numpy") else part for part in pair)
            if not isinstance(text, str | bytes):
                raise InputError(f"The text of pair {number} is {text!r:.60}, not a string.")
            # An open file can be read only once, but every epoch needs it.
            self._images.append(image.read() if hasattr(image, "read") else image)
            self._labels.append(
                text.encode(errors="surrogatepass") if isinstance(text, str) else text
            )

    def __len__(self) -> int:
        return len(self._labels)

    def label_bytes(self, index: int) -> bytes:
        return self._labels[index]

    def image(self, index: int) -> ImageLike:
        return self._images[index]
