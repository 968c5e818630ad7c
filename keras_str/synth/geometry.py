"""Bends and rotates a laid-out text, and crops it as a detector would."""

import itertools
import math
import random
from collections.abc import Iterable
from typing import NamedTuple

import cv2
import numpy as np

from keras_str.synth.typesetting import Box, Line

# On so few points, plain Python is several times as fast as NumPy.
Points = list[tuple[float, float]]


class Shot(NamedTuple):
    """A crop's ink mask, and the position of its text.

    Attributes:
        letter_height: In pixels.
        outline: Points in pixels along one long edge of the text, then as many along the other,
            both from left to right.
    """

    ink: np.ndarray
    letter_height: float
    outline: Points


def photograph(
    layout: Line, height: int, rng: random.Random, *, curved: float = 0.13, oblique: float = 0.3
) -> Shot:
    """Views the text from a random angle, and crops it to `height` rows.

    `curved` is the chance that the text is bent, and `oblique` that of a shear, and of perspective.
    """
    ink, (left, top, right, bottom) = layout.ink, layout.box
    width, tall = right - left, bottom - top
    outline: Points = [(left, top), (right, top), (left, bottom), (right, bottom)]
    if width > 2 * tall and rng.random() < curved:
        radius = max(width / rng.uniform(0.35, 2.2), 1.5 * tall)
        edges: Points = [(left + width * step / 4, y) for y in (top, bottom) for step in range(5)]
        ink, outline = wrap(ink, edges, layout.box, radius if rng.random() < 0.65 else -radius, 20)
    centre_x, centre_y = ink.shape[1] / 2, ink.shape[0] / 2
    a, b, c, d, recede = _view(width, tall, oblique, rng)
    xs, ys = [], []
    for x, y in outline:
        x, y = x - centre_x, y - centre_y
        xs.append((a * x + b * y) / (recede * x + 1))
        ys.append((c * x + d * y) / (recede * x + 1))
    x0, x1, y0, y1 = min(xs), max(xs), min(ys), max(ys)

    slack = rng.choice((0.04, 0.1, 0.1, 0.2, 0.2, 0.3, 0.45)) * tall
    # Now and then the box clips the first or last letter.
    clipped = 0.13 if width > 1.5 * tall and slack < 0.15 * tall and rng.random() < 0.2 else 0.03
    x0 -= rng.uniform(-clipped * tall, slack)
    x1 += rng.uniform(-clipped * tall, slack)
    y0 -= rng.uniform(-0.04 * tall, slack)
    y1 += rng.uniform(-0.04 * tall, slack)
    scale = height / (y1 - y0)
    # Tilted and bent text is long for its box: keep enough columns for its letters.
    columns = max(round((x1 - x0) * max(scale, 0.5 * height / tall)), 8)
    across = columns / (x1 - x0)
    rows = (
        (across * (a - x0 * recede), across * b, -across * x0),
        (scale * (c - y0 * recede), scale * d, -scale * y0),
        (recede, 0, 1),
    )
    homography = np.array([(p, q, r - p * centre_x - q * centre_y) for p, q, r in rows])
    if scale < 0.7:
        ink = cv2.blur(ink, (2, 2) if scale > 0.45 else (3, 3))
    outline = [((x - x0) * across, (y - y0) * scale) for x, y in zip(xs, ys, strict=True)]
    return Shot(cv2.warpPerspective(ink, homography, (columns, height)), scale * tall, outline)


def _view(width: int, tall: int, oblique: float, rng: random.Random) -> tuple[float, ...]:
    """A random projection (a, b, c, d, e).

    It maps (x, y), relative to the centre, to (ax + by, cx + dy) / (ex + 1).
    """
    draw = rng.random()
    spread = 0.8 if draw < 0.45 else 4 if draw < 0.78 else 11 if draw < 0.94 else 28
    angle = math.radians(max(-60, min(60, rng.gauss(0, spread))))
    limit = math.asin(min(1, 2.2 * tall / width))  # Beyond this the letters get too small.
    angle = max(-limit, min(limit, angle))
    shear = rng.gauss(0, 0.2) if rng.random() < oblique else 0
    squeeze = math.exp(rng.uniform(-0.35, 0.15))
    cos, sin = math.cos(angle), math.sin(angle)
    # A wall seen from the side keeps its verticals upright while the line slopes.
    lean = sin if abs(angle) > 0.5 or rng.random() < 0.55 else 0
    recede = rng.uniform(-0.55, 0.55) / max(width, 60) if rng.random() < oblique else 0
    return cos * squeeze, shear * squeeze - lean, sin * squeeze, cos, recede


def wrap(
    ink: np.ndarray, points: Points, box: Box, radius: float, margin: int
) -> tuple[np.ndarray, Points]:
    """Wraps a box of the ink around at most half a circle: an arch, or a bowl if `radius` < 0.

    Gives the bent box with a margin around it, and the places of the `points` in it.
    """
    left, top, right, bottom = box
    centre_x, centre_y, up = (left + right) / 2, (top + bottom) / 2, math.copysign(1, radius)

    def onto_arc(points: Iterable[tuple[float, float]]) -> Points:
        polar = (((x - centre_x) / radius, radius - y + centre_y) for x, y in points)
        return [(reach * math.sin(turn), -reach * math.cos(turn)) for turn, reach in polar]

    xs, ys = zip(*onto_arc(itertools.product((left, centre_x, right), (top, bottom))), strict=True)
    x0, y0 = min(xs) - margin, min(ys) - margin
    # The map is smooth, so it is worked out for every fourth pixel and enlarged.
    x = np.arange(x0 + 2, max(xs) + margin + 2, 4, dtype=np.float32)
    y = np.arange(y0 + 2, max(ys) + margin + 2, 4, dtype=np.float32)[:, None] * -up
    source_x = np.arctan2(x, y) * abs(radius) + (centre_x - 0.5)
    source_y = (abs(radius) - np.sqrt(x * x + y * y)) * up + (centre_y - 0.5)
    size = (4 * len(x), 4 * len(y))
    bent = cv2.remap(ink, cv2.resize(source_x, size), cv2.resize(source_y, size), cv2.INTER_LINEAR)
    return bent, [(x - x0, y - y0) for x, y in onto_arc(points)]
