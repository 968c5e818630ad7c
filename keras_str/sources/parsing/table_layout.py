"""Works out how a text table is written: its delimiter, its quoting and its header."""

import collections
import itertools
import re
from collections.abc import Iterator
from typing import Any

from keras_str import console
from keras_str.errors import InputError
from keras_str.sources.candidates import DataFile
from keras_str.sources.parsing import quoting
from keras_str.sources.parsing.columns import (
    IMAGE_NAMES,
    LABEL_NAMES,
    SUFFIX,
    find_column,
    named,
    plain_name,
)
from keras_str.sources.parsing.label_checks import SAMPLED_ROWS
from keras_str.text.encodings import numbered_lines
from keras_str.text.formula_guard import is_guarded
from keras_str.text.json_text import parse_json

IMAGE = re.compile(rf'{SUFFIX}"?(?=[\s,;|]|$)')
EASYOCR_HEADER = "filename,words"

_DELIMITERS = "\t;,|"
_MOST_TITLE_LINES = 50
_AFTER_IMAGE = re.compile(rf'{SUFFIX}"?(?:( *\t|[,;|])|( +\S)|\s*$)')
_SPACE = re.compile(rf'({SUFFIX}"?)[ \xa0]+(?=\S)')
# A "#" may also start a file's name, or a label that stands before one.
_COMMENT = re.compile(rf"#(?!.*{IMAGE.pattern})|# [^{_DELIMITERS}]*{IMAGE.pattern}")
_HIDDEN_AFTER_A_SPACE = {
    "start with a separator": re.compile(rf'{SUFFIX}"? +(:|=|=>|->|-) +\S'),
    "end with a score": re.compile(rf'{SUFFIX}"? +\S.* (0\.\d+|1\.0+) *$'),
}
# What `keras-str read` prints. Its TSV has no header.
_READINGS_HEADER = ["path", "text", "confidence"]
_READING = re.compile(r'[^\t]+\t(?:[^\t]*|".*")\t"?(0|1|0[.,]\d{1,3}|1[.,]0{1,3})"?\t*')
_SECOND_CELL = re.compile(r"\S( +\S|[\t,;|])")
_JSON_CELL = re.compile(r'\[\s*["{\[\]]|\{\s*"')

Line = tuple[int, str]


def lists_images(text: str) -> bool:
    """Whether the start of a file is mostly lines that name an image and say something more."""
    lines = [line for _, line in itertools.islice(numbered_lines(text), _MOST_TITLE_LINES)]
    rows = [line for line in lines if IMAGE.search(line) and _SECOND_CELL.search(line)]
    return bool(rows) and 2 * len(rows) >= len(lines)


