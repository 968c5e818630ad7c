"""Reads drop capitals. The detector seldom sees one, but its paragraph leaves a notch for it."""

from collections.abc import Callable

from keras_str.scanning.boxes import Boxes, first_met, probed, rotated
from keras_str.scanning.neighbours import LEADING
from keras_str.scanning.ops import (
    FAR,
    Array,
    changes,
    indices,
    mapped,
    numbered,
    only,
    ops,
    rows,
    tally,
)
from keras_str.scanning.ordered import Ordered
from keras_str.scanning.phrases import PROSE, RAGGED
from keras_str.scanning.spelling import Spelled

_MOST_LINES = 8
_LEAST_WIDTH, _FULL_LINE = 0.18, 0.7  # As shares of the notch, and of the line under it.
_QUOTES = "[\"'«¡¿]"
_LETTERS = "".join(map(chr, range(0x500)))  # Latin, Greek and Cyrillic share many capitals.
# These match an initial, a space and the word after it.
_RULE = r"^[IOVX] \p{Lu}\p{Ll}"  # A rule or an icon reads as an "I", "O" or "X".
_TWO_WORDS = r"[1-9] | \p{Lu}\p{Ll}|[AI] \p{Latin}{2}"


def with_drop_capitals(
    page: Ordered, pixels: Array, read: Callable[[Boxes], Spelled], least: float
) -> Ordered:
    """Adds the initials that are read in notches with the `least` confidence or more."""
    # Where the detector did see a capital, or pieces of one, they begin some lines.
    is_first, is_short = changes(page.line), ops.count(page.text, ".") <= 2
    is_piece = is_first & is_short & (ops.count(page.text, r"\p{Ll}") == 0)
    others = ops.nonzero(~is_piece)
    notches, words = _notches(*rows((page.box, page.line), others))

    def added() -> Ordered:
        notch, word = only((notches, ops.take(others, words)), _hold_one_shape(pixels, notches))
        # The "E" of "WE" is no piece, since it stands outside its notch.
        before = ops.where(ops.take(is_first, word), word, word - 1)
        word = ops.where(first_met(rows(page.box, before), notch) < 0, before, word)

        seen = read(notch)
        text = ops.where(seen.text == "0", "O", seen.text)
        pairs = text + " " + ops.take(page.text, word)
        is_one = ops.count(text, ".") - ops.count(text, _QUOTES) == 1
        is_initial = is_one & (ops.count(text, r"[\p{Lu}1-9]") > ops.count(pairs, _RULE))
        is_initial = is_initial & (seen.confidence >= least)
        initials = Ordered(text, seen.confidence, notch, ops.take(page.line, word))
        is_apart = ops.count(pairs, _TWO_WORDS) > 0

        whole = _prefixed(page, *only((initials, word), is_initial & ~is_apart))
        kept = ~is_piece | (first_met(page.box, only(notch, is_initial)) < 0)
        return whole.edited(kept, *only((initials, word), is_initial & is_apart))

    return ops.cond(ops.size(words) > 0, added, lambda: page)


def _notches(words: Boxes, line: Array) -> tuple[Boxes, Array]:
    """The empty places before two or more indented lines, and the word at the top of each."""
    first = ops.nonzero(changes(line))
    starts = rows(words.at(-words.length / 2), first)
    lengths = ops.sums(words.length, *numbered(changes(line)))
    # Each row compares a line, which may lie under a notch, with the lines before it.
    steps, own = ops.arange(_MOST_LINES) + 1, mapped(lambda values: values[:, None], starts)
    above = rows(starts, ops.maximum(indices(first)[:, None] - steps, 0))
    indents, drops = rotated(above.x - own.x, above.y - own.y, -own.angle)
    pitches = ops.concatenate([0 * drops[:, :1], drops[:, :-1]], 1) - drops
    indent, leading = indents[:, 0], pitches[:, 0]
    # The first line is often set closer to its capital, or further off if that is a word.
    is_flush = (indents > indent[:, None] / 2) & (indents < 1.5 * indent[:, None] + own.height)
    is_even = abs(pitches - leading[:, None]) < leading[:, None] / 3
    depth = ops.argmin(ops.whole(is_flush & is_even), 1)

    # A short word such as "I" was taken for a piece, so its line seems to be indented further.
    least = ops.min(ops.where(steps <= depth[:, None], indents, FAR), 1)
    indent = ops.where(indent - least > RAGGED * starts.height, least, indent)
    # A paragraph has a full line beside its capital. A name and a date beside an avatar are short.
    ends = (ops.take(lengths, ops.maximum(indices(first) - up, 0)) for up in (1, depth))
    is_full = ops.maximum(*ends) + indent > _FULL_LINE * lengths
    is_long = is_full & (lengths > PROSE / 2 * starts.height)

    rise = ops.sum(pitches * ops.number(steps <= depth[:, None]), 1)
    x, y = rotated(indent / 2, -(rise + leading) / 2, starts.angle)
    height = rise - leading + starts.thickness
    boxes = Boxes(starts.x + x, starts.y + y, indent, height, starts.angle, 0 * x, height, 0 * x)
    has_room = (indent > 2 * RAGGED * starts.height) & (indent < 2 * height)
    is_notch = (depth > 1) & (leading < LEADING * starts.height) & has_room & is_long
    found = only((boxes, ops.take(first, indices(first) - depth)), is_notch)
    return only(found, first_met(found[0], words) < 0)


def _hold_one_shape(pixels: Array, notches: Boxes) -> Array:
    """Whether there is ink at every level. A list's markers can read as an "E", but leave gaps."""
    tones = probed(pixels, notches._replace(thickness=0.6 * notches.thickness))
    contrasts = ops.max(tones, 2) - ops.min(tones, 2)
    # A quotation's bar takes up less of its indent than even an "I" does.
    is_ink = ops.max(abs(probed(pixels, notches)), 1) > ops.max(contrasts, 1)[:, None] / 3
    is_wide = tally(is_ink, 1) > _LEAST_WIDTH * ops.number(ops.shape(tones)[2])
    return is_wide & (ops.min(contrasts, 1) > ops.max(contrasts, 1) / 3)


def _prefixed(page: Ordered, initials: Ordered, word: Array) -> Ordered:
    """Joins each initial to its `word`, whose box then reaches over the initial's top."""
    count = ops.size(page.line)
    whole = ops.joins(ops.unmixed(initials.text + ops.take(page.text, word), _LETTERS), word, count)
    reach = ops.sums(initials.box.length, word, count)
    return page._replace(
        text=ops.where(whole == "", page.text, whole),
        confidence=ops.minimum(ops.lowest(initials.confidence, word, count), page.confidence),
        box=page.box.at(-reach / 2)._replace(length=page.box.length + reach),
    )
