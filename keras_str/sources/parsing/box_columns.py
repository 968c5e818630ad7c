"""Recognises the columns or keys that hold a box, and reads the box from them."""

import functools
import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from keras_str.errors import InputError
from keras_str.sources.parsing.columns import listing, plain_name

# A format uses this key for a quadrilateral that starts at the top left of its text.
ORDERED_CORNERS = "corners from top left"

_SIZES = ("width height", "w h")
_CENTRES = ["cx cy", "xc yc", "xcenter ycenter", "centerx centery"]
_CENTRES += ["xcentre ycentre", "centrex centrey"]
_STARTS = ("x y", "left top", "xmin ymin", "minx miny", "x0 y0", "x1 y1", "l t")
# Each layout's columns, in the order of its kind. The names may share any prefix, as in bbox_x.
_LAYOUTS = [
    *(
        ("points", names.split())
        for names in (
            "tlx tly trx try brx bry blx bly",
            "xtl ytl xtr ytr xbr ybr xbl ybl",
            "topleftx toplefty toprightx toprighty bottomrightx bottomrighty bottomleftx "
            "bottomlefty",
        )
    ),
    *(
        ("xyxy", names.split())
        for names in (
            "xmin ymin xmax ymax",
            "minx miny maxx maxy",
            "left top right bottom",
            "left upper right lower",
            "x0 y0 x1 y1",
            "x1 y1 x2 y2",
            "x y x2 y2",
            "x0 top x1 bottom",
            "xtl ytl xbr ybr",
            "tlx tly brx bry",
            "topleftx toplefty bottomrightx bottomrighty",
            "startx starty endx endy",
            "xstart ystart xend yend",
            "xleft ytop xright ybottom",
            "l t r b",
        )
    ),
    *(("centre", f"{centre} {size}".split()) for centre in _CENTRES for size in _SIZES),
    *(("xywh", f"{start} {size}".split()) for start in _STARTS for size in _SIZES),
]
# One cell or key that holds the whole box, most exact first.
_WHOLE = [
    re.compile(plain_name(ORDERED_CORNERS)),
    re.compile(r"\w*(polygons?|poly|quad(rilateral)?s?|vertices|corners)|points|pts|geometry"),
    re.compile(r"\w*(xyxy|ltrb|xywh|ltwh|yxyx)"),
    re.compile(r"\w*bbox(es)?|(bounding|text|word)?(box(es)?|rect(angle)?)|roi|coord(inate)?s"),
    re.compile(r"segmentation|position|location|region|bounds"),
]
_COORDINATE = re.compile(r"\w*([xy](min|max)|(min|max)[xy])|left|top|right|bottom|[xy]\d*")
_LABEL_STUDIO = {"rotation", "labels", "rectanglelabels", "polygonlabels"}
_ANGLE = re.compile(r"\w*(angle|rotation|theta)")
_NUMBER = re.compile(r"(?<![\w.])[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_LIST_OF_NUMBERS = re.compile(r"(?:[-+\d.e,;\s\[\]()]|np\.\w+|array)+")


class Box(NamedTuple):
    """A box as its file gives it, in pixels or in fractions of the photo.

    Attributes:
        kind: "xyxy" for left, top, right and bottom; "points" for corners in any order; "ordered"
            for corners from the text's top left; or "unknown" for four numbers that may end with
            either the right and bottom, or the width and height.
        numbers: Alternating x and y.
    """

    kind: str
    numbers: list[float]


class BoxColumns(NamedTuple):
    """The columns of a box. `kind` is that of their layout, or "whole" for a single column."""

    kind: str
    names: list[str]
    angle: str | None = None

    def read(self, record: Mapping[str, Any]) -> Box | None:
        """The record's box, or None if its cells are empty. Raises `InputError` if it is bad."""
        values = [record.get(name) for name in self.names]
        if all(value in (None, "", []) for value in values):
            return None
        if self.kind == "whole":
            box = _whole_box(self.names[0], values[0])
        else:
            box = _box(self.kind, [*map(_number, self.names, values)])
        angle = self.angle and record.get(self.angle)
        if self.angle and angle and len(box.numbers) == 4 and _number(self.angle, angle):
            raise InputError(f"the box is rotated by {self.angle!r}. Give its four corners instead")
        return box


def find_box_columns(record: Mapping[str, Any]) -> BoxColumns | None:
    """Finds the box among a record's keys, or among a table's columns with one row's values.

    Raises:
        InputError: Some names are those of coordinates, but they make no box, or two.
    """
    names = tuple(record)
    if "original_width" in record and _LABEL_STUDIO & record.keys():
        raise InputError("these are Label Studio's percentages. Give --data_format=label_studio")
    angle = _angle_name(names)
    for name in _whole_names(names):
        if holds_coordinates(record[name]):
            return BoxColumns("whole", [name], angle)
    layout = _find_layout(names)
    return layout and layout._replace(angle=angle)


def may_hold_box(names: Sequence[str]) -> list[str]:
    """The names under which a whole box may be given."""
    return _whole_names(tuple(names))


def holds_coordinates(value: Any) -> bool:
    """Whether a cell or a JSON value is a box, as opposed to a box number or a place's name."""
    if isinstance(value, str):
        return bool(_LIST_OF_NUMBERS.fullmatch(value)) and len(_NUMBER.findall(value)) >= 4
    if isinstance(value, dict):
        return _find_layout(tuple(value)) is not None
    if not isinstance(value, list) or not value:
        return False
    first = value[0]
    if isinstance(first, dict):
        return {"x", "y"} == set(map(plain_name, first))
    return isinstance(first, list) or (len(value) >= 4 and bool(_NUMBER.fullmatch(str(first))))


@functools.lru_cache(maxsize=256)
def _angle_name(names: tuple[str, ...]) -> str | None:
    return next((name for name in names if _ANGLE.fullmatch(plain_name(name))), None)


@functools.lru_cache(maxsize=256)
def _whole_names(names: tuple[str, ...]) -> list[str]:
    return [name for pattern in _WHOLE for name in names if pattern.fullmatch(plain_name(name))]


@functools.lru_cache(maxsize=256)
def _find_layout(names: tuple[str, ...]) -> BoxColumns | None:
    plain = {re.sub("(px|pixels?)$", "", plain_name(name)): name for name in names}
    for kind, parts in [*_numbered_corners(plain), *_LAYOUTS]:
        prefixes = [name.removesuffix(parts[0]) for name in plain if name.endswith(parts[0])]
        found = [
            [plain[prefix + part] for part in parts]
            for prefix in prefixes
            if all(prefix + part in plain for part in parts)
        ]
        if len(found) > 1:
            firsts = listing(columns[0] for columns in found)
            raise InputError(f"there are several boxes, at {firsts}. Keep only the text's box")
        if found:
            return BoxColumns(kind, found[0])
    coordinates = [name for short, name in plain.items() if _COORDINATE.fullmatch(short)]
    if len(coordinates) > 2:
        raise InputError(
            f"the coordinates {listing(coordinates)} make no whole box. "
            "Name a box's columns xmin, ymin, xmax, ymax"
        )
    return None


def _numbered_corners(plain: Mapping[str, str]) -> list[tuple[str, list[str]]]:
    """Layouts such as x1, y1, ... x4, y4, with the most corners first."""
    most = sum(bool(re.search(r"x\d+$|\dx$", name)) for name in plain)
    return [
        ("points", [form.format(axis, i) for i in range(first, first + count) for axis in "xy"])
        for count in range(min(most, 64), 2, -1)
        for first, form in itertools.product((0, 1), ("{0}{1}", "{1}{0}"))
    ]


def _whole_box(name: str, value: Any) -> Box:
    if isinstance(value, dict) and (layout := _find_layout(tuple(value))):
        return _box(layout.kind, [_number(key, value[key]) for key in layout.names])
    if isinstance(value, list) and len(value) == 1 and isinstance(value[0], list):
        value = value[0]  # COCO wraps a polygon in a list of parts.
    paired = False
    if isinstance(value, list):
        paired = all(isinstance(point, list | dict) for point in value)
        items = [part for point in value for part in _point(name, point)] if paired else value
        numbers = [_number(name, item) for item in items]
    elif isinstance(value, str) and _LIST_OF_NUMBERS.fullmatch(value):
        paired = len(re.findall(r"[\[(]", value)) > 1 and "np." not in value
        numbers = [_number(name, number) for number in _NUMBER.findall(value)]
    else:
        numbers = []
    if len(numbers) < 4 or len(numbers) % 2:
        raise InputError(f"{name!r} must hold four numbers, or the x and y of each corner")
    if len(numbers) > 4:
        return Box("ordered" if name == ORDERED_CORNERS else "points", numbers)
    if paired:  # Two opposite corners, in the order in which they were drawn.
        (left, right), (top, bottom) = sorted(numbers[::2]), sorted(numbers[1::2])
        return Box("xyxy", [left, top, right, bottom])
    ending = plain_name(name)[-4:]
    if ending == "yxyx":
        return Box("xyxy", [numbers[i] for i in (1, 0, 3, 2)])
    kinds = {"xyxy": "xyxy", "ltrb": "xyxy", "xywh": "xywh", "ltwh": "xywh"}
    if plain_name(name).endswith("cxcywh"):
        return _box("centre", numbers)
    return _box(kinds.get(ending, "unknown"), numbers)


def _point(name: str, point: list[Any] | dict[str, Any]) -> list[Any]:
    if isinstance(point, dict):
        axes = {plain_name(key): value for key, value in point.items()}
        return [axes.get("x"), axes.get("y")]
    if len(point) != 2:
        raise InputError(f"{name!r} holds several boxes. Give each one its own row and text")
    return point


def _box(kind: str, numbers: list[float]) -> Box:
    if kind not in ("centre", "xywh"):
        return Box(kind, numbers)
    x, y, width, height = numbers
    if kind == "centre":
        x, y = x - width / 2, y - height / 2
    return Box("xyxy", [x, y, x + width, y + height])


def _number(name: str, value: Any) -> float:
    text = str(value).strip() if isinstance(value, str | int | float) else ""
    if re.fullmatch(r"[1-9]\d?,\d{3}", text):
        raise InputError(f"the comma in {text!r} may be a decimal point or may mark thousands")
    if not _NUMBER.fullmatch(text := text.replace(",", ".")) or abs(float(text)) >= 1e9:
        raise InputError(f"{name!r} must be a coordinate, not {text[:20]!r}")
    return float(text)
