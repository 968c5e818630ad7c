"""Puts the numbers and signs of Arabic and Hebrew lines in the order in which they are written.

Words are read one by one, and only its phrase shows that ".1948" says "1948.".
"""

from collections.abc import Callable

from keras_str.scanning.ops import Array, numbered, ops, sorted_by, tally
from keras_str.text.bidi import natural_order

Natural = Callable[[Array], Array]

_JOINT = "\x1e"  # Like a space, it has no direction. But no word holds it.


def in_natural_order(texts: Array) -> Array:
    return ops.texts([natural_order(text)[0] for text in texts])


def as_written(text: Array, starts: Array, from_right: Array, natural: Natural) -> Array:
    """The texts of words that are in reading order.

    Args:
        text: What each says by itself.
        starts: Whether it begins a phrase. A table's cell does not depend on the one beside it.
        from_right: Its rank from the right in a line that starts there, and otherwise -1.
        natural: Turns texts from the order that is seen into their natural one, or back.
    """

    def turned() -> Array:
        phrase, count = numbered(starts)
        seen = natural(ops.take(text, sorted_by(phrase, -from_right)))
        phrases = ops.joins(ops.where(starts, seen, _JOINT + seen), phrase, count)
        written = natural(phrases)
        is_turned = ops.take(written != phrases, phrase) & (from_right >= 0)
        return ops.where(is_turned, ops.split(written, _JOINT), text)

    return ops.cond(tally(from_right >= 0) > 0, turned, lambda: text)
