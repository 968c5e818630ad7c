"""Makes a data set from records, which are dictionaries that each describe an image or a region.

JSON, COCO, CVAT, Label Studio, Parquet and tables with boxes all come through here, so that they
choose their label and read their boxes by the same rules.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from keras_str import console
from keras_str.errors import InputError
from keras_str.sources.candidates import DataFile
from keras_str.sources.parsing.box_columns import (
    Box,
    BoxColumns,
    find_box_columns,
    holds_coordinates,
    may_hold_box,
)
from keras_str.sources.parsing.box_units import already_cropped, in_pixels
from keras_str.sources.parsing.columns import (
    IMAGE_NAMES,
    LABEL_NAMES,
    OTHER_NAMES,
    TEXT_NAMES,
    InexactNumber,
    Row,
    column_name,
    find_column,
    listing,
    named,
    names_image,
    one_file,
)
from keras_str.sources.parsing.label_checks import (
    SAMPLED_ROWS,
    check_labels,
    check_one_text_an_image,
)
from keras_str.sources.parsing.label_file import LabelFile
from keras_str.sources.parsing.nesting import Record, flatten
from keras_str.sources.photos import (
    ILLEGIBLE,
    LabelledPhoto,
    LabelledRegion,
    PhotoSet,
    labelled_region,
)
from keras_str.sources.source import Source
from keras_str.text.json_text import parse_json

Records = Callable[[], Iterable[tuple[int, Record]]]

_DONUT = re.compile(r'\{\s*"gt_parses?"\s*:')
_ILLEGIBLE_NAMES = re.compile(r"illegible|illegibility|ignore|difficult|iscrowd|dontcare")
_GENERAL_FORMATS = ("csv", "list", "json", "parquet")
_BOX_ADVICE = "Rename the boxes' column or key to bbox_xyxy or bbox_xywh."


def open_records(
    file: DataFile, records: Records, format: str, unit: str, columns: Sequence[str] = ()
) -> Source:
    """Opens records as whole photos with regions if they hold boxes, and otherwise as crops.

    Args:
        file: The file that they come from.
        records: Gives each record with its place in the file. It may be called twice.
        format: The file's `--data_format`.
        unit: What a place counts: "line", "entry" or "row".
        columns: A table's columns in order, so that `--label_column` may give a number.

    Raises:
        InputError: It is unclear which key holds the image, the text or the box.
    """
    wanted = column_name(columns, file.options.label_column)
    reader = _RecordReader(file, unit, wanted)
    source = LabelFile(file.path, reader.rows(records()), format, unit)
    if reader.label_key is None and (key := reader.only_text_key()):
        reader = _RecordReader(file, unit, key)
        source = LabelFile(file.path, reader.rows(records()), format, unit)
        wanted = None
    if file.options.needs_text:
        if reader.label_key is None:
            raise reader.no_label_error(format)
        # The output of `keras-str read` holds texts, whatever they look like.
        if not wanted and not (reader.label_key == "text" and "confidence" in reader.others):
            check_labels(
                str(file.path),
                reader.label_key,
                lambda: (text for text in source.texts() if text != ILLEGIBLE or not reader.boxes),
                reader.others,
            )
    if not reader.boxes and reader.numeric_key:
        samples = zip(
            source.image_files(), map(source.label_bytes, range(len(source))), strict=True
        )
        # A set that holds its images' bytes gives no paths.
        listed = ((image, text) for image, text in samples if names_image(image))
        check_one_text_an_image(str(file.path), reader.numeric_key, listed)
    if not reader.boxes and (file.options.needs_text or any(source.texts())):
        return source
    return _with_boxes(file.path, source, reader)


class _Keys(NamedTuple):
    """The roles of a record's keys."""

    image: str | None
    label: str | None
    box: BoxColumns | None
    illegible: list[str]
    others: list[str]


