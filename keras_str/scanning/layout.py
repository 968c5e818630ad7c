"""Puts phrases in reading order: columns one after the other, and the rows of anything else."""

from keras_str.scanning.boxes import Boxes, rotated
from keras_str.scanning.neighbours import HEADING, LEADING, Places, follow_columns, judge_gaps
from keras_str.scanning.ops import (
    FAR,
    Array,
    changes,
    indices,
    joined,
    means,
    numbered,
    ops,
    rows,
    sorted_by,
    tally,
)
from keras_str.scanning.phrases import (
    PROSE,
    RAGGED,
    chains,
    free_stretch,
    link,
    prevailing,
    renumbered,
    strips,
)

_GUTTER_ROWS = 3
_MOST_GUTTERS = 24
_SLOPES = [step / 400 for step in range(-12, 13)]


def reading_order(words: Boxes, phrase: Array, direction: Array) -> tuple[Array, Array, Array]:
    """Orders one or more words.

    Args:
        words: Where the words lie.
        phrase: For each word, a number that those of one phrase share.
        direction: 1 for a word of a left-to-right script, -1 for one of a right-to-left script,
            and 0 for a number or a sign.

    Returns:
        The words' indices in reading order. For each place in it, the number of its line, and its
        rank from the right if the line starts there, or else -1.
    """
    phrase, count = renumbered(phrase)
    phrases, page_direction = _levelled(strips(words, phrase, count)), ops.sum(direction)
    inner, anchor = follow_columns(_places(phrases))
    # An inset stands in for its anchor, so that it blocks no gutter, and is read just before it.
    is_inset, placed = anchor != indices(anchor), rows(phrases, anchor)
    block = _blocks(placed, rows(inner, anchor), page_direction < 0)
    row, count = _rows(phrases, 2 * block + ops.whole(is_inset))
    squeezed = placed.y - placed.height / 2 + phrases.y / 1e6  # Its lines keep their order.
    y = ops.where(is_inset, squeezed, phrases.y)
    y = means(y, row, count, phrases.length)
    line = ops.take(row, phrase)
    cos, sin = (means(part(words.angle), line, count, words.length) for part in (ops.cos, ops.sin))
    # A name in another script often has several words, so those of the page's own count twice.
    weights = ops.where(direction * page_direction > 0, 2.0, 1.0)
    votes = ops.sums(weights * direction, line, count) + ops.where(page_direction < 0, -0.5, 0.5)
    sense = ops.take(ops.where(votes < 0, -1.0, 1.0), line)
    along = sense * (words.x * ops.take(cos, line) + words.y * ops.take(sin, line))
    order = sorted_by(ops.take(block, phrase), ops.take(y, line), line, along)
    line = numbered(changes(ops.take(line, order)))[0]
    within = _with_runs_reversed(line, *(ops.take(v, order) for v in (direction, sense)))
    return ops.take(order, within), line, ops.where(ops.take(sense, order) < 0, within, -1)


def _levelled(phrases: Boxes) -> Boxes:
    """Rotates the page so that most of its text is level, and shears it until rows line up."""
    angle = prevailing(phrases.angle, (phrases.length / phrases.height) ** 3)
    x, y = rotated(phrases.x, phrases.y, -angle)
    phrases = phrases._replace(x=x, y=y, angle=phrases.angle - angle)

    # Short words give too rough an angle to follow a row across a wide gap.
    some = rows(phrases, ops.argsort(y)[:60])
    ends = joined(some.at(-some.length / 2), some.at(some.length / 2))
    dx, dy = ((v - v[:, None]) / ends.height for v in (ends.x, ends.y))
    slopes = ops.number(_SLOPES)
    misses = ops.minimum(abs(dy - slopes[:, None, None] * dx), 0.4)
    slope = slopes[ops.argmin(ops.sum(ops.sum(misses, 2), 1) + abs(slopes), 0)]
    return phrases._replace(y=y - slope * x, angle=phrases.angle - slope)


def _places(phrases: Boxes) -> Places:
    reach = abs(ops.cos(phrases.angle)) * phrases.length / 2
    return Places(phrases.x - reach, phrases.x + reach, phrases.y, phrases.height)


