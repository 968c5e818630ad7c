"""Reads the boxes that a text detector wrote to a file, for `keras-str read --boxes`."""

import itertools
import re
from pathlib import Path

import numpy as np

from keras_str.errors import InputError
from keras_str.files import StrPath
from keras_str.images.loading import image_size
from keras_str.reading.regions import as_regions
from keras_str.sources.candidates import DataFile, OpenOptions
from keras_str.sources.formats.json_labels import json_records, json_values
from keras_str.sources.formats.tables import Table, is_filler
from keras_str.sources.parsing import boxes as layouts
from keras_str.sources.parsing.boxes import NUMBER, are_fractions, corners, typed_numbers
from keras_str.sources.parsing.columns import Record, file_name, image_column, listing, names_image
from keras_str.sources.parsing.records import STATED_SIZE, located, sampled
from keras_str.text.encodings import numbered_lines

# A row holds three numbers or more, which a title or a header does not.
_ROW = re.compile(r'^(.*?(?<![^\s,;|"\[(])-?[\d.]+(?![^\s,;|"\])])){3}')
_FORMS = "Give left, top, right, bottom, or the x, y of four corners"


def read_boxes(
    path: StrPath, encoding: str | None = None, photo: StrPath = "", box_format: str | None = None
) -> list[np.ndarray]:
    """Reads a file of boxes.

    Args:
        path: A table whose header names the coordinates; JSON with lists of numbers or with
            objects; or lines that each start with 4 or 8 numbers.
        encoding: The file's encoding, if it is not Unicode.
        photo: The photo. It selects the rows of a file that covers several photos, and gives the
            scale of coordinates that are fractions.
        box_format: What four unnamed numbers mean. Bare ones are "xyxy" by default.

    Returns:
        Each box as [2, 2], its top left and bottom right, or as a polygon's [n, 2] corners.

    Raises:
        InputError: The file is damaged, or does not say which number is which.
    """
    file = DataFile(Path(path), OpenOptions("csv", encoding, None, box_format))
    if file.text.lstrip().startswith(("[", "{")):
        values = [value for _, value in json_values(file)]
        if all(isinstance(value, dict) for value in values):
            boxes = _named_boxes(file, list(json_records(file, "entry")), "entry", photo)
        else:
            with located(path):
                boxes = [corners(b.ravel().tolist(), box_format, True) for b in as_regions(values)]
    elif (table := Table(file, _ROW)).has_header:
        boxes = _named_boxes(file, list(table.records()), "line", photo)
    else:
        boxes = [corners(row, box_format, True) for row in _bare_rows(file)]
    if are_fractions(boxes):
        with located(photo):
            return [box * image_size(photo) for box in boxes]
    return boxes


def _named_boxes(
    file: DataFile, records: list[tuple[int, Record]], unit: str, photo: StrPath
) -> list[np.ndarray]:
    sample = sampled(records)
    with located(file.path):
        image = image_column(sample, None)
        columns = layouts.find_box(sample, file.options.box_format)
        # A photo's list of regions may be empty.
        if not columns and not all(STATED_SIZE in record for _, record in records):
            raise InputError(f"there is no box in {listing(sample)}. {_FORMS}")
    if image and any(map(names_image, sample[image])):
        paths = {str(record.get(image)) for _, record in records}
        ours = {path for path in paths if file_name(path) == Path(photo).name}
        if len(ours) > 1:
            whole = Path(photo).absolute().as_posix()
            ours = {path for path in ours if whole.endswith("/" + path.removeprefix("./"))}
        if len(ours) != 1:
            raise InputError(
                f"{file.path} has boxes for {listing(sorted(paths))}, not for {photo}."
            )
        records = [(number, record) for number, record in records if str(record.get(image)) in ours]
    boxes = []
    for number, record in records:
        with located(f"{file.path}, {unit} {number}"):
            if columns and (box := columns.read(record)) is not None:
                boxes.append(box)
    return boxes


def _bare_rows(file: DataFile) -> list[list[float]]:
    """Lines that start with 4 or 8 numbers, which a score or a label may follow."""
    lines = [(n, x) for n, x in numbered_lines(file.text) if not is_filler(x)]
    # Below any title. A damaged first row is none.
    titles = itertools.takewhile(lambda line: not _ROW.search(line[1]), lines)
    rows = [(n, _leading_numbers(line)) for n, line in lines[len(list(titles)) :] or lines]
    if len(lines) == 1 and layouts.find_layout(re.split(r"[,;|\s]+", lines[0][1])):
        return []  # The file has only its header.
    # A label such as 1,000 adds numbers. Only if every line has too many are they polygons.
    has_quads = any(len(row) in (8, 9) for _, row in rows)
    boxes = []
    for number, row in rows:
        with located(f"{file.path}, line {number}"):
            if len(row) not in (4, 5) and not (len(row) >= 8 and has_quads):
                raise InputError(f"it starts with {len(row)} numbers. {_FORMS}")
            boxes.append(typed_numbers(row[: 4 if len(row) < 8 else 8]))
    # An extra number is taken for a score or a label, unless the first could be an id or a class.
    firsts = [box[0] for box in boxes]
    is_numbered = all(x in range(10) for x in firsts) or set(np.diff(firsts)) == {1}
    in_pixels = not are_fractions([np.array(box[1:]) for box in boxes])
    are_scores = in_pixels and all(re.fullmatch(r"[01][.,]\d+", row[-1]) for _, row in rows)
    if rows and all(len(row) in (5, 9) for _, row in rows) and is_numbered and not are_scores:
        raise InputError(
            f"{file.path}: the first number may be an id or a class. Add a header, such as "
            "id,left,top,right,bottom or, for YOLO's boxes, class cx cy w h."
        )
    return boxes


def _leading_numbers(line: str) -> list[str]:
    """Splits at the separator that gives the most numbers. With another, a comma is a decimal."""

    def numbers(separator: str | None) -> list[str]:
        cells = (cell.strip().strip('"') for cell in line.split(separator))
        return list(itertools.takewhile(lambda x: re.fullmatch(NUMBER, x.replace(",", ".")), cells))

    return max(map(numbers, ("\t", ";", ",", "|", None)), key=len)
