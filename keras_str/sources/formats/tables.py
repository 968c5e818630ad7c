"""Label files with a sample on each line: CSV, TSV, and other toolkits' lists."""

import collections
import csv
import functools
import itertools
import re
import statistics
from collections.abc import Iterator

from keras_str import console
from keras_str.errors import InputError
from keras_str.sources.candidates import DataFile, is_json
from keras_str.sources.parsing import columns
from keras_str.sources.parsing.columns import IMAGE_NAMES, LABEL_NAMES, SUFFIX, Record, named
from keras_str.sources.parsing.records import open_records
from keras_str.sources.source import Source
from keras_str.text.encodings import MAX_TEXT_BYTES, numbered_lines
from keras_str.text.formula_guard import is_guarded

IMAGE = re.compile(rf'{SUFFIX}"?(?=[\s,;|]|$)')

_SEPARATORS = "\t;,|"
_BESIDE_IMAGE = re.compile(rf'{SUFFIX}"?(?: *([\t;,|])|( ) *\S)')
_SPACED = re.compile(rf"(.*?{SUFFIX})\s+(.*)")
# A "#" may also start a file's name, a label that stands before one, or an error such as #REF!.
_COMMENT = re.compile(
    rf"```|#(?!N/A|[A-Z/0]+[!?]|.*{IMAGE.pattern})|# [^{_SEPARATORS}]*{IMAGE.pattern}"
)
_TOTAL = re.compile(r"\s*(grand |sub)?(totals?|sum)\W*$", re.IGNORECASE)
_ICDAR = re.compile(r'([^",]+), "((?:[^"\\]|\\.)*)"')
# What `keras-str read` prints. Its TSV has no header, and a spreadsheet drops final zeros.
_READINGS = ["path", "text", "confidence"]
_READING = re.compile(r'[^\t]+\t(?:[^\t]*|".*")\t"?([01](?:[.,]\d{1,3})?)"?\t*')
_THIRD_NUMBER = re.compile(r'\t.*\t"?-?\d')
_KEPT_AS_TEXT = re.compile(r'="(\d[^"]*)"')  # How people keep a spreadsheet from shortening 007.
# After a space, the rest of the line is the label, unless nearly all have a separator or a score.
_HIDDEN_COLUMN = re.compile(rf"{SUFFIX} +((:|=|=>|->|-) +\S|\S.* (0\.\d+|1\.0+) *$)")

csv.field_size_limit(MAX_TEXT_BYTES)  # One cell may hold all the regions of a page.


def recognises(file: DataFile) -> bool:
    """Whether the file starts mostly with lines that name an image and say something more."""
    lines = file.first_lines[:50]
    rows = [line for line in lines if IMAGE.search(line) and re.search(r"\S( +\S|[\t,;|])", line)]
    is_table = not is_json(file.head) and "json" not in file.path.suffix.lower()
    return is_table and bool(rows) and 2 * len(rows) >= len(lines)


def open_set(file: DataFile) -> Source:
    hidden = [line for line in file.first_lines if _HIDDEN_COLUMN.search(line)]
    if not file.options.data_format and hidden[1:] and len(hidden) > 0.9 * len(file.first_lines):
        raise InputError(
            f"{file.path}: nearly every label seems to start with a separator or end with a score. "
            "Put a tab between the columns, or give --data_format=list if it is part of the label."
        )
    table = Table(file)
    return open_records(file, table.records, "csv" if table.quoted else "list", "line", table.names)


