"""The files and folders that a format is asked to recognise and open."""

import dataclasses
import functools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from keras_str.errors import InputError
from keras_str.sources.source import Source
from keras_str.text.encodings import numbered_lines, peek, read_text
from keras_str.text.json_text import parse_json

_HEAD_CHARACTERS = 1 << 16


class NotLabelsError(InputError):
    """A file holds no labelled images. In a folder, it is passed over with a message."""


@dataclasses.dataclass(frozen=True)
class OpenOptions:
    """What the user said about the data. `open_sets` describes the first three.

    Attributes:
        needs_text: False if only the regions of photos are wanted, as for a detector.
    """

    data_format: str | None = None
    encoding: str | None = None
    label_column: str | None = None
    needs_text: bool = True


@dataclasses.dataclass
class DataFile:
    """A file whose content is read and parsed at most once, however many formats look at it."""

    path: Path
    options: OpenOptions

    @functools.cached_property
    def head(self) -> str:
        """The start of the file as text, or "" if it is binary."""
        # A pipe can be read only once.
        return peek(self.path) if self.path.is_file() else self.text[:_HEAD_CHARACTERS]

    @functools.cached_property
    def text(self) -> str:
        """The whole file. Raises `InputError` if it is blank."""
        text = read_text(self.path, self.options.encoding)
        if not text or text.isspace():
            raise InputError(f"{self.path} is empty.")
        return text

    @functools.cached_property
    def is_json_lines(self) -> bool:
        """Whether the file has one JSON record on each line."""
        lines = numbered_lines(self.text)
        first, second = (next(lines, (0, ""))[1].strip() for _ in range(2))
        return (first[-1:], second[:1]) in (("}", "{"), ("]", "["))

    @functools.cached_property
    def json(self) -> Any:
        """The file as one JSON document, or None if it is JSON Lines."""
        return None if self.is_json_lines else parse_json(self.text, self.path)


class DataFolder(NamedTuple):
    """A folder, with the sorted names of its files. Hidden files and subfolders are not listed."""

    path: Path
    names: list[str]
    options: OpenOptions


class FoundSet(NamedTuple):
    """A set in a folder: the name of one of its files, and the function that opens it."""

    file_name: str
    open: Callable[[], Source]


def is_json(text: str) -> bool:
    """Whether the text starts as a JSON object or a list of records does."""
    return bool(re.match(r'\s*(\{\s*["}]|\[\s*[{\[\]]|\[\s*"[^"\n]*"\s*,)', text))
