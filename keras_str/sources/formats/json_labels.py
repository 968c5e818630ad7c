"""Labels in JSON: MMOCR's, docTR's, Donut's, LabelMe's, a list of records, or JSON Lines."""

import re
from collections.abc import Iterator
from typing import Any

from keras_str.errors import InputError
from keras_str.sources.candidates import DataFile, is_json, parse_json
from keras_str.sources.parsing import columns
from keras_str.sources.parsing.boxes import BOX_NAMES, POLYGON_NAMES
from keras_str.sources.parsing.columns import Record, label_candidates, named, names_image
from keras_str.sources.parsing.records import STATED_SIZE, open_records
from keras_str.sources.source import Source
from keras_str.text.encodings import numbered_lines

# The keys of a photo's list of regions, in order of preference.
_REGION_LISTS = ("words", "instances", "shapes", "regions", "objects", "annotations", "lines")


def recognises(file: DataFile) -> bool:
    return is_json(file.head) and bool(re.search(f'{columns.SUFFIX}"', file.head))


def open_set(file: DataFile) -> Source:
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
    image = {k: v for k, v in value.items() if named([k], columns.IMAGE_NAMES) or names_image(v)}
    sides = ("width", "height")
    image[STATED_SIZE] = [value.get(f"image{side.title()}", value.get(side)) for side in sides]
    # Beside a text, a list under another name describes a crop's characters or its source.
    others = [key for key in lists if lists[key] and not label_candidates([*value.keys() - {key}])]
    for key in (*_REGION_LISTS, *others):
        if key in lists and all(isinstance(x, dict) and set(x) != {"x", "y"} for x in lists[key]):
            return [region | image for region in lists[key]] or [image]
    boxes = next((lists[key] for key in named(lists, POLYGON_NAMES, BOX_NAMES)), [])
    if not (boxes and isinstance(boxes[0], list) and len(boxes[0]) > 2):
        return [value]
    parallel = {key: item for key, item in lists.items() if len(item) == len(boxes)}
    if boxes[1:] and label_candidates(list(value)) and not label_candidates(list(parallel)):
        raise InputError(f"{place}: there are {len(boxes)} boxes, but not as many texts.")
    shared = image if boxes[1:] else value | image
    return [shared | {key: item[i] for key, item in parallel.items()} for i in range(len(boxes))]


def _entries(document: dict[str, Any]) -> list[Any]:
    if any(map(names_image, document)):  # docTR's labels are keyed by the images' names.
        return [
            value | {"image": key} if isinstance(value, dict) else [key, value]
            for key, value in document.items()
        ]
    if isinstance(document.get("data_list"), list):
        return document["data_list"]
    lists = [value for value in document.values() if isinstance(value, list)]
    is_one_photo = any(map(names_image, document.values()))  # As LabelMe's file is.
    return lists[0] if len(lists) == 1 and not is_one_photo else [document]
