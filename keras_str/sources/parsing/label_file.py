"""A set whose labels are listed in one file, and whose images are files of their own."""

import array
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from keras_str.errors import InputError, SampleError
from keras_str.sources.candidates import DataFile
from keras_str.sources.parsing.image_folder import find_root
from keras_str.sources.source import StoredSet

_PROBES = 20
_NO_LABEL = b"\xff"  # Never part of UTF-8.

# A sample's line or its number among the entries, its image's path, and its label.
Row = tuple[int, str, str | None]


class LabelFile(StoredSet):
    """The rows of a label file, packed into one buffer to save memory.

    Args:
        file: The label file.
        rows: Its samples.
        format: Its `--data_format`.
        unit: What a row's place counts: "line", "entry" or "row".
    """

    def __init__(
        self, file: DataFile, rows: Iterable[Row], format: str, unit: str = "line"
    ) -> None:
        self.name = file.path.stem
        self.format = format
        self._path = file.path
        self._unit = unit
        self._buffer = buffer = bytearray()
        self._ends = ends = array.array("Q", [0])
        self._places = array.array("I")
        for place, image, label in rows:
            buffer += image.encode(errors="replace")
            ends.append(len(buffer))
            buffer += _NO_LABEL if label is None else label.encode(errors="surrogatepass")
            ends.append(len(buffer))
            self._places.append(place)
        if not (count := len(self)):
            raise InputError(f"{file.path} holds no samples.")
        probes = {*range(min(count, _PROBES)), *range(0, count, count // _PROBES + 1)}
        listed = list(filter(None, map(self._listed, sorted(probes))))
        self._root, self._prefix = find_root(file, listed) if listed else (file.path.parent, "")

    def __len__(self) -> int:
        return len(self._places)

    def label_bytes(self, index: int) -> bytes | None:
        label = self._field(2 * index + 1)
        return None if label == _NO_LABEL else label

    def image(self, index: int) -> Path:
        if not (listed := self._listed(index)):
            raise SampleError("missing image")
        return self._root / listed.removeprefix(self._prefix)

    def describe(self, index: int) -> str:
        return f"{self._path}, {self._unit} {self._places[index]} ({self._listed(index)[-200:]})"

    def image_files(self) -> Iterator[str]:
        listed = (self._listed(index).removeprefix(self._prefix) for index in range(len(self)))
        return (os.path.join(self._root, image) for image in listed)

    def texts(self) -> Iterator[str | None]:
        """The labels, without the checks that `label` makes."""
        labels = map(self.label_bytes, range(len(self)))
        return (None if label is None else label.decode(errors="surrogatepass") for label in labels)

    def _listed(self, index: int) -> str:
        return self._field(2 * index).decode().replace("\\", "/")

    def _field(self, number: int) -> bytes:
        return bytes(self._buffer[self._ends[number] : self._ends[number + 1]])