class _RecordReader:
    """Turns records into rows, and keeps what else they hold.

    Attributes:
        label_key: The first key that was taken for the text.
        boxes: The box of each row that has one.
        illegible: The rows that are marked as unreadable.
        others: The first values of the keys that have no role.
        numeric_key: A key without a role whose value looks like a box.
    """

    def __init__(self, file: DataFile, unit: str, wanted: str | None) -> None:
        self._file = file
        self._unit = unit
        self._wanted = wanted
        self._roles: dict[tuple[Any, ...], _Keys] = {}
        self._box_keys: dict[tuple[str, ...], list[str]] = {}
        self.label_key: str | None = None
        self.boxes: dict[int, Box] = {}
        self.illegible: set[int] = set()
        self.others: dict[str, list[str]] = {}
        self.numeric_key: str | None = None

    def rows(self, records: Iterable[tuple[int, Record]]) -> Iterator[Row]:
        index = 0
        for place, record in records:
            try:
                for region in flatten(record, self._wanted):
                    yield self._row(index, place, region)
                    index += 1
            except InputError as error:
                cause = str(error).rstrip(".")
                raise InputError(f"{self._file.path}, {self._unit} {place}: {cause}.") from error

    def only_text_key(self) -> str | None:
        """The one key that can be the text. One `--label_column` may have to serve many files."""
        keys = list(self.others)
        likely = named(keys, LABEL_NAMES) or named(keys, TEXT_NAMES)
        rest = set(range(len(keys))) - set(named(keys, OTHER_NAMES))
        return (
            keys[likely[0]] if len(likely) == 1 and (not self._wanted or len(rest) == 1) else None
        )

    def no_label_error(self, format: str) -> InputError:
        missing = f"no column {self._wanted!r}" if self._wanted else "no text or transcription"
        advice = f" Give --label_column with one of {listing(self.others)} if that holds the text."
        return InputError(
            f"{self._file.path}, in the format {format}, has {missing}."
            f"{advice if self.others else ''}"
        )

    def _row(self, index: int, place: int, record: Record) -> Row:
        keys = self._keys_of(record)
        image = record[keys.image] if keys.image else None
        if isinstance(image, dict):  # Hugging Face's form.
            image = image.get("path")
        label = self._text(record[keys.label]) if keys.label else None
        if not isinstance(image, str | None):
            raise InputError("the image's path must be a string")
        if keys.box and (box := keys.box.read(record)):
            # `keras-str read --boxes` numbers its regions, and writes left, top, right, bottom.
            ours = box.kind == "unknown" and "character_confidences" in record
            self.boxes[index] = box._replace(kind="xyxy") if ours else box
            if any(str(record[key]).lower() in ("true", "1", "yes") for key in keys.illegible):
                self.illegible.add(index)
        for key in keys.others:
            if isinstance(value := record[key], str):
                values = self.others.setdefault(key, [])
                if len(values) < SAMPLED_ROWS:
                    values.append(value)
        if label is not None:
            self.label_key = self.label_key or keys.label
        return Row(place, (image or "").strip(), label)

    def _text(self, label: Any) -> str | None:
        if isinstance(label, list) and len(label) < 2:
            label = label[0] if label else None
        if isinstance(label, InexactNumber):
            raise InputError(
                f"the label {label} is a floating-point number, which does not show how it is "
                "written. Store the labels as strings"
            )
        if isinstance(label, str) and _DONUT.match(label):
            parsed = parse_json(label, "the label").get("gt_parse")
            if not isinstance(parsed, dict) or "text_sequence" not in parsed:
                raise InputError("these are Donut's fields of a document, not its text")
            label = parsed["text_sequence"]
        if not isinstance(label, str | None):
            raise InputError("the label must be one string. --label_column picks another key")
        return label and label.strip()

    def _keys_of(self, record: Record) -> _Keys:
        names = tuple(record)
        if names not in self._box_keys:
            self._box_keys[names] = may_hold_box(names)
        # A key such as "box" may be empty in one record and hold a box in the next.
        shape = (names, *(bool(record[key]) for key in self._box_keys[names]))
        if shape not in self._roles:
            self._roles[shape] = self._find_roles(record)
        return self._roles[shape]

    def _find_roles(self, record: Record) -> _Keys:
        keys = list(record)
        images = [keys[i] for i in named(keys, IMAGE_NAMES)]
        labels = [keys[i] for i in named(keys, LABEL_NAMES) if record[keys[i]] != []]
        if self._wanted:
            position = find_column(keys, self._wanted)
            labels = [] if position is None else [keys[position]]
        images = [key for key in images if key not in labels]
        if len(images) != 1:
            found = [key for key in keys if names_image(record[key]) and key not in labels]
            images = [key for key in found if key in images] or found
        if len(images) > 1 and not one_file(str(record[key]) for key in images):
            raise InputError(f"{' and '.join(map(repr, images))} could be the image")
        if len(labels) > 1 and self._file.options.needs_text:
            raise InputError(
                f"{' and '.join(map(repr, labels))} could be the label. Give --label_column"
            )
        labels.sort(key=lambda key: "label" in key.lower())
        # A later record without an image is just a bad sample.
        if not images and not self._roles:
            raise InputError(f"expected keys such as filename and text, not {listing(keys)}")
        box = find_box_columns(record)
        if box and labels and labels[0] in box.names:
            raise InputError(f"{labels[0]!r} is part of the box, so it cannot be the label")
        illegible = [keys[i] for i in named(keys, _ILLEGIBLE_NAMES)]
        taken = {*images, *labels[:1], *illegible, *may_hold_box(keys), *(box.names if box else ())}
        others = [key for key in keys if key not in taken]
        if not box and not self.numeric_key:
            self.numeric_key = next((key for key in others if holds_coordinates(record[key])), None)
        return _Keys(next(iter(images), None), next(iter(labels), None), box, illegible, others)


def _with_boxes(path: Path, rows: LabelFile, reader: _RecordReader) -> Source:
    images = [Path(file) for file in rows.image_files()]
    boxed = [images[index] for index in reader.boxes]
    boxes = list(reader.boxes.values())
    if rows.format in _GENERAL_FORMATS and already_cropped(boxes, boxed):
        console.say(
            f"{path}: each image has the shape of its box, so it is taken as already cut out."
        )
        return rows
    points = in_pixels(str(path), boxes, boxed, _BOX_ADVICE)
    polygons = dict(zip(reader.boxes, points, strict=True))
    photos: dict[Path, list[LabelledRegion]] = {image: [] for image in images}
    for index, image in enumerate(images):
        label, place = rows.label_bytes(index), rows.describe(index)
        text = None if label is None else label.decode(errors="surrogatepass")
        if index in polygons:
            region = labelled_region(polygons[index], text, place, index in reader.illegible)
            photos[image].append(region)
        elif text:
            raise InputError(f"{place}: this text has no box, but others in the file do.")
    return PhotoSet([LabelledPhoto(*photo) for photo in photos.items()], rows.name, rows.format)
