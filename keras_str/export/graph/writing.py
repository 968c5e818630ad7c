"""`text.bidi.natural_order` and `text.look_alikes.unmixed`, in a graph."""

import re

import numpy as np
import tensorflow as tf

from keras_str.text.bidi import MIRRORED, kind, unit_pattern
from keras_str.text.charset import Charset
from keras_str.text.look_alikes import spellings

_MARK = "\x1f"  # No charset holds a control character.


def as_written(seen: tf.Tensor, charset: Charset) -> tf.Tensor:
    """Turns texts of any shape, as a network read them, into what they say."""
    return in_natural_order(unmixed(seen, charset.characters), charset)


def unmixed(texts: tf.Tensor, characters: str) -> tf.Tensor:
    if not (table := spellings(characters)):
        return texts
    # A row for each code point. The last stands for all those above it.
    ways = np.zeros((ord(max(table)) + 2, 3, 2), np.int32)
    for char, spelling in table.items():
        ways[ord(char)] = [(ord(form), vote) for form, vote in spelling]
    # The added space keeps the words of two texts apart.
    codes = tf.strings.unicode_decode(tf.reshape(texts, [-1]) + " ", "UTF-8")
    forms, votes = tf.unstack(tf.gather(ways, tf.minimum(codes.values, len(ways) - 1)), axis=2)
    is_letter = forms[:, 0] > 0
    word = tf.cumsum(tf.cast(~is_letter, tf.int32))
    alphabet = tf.argmax(3 * tf.math.segment_sum(votes, word) - [0, 1, 2], 1)
    chosen = tf.gather(forms, tf.gather(alphabet, word), batch_dims=1)
    spaced = codes.with_values(tf.where(is_letter, chosen, codes.values))
    written = tf.strings.regex_replace(tf.strings.unicode_encode(spaced, "UTF-8"), " $", "")
    return tf.reshape(written, tf.shape(texts))


def in_natural_order(seen: tf.Tensor, charset: Charset) -> tf.Tensor:
    """Puts texts of any shape in natural order, if the model reads in visual order."""
    if not charset.reordered:
        return seen
    texts = flat = tf.reshape(seen, [-1])
    for letters, arabic in (("R", False), ("A", True)):
        has_letters = tf.strings.regex_full_match(flat, f".*[{_members(letters, charset)}].*")
        texts = tf.where(has_letters, _reversed_units(flat, _pattern(arabic, charset)), texts)
    return tf.reshape(texts, tf.shape(seen))


def _reversed_units(texts: tf.Tensor, pattern: str) -> tf.Tensor:
    units = tf.strings.split(tf.strings.regex_replace(texts, pattern, "\\0" + _MARK), _MARK)
    values = units.flat_values
    for bracket, mirrored in MIRRORED.items():
        values = tf.where(units.flat_values == bracket, mirrored, values)
    # Reversing everything reverses each text's units, and also the order of the texts.
    rows = tf.reverse(units.value_rowids(), [0])
    return tf.strings.unsorted_segment_join(tf.reverse(values, [0]), rows, tf.size(texts))


def _pattern(arabic: bool, charset: Charset) -> str:
    """`unit_pattern`, with the charset's own characters in place of their kinds."""

    def spelled_out(match: re.Match[str]) -> str:
        return f"[{match[1] or ''}{_members(match[2] or match[3], charset)}]"

    return re.sub(r"\[(\^)?([^\]]+)\]|([L,%])", spelled_out, unit_pattern(arabic))


def _members(kinds: str, charset: Charset) -> str:
    """The inside of a regular expression's set. U+0001 keeps it from being empty."""
    chosen = ["\x01", *(char for char in charset.characters if kind(char) in kinds)]
    return "".join(f"\\x{{{ord(char):x}}}" for char in chosen)
