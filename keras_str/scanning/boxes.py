"""Boxes around text, which may be turned and bent, and how to fit them and cut them out."""

import math
from collections.abc import Callable
from typing import NamedTuple

from keras_str.scanning.ops import (
    FAR,
    Array,
    chosen,
    clip,
    indices,
    mapped,
    means,
    ops,
    rows,
    tally,
)

# How much a given direction counts against the shape of the points. They tie when the points
# span about three heights; the shape of a longer run is the more exact.
_ANGLE_TRUST = 0.75
# Text counts as curved if it is this much thinner along an arc. Both are in heights of the text.
_LEAST_BEND, _LEAST_RADIUS = 0.3, 1.5
_MOST_COLUMNS, _MOST_ROWS = 16_384.0, 192.0  # A larger box is sampled more coarsely.
_PROBES, _GRID = 256.0, (16, 96)
_STRAIGHT = 1e-9  # A curvature that stands in for 0, and can be divided by.


class Boxes(NamedTuple):
    """A table of rectangles, each bent along a circular arc.

    Attributes:
        x, y: The middle, in pixels.
        length, thickness: Along the text and across it.
        angle: The way that the text is read at the middle, in radians clockwise.
        bend: The curvature, which is positive for an arch and 0 for straight text.
        height: Of the text, as the detector judges it.
        score: The detector's mean probability over the text's core.
    """

    x: Array
    y: Array
    length: Array
    thickness: Array
    angle: Array
    bend: Array
    height: Array
    score: Array

    def at(self, along: Array) -> "Boxes":
        """The boxes with their middles slid along their arcs."""
        bend = ops.where(self.bend == 0, _STRAIGHT, self.bend)
        turn = bend * along
        x, y = rotated(2 * ops.sin(turn / 2) / bend, 0.0, self.angle + turn / 2)
        return self._replace(x=self.x + x, y=self.y + y, angle=self.angle + turn)

    def corners(self) -> Array:
        """[boxes, 4, 2]: the straight rectangle around each, clockwise from the top left."""
        box = mapped(lambda values: values[:, None], self)
        radius, half = 1 / ops.maximum(abs(box.bend), _STRAIGHT), box.thickness / 2
        turn = ops.minimum(box.length / 2 / radius, math.pi)
        reach = (radius + half) * ops.sin(ops.minimum(turn, math.pi / 2))
        depth = radius * (1 - ops.cos(turn)) + half * abs(ops.cos(turn))
        top, bottom = ops.where(box.bend < 0, -depth, -half), ops.where(box.bend < 0, half, depth)
        across = ops.concatenate([top, top, bottom, bottom], 1)
        x, y = rotated(reach * [-1.0, 1.0, 1.0, -1.0], across, box.angle)
        return ops.stack([box.x + x, box.y + y], -1)

    def holds(self, others: "Boxes") -> Array:
        """Whether the boxes hold the middles of the others, with which they broadcast."""
        along, across = rotated(others.x - self.x, others.y - self.y, -self.angle)
        across = across - self.bend * along**2 / 2
        return (abs(along) <= self.length / 2) & (abs(across) <= self.thickness / 2)

    def turned(self) -> "Boxes":
        """The same places, read upside down."""
        return self._replace(angle=self.angle + math.pi, bend=-self.bend)

    def pointing(self, angle: Array) -> "Boxes":
        """Each box turned, if need be, so that it runs with `angle` rather than against it."""
        return chosen(ops.cos(self.angle - angle) < 0, self.turned(), self)

    def moved(self, shift: float, scale: Array) -> "Boxes":
        """The boxes after shifting both coordinates, and then scaling them."""
        return self._replace(
            x=(self.x + shift) * scale,
            y=(self.y + shift) * scale,
            length=self.length * scale,
            thickness=self.thickness * scale,
            bend=self.bend / scale,
            height=self.height * scale,
        )


def rotated(x: Array, y: Array, angle: Array) -> tuple[Array, Array]:
    cos, sin = ops.cos(angle), ops.sin(angle)
    return x * cos - y * sin, x * sin + y * cos


def first_met(
    boxes: Boxes, others: Boxes, may_meet: Callable[[Array], Array] = lambda own: own >= 0
) -> Array:
    """For each box, the first of the others where either holds the other's middle, or -1.

    `may_meet` takes a column of the boxes' indices, and says which of the others count.
    """

    def first(own: Array) -> Array:
        box = rows(boxes, own)
        meets = (box.holds(others) | others.holds(box)) & may_meet(own)
        return ops.min(ops.where(meets, ops.number(indices(others.x)), FAR), 1)

    found = ops.by_rows(first, indices(boxes.x))
    return ops.whole(ops.where(found < FAR, found, -1.0))


