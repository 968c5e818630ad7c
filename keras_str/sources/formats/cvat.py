"""The XML that CVAT exports as "CVAT for images": boxes and polygons, or a tag for each crop."""

import collections
import re
from xml.etree import ElementTree

from keras_str import console
from keras_str.errors import InputError
from keras_str.sources.candidates import DataFile
from keras_str.sources.parsing.boxes import CORNERS, numbers_of, read_cell, rotated_box
from keras_str.sources.parsing.columns import Record
from keras_str.sources.parsing.records import STATED_SIZE, located, open_records
from keras_str.sources.source import Source


def recognises(file: DataFile) -> bool:
    return file.head.lstrip().startswith("<") and bool(re.search(r"<annotations[\s>]", file.head))


def open_set(file: DataFile) -> Source:
    if "<!ENTITY" in file.text:  # Entities can make a small file expand without limit.
        raise InputError(f"{file.path} declares XML entities, which CVAT's files never do.")
    try:
        root = ElementTree.fromstring(file.text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{file.path} is not valid XML: {error}.") from error
    if not (images := root.findall("image")):
        raise InputError(f"{file.path} lists no images. Export the task as CVAT for images.")
    shapes = collections.Counter(shape.tag for image in images for shape in image)
    wanted = shapes.keys() & {"box", "polygon"} or {"tag"}
    for kind in sorted(shapes.keys() - wanted):
        console.say(f"{file.path}: left out {shapes[kind]:,} annotations of the kind <{kind}>.")
    records = []
    for number, image in enumerate(images, 1):
        with located(f"{file.path}, image {number}"):
            found = [_record(shape) for shape in image if shape.tag in wanted]
            found = [_merged(found)] if "tag" in wanted else found or [{}]
        photo = {"image": image.get("name"), STATED_SIZE: (image.get("width"), image.get("height"))}
        records += [(number, record | photo) for record in found]
    return open_records(file, lambda: records, "cvat", "image")


def _record(shape: ElementTree.Element) -> Record:
    # CVAT writes an empty attribute for a text that nobody has typed yet.
    record: Record = {"class": shape.get("label")}
    record |= {item.get("name", ""): item.text or None for item in shape.iter("attribute")}
    if shape.tag == "polygon":
        record[CORNERS] = read_cell("points", shape.get("points"))
    elif shape.tag == "box":
        values = [*map(shape.get, ("xtl", "ytl", "xbr", "ybr")), shape.get("rotation", 0)]
        left, top, right, bottom, degrees = numbers_of(values)
        box = (left, top, right - left, bottom - top)
        record[CORNERS] = rotated_box(box, degrees, about_centre=True)
    return record


def _merged(tags: list[Record]) -> Record:
    merged: Record = {}
    for name, value in (pair for tag in tags for pair in tag.items() if pair[1] is not None):
        if merged.setdefault(name, value) != value and name != "class":
            raise InputError(f"two tags give different values for {name!r}")
    return merged
