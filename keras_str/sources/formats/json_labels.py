"""Labels in JSON: MMOCR's, docTR's, Donut's, LabelMe's, a list of records, or JSON Lines."""

import re
from collections.abc import Iterator
from typing import Any

from keras_str.errors import InputError
from keras_str.sources.candidates import DataFile, is_json, parse_json
from keras_str.sources.parsing.boxes import BOX_NAMES, POLYGON_NAMES
from keras_str.sources.parsing.columns import (
    IMAGE_NAMES,
    SUFFIX,
    Record,
    label_candidates,
    named,
    names_image,
)
from keras_str.sources.parsing.records import STATED_SIZE, open_records
from keras_str.sources.source import Source
from keras_str.text.encodings import numbered_lines

# The keys of a photo's list of regions, in order of preference.
_REGION_LISTS = ("words", "instances", "shapes", "regions", "objects", "annotations", "lines")


def recognises(file: DataFile) -> bool:
    return is_json(file.head) and bool(re.search(f'{SUFFIX}"', file.head))


def open_file(file: DataFile) -> Source:
    unit = "line" if file.json is None else "entry"
    return open_records(file, lambda: json_records(file, unit), "json", unit)


def json_records(file: DataFile, unit: str) -> Iterator[tuple[int, Record]]:
    """A record for each crop or region of a file, with the number of its line or entry."""
    for number, value in json_values(file):
        for record in records_of(value, f"{file.path}, {unit} {number}"):
            yield number, record


def json_values(file: DataFile) -> Iterator[tuple[int, Any]]:
    """Each line of JSON Lines, or each entry of a JSON document, with its number."""
    if file.json is None:
        return ((n, parse_json(line, file.path, n)) for n, line in numbered_lines(file.text))
    entries = _entries(file.json) if isinstance(file.json, dict) else file.json
    if not isinstance(entries, list):
        raise InputError(f"{file.path} holds no list of images and labels.")
    return enumerate(entries, 1)


def records_of(value: Any, place: str) -> list[Record]:
    """An entry's regions, each with its image's keys, or else the entry itself.

    Regions may be a list of objects, as in `{"image": ..., "words": [{"box": ..., "text": ...}]}`,
    or parallel lists, as in `{"image": ..., "boxes": [...], "words": [...]}`.
    """
    if isinstance(value, list) and len(value) == 2:
        value = {"image": value[0], "words" if isinstance(value[1], list) else "text": value[1]}
    if not isinstance(value, dict):
        raise InputError(f"{place}: expected an image's path and its text.")
    if not (lists := {key: item for key, item in value.items() if isinstance(item, list)}):
        return [value]
    image = {k: v for k, v in value.items() if named([k], IMAGE_NAMES) or names_image(v)}
    size = [value.get(f"image{side.title()}", value.get(side)) for side in ("width", "height")]
    image[STATED_SIZE] = size
    boxes = [lists[key] for key in named(lists, POLYGON_NAMES, BOX_NAMES)]
    for key in [*(key for key in _REGION_LISTS if key in lists), *lists]:
        objects = [item for item in lists[key] if isinstance(item, dict)]
        # Beside a text, a list under another name describes a crop's characters or its source.
        is_meant = key in _REGION_LISTS or (
            objects and not label_candidates([*value.keys() - {key}])
        )
        if (
            is_meant
            and len(objects) == len(lists[key])
            and not (boxes and boxes[0] is lists[key] and _is_point(objects))
        ):
            if (
                key == "instances"
                and objects[1:]
                and not named(objects[0], POLYGON_NAMES, BOX_NAMES)
            ):
                raise InputError(f"{place}: there are several instances, but they have no boxes.")
            return [region | image for region in objects] or [image]
    if boxes and boxes[0] and isinstance(first := boxes[0][0], list) and len(first) > 2:
        parallel = {key: item for key, item in lists.items() if len(item) == len(boxes[0])}
        if label_candidates(list(value)) and not label_candidates(list(parallel)):
            if len(boxes[0]) > 1:
                raise InputError(
                    f"{place}: there are {len(boxes[0])} boxes, but not as many texts."
                )
            image = value
        rows = zip(*parallel.values(), strict=True)
        return [image | dict(zip(parallel, row, strict=True)) for row in rows]
    return [value]


def _is_point(objects: list[Record]) -> bool:
    return bool(objects) and objects[0].keys() == {"x", "y"}


def _entries(document: dict[str, Any]) -> list[Any]:
    if any(map(names_image, document)):  # docTR's labels are keyed by the images' names.
        return [
            value | {"image": key} if isinstance(value, dict) else [key, value]
            for key, value in document.items()
        ]
    if isinstance(document.get("data_list"), list):
        return document["data_list"]
    lists = [value for value in document.values() if isinstance(value, list)]
    return (
        lists[0] if len(lists) == 1 and not any(map(names_image, document.values())) else [document]
    )
