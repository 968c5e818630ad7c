"""Finds the columns or keys that hold a box, and reads the box's corners from them."""

import math
import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from keras_str.errors import InputError
from keras_str.images.warping import order_corners
from keras_str.sources.parsing import columns
from keras_str.sources.parsing.columns import Record, Sample, listing, named, plain_name

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
# The key under which a format's reader gives a region's corners, as an array.
CORNERS = "[corners]"
# The names of one cell or key that holds a whole box. Characters' boxes lie inside a crop.
POLYGON_NAMES = re.compile(r"polygons?|poly|quad|vertices|corners|points|segmentation")
BOX_NAMES = re.compile(r"(?!char)\w*(box(es|2d)?|coord(inate)?s|xyxy|xywh|yxyx|cxcywh)|rect|roi")

_LAYOUTS = {
    "x1 y1 x2 y2 x3 y3 x4 y4": None,
    **dict.fromkeys(["xmin ymin xmax ymax", "left top right bottom", "xtl ytl xbr ybr"], "xyxy"),
    **dict.fromkeys(["x0 y0 x1 y1", "x1 y1 x2 y2"], "xyxy"),
    **{
        f"{point} {size}": "cxcywh" if "c" in point else "xywh"
        for point in ("cx cy", "xcenter ycenter", "x y", "left top")
        for size in ("w h", "width height")
    },
}
_COORDINATE = re.compile(r"\w*[xy](min|max)|left|top|right|bottom|[xy]\d*")
_WIDTH = re.compile(r"(?!im)(\w*width|(\w*[_ ])?w)", re.IGNORECASE)
_ONLY_NUMBERS = re.compile(r"(?!.*\d-\d)[-+\d.e,;\s\[\]()']+")
_MEANINGS = (
    "Give --box_format=xyxy for left, top, right, bottom, or xywh, cxcywh or yxyx. "
    "With --box_format=none, each image is read whole"
)


class BoxColumns(NamedTuple):
    """The columns of a box, and what its numbers mean if there are four."""

    names: list[str]
    meaning: str | None = None

    def read(self, record: Record) -> np.ndarray | None:
        """The record's box as `corners` gives it, or None if its cells are empty."""
        values = [record.get(name) for name in self.names]
        if self.names == [CORNERS]:
            return values[0]
        if all(value in (None, "", []) for value in values):
            return None
        if len(values) == 1:
            return read_cell(self.names[0], values[0], self.meaning)
        return corners(typed_numbers(values), self.meaning)


def find_box(sample: Sample, meaning: str | None, repeats: bool = False) -> BoxColumns | None:
    """Finds the box among a file's columns.

    Args:
        sample: The columns other than the image's and the text's.
        meaning: The user's `--box_format`.
        repeats: An image has several rows, so a list of numbers is a box whatever its name.

    Raises:
        InputError: There are coordinates, but they make no box or several, or need a meaning.
    """
    if CORNERS in sample:
        return BoxColumns([CORNERS])
    if meaning == "none":
        return None
    if "character_confidences" in sample:  # From `keras-str read --boxes`.
        meaning = meaning or "xyxy"
    cells = [name for name, values in sample.items() if any(map(_holds_box, values[:20]))]
    if polygons := named(cells, POLYGON_NAMES):
        return BoxColumns(polygons[:1], meaning)
    if layout := find_layout(list(sample)):
        return layout
    if len(cells := named(cells, BOX_NAMES) or (cells if repeats else [])) > 1:
        raise InputError(f"there are several boxes, at {listing(cells)}. Keep only the text's box")
    if cells:
        stated = re.search("(xyxy|cxcywh|xywh|yxyx)$", plain_name(cells[0]))
        return BoxColumns(cells, stated[0] if stated else meaning)
    numeric = [
        name
        for name, values in sample.items()
        if values and all(re.fullmatch(r"-?\d+([.,]\d+)?", str(value)) for value in values)
        if plain_name(name) in ("width", "height") or not named([name], columns.OTHER_NAMES)
    ]
    if len(numeric) < 4:
        return None
    if len(numeric) > 4 or not meaning:
        advice = _MEANINGS if len(numeric) == 4 else "Rename them, or give --box_format=none"
        raise InputError(f"the columns {listing(numeric)} seem to be boxes. {advice}")
    return BoxColumns(numeric, meaning)


