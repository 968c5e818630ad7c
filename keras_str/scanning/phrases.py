"""Links words that follow each other closely into phrases, which are read as lines."""

import math
from collections.abc import Callable

from keras_str.scanning.boxes import Boxes, enclose, first_met, rotated
from keras_str.scanning.ops import (
    FAR,
    Array,
    changes,
    chosen,
    indices,
    joined,
    means,
    nearest,
    numbered,
    only,
    ops,
    rows,
    tally,
)

# Distances are in heights of the text, and angles in radians.
SHORT = 1.2  # A word that is no longer, such as "6" or "it", does not show which way it runs.
_NARROW = 1.6  # Likewise across the page, since a narrow digit looks like a word on its side.
PROSE = 8.0  # A phrase this long may be a line of a column.
_WORD_GAP, _WORD_TURN = 1.3, 0.9  # Between neighbouring words of a phrase.
RAGGED = 0.3  # How far a box can start before or after its column's edge.
_CLEAR_GUTTER = 0.45  # A narrower gap may be a plain space.
_CLEAR_ROWS, _NARROW_ROWS = 4, 6  # A gap needs so many rows along its edge to be a gutter.
_JITTER = 0.1  # How much the gaps between boxes vary where the spaces are alike.
_DOUBLINGS = 15  # Enough to follow a chain of 32,768 links.


def aligned(words: Boxes) -> Boxes:
    """Points the detector's boxes one way along the page, and squares the short ones with it."""
    aspect, level = words.length / words.thickness, ops.maximum(ops.cos(2 * words.angle), 0.0)
    # A short word's angle is unsure. Those that seem level count as two long words between them.
    weights = ops.maximum(aspect - SHORT, 0.0) ** 2 + 2 * level / (ops.sum(level) + 1)
    page = prevailing(2 * words.angle, words.score * weights) / 2
    lies_across = abs(ops.sin(words.angle - page)) > math.sqrt(0.5)
    is_short = aspect <= ops.where(lies_across, _NARROW, SHORT)
    # The "of" in a label on its side stays with that label.
    sideways = only(words._replace(length=words.length + 3 * words.height), lies_across & ~is_short)
    is_short = is_short & ~(lies_across & (first_met(words, sideways) >= 0))
    squared = words._replace(
        length=ops.where(lies_across, words.thickness, words.length),
        thickness=ops.where(lies_across, words.length, words.thickness),
        angle=0 * words.angle + page,
        bend=0 * words.bend,
    )
    # Steep text is first read upwards, as on a chart's axis.
    return chosen(is_short, squared, words).pointing(ops.where(abs(page) > math.pi / 4, -1.2, -0.3))


def prevailing(angles: Array, weights: Array) -> Array:
    """The mean of the angles near the commonest one, or 0 if nothing has any weight.

    One long label on its side must not turn a chart, so no weight counts for more than 1 in
    choosing the commonest, and level text counts threefold.
    """
    ways = ops.number([[way * math.pi / 4] for way in range(8)])
    near = ops.maximum(ops.cos(angles - ways), 0.0) ** 4
    support = ops.sum(near * ops.minimum(weights, 1.0), 1) * ([3.0] + 7 * [1.0])
    weights = weights * near[ops.argmin(-support, 0)]
    cos, sin = (ops.sum(weights * part(angles)) for part in (ops.cos, ops.sin))
    return ops.arctan2(sin, cos + 0.1)


def find_phrases(words: Boxes) -> tuple[Array, Array]:
    """The number of each word's phrase, and how many phrases there are."""

    def may_follow(word: Boxes, _: Array, gap: Array) -> Array:
        return (gap < _WORD_GAP) & (ops.cos(word.angle) * cos + ops.sin(word.angle) * sin > least)

    cos, sin, least = ops.cos(words.angle), ops.sin(words.angle), math.cos(_WORD_TURN)
    before, gap = link(words, may_follow)
    return chains(ops.where(_are_gutters(words, before, gap), indices(before), before))


