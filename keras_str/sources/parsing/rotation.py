"""The corners of the rotated rectangles that annotation tools draw."""

import math
from collections.abc import Sequence
from typing import Any

from keras_str.errors import InputError


def coordinates(values: Sequence[Any], place: str) -> list[float]:
    """The values as floats. Raises `InputError`, naming `place`, unless all are finite numbers."""
    try:
        numbers = [float(value) for value in values]
    except (TypeError, ValueError):
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise InputError(f"{place}: a coordinate is missing, or is not a number.")
    return numbers


def rotated_box(
    box: Sequence[Any], degrees: Any, place: str, about_centre: bool
) -> list[list[float]]:
    """Rotates a box clockwise.

    Args:
        box: Its left, top, width and height before the rotation, in pixels.
        degrees: The angle.
        place: The file and line, for messages.
        about_centre: Rotate about the centre, as CVAT does. Label Studio uses the top left corner.

    Returns:
        The four corners, clockwise from the one that was at the top left.
    """
    left, top, width, height, angle = coordinates([*box, degrees], place)
    pivot_x, pivot_y = (width / 2, height / 2) if about_centre else (0, 0)
    cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    corners = [(0, 0), (width, 0), (width, height), (0, height)]
    offsets = [(x - pivot_x, y - pivot_y) for x, y in corners]
    return [
        [left + pivot_x + x * cos - y * sin, top + pivot_y + x * sin + y * cos] for x, y in offsets
    ]
