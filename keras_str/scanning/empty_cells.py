"""Looks again at the cells of a table in which the detector found no word.

It takes a lone dash for a rule. Without that dash, the later values of its row would seem to belong
to the wrong columns.
"""

from collections.abc import Callable

from keras_str.scanning.boxes import Boxes, first_met, probed, rotated
from keras_str.scanning.ops import (
    FAR,
    Array,
    changes,
    clip,
    indices,
    mapped,
    only,
    ops,
    rows,
    sorted_by,
)
from keras_str.scanning.ordered import Ordered
from keras_str.scanning.phrases import PROSE, RAGGED
from keras_str.scanning.spelling import Spelled

_NEAR_LINES = [-1, 1, -2, 2, -3, 3]
_WIDEST_LEADING, _SPECK = 3.0, 0.13  # In heights of the text.
_MOST_CELLS = 4000  # Each is compared with all the others.
_NUMBER, _SURE = "^[0-9.,]*[02-9][0-9.,]*$", 0.95  # An upright rule reads as a sure "1".
_INK = 48  # In grey levels from the mean.


def with_overlooked_cells(
    page: Ordered, pixels: Array, read: Callable[[Boxes], Spelled], least: float, found: Boxes
) -> Ordered:
    """Adds the dashes and numbers that are read in empty cells with the `least` confidence.

    `found` holds the detector's boxes.
    """
    cells, lines, senses = _empty_cells(page.box, page.line)

    def added() -> Ordered:
        marks, is_mark = _marks(pixels, cells)
        box, line, sense = only((marks, lines, senses), is_mark & (first_met(marks, page.box) < 0))
        seen = read(box)
        # A number may be only the part of a rejected word that lies in the cell.
        is_whole = first_met(box, found, lambda own: found.length > ops.take(box.length, own)) < 0
        is_number = is_whole & (ops.count(seen.text, _NUMBER) > 0) & (seen.confidence > _SURE)
        is_kept = (is_number | (seen.text == "-")) & (seen.confidence >= least)
        new, sense = only((Ordered(seen.text, seen.confidence, box, line), sense), is_kept)
        own, way = mapped(lambda values: values[:, None], (new, sense))
        ahead = way * rotated(own.box.x - page.box.x, own.box.y - page.box.y, -own.box.angle)[0]
        is_earlier = (page.line < own.line) | ((page.line == own.line) & (ahead > 0))
        order = sorted_by(new.line, ahead[:, 0])
        return page.edited(page.line >= 0, *rows((new, ops.sum(ops.whole(is_earlier), 1)), order))

    return ops.cond(ops.size(lines) > 0, added, lambda: page)


def _empty_cells(words: Boxes, line: Array) -> tuple[Boxes, Array, Array]:
    """The places without a word above and below each short word that follows a wide gap.

    Returns:
        Their boxes, their lines, and 1 where those run to the right or -1 where to the left.
    """
    is_first, before = changes(line), rows(words, ops.maximum(indices(line) - 1, 0))
    step = rotated(words.x - before.x, words.y - before.y, -words.angle)[0]
    is_apart = abs(step) - (words.length + before.length) / 2 > words.height
    cells = ops.nonzero(is_apart & ~is_first & (words.length < PROSE * words.height))

    pairs = ops.arange(len(_NEAR_LINES) * ops.size(cells))  # The nearest lines come first.
    count, starts = ops.maximum(ops.size(cells), 1), only(words, is_first)
    cell, own, step = rows((words, line, step), ops.take(cells, pairs % count))
    other = clip(own + ops.take(ops.whole(_NEAR_LINES), pairs // count), 0, ops.size(starts.x) - 1)
    # The lines' first words lie close together, so a rough angle gives an exact distance.
    here, there = rows(starts, own), rows(starts, other)
    down = rotated(there.x - here.x, there.y - here.y, -cell.angle)[1]
    x, y = rotated(0.0, down, cell.angle)
    places = cell._replace(x=cell.x + x, y=cell.y + y, length=cell.length + cell.height)
    is_near = abs(down) < _WIDEST_LEADING * ops.number(abs(other - own)) * cell.height
    empty = ops.nonzero(is_near & (first_met(places, words) < 0))[:_MOST_CELLS]
    found = rows((places, other, step / abs(step)), empty)
    return only(found, first_met(found[0], found[0]) == indices(found[1]))


def _marks(pixels: Array, cells: Boxes) -> tuple[Boxes, Array]:
    """A box around the ink half way up each cell, and whether it has any that ends inside it."""
    tones = probed(pixels, cells._replace(thickness=0.55 * cells.thickness))
    is_ink = ops.max(abs(tones), 1) > _INK
    columns = ops.number(ops.shape(tones)[2])
    along = (ops.arange(columns) + 0.5) / columns - 0.5
    left = ops.min(ops.where(is_ink, along, FAR), 1)
    right = ops.max(ops.where(is_ink, along, -FAR), 1)
    inked = (right - left) * cells.length
    marks = cells.at((left + right) / 2 * cells.length)
    marks = marks._replace(length=inked + 2 * RAGGED * cells.height)
    return marks, (inked > _SPECK * cells.height) & (ops.maximum(-left, right) < 0.48)