class Table:
    """A file with one sample on each line, perhaps below a title and a header.

    Args:
        file: The file.
        sign: What a sample's line holds, and a title or a header does not.

    Attributes:
        names: The columns' names. One without a header is named by its number.
        has_header: Whether the file names them.
        quoted: Whether quotes enclose cells, or else are part of the labels.
    """

    def __init__(self, file: DataFile, sign: re.Pattern[str] = IMAGE) -> None:
        self._file, self._start, self._header = file, 0, ""
        self._say_once = functools.cache(console.say)  # The rows are read more than once.
        head = list(itertools.islice(self._lines(), columns.SAMPLED_ROWS))
        rows = [line for _, line in head if sign.search(line)]
        self._names_images = sign is IMAGE and bool(rows)
        self._separator = _separator(rows or [line for _, line in head])
        # A few rows of `read`'s output may have been retyped, or given a title.
        scores = [match[1] for _, line in head if (match := _READING.fullmatch(line))]
        numbers = sum(bool(_THIRD_NUMBER.search(line)) for _, line in head)
        is_readings = len(head) / 2 < len(scores) >= numbers and 5 in map(len, scores)
        if is_readings and file.options.data_format != "list":
            self._separator = "\t"
            self.names = (self._find_header(head, sign, True) if rows else []) or _READINGS
        else:
            self.names = self._find_header(head, sign, bool(rows))
        self._is_readings = {*_READINGS} <= set(map(columns.plain_name, self.names))
        self._is_icdar = not self._header and bool(rows) and all(map(_ICDAR.fullmatch, rows))
        # EasyOCR splits each line at its first comma.
        self._takes_rest = file.options.data_format == "list" or self._header == "filename,words"
        self.quoted = self._uses_quotes()
        widths = [len(cells) for _, cells in itertools.islice(self._rows(), len(head))]
        usual = statistics.median_low([width for width in widths if width > 1] or [1])
        self._width = max(len(self.names), usual)
        names = self.names or [""] * self._width
        self.has_header = bool(self._header)
        self.names = [name or str(number) for number, name in enumerate(names, 1)]
        if twice := [name for name, count in collections.Counter(self.names).items() if count > 1]:
            raise InputError(f"{file.path}: two columns are named {twice[0]!r}.")

    def records(self) -> Iterator[tuple[int, Record]]:
        """Each row by its columns' names, with its line. A short row lacks the last names."""
        names = self.names
        for number, cells in self._rows():
            if self._names_images and _TOTAL.match(cells[0]) and not any(map(IMAGE.search, cells)):
                self._say_once(f"{self._file.path}: left out the totals in line {number}.")
                continue
            if len(cells) != len(names):
                self._check_width(number, cells)
            cells = [self._unguarded(c) if c[:1] in "='" else c for c in map(str.strip, cells)]
            yield number, dict(zip(names, cells, strict=False))

    def _lines(self) -> Iterator[tuple[int, str]]:
        """The lines below the header, without empty rows, comments and repeats of the header."""
        for number, line in numbered_lines(self._file.text):
            if not (number <= self._start or is_filler(line) or line == self._header):
                yield number, line

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        lines, separator = self._lines(), self._separator
        most = max(len(self.names), 2) - 1 if self._takes_rest else -1
        is_list = separator in " \t" and len(self.names) < 3
        # In a label that was typed as `"Stop" he said`, the quotes enclose no cell.
        plain = f'(?! *")[^{separator}]*[{separator}]'
        typed = re.compile(f'(?:{plain})* *"(?:[^"]|"")*"(?!"| *(?:[{separator}]|$))')
        for number, line in lines:
            if self._is_icdar and (match := _ICDAR.fullmatch(line.strip())):
                yield number, [match[1], re.sub(r'\\(["\\])', r"\1", match[2])]
            elif self.quoted and '"' in line and not typed.match(line):
                # A quoted cell may take further lines.
                cells = self._split(itertools.chain([line], (more for _, more in lines)))
                if any(map(_swallows_rows, cells)):
                    raise self._unclear_quotes(number, "a quote is never closed")
                yield number, cells
            elif is_list and "\t" not in line.rstrip() and (match := _SPACED.fullmatch(line)):
                yield number, [match[1], match[2]]  # The path and the label may hold spaces.
            else:
                yield number, line.split(None if separator == " " else separator, most)

    def _split(self, lines: Iterator[str]) -> list[str]:
        ended = (f"{line}\n" for line in lines)
        return next(csv.reader(ended, delimiter=self._separator, skipinitialspace=True))

    def _find_header(
        self, head: list[tuple[int, str]], sign: re.Pattern[str], has_rows: bool
    ) -> list[str]:
        """Notes where the samples start, and returns the header's names, if there is one."""
        above = list(itertools.takewhile(lambda line: not sign.search(line[1]), head))
        titles = [[cell.strip() for cell in self._split(iter([line]))] for _, line in above]
        # Below such a header, a row is a sample even if its path has no known suffix.
        for (number, line), names in zip(above, titles, strict=True):
            if named(names, IMAGE_NAMES) and named(names, LABEL_NAMES):
                self._start, self._header = number, line
                return names
        if not has_rows and not self._file.options.data_format:
            cause = "is not a label file: no line gives an image's file name and its text"
            raise InputError(f"{self._file.path} {cause if head else 'is empty'}.")
        if not (has_rows and above):
            return []
        self._start, line = above[-1]
        names, first = titles[-1], self._split(iter([head[len(above)][1]]))
        fits = len(names) == len(first) or len(names) > 3 or named(names, LABEL_NAMES)
        if sum(map(bool, names)) > 1 and fits:
            self._header = line
        if sign is IMAGE:  # These lines could be samples whose paths have an unknown suffix.
            console.say(f"{self._file.path}: the samples start below line {self._start}.")
        return names if self._header else []

    def _uses_quotes(self) -> bool:
        """A CSV usually quotes its cells. Lists with tabs or spaces, and EasyOCR's, do not."""
        given = self._file.options.data_format
        if given in ("csv", "list") or self._is_readings or self._is_icdar:
            return given != "list"
        usual = self._separator not in " \t" and not self._takes_rest
        if '"' not in self._file.text:
            return usual
        lines = list(self._lines())
        text, edge = "\n".join(line for _, line in lines), rf"[^\n{self._separator}]"
        cell = re.compile(rf'(?<!{edge}) *"((?:[^"]|"")*+)" *(?!{edge})')
        cells = cell.findall(text)
        if '"' in cell.sub("", text) or any(map(_swallows_rows, cells)):
            if usual and not all(map(_swallows_rows, cells)):
                number = next(n for n, line in lines if '"' in cell.sub("", line))
                raise self._unclear_quotes(number, "a stray quote, but other cells are quoted")
            return False
        always = len(lines) > 1 and all('"' in line for _, line in lines)
        needed = f'["\n{self._separator.strip(" ")}]|{SUFFIX}$'
        if usual or always or any(re.search(needed, text) for text in cells):
            return True
        if self._separator == "\t" and any("," in text for text in cells):  # As Excel does.
            number = next(n for n, line in lines if '"' in line)
            raise self._unclear_quotes(number, "the quotes may or may not be part of the label")
        return False

    def _check_width(self, number: int, cells: list[str]) -> None:
        where = f"{self._file.path}, line {number}"
        if len(cells) == 1 and _BESIDE_IMAGE.search(cells[0]):
            raise InputError(f"{where}: no {self._separator!r} between the path and the label.")
        # One more empty cell than the other rows have is a label that ends with the separator.
        is_padded = self._separator == "\t" or len(cells) <= self._width
        if any(map(str.strip, cells[len(self.names) :])) or not is_padded:
            raise InputError(
                f"{where}: {len(cells)} cells where {len(self.names)} are expected. Quote a label "
                f"that holds {self._separator!r}, or give --data_format=list if the label is the "
                "whole rest of the line."
            )

    def _unguarded(self, cell: str) -> str:
        """A cell without the marks that were put in it for a spreadsheet's sake."""
        if self._is_readings and is_guarded(cell):
            return cell[1:]
        match = self._file.options.data_format != "list" and _KEPT_AS_TEXT.fullmatch(cell)
        return match[1] if match else cell

    def _unclear_quotes(self, number: int, cause: str) -> InputError:
        return InputError(
            f"{self._file.path}, line {number}: {cause}. Give --data_format=csv if quotes enclose "
            "cells, or --data_format=list if they are part of the labels."
        )


def is_filler(line: str) -> bool:
    """Whether a line is an empty row or a comment."""
    return not line.strip(_SEPARATORS + ' "') or bool(line[0] in "#`" and _COMMENT.match(line))


def _separator(lines: list[str]) -> str:
    """What most often follows an image's name, or else the first separator in most lines."""
    votes: collections.Counter[str] = collections.Counter()
    for line in lines:
        if match := _BESIDE_IMAGE.search(line):
            votes[match[1] or match[2]] += 1
        else:
            bare = re.sub(r'"[^"]*"', "", line.strip(" "))
            votes.update([char for char in _SEPARATORS + " " if char in bare][:1])
    return max(" " + _SEPARATORS, key=votes.__getitem__)


def _swallows_rows(cell: str) -> bool:
    return "\n" in cell and bool(IMAGE.search(cell))
