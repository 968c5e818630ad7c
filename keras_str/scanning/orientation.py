"""Decides which way up words are read. The detector gives only the line that they lie on.

As in `layout`, the functions of `ops` let a SavedModel run the same code.
"""

from types import SimpleNamespace

import numpy as np

from keras_str.scanning.layout import NUMPY, Array, Placement

_DOUBTFUL, _ILLEGIBLE = 0.6, 0.3
_NEARLY_AS_CLEAR = 0.1  # A difference between two of the detector's scores.
_SHORTEST = 1.5  # In heights. A shorter word, such as "6" or "no", can read well either way up.
_MARGIN = 0.4  # How much surer a word must read to go against the rest of its page.
_STEEP = 0.5  # The cosine of an angle from which a word has no usual way up.


def first_angles(angles: Array, lengths: Array, ops: SimpleNamespace = NUMPY) -> Array:
    """Points the baselines to the right or, on a page that lies on its side, all downwards."""
    on_its_side = ops.sum(lengths * ops.cos(2 * angles)) < 0
    return ops.where(on_its_side & (angles < 0), angles + np.pi, angles)


def worth_turning(
    confidences: Array, words: Placement, scores: Array, ops: SimpleNamespace = NUMPY
) -> Array:
    """Which words to read again upside down.

    Most boxes that read badly hold no text at all. So a level one is turned only if it is among
    the detector's clearest, by its `scores`. If most of those read badly, the page may be upside
    down, and every box is turned.
    """
    is_long = words.length > _SHORTEST * words.height
    is_clear = is_long & (scores > ops.max(scores * ops.number(is_long)) - _NEARLY_AS_CLEAR)
    illegible = is_clear & (confidences < _ILLEGIBLE)
    whole_page = 2 * ops.sum(ops.number(illegible)) > ops.sum(ops.number(is_clear))
    steep = is_long & _is_steep(words.angle, ops) & (confidences < _DOUBTFUL)
    return steep | illegible | whole_page


def turned_wins(first: Array, turned: Array, angles: Array, ops: SimpleNamespace = NUMPY) -> Array:
    """Which words are upside down, given their confidences both ways (0 if not read again)."""
    page_is_turned = ops.sum(turned) > 1.5 * ops.sum(first) + _MARGIN
    is_steep = _is_steep(angles, ops)
    margin = ops.where(page_is_turned, -_MARGIN, ops.where(is_steep, _MARGIN / 4, _MARGIN))
    return (turned > 0) & (turned > first + margin)


def _is_steep(angles: Array, ops: SimpleNamespace) -> Array:
    return abs(ops.cos(angles)) < _STEEP
