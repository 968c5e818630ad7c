"""Puts the numbers and signs of Arabic and Hebrew lines in the order in which they are written.

Words are read one by one, and only its line shows that ".1948" says "1948.".
"""

from collections.abc import Callable

from keras_str.scanning.ops import Array, changes, numbered, ops, sorted_by
from keras_str.text.bidi import natural_order

_JOINT = "\x1e"  # Like a space, it has no direction. But no word holds it.


def in_natural_order(texts: Array) -> Array:
    return ops.texts([natural_order(text)[0] for text in texts])


def as_written(text: Array, line: Array, from_right: Array, natural: Callable[..., Array]) -> Array:
    """The texts of words that are in reading order.

    Args:
        text: What each says by itself.
        line: The number of its line.
        from_right: Its rank from the right in a line that starts there, and otherwise -1.
        natural: Turns texts from the order that is seen into their natural one, or back.
    """
    seen = natural(ops.take(text, sorted_by(line, -from_right)))
    lines = ops.joins(ops.where(changes(line), seen, _JOINT + seen), *numbered(changes(line)))
    written = natural(lines)
    is_turned = ops.take(written != lines, line) & (from_right >= 0)
    return ops.where(is_turned, ops.split(written, _JOINT), text)
