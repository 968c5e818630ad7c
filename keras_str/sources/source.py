"""The interface of every data set: labelled crops, reached by index, and a count of bad ones."""

import abc
import bisect
import collections
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence

from PIL.Image import Image

from keras_str.errors import InputError, SampleError
from keras_str.images.loading import ImageLike, load_image
from keras_str.text.encodings import plain_spaces

MAX_LABEL_LENGTH = 1000


def checked_label(label: bytes | None) -> str:
    """A label's text, with plain spaces. Raises `SampleError` if it cannot be used."""
    if label is None:
        raise SampleError("missing label")
    try:
        text = label.decode()
    except UnicodeDecodeError as error:
        raise SampleError("label is not UTF-8") from error
    if len(text) > MAX_LABEL_LENGTH:
        raise SampleError("label too long", f"the limit is {MAX_LABEL_LENGTH:,} characters")
    return plain_spaces(text)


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

    @abc.abstractmethod
    def image(self, index: int) -> ImageLike:
        """The crop, not yet decoded: pass it to `load_image`."""

    def describe(self, index: int) -> str:
        """Where a user can find the sample, such as its file and line."""
        return f"{self.name}, sample {index + 1}"

    def origin(self, index: int) -> "Source":
        """The set that the sample came from, through any unions and subsets."""
        return self

    def readable(
        self, indices: Iterable[int], skip: Callable[[str, SampleError], None] = lambda *_: None
    ) -> Iterator[tuple[int, Image, str]]:
        """The index, decoded image and label of those samples that can be read."""
        for index in indices:
            try:
                label = self.label(index)
                yield index, load_image(self.image(index)), label
            except SampleError as error:
                skip(self.describe(index), error)

    def image_files(self) -> Iterable[str]:
        """The paths of the set's images, if they are separate files."""
        return ()


class StoredSet(Source):
    """A set on disk. Each format supplies the labels' bytes, and all are decoded alike."""

    @abc.abstractmethod
    def label_bytes(self, index: int) -> bytes | None:
        """The label in UTF-8, or None if the sample has none."""

    def label(self, index: int) -> str:
        return checked_label(self.label_bytes(index))


class SourceView(Source):
    """A source whose samples belong to other sources."""

    @abc.abstractmethod
    def locate(self, index: int) -> tuple[Source, int]:
        """The source that holds a sample, and the sample's index there."""

    def label(self, index: int) -> str:
        source, index = self.locate(index)
        return source.label(index)

    def image(self, index: int) -> ImageLike:
        source, index = self.locate(index)
        return source.image(index)

    def describe(self, index: int) -> str:
        source, index = self.locate(index)
        return source.describe(index)

    def origin(self, index: int) -> Source:
        source, index = self.locate(index)
        return source.origin(index)


class Selection(SourceView):
    """`count` samples of a source. `place` gives the index that each has there."""

    def __init__(self, source: Source, count: int, place: Callable[[int], int]) -> None:
        self.name, self._source, self._count, self._place = source.name, source, count, place

    def __len__(self) -> int:
        return self._count

    def locate(self, index: int) -> tuple[Source, int]:
        return self._source, self._place(range(self._count)[index])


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


class Skipped:
    """Counts the skipped samples by reason, and keeps the first of each reason as an example.

    Args:
        strict: Raise `InputError` at the first bad sample instead.
    """

    def __init__(self, strict: bool = False) -> None:
        self.counts: collections.Counter[str] = collections.Counter()
        self._examples: dict[str, str] = {}
        self.strict = strict
        self._reported = 0

    def add(self, where: str, error: SampleError, count: int = 1) -> None:
        """Counts a sample. `where` is its `Source.describe`."""
        if self.strict:
            raise InputError(f"{where}: {error}.") from error
        self._examples.setdefault(error.reason, f"{where}: {error}")
        self.counts[error.reason] += count

    def news(self) -> str:
        """The summary if it has changed since the last call, and otherwise nothing."""
        known, self._reported = self._reported, self.counts.total()
        return str(self) if known != self._reported else ""

    def lines(self) -> list[str]:
        """A line for each reason, the most frequent first."""
        return [
            f"{count:,} x {reason} [first: {self._examples[reason]}]"
            for reason, count in self.counts.most_common()
        ]

    def __bool__(self) -> bool:
        return bool(self.counts)

    def __str__(self) -> str:
        return "; ".join(self.lines())


def nothing_usable(source: Source, skipped: Skipped) -> InputError:
    """The error for a source in which every sample was skipped."""
    return InputError(f"No sample of {source.name} can be used: {skipped or 'it is empty'}.")
