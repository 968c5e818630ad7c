"""Label files with a sample on each line: CSV, TSV, and other toolkits' lists."""

import collections
import itertools
import re
import statistics
from collections.abc import Iterator
from pathlib import Path

from keras_str import console
from keras_str.data import quoting
from keras_str.data.columns import (
    IMAGE_NAMES,
    LABEL_NAMES,
    OTHER_NAMES,
    SUFFIX,
    Row,
    named,
    one_file,
)
from keras_str.errors import InputError
from keras_str.text.decoding import numbered_lines

_DELIMITERS = "\t;,|"
_SAMPLED_LINES = 200
_MOST_TITLE_LINES = 50

_IMAGE = re.compile(rf'{SUFFIX}"?(?=[\s,;|]|$)')
_IMAGE_CELL = re.compile(rf'{SUFFIX}"?\s*$')
_AFTER_IMAGE = re.compile(rf'{SUFFIX}"?(?:( *\t|[,;|])|( +\S)|\s*$)')
_SPACE = re.compile(rf'({SUFFIX}"?)[ \xa0]+(?=\S)')
_OTHER_DELIMITER = re.compile(rf'{SUFFIX}"?[\s,;|]\s*\S')
# A "#" may also start a file's name, or a label that stands before one.
_COMMENT = re.compile(rf"#(?!.*{_IMAGE.pattern})|# [^{_DELIMITERS}]*{_IMAGE.pattern}")
_HIDDEN_AFTER_A_SPACE = {
    "start with a separator": re.compile(rf'{SUFFIX}"? +(:|=|=>|->|-) +\S'),
    "end with a score": re.compile(rf'{SUFFIX}"? +\S.* (0\.\d+|1\.0+) *$'),
}
_EASYOCR_HEADER = "filename,words"
_MJSYNTH = re.compile(rf"((?:.*[/\\])?\d+_([^/\\]+)_(\d+){SUFFIX})(?:[\s,;]+\3)?")

Line = tuple[int, str]


def lists_images(text: str) -> bool:
    """Whether the start of a file is mostly lines that name an image and say something more."""
    lines = [line for _, line in itertools.islice(numbered_lines(text), _MOST_TITLE_LINES)]
    rows = [line for line in lines if _IMAGE.search(line) and re.search(r"\S[\s,;|]+\S", line)]
    return bool(rows) and 2 * len(rows) >= len(lines)


def is_mjsynth(text: str) -> bool:
    """Each name holds a word and its place in the lexicon, so a word has just one number."""
    lines = (line for _, line in numbered_lines(text) if _IMAGE.search(line))
    matches = [_MJSYNTH.fullmatch(line.strip()) for line in itertools.islice(lines, _SAMPLED_LINES)]
    pairs = {(match[2].lower(), match[3]) for match in matches if match}
    # If one damaged line ruled the format out, the numbers would be taken for the labels.
    return 2 * sum(map(bool, matches)) > len(matches) and len(pairs) == len(dict(pairs))


def mjsynth_rows(text: str) -> Iterator[Row]:
    for number, line in numbered_lines(text):
        match = _MJSYNTH.fullmatch(line.strip())
        if match:
            yield Row(number, match[1], match[2])
        elif not line.startswith("#"):
            yield Row(number, line.strip(), None)


