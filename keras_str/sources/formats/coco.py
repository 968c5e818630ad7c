"""COCO's JSON with a text for each annotation, and its relatives COCO-Text and TextOCR."""

import collections
import re
from collections.abc import Iterator
from typing import Any

from keras_str.errors import InputError
from keras_str.sources.candidates import DataFile, is_json
from keras_str.sources.parsing.box_columns import ORDERED_CORNERS, holds_coordinates
from keras_str.sources.parsing.nesting import Record
from keras_str.sources.parsing.records import open_records
from keras_str.sources.parsing.rotation import rotated_box
from keras_str.sources.source import Source

_BOOKKEEPING = {"id", "image_id", "category_id", "area", "bbox", "rotation", "occluded"}
_OUTLINES = ("segmentation", "polygon", "points", "mask")


def recognises(file: DataFile) -> bool:
    if not is_json(file.head) or not re.search('"(images|imgs|image_id|categories)"', file.head):
        return False
    try:
        document = file.json
    except InputError:
        return False  # The reader of plain JSON will say why, if this is a label file at all.
    return isinstance(document, dict) and any(
        images in document and annotations in document
        for images, annotations in (("images", "annotations"), ("imgs", "anns"))
    )


def open_file(file: DataFile) -> Source:
    images = {str(image.get("id")): image for image in _objects(file, "images", "imgs")}
    if len(images) < len(_objects(file, "images", "imgs")):
        raise InputError(f"{file.path}: two of COCO's images have the same id.")
    categories = {str(item.get("id")): item.get("name") for item in _objects(file, "categories")}
    by_image = collections.defaultdict(list)
    for number, annotation in enumerate(_objects(file, "annotations", "anns"), 1):
        if (image := str(annotation.get("image_id"))) not in images:
            raise InputError(f"{file.path}, annotation {number}: no image has the id {image[:40]}.")
        by_image[image].append((number, annotation))

    def records() -> Iterator[tuple[int, Record]]:
        for key, image in images.items():
            name = {"image": image.get("file_name")}
            if key not in by_image:
                yield 0, name
            for number, annotation in by_image.get(key, ()):
                category = categories.get(str(annotation.get("category_id")))
                place = f"{file.path}, annotation {number}"
                yield number, {"category": category} | _region(annotation, place) | name

    return open_records(file, records, "coco", "annotation")


def _objects(file: DataFile, *keys: str) -> list[dict[str, Any]]:
    """One of the document's lists. COCO-Text and TextOCR keep them as objects, keyed by id."""
    if not isinstance(file.json, dict):
        raise InputError(f"{file.path} is not COCO: it has no 'images' and 'annotations'.")
    items = next((file.json[key] for key in keys if key in file.json), None) or []
    items = list(items.values()) if isinstance(items, dict) else items
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise InputError(f"{file.path}: COCO's {keys[0]!r} must be a list of objects.")
    return items


def _region(annotation: dict[str, Any], place: str) -> Record:
    fields = dict(annotation)
    for key in ("attributes", "metadata"):  # CVAT and COCO Annotator put the text in these.
        if isinstance(fields.get(key), dict):
            fields |= {name: value for name, value in fields.pop(key).items() if value != ""}
    record = {
        key: value
        for key, value in fields.items()
        if key not in _BOOKKEEPING and isinstance(value, str | bool) and key not in _OUTLINES
    }
    # TextOCR marks illegible words with a full stop.
    if fields.get("legibility") == "illegible" or fields.get("utf8_string") == ".":
        record["illegible"] = True
    outline = next((fields[key] for key in _OUTLINES if holds_coordinates(fields.get(key))), None)
    if isinstance(outline, list) and (len(outline) == 1 or not holds_coordinates(outline[0])):
        return record | {"polygon": outline}
    if (box := fields.get("bbox")) is None:
        return record
    if not isinstance(box, list) or len(box) != 4:
        raise InputError(f"{place}: COCO's bbox must be four numbers.")
    corners = rotated_box(box, fields.get("rotation") or 0, place, about_centre=True)
    return record | {ORDERED_CORNERS: corners}