def find_layout(names: Sequence[str]) -> BoxColumns | None:
    """The columns whose names say which coordinate each holds, such as xmin or bbox_x."""
    # Beside bbox_width, a plain width is the photo's.
    ordered = sorted(names, key=lambda name: "box" in name.lower())
    plain = {re.sub("^b?box", "", plain_name(name)): name for name in ordered}
    found = [
        BoxColumns([plain[part] for part in layout.split()], meaning)
        for layout, meaning in _LAYOUTS.items()
        if all(part in plain for part in layout.split())
    ]
    widths = list(filter(_WIDTH.fullmatch, plain.values()))
    if found and found[0].meaning in ("xywh", "cxcywh") and len(widths) > 1:
        found = [box for box in found if "\0".join(box.names) in "\0".join(names)]
        if not found:
            raise InputError("it is unclear which size is the box's. Put it right after x and y")
    if found and "x5" not in plain:
        return found[0]
    if len(loose := [name for part, name in plain.items() if _COORDINATE.fullmatch(part)]) > 2:
        raise InputError(
            f"the coordinates {listing(loose)} make no box. Name a box's columns xmin, ymin, xmax, "
            "ymax, or put a polygon's corners in one column named polygon"
        )
    return None


def read_cell(
    name: str, value: Any, meaning: str | None = None, ordered: bool = False
) -> np.ndarray:
    """Reads a box from one value: numbers, (x, y) pairs, or an object with named coordinates."""
    if isinstance(value, dict) and (layout := find_layout(list(value))):
        return corners(numbers_of([value[key] for key in layout.names]), layout.meaning)
    if isinstance(value, list) and all(isinstance(point, dict) for point in value):
        value = [[point.get("x"), point.get("y")] for point in value]
    text = str(value)
    numbers = numbers_of(re.findall(NUMBER, text)) if _ONLY_NUMBERS.fullmatch(text) else []
    groups = re.findall(r"[\[(]([^\[\]()]*)[\])]", text)
    if len(numbers) < 4 or len(numbers) % 2 or (groups[1:] and len(numbers) != 2 * len(groups)):
        raise InputError(f"{name!r} must hold four numbers, or the x and y of each corner")
    if len(groups) == 2:  # Two opposite corners, in the order in which they were drawn.
        return np.sort(corners(numbers, "xyxy"), axis=0)
    if len(numbers) == 4 and not meaning:
        raise InputError(f"{name!r} does not say what its four numbers are. {_MEANINGS}")
    return corners(numbers, meaning, ordered)


def corners(numbers: Sequence[float], meaning: str | None, ordered: bool = False) -> np.ndarray:
    """A box's top left and bottom right, or a polygon's corners, with the shape [n, 2].

    A quadrilateral's corners are sorted to start at the top left, unless they are `ordered`.
    """
    points = np.reshape(numbers, (-1, 2))
    if len(points) > 2:
        return order_corners(points) if len(points) == 4 and not ordered else points
    first, second = points[:, ::-1] if meaning == "yxyx" else points
    first = first - second / 2 if meaning == "cxcywh" else first
    return np.stack([first, first + second if meaning in ("xywh", "cxcywh") else second])


def rotated_box(box: Sequence[float], degrees: float, about_centre: bool) -> np.ndarray:
    """The corners of left, top, width and height, turned clockwise about the centre or top left."""
    start, size = np.reshape(box, (2, 2))
    pivot = size / 2 if about_centre else 0
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    offsets = size * [(0, 0), (1, 0), (1, 1), (0, 1)] - pivot
    return start + pivot + offsets @ [(cos, sin), (-sin, cos)]


def numbers_of(values: Collection[Any]) -> list[float]:
    """Coordinates from cells that each hold one, perhaps with a decimal comma."""
    texts = [str(value).strip() for value in values]
    for text in texts:
        if re.fullmatch(r"[1-9]\d?,\d{3}", text):
            raise InputError(f"the comma in {text!r} may be a decimal point or may mark thousands")
        if not re.fullmatch(NUMBER, number := text.replace(",", ".")) or abs(float(number)) >= 1e9:
            raise InputError(f"a coordinate must be a number, not {text[:20]!r}")
    return [float(text.replace(",", ".")) for text in texts]


def typed_numbers(cells: Collection[Any]) -> list[float]:
    """Like `numbers_of`, for a row that a spreadsheet may have saved with 1220 as 1.220."""
    decimals = [text for text in map(str, cells) if re.search("[.,]", text)]
    is_grouped = all(re.fullmatch(r"[1-9]\d?\.\d{3}", text.strip()) for text in decimals)
    if is_grouped and 0 < len(decimals) < len(cells):
        raise InputError(f"the point in {decimals[0]!r} may mark thousands. Write it without")
    return numbers_of(cells)


def are_fractions(boxes: Collection[np.ndarray]) -> bool:
    """Whether most boxes are fractions of their photo. One may reach a little past the edge."""
    return 2 * sum(0 < box.max() <= 1.5 for box in boxes) > len(boxes)


def _holds_box(value: Any) -> bool:
    """Also true of a box in a notation that we cannot read, so that reading it refuses the file."""
    text = str(value)[:500]
    is_listed = _ONLY_NUMBERS.fullmatch(text) or re.search(r"[\[({]", text)
    return bool(is_listed) and len(re.findall(NUMBER, text)) >= 4
