"""The interface of every data set: labelled crops, reached by index."""

import abc
import bisect
import itertools
from collections.abc import Iterable, Sequence

from keras_str.errors import SampleError
from keras_str.images.loading import ImageLike
from keras_str.text.encodings import plain_spaces

MAX_LABEL_LENGTH = 1000


def checked_label(label: bytes | None) -> str:
    """A label's text, with plain spaces. Raises `SampleError` if it cannot be used."""
    return plain_spaces(_decoded(label))


def _decoded(label: bytes | None) -> str:
    """Decodes a stored label. Raises `SampleError` if it is missing, damaged or too long."""
    if label is None:
        raise SampleError("missing label")
    try:
        text = None if len(label) > 4 * MAX_LABEL_LENGTH else label.decode()
    except UnicodeDecodeError as error:
        raise SampleError("label is not UTF-8") from error
    if text is None or len(text) > MAX_LABEL_LENGTH:
        raise SampleError("label too long", f"the limit is {MAX_LABEL_LENGTH:,} characters")
    return text


class Source(abc.ABC):
    """Labelled crops. `label` and `image` raise `SampleError` for a sample that is damaged.

    Attributes:
        name: The set's name in scores and messages.
        format: Its `--data_format`, or "" for a generator or a view of other sources.
        split: "train" or "val" if the set is that part of a file that holds both, and else "".
        generated: Whether samples are drawn on demand. They never repeat, and need no augmentation.
    """

    name: str
    format = ""
    split = ""
    generated = False

    @abc.abstractmethod
    def __len__(self) -> int: ...

    @abc.abstractmethod
    def label(self, index: int) -> str:
        """The crop's text. It is "" for a crop that is labelled as holding none."""

    def stored_label(self, index: int) -> str:
        """The label with its no-break spaces. A run's checksum of its data is made of these."""
        return self.label(index)

    @abc.abstractmethod
    def image(self, index: int) -> ImageLike:
        """The crop, not yet decoded: pass it to `load_image`."""

    def describe(self, index: int) -> str:
        """Where a user can find the sample, such as its file and line."""
        return f"{self.name}, sample {index + 1}"

    def origin(self, index: int) -> "Source":
        """The set that the sample came from, through any unions and subsets."""
        return self

    def image_files(self) -> Iterable[str]:
        """The paths of the set's images, if they are separate files."""
        return ()


class StoredSet(Source):
    """A set on disk. Each format supplies the labels' bytes, and all are decoded alike."""

    @abc.abstractmethod
    def label_bytes(self, index: int) -> bytes | None:
        """The label in UTF-8, or None if the sample has none."""

    def stored_label(self, index: int) -> str:
        return _decoded(self.label_bytes(index))

    def label(self, index: int) -> str:
        return plain_spaces(self.stored_label(index))


class SourceView(Source):
    """A source whose samples belong to other sources."""

    @abc.abstractmethod
    def locate(self, index: int) -> tuple[Source, int]:
        """The source that holds a sample, and the sample's index there."""

    def label(self, index: int) -> str:
        source, index = self.locate(index)
        return source.label(index)

    def stored_label(self, index: int) -> str:
        source, index = self.locate(index)
        return source.stored_label(index)

    def image(self, index: int) -> ImageLike:
        source, index = self.locate(index)
        return source.image(index)

    def describe(self, index: int) -> str:
        source, index = self.locate(index)
        return source.describe(index)

    def origin(self, index: int) -> Source:
        source, index = self.locate(index)
        return source.origin(index)


class Union(SourceView):
    """Several sources, one after another."""

    def __init__(self, parts: Sequence[Source], name: str) -> None:
        self.name = name
        self.parts = list(parts)
        self._starts = [0, *itertools.accumulate(len(part) for part in parts)]

    def __len__(self) -> int:
        return self._starts[-1]

    def locate(self, index: int) -> tuple[Source, int]:
        part = bisect.bisect_right(self._starts, index) - 1
        return self.parts[part], index - self._starts[part]


def parts_of(source: Source) -> list[Source]:
    """The sets that make up a union, or else the source alone."""
    return source.parts if isinstance(source, Union) else [source]
