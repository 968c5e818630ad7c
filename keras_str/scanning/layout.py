"""Groups words into lines, and puts the lines in reading order.

Everything here is plain array arithmetic, through the functions of `ops`. A SavedModel runs the
same code with TensorFlow's functions in place of NumPy's, so the two cannot drift apart.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

Array = Any  # A NumPy array or a tensor.

# Distances are in heights of the text, and angles in radians.
_WORD_GAP, _WORD_TURN = 0.65, 0.9  # Between neighbouring words of a phrase.
_FIELD_GAP, _FIELD_TURN = 30.0, 0.2  # Between phrases in one row, such as an item and its price.
_PROSE_LENGTH = 9.0  # A phrase this long may be a line of a column.
_GUTTER_ROWS = 3  # This many pairs of such lines, side by side, make a gutter.
_FAR = 1e9
_DOUBLINGS = 14  # Enough for a line of 16,384 words.


def _in_chunks(function: Callable[[Array], Array], indices: Array) -> Array:
    """Bounds the memory that comparing every word with every other takes."""
    starts = range(0, len(indices), 256)
    return np.concatenate([function(indices[start : start + 256]) for start in starts])


NUMPY = SimpleNamespace(
    **{name: getattr(np, name) for name in ("cos", "sin", "arctan2", "where", "take")},
    **{name: getattr(np, name) for name in ("sum", "min", "max", "argmin", "minimum", "maximum")},
    indices=lambda values: np.arange(len(values)),
    argsort=lambda values: np.argsort(values, kind="stable"),
    number=lambda flags: flags.astype(float),
    by_rows=_in_chunks,
)


class Placement(NamedTuple):
    """Where words lie. Each field has a value for each word; angles follow the reading."""

    x: Array
    y: Array
    length: Array
    height: Array
    angle: Array

    @classmethod
    def of(cls, boxes: Any) -> "Placement":
        """The placement of `Boxes`, or of their counterpart in a graph."""
        x, y = boxes.centers[:, 0], boxes.centers[:, 1]
        return cls(x, y, boxes.sizes[:, 0], boxes.heights, boxes.angles)


def reading_order(words: Placement, ops: SimpleNamespace = NUMPY) -> tuple[Array, Array]:
    """Orders one or more words.

    Close words form phrases. Long phrases that stand side by side show where the gutters between
    columns are. Phrases in one row of one column form a line, so a price stays with its item.

    Args:
        words: Where the words lie.
        ops: The array functions.

    Returns:
        The words' indices in reading order, and for each word the index of its line's first word.
    """
    words = _levelled(words, ops)
    index = ops.indices(words.x)
    before, after = _link(words, _WORD_GAP, _WORD_TURN, None, ops)
    first, last = _chain_end(before, ops), _chain_end(after, ops)
    band, column = _columns(words, first, last, ops)

    def may_join(tail: Array, head: Array) -> Array:
        ends = (ops.take(after, tail) == tail) & (ops.take(before, head) == head)
        apart = ops.take(first, tail) != ops.take(first, head)
        return ends & apart & (ops.take(column, tail) == ops.take(column, head))

    smoothed = words._replace(angle=_local_angles(words, ops))
    joined_before, joined_after = _link(smoothed, _FIELD_GAP, _FIELD_TURN, may_join, ops)
    before = ops.where(before == index, joined_before, before)
    after = ops.where(after == index, joined_after, after)
    first, last = _chain_end(before, ops), _chain_end(after, ops)

    def middle(rows: Array) -> Array:
        weights = words.length * ops.number(first == ops.take(first, rows)[:, None])
        return ops.sum(weights * words.y, 1) / ops.sum(weights, 1)

    y = ops.by_rows(middle, index)
    along = sum(
        (ops.take(values, last) - ops.take(values, first)) * values for values in (words.x, words.y)
    )
    band = ops.minimum(ops.take(band, first), y)
    order = index
    for key in (along, first, y, ops.take(column, first), band):  # The last key matters most.
        order = ops.take(order, ops.argsort(ops.take(key, order)))
    return order, first


def _levelled(words: Placement, ops: SimpleNamespace) -> Placement:
    """Rotates the page, so that most of its text runs from left to right."""
    weights = words.length**2 / words.height
    angle = ops.arctan2(*(ops.sum(weights * part(words.angle)) for part in (ops.sin, ops.cos)))
    # Again without the words that run another way, such as a number stamped along the margin.
    weights = weights * (1e-3 + ops.maximum(ops.cos(words.angle - angle), 0.0) ** 8)
    angle = ops.arctan2(*(ops.sum(weights * part(words.angle)) for part in (ops.sin, ops.cos)))
    cos, sin = ops.cos(angle), ops.sin(angle)
    x, y = words.x * cos + words.y * sin, words.y * cos - words.x * sin
    return words._replace(x=x, y=y, angle=words.angle - angle)


def _local_angles(words: Placement, ops: SimpleNamespace) -> Array:
    """Each word's angle, averaged with those in nearby rows. One word's is too rough to extend."""
    cos, sin = ops.cos(words.angle), ops.sin(words.angle)

    def averaged(rows: Array) -> Array:
        y, height, own_cos, own_sin = (
            ops.take(values, rows)[:, None] for values in (words.y, words.height, cos, sin)
        )
        alike = ops.number(own_cos * cos + own_sin * sin > 0.97)
        weights = alike * words.length**2 / (1 + ((words.y - y) / (4 * height)) ** 4)
        return ops.arctan2(ops.sum(weights * sin, 1), ops.sum(weights * cos, 1))

    return ops.by_rows(averaged, ops.indices(words.x))


def _link(
    words: Placement,
    widest_gap: float,
    sharpest_turn: float,
    allowed: Callable[[Array, Array], Array] | None,
    ops: SimpleNamespace,
) -> tuple[Array, Array]:
    """Links words that are each other's nearest. Returns each word's neighbours, or itself."""
    cos, sin = ops.cos(words.angle), ops.sin(words.angle)
    half_x, half_y = words.length * cos / 2, words.length * sin / 2
    index = ops.indices(words.x)

    def costs(tail: Array, head: Array) -> Array:
        def of(values: Array) -> tuple[Array, Array]:
            return ops.take(values, tail), ops.take(values, head)

        (cos_a, cos_b), (sin_a, sin_b), (height_a, height_b) = of(cos), of(sin), of(words.height)
        dx = ops.take(words.x - half_x, head) - ops.take(words.x + half_x, tail)
        dy = ops.take(words.y - half_y, head) - ops.take(words.y + half_y, tail)
        along_x, along_y = cos_a + cos_b, sin_a + sin_b
        norm = (along_x**2 + along_y**2 + 1e-9) ** 0.5
        taller = ops.maximum(height_a, height_b)
        gap = (dx * along_x + dy * along_y) / (norm * taller)
        offset = abs(dy * along_x - dx * along_y) / (norm * taller)
        length_a, length_b = of(words.length)
        fits = (
            (gap < widest_gap)
            & (gap > -ops.minimum(0.45 * (length_a + length_b) / taller, 1.0))
            & (offset < 0.5 + 0.5 * abs(cos_a * sin_b - sin_a * cos_b))
            & (cos_a * cos_b + sin_a * sin_b > float(np.cos(sharpest_turn)))
            & (taller < 2.2 * ops.minimum(height_a, height_b))
        )
        if allowed is not None:
            fits = fits & allowed(tail, head)
        # A word's own cost is the one to beat, so a word without a neighbour picks itself.
        return ops.where(tail == head, _FAR / 2, ops.where(fits, gap + 2 * offset, _FAR))

    after = ops.by_rows(lambda rows: ops.argmin(costs(rows[:, None], index[None]), 1), index)
    before = ops.by_rows(lambda rows: ops.argmin(costs(index[None], rows[:, None]), 1), index)
    return (
        ops.where(ops.take(after, before) == index, before, index),
        ops.where(ops.take(before, after) == index, after, index),
    )


def _chain_end(neighbour: Array, ops: SimpleNamespace) -> Array:
    """Follows the links from each word to their end. Words in a ring end at its lowest index."""
    end, lowest = neighbour, ops.indices(neighbour)
    for _ in range(_DOUBLINGS):
        end, lowest = ops.take(end, end), ops.minimum(lowest, ops.take(lowest, end))
    return ops.where(ops.take(neighbour, end) == end, end, lowest)


def _columns(
    words: Placement, first: Array, last: Array, ops: SimpleNamespace
) -> tuple[Array, Array]:
    """For each word, where the columns around it start, and how many gutters lie to its left."""
    index = ops.indices(words.x)
    left = ops.take(words.x - words.length / 2, first)
    right = ops.take(words.x + words.length / 2, last)
    y, height = (ops.take(words.y, first) + ops.take(words.y, last)) / 2, words.height
    prose = (first == index) & (last != index) & (right - left > _PROSE_LENGTH * height)
    gutter = left - 0.3 * height  # Any line of prose may start a column.

    def own(rows: Array, *fields: Array) -> list[Array]:
        return [ops.take(values, rows)[:, None] for values in fields]

    def has_prose_to_its_left(rows: Array) -> Array:
        x, row, size = own(rows, gutter, y, height)
        beside = prose & (abs(y - row) < size) & (right < x) & (right > x - 12 * size)
        return ops.max(ops.number(beside), 1) > 0

    def end_of_gutter(rows: Array, sign: float) -> Array:
        """A gutter runs up or down until a phrase crosses it."""
        x, row = own(rows, gutter, y)
        crossing = (left < x) & (right > x) & (sign * (y - row) > 0)
        return sign * ops.min(ops.where(crossing, sign * y - height / 2, _FAR), 1)

    paired = prose & ops.by_rows(has_prose_to_its_left, index)
    top = ops.by_rows(lambda rows: end_of_gutter(rows, -1.0), index)
    bottom = ops.by_rows(lambda rows: end_of_gutter(rows, 1.0), index)

    def support(rows: Array) -> Array:
        x, size, start, stop = own(rows, gutter, height, top, bottom)
        return ops.sum(ops.number(paired & (abs(gutter - x) < size) & (y > start) & (y < stop)), 1)

    real = paired & (ops.by_rows(support, index) >= _GUTTER_ROWS)

    def beside_gutter(rows: Array) -> Array:
        (row,) = own(rows, y)
        return real & (row > top) & (row < bottom)

    def band(rows: Array) -> Array:
        return ops.min(ops.where(beside_gutter(rows), top, _FAR), 1)

    def column(rows: Array) -> Array:
        return ops.sum(ops.number(beside_gutter(rows) & (gutter < own(rows, right)[0])), 1)

    return ops.by_rows(band, index), ops.by_rows(column, index)
