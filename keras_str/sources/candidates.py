"""The files and folders that a format is asked to recognise and open."""

import dataclasses
import functools
import itertools
import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from keras_str.errors import InputError
from keras_str.files import StrPath
from keras_str.text.encodings import numbered_lines, peek, read_text

# A number stays the string that spells it, because 1.50 may be a label.
_JSON = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


class NotLabelsError(InputError):
    """A file holds no labelled images. In a folder, it is passed over with a message."""


class OpenOptions(NamedTuple):
    """As `keras_str.dataset` describes them. `needs_text` is False if only regions are wanted."""

    data_format: str | None = None
    encoding: str | None = None
    label_column: str | None = None
    box_format: str | None = None
    image_root: StrPath | None = None
    needs_text: bool = True


@dataclasses.dataclass
class DataFile:
    """A file whose content is read and parsed at most once, however many formats look at it."""

    path: Path
    options: OpenOptions

    @functools.cached_property
    def head(self) -> str:
        """The start of the file as text, or "" if it is binary. A pipe can be read only once."""
        return peek(self.path) if self.path.is_file() else self.text[: 1 << 16]

    @functools.cached_property
    def first_lines(self) -> list[str]:
        """The first 200 lines that are not blank."""
        return [line for _, line in itertools.islice(numbered_lines(self.head), 200)]

    @functools.cached_property
    def text(self) -> str:
        return read_text(self.path, self.options.encoding)

    @functools.cached_property
    def json(self) -> Any:
        """The file as one JSON document, or None if it is JSON Lines."""
        lines = numbered_lines(self.text)
        first, second = (next(lines, (0, ""))[1].strip() for _ in range(2))
        is_lines = (first[-1:], second[:1]) in (("}", "{"), ("]", "["))
        return None if is_lines else parse_json(self.text, self.path)


class DataFolder(NamedTuple):
    """A folder, with the sorted names of its files. Hidden files and subfolders are not listed."""

    path: Path
    names: list[str]
    options: OpenOptions

    def files(self, names: Iterable[str]) -> list[DataFile]:
        return [DataFile(self.path / name, self.options) for name in names]


def is_json(text: str) -> bool:
    """Whether the text starts as a JSON object or a list of records does."""
    return bool(re.match(r'\s*(\{\s*["}]|\[\s*[{\[\]]|\[\s*"[^"\n]*"\s*,)', text))


def parse_json(text: str, path: StrPath, line: int = 1) -> Any:
    """Parses JSON that starts on this line of this file. Numbers are given as strings."""
    try:
        return _JSON.decode(text)
    except json.JSONDecodeError as error:
        where = f"{path}, line {line + error.lineno - 1}"
        raise InputError(f"{where}: not valid JSON ({error.msg}).") from error
    except RecursionError as error:
        raise InputError(f"{path}, line {line}: the JSON is nested too deeply.") from error