def enclose(
    x: Array, y: Array, group: Array, axis: tuple[Array, Array], height: Array, score: Array
) -> Boxes:
    """The box that just holds each group of points, bent if that makes it much thinner.

    Args:
        x, y: The points.
        group: The number of each point's group.
        axis: For each group, the cosine and sine of twice the angle that its text seems to have.
        height: The height of each group's text.
        score: Each group's score.
    """
    count = ops.size(height)

    def mean(values: Array) -> Array:
        return means(values, group, count)

    def each(values: Array) -> Array:
        return ops.take(values, group)

    def extent(values: Array) -> tuple[Array, Array]:
        low, high = ops.lowest(values, group, count), ops.highest(values, group, count)
        return (low + high) / 2, high - low

    middle_x, middle_y = mean(x), mean(y)
    x, y, trust = x - each(middle_x), y - each(middle_y), _ANGLE_TRUST * height**2
    # Second moments give the doubled angle of the points' long axis.
    angle = ops.arctan2(mean(2 * x * y) + trust * axis[1], mean(x * x - y * y) + trust * axis[0])
    angle = angle / 2
    u, v = rotated(x, y, -each(angle))
    (along, length), (across, thickness) = extent(u), extent(v)
    straight = Boxes(along, across, length, thickness, 0 * angle, 0 * angle, height, score)

    # Least squares for v = a (u² + v²) + b u + c, which stays well-behaved for straight text.
    q = u * u + v * v
    q = q - each(mean(q))
    qq, qu, uu, qv, uv = map(mean, (q * q, q * u, u * u, q * v, u * v))
    determinant = qq * uu - qu * qu + 1e-6
    a, b = (qv * uu - uv * qu) / determinant, (uv * qq - qv * qu) / determinant
    side = ops.where(a < 0, -1.0, 1.0)  # 1 if the centre is below the text, as under an arch.
    centre_v = side / (2 * ops.maximum(abs(a), 1e-6))
    centre_u = -b * centre_v
    u, v = u - each(centre_u), v - each(centre_v)
    turn, sweep = extent(ops.arctan2(u, -each(side) * v))
    radius, width = extent((u * u + v * v) ** 0.5)
    along, across = centre_u + radius * ops.sin(turn), centre_v - side * radius * ops.cos(turn)
    bent = Boxes(along, across, sweep * radius, width, side * turn, side / radius, height, score)

    is_bent = (thickness - width > _LEAST_BEND * height) & (radius > _LEAST_RADIUS * height)
    boxes = chosen(is_bent, bent, straight)
    x, y = rotated(boxes.x, boxes.y, angle)
    return boxes._replace(x=middle_x + x, y=middle_y + y, angle=angle + boxes.angle)


def plainness(pixels: Array, boxes: Boxes) -> Array:
    """The share of each box that has its lightest or darkest tone, as the ground of print has."""
    steps = (ops.arange(_PROBES) + 0.5) / _PROBES
    tones = _greys(pixels, boxes, steps, steps * _PROBES * 0.618 % 1)  # The golden ratio spreads.
    low, high = ops.min(tones, 1)[:, None], ops.max(tones, 1)[:, None]
    near = 0.1 * (high - low)
    return ops.maximum(tally(tones < low + near, 1), tally(tones > high - near, 1)) / _PROBES


def probed(pixels: Array, boxes: Boxes) -> Array:
    """[boxes, rows, columns]: a small grey picture of each of one or more boxes, less its mean."""
    levels, columns = _GRID
    points = ops.arange(float(levels * columns))
    along, across = (points % columns + 0.5) / columns, (points // columns + 0.5) / levels
    greys = _greys(pixels, boxes, along, across)
    mean = ops.sum(greys, 1)[:, None] / (levels * columns)
    return ops.reshape(greys - mean, [-1, levels, columns])


def cut_out(pixels: Array, box: Boxes, least_rows: float = 0.0) -> Array:
    """The text in one box, whose fields are scalars, made straight and upright.

    For a line, `least_rows` is the recogniser's height, since enlarging a crop blurs it again. A
    word's second reading does better without that, because it then sees other pixels.
    """
    height = clip(box.thickness, least_rows, _MOST_ROWS)
    scale = ops.minimum(height / box.thickness, _MOST_COLUMNS / box.length)

    def steps(extent: Array) -> Array:
        count = ops.maximum(ops.round(extent * scale), 1.0)
        return ((ops.arange(count) + 0.5) / count - 0.5) * extent

    return _tones(pixels, box.at(steps(box.length)), steps(box.thickness)[:, None])


def _tones(pixels: Array, line: Boxes, across: Array) -> Array:
    """The pixels that lie so far below the points of a line."""
    x, y, angle, across = map(ops.single, (line.x - 0.5, line.y - 0.5, line.angle, across))
    return ops.sample(pixels, x - across * ops.sin(angle), y + across * ops.cos(angle))


def _greys(pixels: Array, boxes: Boxes, along: Array, across: Array) -> Array:
    """[boxes, points]: the grey levels at points that are given as shares of each box's sides."""
    box = mapped(lambda values: values[:, None], boxes)
    tones = _tones(pixels, box.at((along - 0.5) * box.length), (across - 0.5) * box.thickness)
    tones = ops.reshape(ops.number(tones), [ops.size(boxes.x), ops.size(along), -1])
    return ops.sum(tones, 2) / ops.number(ops.shape(tones)[2])