def _are_gutters(words: Boxes, before: Array, gap: Array) -> Array:
    """Which links cross a gutter. It can be as narrow as a space, but is there in row after row."""
    starts, index = words.at(-words.length / 2), indices(before)
    start = _chain_start(before)
    first, (chain, count) = rows(starts, start), renumbered(start)
    behind = ((starts.x - first.x) ** 2 + (starts.y - first.y) ** 2) ** 0.5
    ends_line = behind + words.length > PROSE / 2 * words.height
    # A line's angle is more exact than a word's.
    starts = starts._replace(angle=ops.take(strips(words, chain, count).angle, chain))
    # A large heading has no wider a gutter than the column beside it.
    heights = words.height, ops.take(words.height, before)
    width = gap * ops.maximum(*heights)
    gap = width / ops.minimum(*heights)
    # A narrow gap counts half, and only if it stands out. In a log all the spaces may line up.
    around = ops.take(gap, before), ops.lowest(gap, before, ops.size(index))
    stands_out = ops.minimum(gap, ops.minimum(*(abs(gap - other) for other in around))) > _JITTER
    is_clear = gap > _CLEAR_GUTTER
    room_before = ops.where(is_clear, 1.0, 0.5 * ops.number(stands_out))
    room_after = 1 - ops.sums(1 - room_before, before, ops.size(index))

    def is_gutter(own: Array) -> Array:
        word, across, slack = rows(starts, own), ops.take(width, own), RAGGED * words.height
        left, below = rotated(starts.x - word.x, starts.y - word.y, -word.angle)
        right, near = left + words.length, ops.minimum(across / 2, slack)
        # Lines end at a gutter, where only numbers or bullets stand before the items of a list.
        are_ends = ends_line & (abs(right + across) < words.height)
        close = [abs(below - way * 1.5 * words.height) < words.height for way in (-1, 1)]
        is_wide = ops.take(is_clear, own[:, 0])

        def is_edge(x: Array, offsets: Array, room: Array) -> Array:
            crosses = (left < x - slack) & (right > x + slack)
            top, bottom = free_stretch(crosses, below, words.height)
            is_beside = (below > top[:, None]) & (below < bottom[:, None])
            on_edge = room * ops.number(is_beside & (abs(offsets) < slack))
            total = ops.sum(on_edge, 1)
            # A line above or below the columns may happen to have a space over their gutter. So a
            # narrow gap must lie close between other rows, or be one of several.
            sides = (ops.sum(on_edge * ops.number(side), 1) for side in close)
            is_part = (ops.minimum(*sides) > 0) | (tally(on_edge == 0.5, 1) >= _CLEAR_ROWS)
            is_straight = (is_wide & (total >= _CLEAR_ROWS)) | (is_part & (total > _NARROW_ROWS))
            return is_straight & (tally(is_beside & are_ends, 1) > 0)

        # Either side of the gap may be the straight one, as the script runs or a line is indented.
        starts_column = is_edge(-near, left, room_before)
        return starts_column | is_edge(near - across, right + across, room_after)

    suspects = ops.nonzero((gap > _JITTER) & (before != index))
    found = ops.sums(ops.whole(ops.by_rows(is_gutter, suspects)), suspects, ops.size(index))
    # An indented line does not start at its column's edge, but lies further from such a heading.
    return (found > 0) | ((gap > 1.5 * _WORD_GAP) & ops.take(ends_line, before))


def free_stretch(crosses: Array, below: Array, height: Array) -> tuple[Array, Array]:
    """How far up and down each gutter runs, until a box that lies so far `below` crosses it."""
    return (
        ops.max(ops.where(crosses & (below < 0), below + height / 4, -FAR), 1),
        ops.min(ops.where(crosses & (below > 0), below - height / 4, FAR), 1),
    )


def link(boxes: Boxes, may_follow: Callable[[Boxes, Array, Array], Array]) -> tuple[Array, Array]:
    """Links each box to the nearest one that carries on its baseline.

    Args:
        boxes: At least one.
        may_follow: Takes a column of boxes, their indices, and the gaps from them to all boxes.

    Returns:
        The box before each, or the box itself, and the gap from it in heights, or `FAR`.
    """
    heads, tails = boxes.at(-boxes.length / 2), boxes.at(boxes.length / 2)
    index, count = indices(boxes.x), ops.size(boxes.x)

    def measure(tail: Boxes, head: Boxes) -> tuple[Array, Array, Array]:
        taller = ops.maximum(tail.height, head.height)
        gap, offset = rotated(head.x - tail.x, head.y - tail.y, -tail.angle)
        is_ahead = gap > -0.45 * ops.minimum(tail.length + head.length, 4 * taller)
        alike = taller < 2.2 * ops.minimum(tail.height, head.height)
        return gap / taller, abs(offset) / taller, is_ahead & alike

    def costs(own: Array) -> tuple[Array, Array]:
        gap, offset, fits = measure(rows(tails, own), heads)
        return fits & (offset < 0.5) & may_follow(rows(boxes, own), own, gap), gap + 2 * offset

    after = nearest(costs, index)
    gap, offset, _ = measure(tails, rows(heads, after))
    # Where several boxes pick the same one, the nearest of them gets it.
    cost = ops.where(after == index, FAR, gap + 2 * offset)
    wins = (after != index) & (cost == ops.take(ops.lowest(cost, after, count), after))
    before = ops.highest(ops.where(wins, index, -1), after, count)
    is_linked, before = before >= 0, ops.where(before >= 0, before, index)
    return before, ops.where(is_linked, ops.take(gap, before), FAR)


def chains(before: Array) -> tuple[Array, Array]:
    """Numbers the chains that links make, and counts them."""
    return renumbered(_chain_start(before))


def renumbered(groups: Array) -> tuple[Array, Array]:
    """Numbers groups from 0 without holes, in the same order, and counts them."""
    order = ops.argsort(groups)
    numbers, count = numbered(changes(ops.take(groups, order)))
    return ops.take(numbers, ops.argsort(order)), count


def strips(words: Boxes, phrase: Array, count: Array) -> Boxes:
    """The box of each phrase."""

    def mean(values: Array) -> Array:
        return means(values, phrase, count, words.length)

    angle = ops.arctan2(mean(ops.sin(words.angle)), mean(ops.cos(words.angle)))
    ends = joined(words.at(-words.length / 2), words, words.at(words.length / 2))
    group, axis = ops.concatenate([phrase] * 3, 0), (ops.cos(2 * angle), ops.sin(2 * angle))
    spine = enclose(ends.x, ends.y, group, axis, mean(words.height), mean(words.score))
    thickness = mean(words.thickness) + 0.3 * spine.thickness
    return spine._replace(thickness=thickness).pointing(angle)


def _chain_start(before: Array) -> Array:
    """Follows the links to their start. A ring starts at its lowest index."""

    def double(rounds: Array, end: Array, lowest: Array) -> tuple[Array, Array, Array]:
        return rounds + 1, ops.take(end, end), ops.minimum(lowest, ops.take(lowest, end))

    start = (ops.whole(0), before, indices(before))
    _, end, lowest = ops.loop(lambda rounds, *_: rounds < _DOUBLINGS, double, start)
    return ops.where(ops.take(before, end) == end, end, lowest)
