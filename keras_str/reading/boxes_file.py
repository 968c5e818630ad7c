"""Reads the boxes that a text detector wrote to a file, for `keras-str read --boxes`."""

import itertools
import re
from pathlib import Path
from typing import Any

import numpy as np

from keras_str.errors import InputError
from keras_str.files import StrPath
from keras_str.reading.regions import as_regions
from keras_str.sources.candidates import DataFile, OpenOptions
from keras_str.sources.parsing.box_columns import find_box_columns
from keras_str.sources.parsing.box_units import in_pixels
from keras_str.sources.parsing.columns import IMAGE_NAMES, listing, named, names_image, one_file
from keras_str.sources.parsing.nesting import Record, flatten
from keras_str.sources.parsing.quoting import Splitter
from keras_str.text.encodings import numbered_lines, read_text
from keras_str.text.json_text import parse_json

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_FORMS = "left, top, right, bottom, or the x, y of four corners"
_MOST_TITLE_LINES = 20

Line = tuple[int, str]


def read_boxes(path: StrPath, encoding: str | None = None, photo: StrPath = "") -> list[np.ndarray]:
    """Reads a file of boxes.

    Args:
        path: A table whose header names the coordinates; JSON with lists of numbers or with
            objects; or lines that each start with 4 or 8 numbers.
        encoding: The file's encoding, if it is not Unicode.
        photo: The photo. It selects the rows of a file that covers several photos, and gives the
            scale of coordinates that are fractions.

    Returns:
        Each box as [2, 2], its top left and bottom right, or as a polygon's [n, 2] corners.

    Raises:
        InputError: The file is damaged, or does not say which number is which.
    """
    text = read_text(path, encoding)
    lines = [(number, line) for number, line in numbered_lines(text) if line.strip(',;\t "')]
    if text.lstrip()[:1] in ("[", "{"):
        values = _json_values(DataFile(Path(path), OpenOptions(encoding=encoding)), text)
        if not all(isinstance(value, dict) for value in values):
            return _naming(path, as_regions, values)
        records = [(f"entry {number}", value) for number, value in enumerate(values, 1)]
    elif (table := _table_records(path, lines)) is not None:
        records = table
    else:
        return _naming(path, as_regions, _naming(path, _bare_rows, lines))
    found = []
    for place, record in records:
        found += _naming(f"{path}, {place}", _boxes_of, record)
    if any(image for image, _ in found):
        found = _for_photo(path, found, photo)
    boxes = [box for _, box in found if box]
    advice = "Rename the boxes' column or key to bbox_xyxy or bbox_xywh."
    return in_pixels(str(path), boxes, [Path(photo)] * len(boxes), advice)


def _naming(place: StrPath, function: Any, argument: Any) -> Any:
    """Calls the function, and adds the file and line to any error that it raises."""
    try:
        return function(argument)
    except InputError as error:
        raise InputError(f"{place}: {str(error).rstrip('.')}.") from error


def _json_values(file: DataFile, text: str) -> list[Any]:
    file.text = text
    if file.is_json_lines:
        return [parse_json(line, file.path, number) for number, line in numbered_lines(text)]
    return file.json if isinstance(file.json, list) else [file.json]


def _table_records(path: StrPath, lines: list[Line]) -> list[tuple[str, Record]] | None:
    """The rows below a header, or None if the file has no header."""
    above = itertools.takewhile(lambda line: not _numbers(_cells(line[1]))[3:], lines)
    for index, (number, header) in enumerate(itertools.islice(above, _MOST_TITLE_LINES)):
        delimiter = max("\t;,|", key=header.count)
        split = Splitter(delimiter, "doubled").split if delimiter in header else str.split
        names = [name.strip() for name in split(header)]
        if any(map(_NUMBER.fullmatch, names)):
            break
        rows = [(n, split(line)) for n, line in lines[index + 1 :] if line != header]
        rows = [(n, cells) for n, cells in rows if not cells[0].startswith("# ")]
        first = dict(itertools.zip_longest(names, rows[0][1][: len(names)] if rows else []))
        if _naming(f"{path}, line {number}", find_box_columns, first):
            return [(f"line {n}", _record(f"{path}, line {n}", names, cells)) for n, cells in rows]
        numeric = sum(bool(_NUMBER.fullmatch(str(cell).strip())) for cell in first.values())
        if numeric >= 4 and all(names[1:4]) and (delimiter in header or numeric == len(names)):
            raise InputError(
                f"{path}, line {number}: the header {listing(names)} does not say which column is "
                "which. Name them left, top, right, bottom, or x, y, width, height."
            )
    return None