class TableLayout:
    """A label file with one sample on each line, split into cells.

    Attributes:
        header: The header's line, or "" if there is none.
        names: The header's cells.
        where: The file and the line of the header, or of the first sample, for messages.
        start: The line of the first sample.
        verbatim: The user has said that quotes are text, with `--data_format=list`.
        is_readings: The file is the output of `keras-str read`, perhaps edited in a spreadsheet.
    """

    def __init__(self, file: DataFile) -> None:
        self.path = file.path
        self._text = file.text
        self._label_column = file.options.label_column
        data_format = file.options.data_format
        self.verbatim = data_format == "list"
        head = list(itertools.islice(numbered_lines(file.text), _MOST_TITLE_LINES + SAMPLED_ROWS))
        bare_readings = not self.verbatim and _are_readings(head)
        above = [] if bare_readings else self._lines_above_data(head, data_format)
        self.start = head[len(above)][0]
        rows = [line for _, line in head[len(above) :]]
        self.delimiter = "\t" if bare_readings else _delimiter(rows)
        self.splitter = quoting.Splitter(self.delimiter, "doubled")
        headed = [line for line in above if self._names_label(self._header_cells(line[1]))]
        number, self.header = headed[-1] if headed else above[-1] if above else (0, "")
        self.names = _READINGS_HEADER if bare_readings else self._header_cells(self.header)
        self.where = f"{self.path}, line {number or self.start}"
        self.is_readings = not self.verbatim and {*_READINGS_HEADER} <= {
            *map(plain_name, self.names)
        }
        if self.verbatim:
            self.splitter = quoting.Splitter(self.delimiter, "none")
        elif not bare_readings:
            self.splitter = self._choose_quoting(forced=bool(data_format))
        if not data_format and self.delimiter == "\t":
            self._check_spaced(head[len(above) :])
        if len(above) > len(headed[-1:]):
            console.say(
                f"{self.path}: the samples start at line {self.start}, below a title or header."
            )

    def lines(self) -> Iterator[Line]:
        """The lines of samples, without blank rows, comments and repeats of the header."""
        blank = self.delimiter + ' "`'
        held: Line | None = None
        for number, line in numbered_lines(self._text):
            if number < self.start or line == self.header:
                continue
            if held and '"' in held[1] and self._continues(held[1], line):
                held = (held[0], f"{held[1]}\n{line}")
                continue
            if not line.strip(blank) or (line[0] == "#" and _COMMENT.match(line)):
                continue
            if self.delimiter == "\t" and "\t" not in line.rstrip():
                line = _SPACE.sub("\\1\t", line.rstrip(), 1) if _SPACE.search(line) else line
            if held:
                yield held
            held = (number, line)
        if held:
            yield held

    def _continues(self, row: str, line: str) -> bool:
        """Whether `line` continues a quoted cell. A line that names an image never does."""
        return (
            row.count('"') % 2 == 1
            and self.splitter.quoting != "none"
            and any(cell.startswith('"') for cell in self.splitter.split(row))
            and bool(line.strip(self.delimiter + " "))
            and len(row) < 10_000
            and not IMAGE.search(line)
            and bool(IMAGE.search(row))
        )

    def records(self) -> Iterator[tuple[int, dict[str, Any]]]:
        """Each row by its columns' names, with its line. Cells that hold JSON are parsed."""
        if twice := [n for n, count in collections.Counter(self.names).items() if n and count > 1]:
            raise InputError(f"{self.where}: two columns are named {twice[0]!r}.")
        for number, line in self.lines():
            cells = [cell.strip() for cell in self.splitter.split(line)]
            if any(cells[len(self.names) :]):
                raise self.too_many_cells(number, len(cells), len(self.names))
            yield number, self.record(cells)

    def record(self, cells: list[str]) -> dict[str, Any]:
        """One row by its columns' names. A cell that the row lacks is None."""
        values = [self._value(cell.strip()) for cell in cells[: len(self.names)]]
        return {name: value for name, value in itertools.zip_longest(self.names, values) if name}

    def text_of(self, cell: str) -> str:
        """A cell without the marks that were put in it for a spreadsheet's sake."""
        if self.is_readings and is_guarded(cell):
            return cell[1:]
        match = self.splitter.quoting != "none" and quoting.FORMULA.fullmatch(cell)
        return match[1] if match else cell

    def too_many_cells(self, number: int, count: int, expected: int) -> InputError:
        return InputError(
            f"{self.path}, line {number}: {count} cells where {expected} are expected. Put a label "
            f"that holds {self.delimiter!r} in quotes, or give --data_format=list if the label is "
            "the whole rest of the line."
        )

    def _value(self, cell: str) -> Any:
        try:
            return parse_json(cell, self.path) if _JSON_CELL.match(cell) else self.text_of(cell)
        except InputError:
            return cell

    def _header_cells(self, line: str) -> list[str]:
        return [cell.strip() for cell in self.splitter.split(line)]

    def _names_label(self, names: list[str]) -> bool:
        wanted = self._label_column and find_column(names, self._label_column) is not None
        return bool(wanted or named(names, LABEL_NAMES))

    def _choose_quoting(self, forced: bool) -> quoting.Splitter:
        # EasyOCR splits each line at its first comma, and never quotes.
        usual = self.delimiter != "\t" and self.header != EASYOCR_HEADER
        lines = self.lines() if '"' in self._text else iter(())
        rows = (line for line in lines if IMAGE.search(line[1]) or '"' in line[1])
        return quoting.choose(self.path, rows, self.delimiter, usual, forced)

    def _lines_above_data(self, head: list[Line], data_format: str | None) -> list[Line]:
        top = head[: _MOST_TITLE_LINES + 1]
        rows = (i for i, (_, x) in enumerate(top) if IMAGE.search(x) and not _COMMENT.match(x))
        first = next(rows, None)
        # Below a header, a row is a sample even if its path has no known suffix.
        for count, (_, line) in enumerate(head[:-1][:first], 1):
            names = re.split(f"[{_DELIMITERS}]", line)
            if named(names, IMAGE_NAMES) and self._names_label(names):
                return head[:count]
        if first is not None:
            return head[:first]
        if head and data_format:
            return []
        raise InputError(
            f"{self.path} is not a label file: no line gives an image's file name and its text."
        )

    def _check_spaced(self, lines: list[Line]) -> None:
        """Where a space follows the path, the rest of the line may hide a third column."""
        for hidden, pattern in _HIDDEN_AFTER_A_SPACE.items():
            if len(lines) > 1 and all("\t" not in x and pattern.search(x) for _, x in lines):
                raise InputError(
                    f"{self.path}, line {self.start}: every label seems to {hidden}. Put a tab "
                    "between the columns, or give --data_format=list if it is part of the label."
                )


def _are_readings(lines: list[Line]) -> bool:
    """Whether each line is a path, a text and a confidence. A spreadsheet drops final zeros."""
    matches = [_READING.fullmatch(line) for _, line in lines if line.strip("\t")]
    return all(matches) and any(match and len(match[1]) == 5 for match in matches)


def _delimiter(lines: list[str]) -> str:
    """The character that most often stands next to an image's name. Spaces count as a tab."""
    votes: collections.Counter[str] = collections.Counter()
    spaced = []
    for line in lines:
        match = _AFTER_IMAGE.search(line)
        if match and match[1]:
            votes[match[1][-1]] += 1
        elif match and match[2]:
            spaced.append(match[2][-1] if line[match.end() :].strip() else " ")
        elif match:
            votes.update([char for char in line[: match.start()] if char in _DELIMITERS][-1:])
        else:
            votes.update([char for char in line if char in _DELIMITERS][:1])
    # After a space, a comma is a padded delimiter only if every line has one.
    padded = len(set(spaced)) == 1 and spaced[0] in _DELIMITERS
    votes[spaced[0] if padded else "\t"] += len(spaced)
    return max(_DELIMITERS, key=votes.__getitem__)
