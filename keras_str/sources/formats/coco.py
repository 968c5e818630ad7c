"""COCO's JSON with a text for each annotation, and its relatives COCO-Text and TextOCR."""

import collections
import re
from pathlib import Path

from keras_str.errors import InputError
from keras_str.sources.candidates import DataFile, is_json
from keras_str.sources.parsing.boxes import CORNERS, numbers_of, read_cell, rotated_box
from keras_str.sources.parsing.columns import Record
from keras_str.sources.parsing.records import STATED_SIZE, located, open_records
from keras_str.sources.source import Source, Union

_OUTLINES = ("segmentation", "polygon", "points", "mask")
_BOOKKEEPING = {"id", "image_id", "category_id", "area", "rotation", "occluded", *_OUTLINES}


def recognises(file: DataFile) -> bool:
    if not is_json(file.head) or not re.search('"(images|imgs|image_id|categories)"', file.head):
        return False
    try:
        keys = set(file.json) if isinstance(file.json, dict) else set()
    except InputError:
        return False  # The reader of plain JSON will say why, if this is a label file at all.
    return {"images", "annotations"} <= keys or {"imgs", "anns"} <= keys


def open_set(file: DataFile) -> Source:
    """Opens the file's photos. COCO-Text holds two splits, which become the parts of a union."""
    images = {str(image.get("id")): image for image in _objects(file, "images", "imgs")}
    if len(images) < len(_objects(file, "images", "imgs")):
        raise InputError(f"{file.path}: two of COCO's images have the same id.")
    categories = {str(item.get("id")): item.get("name") for item in _objects(file, "categories")}
    regions = collections.defaultdict(list)
    for number, annotation in enumerate(_objects(file, "annotations", "anns"), 1):
        with located(f"{file.path}, annotation {number}"):
            if (key := str(annotation.get("image_id"))) not in images:
                raise InputError(f"no image has the id {key[:40]}")
            category = categories.get(str(annotation.get("category_id")))
            regions[key].append((number, {"category": category} | _region(annotation)))
    labelled = {str(images[key].get("set")) for key in regions}
    splits: dict[str, list[tuple[int, Record]]] = collections.defaultdict(list)
    for key, image in images.items():
        size = image.get("width"), image.get("height")
        photo = {"image": image.get("file_name"), STATED_SIZE: size}
        splits[str(image.get("set"))] += [(n, r | photo) for n, r in regions.get(key, [(0, {})])]
    if not file.options.image_root and (first := next(iter(images.values()), None)):
        file.options = file.options._replace(image_root=_textocr_folder(file.path.parent, first))
    if len(splits) < 2 or "train" not in labelled:
        records = [record for split in splits.values() for record in split]
        return open_records(file, lambda: records, "coco", "annotation")
    parts = []
    for name in sorted(labelled, key=lambda name: (name != "train", name)):
        parts.append(part := open_records(file, splits[name].copy, "coco", "annotation"))
        part.name, part.split = f"{part.name}/{name}", "train" if name == "train" else "val"
    return Union(parts, file.path.stem)


def _textocr_folder(home: Path, image: Record) -> Path | None:
    """TextOCR lists train/1.jpg, but its archive holds train_images/1.jpg."""
    listed, _, name = str(image.get("file_name")).partition("/")
    folders = (home / f"{listed}_images", home / "train_val_images" / f"{listed}_images")
    return next((x for x in folders if name and listed.isalpha() and x.is_dir()), None)


def _objects(file: DataFile, *keys: str) -> list[Record]:
    """One of the document's lists. COCO-Text and TextOCR keep them as objects, keyed by id."""
    if not isinstance(file.json, dict):
        raise InputError(f"{file.path} is not COCO: it has no 'images' and 'annotations'.")
    items = next((file.json[key] for key in keys if key in file.json), None) or []
    items = list(items.values()) if isinstance(items, dict) else items
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise InputError(f"{file.path}: COCO's {keys[0]!r} must be a list of objects.")
    return items


def _region(annotation: Record) -> Record:
    fields = dict(annotation)
    for key in ("attributes", "metadata"):  # CVAT and COCO Annotator put the text in these.
        if isinstance(fields.get(key), dict):
            fields |= {name: value for name, value in fields.pop(key).items() if value != ""}
    record = {
        k: v for k, v in fields.items() if k not in _BOOKKEEPING and isinstance(v, str | bool)
    }
    if "legibility" in fields:  # COCO-Text's class says whether a word is printed or handwritten.
        record.pop("class", None)
    # TextOCR marks illegible words with a full stop.
    if fields.get("legibility") == "illegible" or fields.get("utf8_string") == ".":
        record["illegible"] = True
    for key in _OUTLINES:
        # A mask, or an outline in several parts, yields to the box around it.
        outline = fields.get(key)
        if isinstance(outline, list) and outline and not _has_parts(outline):
            return record | {CORNERS: read_cell(key, outline)}
    if (box := fields.get("bbox")) is None:
        return record
    if not isinstance(box, list) or len(box) != 4:
        raise InputError("COCO's bbox must be four numbers")
    *box, degrees = numbers_of([*box, fields.get("rotation") or 0])
    return record | {CORNERS: rotated_box(box, degrees, about_centre=True)}


def _has_parts(outline: list[object]) -> bool:
    return (
        isinstance(outline[0], list)
        and len(outline[0]) != 2
        and (len(outline) > 1 or len(outline[0]) < 6)
    )