def _record(place: str, names: list[str], cells: list[str]) -> Record:
    cells = [cell.strip() for cell in cells]
    record: Record = dict(itertools.zip_longest(names, cells[: len(names)]))
    # A text in the last column may hold the delimiter. Elsewhere it would shift the numbers.
    columns = _naming(place, find_box_columns, record)
    if any(cells[len(names) :]) and (not columns or names[-1] in columns.names):
        raise InputError(f"{place}: {len(cells)} cells where {len(names)} are expected.")
    return record


def _boxes_of(record: Record) -> list[tuple[str, Any]]:
    """Each box in a record, with the name of its photo if the record gives one."""
    found = []
    for region in flatten(record, None):
        images = [v for k, v in region.items() if names_image(v) and named([k], IMAGE_NAMES)]
        box = (columns := find_box_columns(region)) and columns.read(region)
        if not box and not images and [] not in region.values():
            raise InputError(f"no box. Give {_FORMS}")
        if box and box.kind == "unknown" and "character_confidences" in region:
            box = box._replace(kind="xyxy")  # The record was written by `keras-str read`.
        found.append((images[0] if images else "", box))
    return found


def _for_photo(
    path: StrPath, found: list[tuple[str, Any]], photo: StrPath
) -> list[tuple[str, Any]]:
    images = {image for image, _ in found}
    ours = {image for image in images if one_file([image, str(photo)])}
    if len(ours) > 1:
        whole = Path(photo).absolute().as_posix()
        ours = {image for image in ours if whole.endswith("/" + image.removeprefix("./"))}
    if len(ours) != 1:
        raise InputError(f"{path} has boxes for {listing(sorted(images))}, not for {photo}.")
    return [item for item in found if item[0] in ours]


def _bare_rows(lines: list[Line]) -> list[list[float]]:
    """Lines that start with 4 or 8 numbers, which a score or a label may follow."""
    rows = [(number, _cells(line)) for number, line in lines if not line.startswith("#")]
    while len(rows) > 1 and not any(map(_NUMBER.fullmatch, rows[0][1][:4])):
        rows.pop(0)  # This line is a title.
    numbers = {number: _numbers(cells) for number, cells in rows}
    # A label such as 1,000 adds numbers. Only if every line has too many are they polygons.
    quadrilaterals = any(len(values) in (8, 9) for values in numbers.values())
    for number, values in numbers.items():
        if len(values) not in (4, 5) and not (len(values) >= 8 and quadrilaterals):
            raise InputError(f"Line {number} starts with {len(values)} numbers. Give {_FORMS}.")
    _check_first_is_coordinate(list(numbers.values()))
    return [values[: 4 if len(values) < 8 else 8] for values in numbers.values()]


def _check_first_is_coordinate(rows: list[list[float]]) -> None:
    """With 5 or 9 numbers, the extra one may be a final score, or else a leading id or class."""
    if not rows or any(len(row) not in (5, 9) for row in rows):
        return
    if all(0 <= value <= 1 for row in rows for value in row[1:]):
        raise InputError("These are YOLO's boxes. Add the header: class cx cy w h")
    counting = all(b[0] - a[0] in (0, 1) for a, b in itertools.pairwise(rows))
    shifted_fits = all(row[3] > row[1] and row[4] > row[2] for row in rows if len(row) == 5)
    classes = len(rows) > 1 and all(row[0] in range(10) for row in rows)
    numbered = classes or (counting and rows[0][0] <= 1)
    if numbered and shifted_fits and any(row[-1] > 1 for row in rows):
        raise InputError(
            "The first number may be an id, or a coordinate. Add a header such as "
            "id,left,top,right,bottom or left,top,right,bottom,text"
        )


def _cells(line: str) -> list[str]:
    """Splits at the separator that gives the most numbers. With another, a comma is a decimal."""
    splits = [
        [cell.strip().strip('"').replace(",", ".") for cell in line.split(separator)]
        for separator in ("\t", ";", ",", "|", None)
    ]
    return max(splits, key=lambda cells: (len(_numbers(cells)), len(cells)))


def _numbers(cells: list[str]) -> list[float]:
    return [float(cell) for cell in itertools.takewhile(_NUMBER.fullmatch, cells)]
