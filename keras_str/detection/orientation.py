"""Decides which way up words are read. The detector gives only the line that they lie on.

As in `layout`, the functions of `ops` let a SavedModel run the same code.
"""

from types import SimpleNamespace

import numpy as np

from keras_str.detection.layout import NUMPY, Array

_DOUBTFUL = 0.6
_SHORTEST = 1.5  # In heights. A shorter word, such as "6" or "no", can read well either way up.
_MARGIN = 0.4  # How much surer a word must read to go against the rest of its page.
_STEEP = 0.5  # The cosine of an angle from which a word has no usual way up.


def first_angles(angles: Array, lengths: Array, ops: SimpleNamespace = NUMPY) -> Array:
    """Points the baselines to the right or, on a page that lies on its side, all downwards."""
    on_its_side = ops.sum(lengths * ops.cos(2 * angles)) < 0
    return ops.where(on_its_side & (angles < 0), angles + np.pi, angles)


def worth_turning(
    confidences: Array, lengths: Array, heights: Array, ops: SimpleNamespace = NUMPY
) -> Array:
    """Which words to read again upside down: the doubtful ones, or all if most are doubtful."""
    is_long = lengths > _SHORTEST * heights
    doubtful = is_long & (confidences < _DOUBTFUL)
    return doubtful | (2 * ops.sum(ops.number(doubtful)) > ops.sum(ops.number(is_long)))


def turned_wins(first: Array, turned: Array, angles: Array, ops: SimpleNamespace = NUMPY) -> Array:
    """Which words are upside down, given their confidences both ways (0 if not read again)."""
    page_is_turned = ops.sum(turned) > 1.5 * ops.sum(first) + _MARGIN
    is_steep = abs(ops.cos(angles)) < _STEEP
    margin = ops.where(page_is_turned, -_MARGIN, ops.where(is_steep, _MARGIN / 4, _MARGIN))
    return (turned > 0) & (turned > first + margin)