def _rows(phrases: Boxes, block: Array) -> tuple[Array, Array]:
    """Joins the phrases of a block that share a baseline, however far apart they are."""
    is_level = ops.cos(abs(phrases.bend) * phrases.length / 2) * ops.cos(phrases.angle) > 0.97
    # A level phrase's own slant counts only as far as it is long enough to be exact.
    trust = ops.where(is_level, 1 / (1 + (2 * PROSE * phrases.height / phrases.length) ** 4), 1.0)
    angle = trust * ops.arctan2(ops.sin(phrases.angle), ops.cos(phrases.angle))

    def may_follow(_: Boxes, own: Array, __: Array) -> Array:
        return (ops.take(block, own) == block) & ops.take(is_level, own) & is_level

    return chains(link(phrases._replace(angle=angle, bend=0 * angle), may_follow)[0])


def _blocks(phrases: Boxes, inner: Places, right_to_left: Array) -> Array:
    """Cuts the page at its gutters, the clearest first. Numbers the pieces in reading order."""
    places, y, height = _places(phrases), phrases.y, phrases.height
    beside, vote, is_text, in_table = judge_gaps(places, _rows(phrases, 0 * indices(y))[0])
    # No gutter runs through a table, so a cell reaches back to the one before it.
    left = ops.where(in_table, ops.take(places.left, beside), inner.left) + RAGGED * height
    right = inner.right - RAGGED * height
    starts = ops.nonzero(vote > 0)  # Where a column may start.

    def gutters(block: Array, own: Array) -> Array:
        """Follows gutters up and down until a phrase crosses them, and counts their rows."""
        start, same = rows(places, own), ops.take(block, own) == block
        x = start.left - RAGGED * start.height
        top, bottom = free_stretch(same & (left < x) & (right > x), y - start.y, height)
        top, bottom = top + start.y[:, 0], bottom + start.y[:, 0]
        inside = same & (y > top[:, None]) & (y < bottom[:, None])
        votes = vote * ops.number(inside & (left >= x) & (ops.take(right, beside) <= x))
        votes = votes * ops.number(ops.take(block, beside) == block)
        support = ops.where(tally(votes > 0, 1) >= _GUTTER_ROWS, ops.sum(votes, 1), 0.0)
        # A header or a footer is no part of the columns, even if it leaves the gutter free.
        text = inside & (is_text | in_table | (votes > 0))
        top = ops.maximum(top, ops.min(ops.where(text, y - HEADING * height, FAR), 1))
        bottom = ops.minimum(bottom, ops.max(ops.where(text, y + LEADING * height, -FAR), 1))
        return ops.stack([support, x[:, 0], top, bottom], 1)

    def cut(cuts: Array, block: Array) -> tuple[Array, Array]:
        found = ops.by_rows(lambda own: gutters(block, own), starts)
        best = ops.argmin(-found[:, 0], 0)
        support, x, top, bottom = (found[best, n] for n in range(4))
        side = ops.where((left >= x) != right_to_left, 2, 1)
        part = ops.where(y <= top, 0, ops.where(y >= bottom, 3, side))
        part = ops.where((block == block[starts[best]]) & (support > 0), part, 0)
        return ops.where(support > 0, cuts + 1, _MOST_GUTTERS), renumbered(4 * block + part)[0]

    start = (ops.where(ops.size(starts) > 0, 0, _MOST_GUTTERS), 0 * beside)
    return ops.loop(lambda cuts, _: cuts < _MOST_GUTTERS, cut, start)[1]


def _with_runs_reversed(line: Array, direction: Array, sense: Array) -> Array:
    """Within lines that are in order, reverses each run of words that go the other way.

    A number or a sign belongs to a run if it lies inside it, or after a left-to-right word.
    """
    index, is_strong = indices(line), direction != 0
    strong = ops.concatenate([index[:1], ops.nonzero(is_strong), index[-1:]], 0)
    passed = ops.cumsum(ops.whole(is_strong))

    def goes_against(places: Array) -> Array:
        nearest = ops.take(strong, places)
        return (ops.take(direction * sense, nearest) < 0) & (ops.take(line, nearest) == line)

    earlier, later = goes_against(passed), goes_against(passed + 1 - ops.whole(is_strong))
    against = later & (earlier | (sense < 0))
    run = numbered(changes(2 * line + ops.whole(against)))[0]
    return sorted_by(run, ops.where(against, -index, index))
