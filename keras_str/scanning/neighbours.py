"""What a phrase's neighbours say of it: whether it is running text, a table's cell or an inset."""

from collections.abc import Callable
from typing import NamedTuple

from keras_str.scanning.ops import Array, indices, means, nearest, ops, rows
from keras_str.scanning.phrases import PROSE, RAGGED, chains

# Distances are in heights of the text.
LEADING = 1.9  # The lines of a paragraph are no further apart.
HEADING = 2.6  # A heading, or the paragraph before, stands no further above a line.
# Differences of the logarithms of sizes. One line's size is less exact than a whole stack's.
_OTHER_LINE, _OTHER_STACK = 0.35, 0.15


class Places(NamedTuple):
    """Where phrases lie on the levelled page."""

    left: Array
    right: Array
    y: Array
    height: Array

    def beside(self, way: int, counts: Callable[[Array], Array] = lambda own: own >= 0) -> Array:
        """The next phrase that `counts`: to the left, for a `way` of -1, or to the right."""

        def gaps(own: Array) -> tuple[Array, Array]:
            left, right, y, height = rows(self, own)
            gap = left - self.right if way < 0 else self.left - right
            is_past = (gap > -2 * RAGGED * height) & (way * (self.left - left) > 0)
            return is_past & (abs(self.y - y) < 0.8 * height) & counts(own), gap

        return nearest(gaps, indices(self.y))

    def stacked(self, own: Array, way: int, leading: float) -> Array:
        """Which phrases lie near enough above `own`, for a `way` of -1, or below it."""
        left, right, y, height = rows(self, own)
        step = way * (self.y - y)
        return (step > 0) & (step < leading * height) & (self.left < right) & (self.right > left)


def follow_columns(places: Places) -> tuple[Places, Array]:
    """Follows the lines of each column, and finds the insets that columns flow around.

    Returns:
        The places, without what a line has beyond both the one above and the one below it, since
        a speck or a rule can join it to the next column. And each phrase's *anchor*: the first
        line of the text to the left of an inset, such as a pull quote, or else the phrase itself.
    """
    left, right, y, height = places
    index = indices(y)

    def next_line(own: Array, way: int) -> tuple[Array, Array]:
        line = rows(places, own)
        is_alike = abs(ops.log(height) - ops.log(line.height)) < _OTHER_LINE
        # Either edge may be the straight one. The left one settles a tie.
        indent = ops.minimum(abs(left - line.left), abs(right - line.right))
        cost = indent + abs(left - line.left) / 10 + 3 * abs(y - line.y)
        return places.stacked(own, way, HEADING) & is_alike, cost

    above = nearest(lambda own: next_line(own, -1), index)
    below = nearest(lambda own: next_line(own, 1), index)
    stack, count = chains(ops.where(ops.take(below, above) == index, above, index))

    def of_stack(reduce: Callable[..., Array], values: Array) -> Array:
        return ops.take(reduce(values, stack, count), stack)

    size, amount = of_stack(means, height), of_stack(ops.sums, right - left + 1)
    is_text = of_stack(means, right - left) > PROSE * size
    over, under = rows(places, above), rows(places, below)
    # A heading that spans the columns has more room around it.
    is_inner = is_text & (under.y - over.y < 3 * height)
    left = ops.where(is_inner, ops.maximum(left, ops.minimum(over.left, under.left)), left)
    right = ops.where(is_inner, ops.minimum(right, ops.maximum(over.right, under.right)), right)

    def is_host(own: Array) -> Array:
        """Which phrases are in a longer text, of another size."""
        own_size, own_amount = rows((size, amount), own)
        is_other = abs(ops.log(size / own_size)) > _OTHER_STACK + own_size / own_amount / 2
        return is_other & is_text & (amount > own_amount)

    before, after = places.beside(-1, is_host), places.beside(1, is_host)
    is_enclosed = (ops.take(of_stack(ops.highest, right), before) > left + height) | (
        ops.take(of_stack(ops.lowest, left), after) < right - height
    )
    first = of_stack(ops.highest, ops.where(y == of_stack(ops.lowest, y), index, 0))
    is_inset = is_enclosed & (before != index) & (after != index)
    anchor = of_stack(ops.highest, ops.where(is_inset, ops.take(first, before), -1))
    return Places(left, right, y, height), ops.where(anchor < 0, index, anchor)


def judge_gaps(places: Places, row: Array) -> tuple[Array, Array, Array, Array]:
    """Tells the gaps between columns from those in a table's rows.

    Args:
        places: Where the phrases lie.
        row: The number of each one's row, right across the page.

    Returns:
        For each phrase: the one to its left, or itself; a vote, which is positive if the two
        belong to separate columns; whether it is in a block of running text; and whether the two
        are cells of a table.
    """
    left, right, y, height = places
    index, width, beside = indices(y), (right - left) / height, places.beside(-1)
    above = nearest(lambda own: (places.stacked(own, -1, LEADING), -width), index)
    below = nearest(lambda own: (places.stacked(own, 1, LEADING), -width), index)
    stacked = ops.maximum(*(ops.take(width, n) * ops.number(n != index) for n in (above, below)))
    # Justified lines can fall into short phrases, so a whole stack of lines is text or is not.
    stack, stacks = chains(above)
    is_text = ops.take(ops.highest(ops.minimum(width, stacked), stack, stacks), stack) >= PROSE

    def in_row(flags: Array) -> Array:
        return ops.take(ops.sums(ops.whole(flags), row, ops.size(row)), row)

    # A short phrase is a table's cell, unless it ends a paragraph or heads one.
    is_short = ops.maximum(width, stacked) < PROSE
    narrower, wider = (f(width, ops.take(width, beside)) for f in (ops.minimum, ops.maximum))
    # A caption beside a column has its own baselines, where a table's cells would share theirs.
    are_blocks = (ops.minimum(stacked, ops.take(stacked, beside)) > 0) & (wider > 2 * PROSE)
    is_offset = abs(y - ops.take(y, beside)) > 0.3 * height
    are_apart = ((narrower >= PROSE) & (in_row(is_short) == 0)) | (are_blocks & is_offset)
    vote = ops.where(beside == index, 0.0, ops.where(are_apart, 1.0, -0.5))
    is_cell = is_short & ~is_text & (in_row(is_short & ~is_text) > 2)
    is_wide = left - ops.take(right, beside) > LEADING * height
    return beside, vote, is_text, is_cell & ops.take(is_cell, beside) & is_wide
