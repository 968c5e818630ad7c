"""Label files with a sample on each line: CSV, TSV, and other toolkits' lists."""

import collections
import itertools
import re
import statistics
from collections.abc import Iterator

from keras_str import console
from keras_str.errors import InputError
from keras_str.sources.candidates import DataFile, is_json
from keras_str.sources.formats import json_labels
from keras_str.sources.parsing.box_columns import find_box_columns, holds_coordinates
from keras_str.sources.parsing.columns import (
    IMAGE_NAMES,
    LABEL_NAMES,
    OTHER_NAMES,
    SUFFIX,
    Row,
    find_column,
    listing,
    named,
    one_file,
    plain_name,
)
from keras_str.sources.parsing.label_checks import (
    SAMPLED_ROWS,
    check_labels,
    check_one_text_an_image,
)
from keras_str.sources.parsing.label_file import LabelFile
from keras_str.sources.parsing.nesting import flatten
from keras_str.sources.parsing.records import open_records
from keras_str.sources.parsing.table_layout import EASYOCR_HEADER, TableLayout, lists_images
from keras_str.sources.source import Source
from keras_str.text.formula_guard import is_guarded

_IMAGE_CELL = re.compile(rf'{SUFFIX}"?\s*$')
_OTHER_DELIMITER = re.compile(rf'{SUFFIX}"?[\s,;|]\s*\S')
_REGION_READING = re.compile(rf'^[^\t,\n]*{SUFFIX}#\d+"?[\t,]', re.MULTILINE)


def recognises(file: DataFile) -> bool:
    return not is_json(file.head) and lists_images(file.head)


def open_file(file: DataFile) -> Source:
    if not file.options.data_format and is_json(file.head):  # JSON that names no image file.
        return json_labels.open_file(file)
    if _REGION_READING.search(file.head):
        raise InputError(
            f"{file.path} numbers the regions of a photo, but does not hold their boxes. "
            "Run keras-str read --boxes with --format=jsonl to get a label file."
        )
    layout = TableLayout(file)
    format = "list" if layout.splitter.quoting == "none" else "csv"
    if _has_boxes(layout):
        return open_records(file, layout.records, format, "line", layout.names)
    table = _CropTable(layout, file.options.label_column)
    source = LabelFile(file.path, table.rows(), format)
    table.check(source)
    return source


def _has_boxes(layout: TableLayout) -> bool:
    """Whether the header names a box's columns, or a column holds regions as JSON."""
    lines = list(itertools.islice(layout.lines(), SAMPLED_ROWS))
    rows = [layout.splitter.split(line.rstrip(layout.delimiter)) for _, line in lines]
    listed = all(len(row) == 2 and row[1].lstrip()[:2] in ("[{", "[]") for row in rows)
    if rows and listed and not named(layout.names, LABEL_NAMES):
        layout.names = ["image", "regions"]  # PaddleOCR's Label.txt, saved by a spreadsheet.
    if len(layout.names) < 2:
        return False
    for number, line in lines:
        record = layout.record(layout.splitter.split(line))
        try:
            if any(map(find_box_columns, flatten(record, None))):
                return True
        except InputError as error:
            raise InputError(f"{layout.path}, line {number}: {error}.") from error
    return False


