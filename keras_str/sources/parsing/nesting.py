"""Flattens a record that holds a photo's regions into one record for each region."""

from collections.abc import Iterator
from typing import Any

from keras_str.errors import InputError
from keras_str.sources.parsing.box_columns import find_box_columns, holds_coordinates, may_hold_box
from keras_str.sources.parsing.columns import (
    IMAGE_NAMES,
    LABEL_NAMES,
    TEXT_NAMES,
    find_column,
    listing,
    named,
    names_image,
    plain_name,
)

Record = dict[str, Any]

_MOST_LEVELS = 5
_SIZE_NAMES = ("w", "h", "width", "height")


def flatten(record: Record, label_column: str | None, level: int = 0) -> Iterator[Record]:
    """Yields the record's regions, each with the image's keys, or else the record itself.

    Regions may be a list of objects, as in `{"image": ..., "words": [{"box": ..., "text": ...}]}`,
    or parallel lists, as in `{"image": ..., "boxes": [...], "words": [...]}`.
    """
    if _is_nested(record):
        record = _with_inner_objects(record)
    if level > _MOST_LEVELS or not _is_nested(record):
        yield record
        return
    image = {k: v for k, v in record.items() if named([k], IMAGE_NAMES) or names_image(v)}
    lists = [key for key, value in record.items() if _holds_regions(value)]
    # Boxes without texts, beside a text, are those of a crop's characters.
    if _label_keys({k: v for k, v in record.items() if isinstance(v, str)}, label_column):
        lists = [key for key in lists if _label_keys(record[key][0], label_column)]
    if len(lists) > 1 and "words" not in lists:
        raise InputError(f"{listing(lists)} could each be the list of regions. Keep only one")
    if lists:
        for region in record["words" if "words" in lists else lists[0]]:
            if not isinstance(region, dict):
                raise InputError("each region must be an object with a box")
            own = {key: value for key, value in region.items() if key not in image}
            yield from flatten(image | own, label_column, level + 1)
    elif count := _parallel_boxes(record):
        columns = {k: v for k, v in record.items() if isinstance(v, list) and len(v) == count}
        for key in _label_keys(record, label_column):
            if count > 1 and not _label_keys(columns, label_column):
                raise InputError(f"there are {count} boxes, but {key!r} is not a list of as many")
        shared = record if count == 1 else image
        for index in range(count):
            yield shared | {key: values[index] for key, values in columns.items()}
    else:
        yield record


def _is_nested(record: Record) -> bool:
    return any(isinstance(value, list | dict) for value in record.values())


def _with_inner_objects(record: Record) -> Record:
    """Lifts the keys of an inner object that holds a box, or of MMOCR's single instance."""
    for key, value in record.items():
        if not isinstance(value, list | dict):
            continue
        rest = {name: item for name, item in record.items() if name != key}
        if key == "instances" and isinstance(value, list) and not _holds_regions(value):
            if len(value) > 1:
                raise InputError("there are several instances, but they have no boxes")
            if all(isinstance(item, dict) for item in value):
                return rest | (value[0] if value else {"text": None})
        if isinstance(value, dict) and (columns := find_box_columns(value)):
            if may_hold_box([key]) and len(value) == len(columns.names) > 1:
                continue
            # The record's own width and height are the photo's, and must yield to the box's.
            if {"w", "width"} & set(map(plain_name, columns.names)):
                rest = {k: v for k, v in rest.items() if plain_name(k) not in _SIZE_NAMES}
            return value | rest | {name: value[name] for name in columns.names}
    return record


def _holds_regions(value: Any, level: int = 0) -> bool:
    if not (isinstance(value, list) and value and isinstance(value[0], dict)):
        return False
    if holds_coordinates(value) or level > _MOST_LEVELS:
        return False
    return any(
        find_box_columns(item)
        or any(
            _holds_regions([inner] if isinstance(inner, dict) else inner, level + 1)
            for inner in item.values()
            if not isinstance(inner, str)
        )
        for item in value[:20]
        if isinstance(item, dict)
    )


def _parallel_boxes(record: Record) -> int:
    """The length of the record's list of boxes, or 0 if it has none."""
    for key in may_hold_box(list(record)):
        value = record[key]
        if holds_coordinates(value):
            several = isinstance(value, list) and holds_coordinates(value[0])
            return len(value) if several else 0
    return 0


def _label_keys(record: Record, label_column: str | None) -> list[str]:
    keys = list(record)
    if label_column and (position := find_column(keys, label_column)) is not None:
        return [keys[position]]
    return [keys[i] for i in named(keys, LABEL_NAMES) or named(keys, TEXT_NAMES)]