class Table:
    """Works out a file's delimiter, quoting, header and columns, and then gives its rows.

    Args:
        data_format: "csv" if quotes enclose cells, "list" if they are text, or None to find out.
    """

    def __init__(self, path: Path, text: str, data_format: str | None) -> None:
        self._path = path
        self._text = text
        self._verbatim = data_format == "list"
        head = list(itertools.islice(numbered_lines(text), _MOST_TITLE_LINES + _SAMPLED_LINES))
        above = self._lines_above_data(head, data_format)
        self._start = head[len(above)][0]
        self._delimiter = _delimiter([line for _, line in head[len(above) :]])
        self._splitter = quoting.Splitter(self._delimiter, "doubled")
        headed = [line for line in above if named(self._splitter.split(line[1]), LABEL_NAMES)]
        header = headed[-1] if headed else above[-1] if above else (0, "")
        self._header = header[1]
        names = [cell.strip() for cell in self._splitter.split(self._header)]
        if self._verbatim:
            self._splitter = quoting.Splitter(self._delimiter, "none")
        else:
            # EasyOCR splits each line at its first comma, and knows no quoting.
            usual = self._delimiter != "\t" and self._header != _EASYOCR_HEADER
            lines = self._lines() if '"' in text else iter(())
            rows = (line for line in lines if _IMAGE.search(line[1]) or '"' in line[1])
            self._splitter = quoting.choose(path, rows, self._delimiter, usual, bool(data_format))
        self._choose_columns(header[0], names)
        if not data_format and self._delimiter == "\t":
            self._check_spaced(head[len(above) :])
        if len(above) > len(headed[-1:]):
            console.say(
                f"{path}: the samples start at line {self._start}, below a title or header."
            )
        self.format = "list" if self._splitter.quoting == "none" else "csv"

    def rows(self) -> Iterator[Row]:
        image, label, width = self._image, self._label, self._width
        for number, line in self._lines():
            cells = self._splitter.split(line)
            if len(cells) != width:
                cells = self._fit(number, line, cells)
            text = cells[label].strip() if label < len(cells) else None
            if text and text[0] == "=" and self.format == "csv":
                text = match[1] if (match := quoting.FORMULA.fullmatch(text)) else text
            yield Row(number, cells[image].strip() if image < len(cells) else "", text)

    def _lines_above_data(self, head: list[Line], data_format: str | None) -> list[Line]:
        top = head[: _MOST_TITLE_LINES + 1]
        rows = (i for i, (_, x) in enumerate(top) if _IMAGE.search(x) and not _COMMENT.match(x))
        first = next(rows, None)
        # Below a header, a row is a sample even if its path has no known suffix.
        for count, (_, line) in enumerate(head[:-1][:first], 1):
            names = re.split(f"[{_DELIMITERS}]", line)
            if named(names, IMAGE_NAMES) and named(names, LABEL_NAMES):
                return head[:count]
        if first is not None:
            return head[:first]
        if head and data_format:
            return []
        raise InputError(
            f"{self._path} is not a label file: no line gives an image's file name and its text."
        )

    def _lines(self) -> Iterator[Line]:
        """The data, without blank rows, comments and repeats of the header."""
        blank = self._delimiter + ' "`'
        held: Line | None = None
        for number, line in numbered_lines(self._text):
            if number < self._start or line == self._header:
                continue
            if held and '"' in held[1] and self._continues(held[1], line):
                held = (held[0], f"{held[1]}\n{line}")
                continue
            if not line.strip(blank) or (line[0] == "#" and _COMMENT.match(line)):
                continue
            if self._delimiter == "\t" and "\t" not in line.rstrip():
                line = _SPACE.sub("\\1\t", line.rstrip(), 1) if _SPACE.search(line) else line
            if held:
                yield held
            held = (number, line)
        if held:
            yield held

    def _continues(self, row: str, line: str) -> bool:
        """A quoted cell may hold line breaks, but is never taken to hold another sample."""
        return (
            row.count('"') % 2 == 1
            and self._splitter.quoting != "none"
            and any(cell.startswith('"') for cell in self._splitter.split(row))
            and bool(line.strip(self._delimiter + " "))
            and len(row) < 10_000
            and not _IMAGE.search(line)
            and bool(_IMAGE.search(row))
        )

    def _choose_columns(self, header_line: int, names: list[str]) -> None:
        lines = list(itertools.islice(self._lines(), _SAMPLED_LINES))
        rows = [self._splitter.split(line) for _, line in lines]
        rows = [row for row in rows if any(map(_IMAGE_CELL.search, row))] or rows
        votes = collections.Counter(
            i for row in rows for i, cell in enumerate(row) if _IMAGE_CELL.search(cell)
        )
        images, labels = named(names, IMAGE_NAMES), named(names, LABEL_NAMES)
        candidates = [i for i in sorted(votes) if i not in labels or len(votes) == 1]
        self._image = max(candidates, key=votes.__getitem__) if candidates else [*images, 0][0]
        where = f"{self._path}, line {header_line or self._start}"
        self._padded = len(rows) > 1 and all(not row[-1].strip() for row in rows)
        if self._image in labels:
            raise InputError(f"{where}: the column {names[self._image]!r} holds the images' names.")
        if len(labels) > 1:
            listed = " and ".join(repr(names[i]) for i in labels)
            raise InputError(f"{where}: {listed} could each be the label. Rename all but one.")
        if labels:
            self._label, self._width = labels[0], len(names)
            self._check_header(where, names, rows)
            if len(candidates) > 1:
                self._image = _image_column(where, names, candidates, rows)
            return
        full = [row for row in rows if len(row) > 1] or rows
        if self._delimiter == "\t" and all(sum(map(bool, row)) <= 2 and row[0] for row in full):
            full = [[cell for cell in row if cell] for row in full]  # Lined up with tabs.
        self._width = max(2, statistics.median_low([len(row) for row in full] or [0]))
        used = {i for row in full for i, cell in enumerate(row[: self._width]) if cell.strip()}
        others = sorted(used - {self._image})
        if len(names) == self._width > 2:  # pandas leaves its index column unnamed.
            others = [i for i in others if names[i]]
        if len(names) == self._width:
            others = [i for i in others if i not in named(names, OTHER_NAMES)]
        if self._verbatim and self._image == 0:
            others, self._width = [1], 2
        if not others:
            raise InputError(f"{self._path}, line {self._start}: no label beside the image's name.")
        if len(others) > 1:
            raise InputError(
                f"{where}: any of {len(others)} columns could be the label. Head its column "
                "'label', or give --data_format=list if it is the whole rest of the line."
            )
        self._label = others[0]
        if self._label == self._width - 1 and '[{"' in full[0][-1] and '"points"' in full[0][-1]:
            raise InputError(f"{where}: these are labels for detection, not for cropped words.")

    def _check_spaced(self, lines: list[Line]) -> None:
        """After a space, the rest of the line is the label, and may hide another column."""
        for hidden, pattern in _HIDDEN_AFTER_A_SPACE.items():
            if len(lines) > 1 and all("\t" not in x and pattern.search(x) for _, x in lines):
                raise InputError(
                    f"{self._path}, line {self._start}: every label seems to {hidden}. Put a tab "
                    "between the columns, or give --data_format=list if it is part of the label."
                )

    def _check_header(self, where: str, names: list[str], rows: list[list[str]]) -> None:
        """The odd label holds a delimiter. If most seem to, a column may lack its name."""
        longer = sum(any(cell.strip() for cell in row[len(names) :]) for row in rows)
        whole_rest = self._verbatim or self._header == _EASYOCR_HEADER
        if 2 * longer > len(rows) > 1 and not whole_rest:
            raise InputError(
                f"{where}: most rows have more cells than the header. Name every column, "
                "or give --data_format=list if the label is the whole rest of the line."
            )

    def _fit(self, number: int, line: str, cells: list[str]) -> list[str]:
        """Makes sense of a row with too few or too many cells."""
        where, delimiter, width = f"{self._path}, line {number}", self._delimiter, self._width
        if len(cells) == 1 and _OTHER_DELIMITER.search(line):
            raise InputError(f"{where}: no {delimiter!r} between the path and the label.")
        if len(cells) < width:
            return cells
        if self._padded or delimiter == "\t":
            while len(cells) > width and not cells[-1].strip():
                cells.pop()
        if delimiter == "\t" and width == 2 and not self._verbatim:  # Lined up with tabs.
            cells = [cell for cell in cells if cell.strip()]
        if len(cells) <= width:
            return cells
        quoted = self._splitter.quoting != "none" and '"' in line
        if self._label == width - 1 and (self._verbatim or (delimiter != "\t" and not quoted)):
            return [*cells[: self._label], delimiter.join(cells[self._label :])]
        raise InputError(
            f"{where}: {len(cells)} cells where {width} are expected. "
            f"Put a label that holds {delimiter!r} in quotes."
        )


def _image_column(where: str, names: list[str], columns: list[int], rows: list[list[str]]) -> int:
    """Of the columns that name images, such as a crop and its scene, the one that is meant."""
    columns = [i for i in named(names, IMAGE_NAMES) if i in columns] or columns
    for row in rows:
        if not one_file(row[i] for i in columns if i < len(row)):
            listed = " and ".join(repr(names[i]) for i in columns if i < len(names))
            raise InputError(f"{where}: {listed} could each be the image. Head only one 'image'.")
    return columns[0]


def _delimiter(lines: list[str]) -> str:
    """What stands next to the images' names. Spaces count as a tab."""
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