class _CropTable:
    """Chooses the image's and the label's columns of a table of crops, and gives its rows."""

    def __init__(self, layout: TableLayout, label_column: str | None) -> None:
        self._layout = layout
        self._whole_rest = layout.verbatim or layout.header == EASYOCR_HEADER
        lines = itertools.islice(layout.lines(), SAMPLED_ROWS)
        rows = [layout.splitter.split(line) for _, line in lines]
        self._sample = [row for row in rows if any(map(_IMAGE_CELL.search, row))] or rows
        self._padded = len(self._sample) > 1 and all(not row[-1].strip() for row in self._sample)
        self._guarded_line = 0
        self._lined_up = False
        self._choose_columns(label_column)

    def rows(self) -> Iterator[Row]:
        layout, image, label, width = self._layout, self._image, self._label, self._width
        for number, line in layout.lines():
            cells = layout.splitter.split(line)
            if len(cells) != width:
                cells = self._fit(number, line, cells)
            path = cells[image].strip() if image < len(cells) else ""
            text = cells[label].strip() if label < len(cells) else None
            if text and text[0] in "='":
                text = layout.text_of(text)
                if is_guarded(text) and not layout.is_readings:
                    self._guarded_line = self._guarded_line or number
            yield Row(number, layout.text_of(path) if path[:1] == "'" else path, text)

    def check(self, source: LabelFile) -> None:
        """Raises `InputError` if the rows that were read are evidently not crops and texts."""
        layout = self._layout
        others = {
            self._name(i): [row[i].strip() for row in self._sample if i < len(row)]
            for i in range(self._width)
            if i not in (self._image, self._label) and self._name(i)
        }
        self._check_unnamed_boxes()
        for name, cells in others.items():
            if cells and all(map(holds_coordinates, cells)):
                samples = ((row.image, row.label) for row in self.rows())
                check_one_text_an_image(str(layout.path), name, samples)
        if not self._chosen and not (layout.is_readings and len(others) == 1):
            check_labels(str(layout.path), self._name(self._label), source.texts, others)
        if self._guarded_line:
            console.say(
                f"{layout.path}, line {self._guarded_line}: keeping the apostrophe that starts "
                "this label. Remove it if it was only meant to protect a spreadsheet."
            )

    def _name(self, column: int) -> str:
        names = self._layout.names
        return names[column] if len(names) == self._width else str(column + 1)

    def _choose_columns(self, wanted: str | None) -> None:
        names, where, rows = self._layout.names, self._layout.where, self._sample
        chosen = find_column(names, wanted) if wanted else None
        labels = named(names, LABEL_NAMES) if chosen is None else [chosen]
        votes = collections.Counter(
            i for row in rows for i, cell in enumerate(row) if _IMAGE_CELL.search(cell)
        )
        images = [i for i in sorted(votes) if i not in labels or len(votes) == 1]
        self._image = max(images, key=votes.__getitem__) if images else self._named_image()
        if self._layout.is_readings:
            self._image, images = [*map(plain_name, names)].index("path"), []
        self._width = len(names) if labels else self._usual_width()
        if wanted and chosen is None and wanted.isdecimal() and 0 < int(wanted) <= self._width:
            chosen, labels = int(wanted) - 1, [int(wanted) - 1]
        self._chosen = chosen is not None
        if self._image in labels:
            raise InputError(f"{where}: the column {self._name(self._image)!r} holds the images.")
        candidates = self._candidates()
        columns = listing(self._name(i) for i in range(self._width) if i != self._image)
        # One --label_column serves every set, so a file that offers no choice may lack it.
        if wanted and chosen is None and len(candidates) > 1:
            raise InputError(f"{where}: there is no column {wanted!r}. Choose from {columns}.")
        if len(labels) > 1:
            listed = " and ".join(repr(names[i]) for i in labels)
            raise InputError(f"{where}: {listed} could each be the label. Give --label_column.")
        if not labels and len(candidates) > 1:
            self._label = -1
            self._check_unnamed_boxes()
            raise InputError(
                f"{where}: any of {len(candidates)} columns could be the label. Give "
                f"--label_column with one of {columns}, or --data_format=list if the label is "
                "the whole rest of the line."
            )
        if not (labels or candidates):
            raise InputError(f"{where}: no label beside the image's name.")
        self._label = (labels or candidates)[0]
        if labels and len(names) == self._width:
            self._check_header()
            if len(images) > 1:
                self._image = _image_column(where, names, images, rows)

    def _named_image(self) -> int:
        return next(iter(named(self._layout.names, IMAGE_NAMES)), 0)

    def _usual_width(self) -> int:
        """The number of columns in a table whose header, if it has one, names no label."""
        rows = [row for row in self._sample if len(row) > 1] or self._sample
        if self._layout.verbatim and self._image == 0:
            return 2
        # Some people line two columns up with several tabs.
        self._lined_up = self._layout.delimiter == "\t" and all(
            sum(map(bool, row)) <= 2 and row[0] for row in rows
        )
        return 2 if self._lined_up else max(2, statistics.median_low([*map(len, rows)] or [0]))

    def _candidates(self) -> list[int]:
        """The columns that could hold the label."""
        rows, names = self._sample, self._layout.names
        if self._lined_up:
            rows = [[cell for cell in row if cell] for row in rows]
        used = {i for row in rows for i, cell in enumerate(row[: self._width]) if cell.strip()}
        if self._layout.verbatim and self._image == 0 and self._width == 2:
            return [1]
        columns = sorted(used - {self._image})
        if not columns and self._image == 0 and {len(row) for row in self._sample} == {2}:
            return [1]  # Every label is there, but empty: the crops hold no text.
        if len(names) == self._width:
            columns = [i for i in columns if i not in named(names, OTHER_NAMES)]
        if len(names) == self._width > 2:  # pandas leaves its index column unnamed.
            columns = [i for i in columns if names[i]]
        return columns

    def _check_header(self) -> None:
        """If most rows are longer than the header, a column may lack its name."""
        longer = sum(any(cell.strip() for cell in row[self._width :]) for row in self._sample)
        if 2 * longer > len(self._sample) > 1 and not self._whole_rest:
            raise InputError(
                f"{self._layout.where}: most rows have more cells than the header. Name every "
                "column, or give --data_format=list if the label is the whole rest of the line."
            )

    def _check_unnamed_boxes(self) -> None:
        """Refuses four numeric columns in a row, which are probably boxes under unknown names."""
        rows = [row for row in self._sample if len(row) >= self._width]
        numeric = "".join(
            "n"
            if i != self._label
            and not named([self._name(i)], re.compile("score|conf(idence)?|id|index|count"))
            and all(re.fullmatch(r"\s*-?\d+([.,]\d+)?\s*", row[i]) for row in rows)
            else "-"
            for i in range(self._width)
        )
        repeats = len({row[self._image] for row in rows}) < len(rows)
        named_columns = len(self._layout.names) == self._width
        if rows and "nnnn" in numeric and (repeats or not (self._chosen and named_columns)):
            first = numeric.index("nnnn")
            columns = listing(map(self._name, range(first, first + 4)))
            way_out = " If they are not, give --label_column." * (named_columns and not repeats)
            raise InputError(
                f"{self._layout.where}: the columns {columns} seem to be boxes. "
                "Give them a header such as xmin, ymin, xmax, ymax or "
                f"x, y, width, height.{way_out}"
            )

    def _fit(self, number: int, line: str, cells: list[str]) -> list[str]:
        """Handles a row with too few or too many cells."""
        layout, width = self._layout, self._width
        if len(cells) == 1 and _OTHER_DELIMITER.search(line):
            raise InputError(
                f"{layout.path}, line {number}: "
                f"no {layout.delimiter!r} between the path and the label."
            )
        if self._padded or layout.delimiter == "\t":
            while len(cells) > width and not cells[-1].strip():
                cells.pop()
        if len(cells) > width == 2 and layout.delimiter == "\t" and not layout.verbatim:
            cells = [cell for cell in cells if cell.strip()]  # Lined up with tabs.
        if len(cells) <= width:
            return cells
        quoted = layout.splitter.quoting != "none" and '"' in line
        if self._label == width - 1 and self._whole_rest and not quoted:
            return [*cells[: self._label], layout.delimiter.join(cells[self._label :])]
        raise layout.too_many_cells(number, len(cells), width)


def _image_column(where: str, names: list[str], columns: list[int], rows: list[list[str]]) -> int:
    """Chooses among several columns that name images, such as a crop and its scene."""
    columns = [i for i in named(names, IMAGE_NAMES) if i in columns] or columns
    for row in rows:
        if not one_file(row[i] for i in columns if i < len(row)):
            listed = " and ".join(repr(names[i]) for i in columns if i < len(names))
            raise InputError(
                f"{where}: {listed} could each be the image. Rename the right column to "
                "'image', and no other."
            )
    return columns[0]
