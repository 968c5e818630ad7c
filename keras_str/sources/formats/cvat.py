"""The XML that CVAT exports as "CVAT for images": boxes and polygons, or a tag for each crop."""

import collections
import re
from collections.abc import Iterator
from xml.etree import ElementTree

from keras_str import console
from keras_str.errors import InputError
from keras_str.sources.candidates import DataFile
from keras_str.sources.parsing.box_columns import ORDERED_CORNERS
from keras_str.sources.parsing.nesting import Record
from keras_str.sources.parsing.records import open_records
from keras_str.sources.parsing.rotation import coordinates, rotated_box
from keras_str.sources.source import Source

_REGIONS = ("box", "polygon")


def recognises(file: DataFile) -> bool:
    return file.head.lstrip().startswith("<") and bool(re.search(r"<annotations[\s>]", file.head))


def open_file(file: DataFile) -> Source:
    root = _parse(file)
    images = root.findall("image")
    if not images and root.find("track") is not None:
        raise InputError(f"{file.path} is CVAT for video. Export the task as CVAT for images.")
    shapes = collections.Counter(shape.tag for image in images for shape in image)
    wanted = _REGIONS if shapes.keys() & _REGIONS else ("tag",)
    for kind in sorted(shapes.keys() - wanted):
        console.say(f"{file.path}: left out {shapes[kind]:,} annotations of the kind <{kind}>.")

    def records() -> Iterator[tuple[int, Record]]:
        for number, image in enumerate(images, 1):
            place = f"{file.path}, image {number}"
            found = [_record(shape, place) for shape in image if shape.tag in wanted]
            if wanted != _REGIONS:
                found = [_merge_tags(found, place)]
            for record in found or [{}]:
                yield number, record | {"image": image.get("name")}

    return open_records(file, records, "cvat", "image")


def _parse(file: DataFile) -> ElementTree.Element:
    if "<!ENTITY" in file.text:  # Entities can make a small file expand without limit.
        raise InputError(f"{file.path} declares XML entities, which CVAT's files never do.")
    try:
        return ElementTree.fromstring(file.text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{file.path} is not valid XML: {error}.") from error


def _record(shape: ElementTree.Element, place: str) -> Record:
    # CVAT writes an empty attribute for a text that nobody has typed yet.
    record: Record = {
        attribute.get("name", ""): attribute.text or None for attribute in shape.iter("attribute")
    }
    record.setdefault("class", shape.get("label"))
    if shape.tag == "polygon":
        record["polygon"] = coordinates(re.split("[,;]", shape.get("points", "")), place)
    elif shape.tag == "box":
        edges = [shape.get(name) for name in ("xtl", "ytl", "xbr", "ybr")]
        left, top, right, bottom = coordinates(edges, place)
        box, degrees = (left, top, right - left, bottom - top), shape.get("rotation", 0)
        record[ORDERED_CORNERS] = rotated_box(box, degrees, place, about_centre=True)
    return record


def _merge_tags(tags: list[Record], place: str) -> Record:
    merged: Record = {}
    for name, value in (pair for tag in tags for pair in tag.items() if pair[1] is not None):
        if merged.setdefault(name, value) != value and name != "class":
            raise InputError(f"{place}: two tags give different values for {name!r}.")
    return merged
