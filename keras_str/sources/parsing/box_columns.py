"""Recognises the columns or keys that hold a box, and reads the box from them."""

import ast
import functools
import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from keras_str.errors import InputError
from keras_str.sources.parsing.columns import listing, plain_name

# A format uses this key for a quadrilateral that starts at the top left of its text.
ORDERED_CORNERS = "corners from top left"

_SIZES = (("width", "height"), ("w", "h"))
# What may stand before a size's name, to say whose it is.
_OF_A_BOX = re.compile(r"\w*(box|rect)|b|bb|crop|roi|region|text|word|line|plate|obj(ect)?")
_OF_A_PHOTO = re.compile(
    r"\w*(image|img|photo|picture|page|frame|scene)|im?|orig(inal)?|source|src|full|canvas"
)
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
    # These two kinds also need a size, which `_size_columns` finds.
    *(("centre", centre.split()) for centre in _CENTRES),
    *(("xywh", start.split()) for start in _STARTS),
]
# One cell or key that holds the whole box, most exact first.
_WHOLE = [
    re.compile(plain_name(ORDERED_CORNERS)),
    re.compile(r"\w*(polygons?|poly|quad(rilateral)?s?|vertices|corners)|points|pts|geometry"),
    re.compile(r"\w*(xyxy|ltrb|xywh|ltwh|yxyx)"),
    re.compile(r"bbox(es)?|(bounding|text|word)?(b?box(es)?|rect(angle)?)|roi|coord(inate)?s"),
    re.compile(r"segmentation|position|location|region|bounds"),
]
# A box of something, such as plate_box. It counts only in a record that has no other box.
_QUALIFIED = re.compile(
    r"\w*(box(es)?|(?<!cor)rect(angle)?s?|coord(inate)?s?|roi|bounds|region|position|location"
    r"|(corner|plate|text|word)(points|pts))(2d|px|pixels?|norm\w*|abs\w*|rel\w*|\d)?"
)
# These lie inside a crop, and do not say where it is.
_OF_CHARACTERS = re.compile(r"(per)?(char|letter|glyph|symbol|digit|token)\w*")
_COORDINATE = re.compile(r"\w*([xy](min|max)|(min|max)[xy])|left|top|right|bottom|[xy]\d*")
_LABEL_STUDIO = {"rotation", "labels", "rectanglelabels", "polygonlabels"}
_ANGLE = re.compile(r"\w*(angle|rotation|theta)")
_NUMBER = re.compile(r"(?<![\w.])[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
# A hyphen after a digit is that of a date or a code.
_LIST_OF_NUMBERS = re.compile(r"(?!(?s:.*)\d-)[-+\d.e,;\s\[\]()]+")
_PAIR = re.compile(r"[\[(]\s*[-+\d.e]+[,;\s]+[-+\d.e]+\s*[\])]")
# What NumPy, PyTorch and TensorFlow print around their numbers.
_WRAPPING = re.compile(
    r"\b(np\.\w+|array|tensor|tf\.Tensor)(?=\()|\bshape=\([\d, ]*\)"
    r"|\b(dtype|device|grad_fn|requires_grad)=[^,)]+"
)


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
    boxes = [name for name in _whole_names(names) if _is_meant_as_box(record[name])]
    if boxes and any(pattern.fullmatch(plain_name(boxes[0])) for pattern in _WHOLE):
        return BoxColumns("whole", boxes[:1], angle)
    if layout := _find_layout(names):
        return layout._replace(angle=angle)
    if len(boxes) > 1:
        raise InputError(f"there are several boxes, at {listing(boxes)}. Keep only the text's box")
    return BoxColumns("whole", boxes, angle) if boxes else None


def may_hold_box(names: Sequence[str]) -> list[str]:
    """The names under which a whole box may be given."""
    return _whole_names(tuple(names))


def holds_coordinates(value: Any) -> bool:
    """Whether a cell or a JSON value is a box, as opposed to a box number or a place's name."""
    if isinstance(value := _unwrapped(value), str):
        return bool(_LIST_OF_NUMBERS.fullmatch(value)) and len(_NUMBER.findall(value)) >= 4
    if isinstance(value, dict):
        return _find_layout(tuple(map(str, value))) is not None
    if not isinstance(value, list) or not value:
        return False
    first = value[0]
    if isinstance(first, dict):
        return {"x", "y"} == {plain_name(str(key)) for key in first}
    return isinstance(first, list) or (len(value) >= 4 and bool(_NUMBER.fullmatch(str(first))))


def _is_meant_as_box(value: Any) -> bool:
    """Also true of a box in a notation that we cannot read, so that reading it refuses the file."""
    if holds_coordinates(value):
        return True
    is_bracketed = isinstance(value, str) and re.search(r"[\[({].*[\])}]\s*$", value[-500:])
    return bool(is_bracketed or isinstance(value, dict)) and len(_NUMBER.findall(str(value))) >= 4


def _unwrapped(value: Any) -> Any:
    """A cell that Python printed, as the dictionaries or the bare numbers that it shows."""
    if not isinstance(value, str):
        return value
    text = _WRAPPING.sub("", value).strip() if "(" in value else value.strip()
    try:
        return ast.literal_eval(text) if text.startswith(("{", "[{")) else text
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return text


@functools.lru_cache(maxsize=256)
def _angle_name(names: tuple[str, ...]) -> str | None:
    return next((name for name in names if _ANGLE.fullmatch(plain_name(name))), None)


@functools.lru_cache(maxsize=256)
def _whole_names(names: tuple[str, ...]) -> list[str]:
    plain = {n: plain_name(n) for n in names if not _OF_CHARACTERS.fullmatch(plain_name(n))}
    found = (n for pattern in (*_WHOLE, _QUALIFIED) for n in plain if pattern.fullmatch(plain[n]))
    return list(dict.fromkeys(found))


@functools.lru_cache(maxsize=256)
def _find_layout(names: tuple[str, ...]) -> BoxColumns | None:
    plain = {re.sub("(px|pixels?)$", "", plain_name(name)): name for name in names}
    for kind, parts in [*_numbered_corners(plain), *_LAYOUTS]:
        prefixes = [name.removesuffix(parts[0]) for name in plain if name.endswith(parts[0])]
        found = []
        for prefix in prefixes:
            columns = [prefix + part for part in parts]
            if all(column in plain for column in columns):
                columns += _size_columns(plain, prefix, columns) if len(parts) == 2 else []
                found += [[plain[column] for column in columns]] if len(columns) > 2 else []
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


def _size_columns(plain: Mapping[str, str], prefix: str, point: list[str]) -> list[str]:
    """The width and height that belong to a corner or a centre, as opposed to the photo's.

    Raises:
        InputError: The names do not show which size is the box's.
    """
    pairs = [
        (owner, [name, owner + height])
        for width, height in _SIZES
        for name in plain
        if name.endswith(width) and (owner := name.removesuffix(width)) + height in plain
    ]
    sizes = [pair for owner, pair in pairs if prefix and owner == prefix]
    if not sizes and (not prefix or _OF_A_BOX.fullmatch(prefix)):
        sizes = [pair for owner, pair in pairs if not prefix and _OF_A_BOX.fullmatch(owner)]
        sizes = sizes or [pair for owner, pair in pairs if not _OF_A_PHOTO.fullmatch(owner)]
        # In x, y, w, h and in left, top, width, height, the order and the spelling agree.
        order = list(plain)
        after = order[max(map(order.index, point)) + 1 :][:2]
        is_usual = after == ["width", "height"] and (point[0] == "left" or ["w", "h"] not in sizes)
        if after in sizes and (after == ["w", "h"] or is_usual):
            return after
        unsure = [
            p for owner, p in pairs if owner and p in sizes and not _OF_A_BOX.fullmatch(owner)
        ]
    else:
        unsure = []
    if len(sizes) > 1 or unsure:
        raise InputError(
            f"it is unclear whether {' or '.join(repr(plain[pair[0]]) for pair in sizes)} is the "
            "box's width. Name the box's size box_width and box_height, and the photo's "
            "image_width and image_height"
        )
    return sizes[0] if sizes else []


def _numbered_corners(plain: Mapping[str, str]) -> list[tuple[str, list[str]]]:
    """Layouts such as x1, y1, ... x4, y4, with the most corners first."""
    most = sum(bool(re.search(r"x\d+$|\dx$", name)) for name in plain)
    return [
        ("points", [form.format(axis, i) for i in range(first, first + count) for axis in "xy"])
        for count in range(min(most, 64), 2, -1)
        for first, form in itertools.product((0, 1), ("{0}{1}", "{1}{0}"))
    ]


def _whole_box(name: str, value: Any) -> Box:
    if plain_name(name).endswith("box2d"):
        raise InputError(
            f"{name!r} may start with x or with y, and may be in pixels or in thousandths of the "
            "photo, depending on the model that wrote it. Give pixels, as bbox_xyxy or bbox_yxyx"
        )
    value = _unwrapped(value)
    if isinstance(value, dict) and (layout := _find_layout(tuple(map(str, value)))):
        return _box(layout.kind, [_number(key, value.get(key)) for key in layout.names])
    if isinstance(value, list) and len(value) == 1 and isinstance(value[0], list):
        value = value[0]  # COCO wraps a polygon in a list of parts.
    paired = False
    if isinstance(value, list):
        paired = all(isinstance(point, list | dict) for point in value)
        items = [part for point in value for part in _point(name, point)] if paired else value
        numbers = [_number(name, item) for item in items]
    elif isinstance(value, str) and _LIST_OF_NUMBERS.fullmatch(value):
        paired = len(_PAIR.findall(value)) > 1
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
        axes = {plain_name(str(key)): value for key, value in point.items()}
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
