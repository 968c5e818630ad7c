"""Labels in JSON: MMOCR's, docTR's, Donut's, LabelMe's, a list of records, or JSON Lines."""

import re
from collections.abc import Iterator
from typing import Any

from keras_str.errors import InputError
from keras_str.sources.candidates import DataFile, is_json
from keras_str.sources.parsing.columns import IMAGE_NAMES, SUFFIX, named, names_image
from keras_str.sources.parsing.nesting import Record
from keras_str.sources.parsing.records import open_records
from keras_str.sources.source import Source
from keras_str.text.encodings import numbered_lines
from keras_str.text.json_text import parse_json


def recognises(file: DataFile) -> bool:
    return is_json(file.head) and bool(re.search(f'{SUFFIX}"', file.head))


def open_file(file: DataFile) -> Source:
    unit = "line" if file.is_json_lines else "entry"

    def records() -> Iterator[tuple[int, Record]]:
        for number, value in json_values(file):
            yield number, as_record(value, f"{file.path}, {unit} {number}")

    return open_records(file, records, "json", unit)


def json_values(file: DataFile) -> Iterator[tuple[int, Any]]:
    """Each line of JSON Lines, or each entry of a JSON document, with its number."""
    if file.is_json_lines:
        for number, line in numbered_lines(file.text):
            yield number, parse_json(line, file.path, number)
        return
    entries = _entries(file.json) if isinstance(file.json, dict) else file.json
    if not isinstance(entries, list):
        raise InputError(f"{file.path} holds no list of images and labels.")
    yield from enumerate(entries, 1)


def as_record(value: Any, place: str) -> Record:
    """A record from an object, or from a pair of an image and its text or its regions."""
    if isinstance(value, list) and len(value) == 2:
        return {"image": value[0], "text": value[1]}
    if not isinstance(value, dict):
        raise InputError(f"{place}: expected an image's path and its text.")
    return value


def _entries(document: dict[str, Any]) -> list[Any]:
    if any(map(names_image, document)):  # docTR's labels are keyed by the images' names.
        return [
            value | {"image": key} if isinstance(value, dict) else [key, value]
            for key, value in document.items()
        ]
    if isinstance(document.get("data_list"), list):
        return document["data_list"]
    if any(named([key], IMAGE_NAMES) and names_image(value) for key, value in document.items()):
        return [document]
    lists = [value for value in document.values() if isinstance(value, list)]
    return lists[0] if len(lists) == 1 else [document]
