"""The rules for reading a crop again in another way, and for choosing among its readings.

One score, a reading's `merit`, says both whether it is doubtful and which reading wins. Every model
reads a doubtful crop rotated both ways if it is tall, as SCATTER does, and without its margins if
they are wide. A model with `second_looks` has learned to read upside-down text, stacked lines and
featureless crops as empty, so it also tries a doubtful crop upside down, split into two lines, and
as the difference of two colour channels.

Functions that take `xp` serve an exported graph too, which passes its own ops in place of NumPy.
So they keep to operators, slices and `xp`, and never branch on an array.
"""

import enum
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

Array = Any  # A number, a NumPy array or a tensor.

# The constants were chosen on validation crops and generated ones.
# A reading is doubtful if the geometric mean of its characters' probabilities is below this.
SURE_CHARACTER = 0.7
# The merit of an upright reading is multiplied by this, so that a "1" does not become a "-".
UPRIGHT_MARGIN = 2.0
# Grey levels that differ by less than this are not ink and ground. Text that differs from its
# ground in hue leaves such a trace in grey, and the trace can be misread with confidence.
FAINT_LEVELS = 32
# A crop this tall may be a whole line on its side, so it is rotated at any confidence.
VERY_TALL_RATIO = 2.5

# A crop that is narrower than this may be one character that touches its edges.
NARROW_RATIO = 1.5
# The margin that a framed crop gets, as a fraction of its height.
FRAME_SHARE = 0.15

# A crop is split if the edge strength in its gap is below this fraction of the fainter line's.
GAP_SHARE = 0.7
# To count as a line of text, neighbouring pixels must differ by this many grey levels on average.
LEAST_EDGES = 2
# The probability given to the space that joins two lines. It is below 1 so that a pattern without a
# space can still match.
JOINING_SPACE = 0.99

# Pairs of colour channels. Their difference can reveal text that is invisible in grey.
COLOUR_PAIRS = ((0, 1), (1, 2), (2, 0))
COLOUR_ADVANTAGE = 3


class Look(enum.IntEnum):
    """A way to show a crop to the network. If two readings tie, the earlier look wins."""

    UPRIGHT = 0
    ANTICLOCKWISE = 1
    CLOCKWISE = 2
    UPSIDE_DOWN = 3
    COLOUR = 4
    FRAMED = 5
    TWO_LINES = 6

    @property
    def log_margin(self) -> float:
        """What the look adds to the logarithm of its reading's merit."""
        return math.log(UPRIGHT_MARGIN) if self in (Look.UPRIGHT, Look.COLOUR, Look.FRAMED) else 0.0


def log_merit(length: Array, confidence: Array, xp: Any = np) -> Array:
    """The log of a confidence over the least that is not doubtful for `length` characters.

    The confidence alone would favour one letter over a whole line.
    """
    return xp.log(confidence + 1e-300) - length * math.log(SURE_CHARACTER)


def best_reading(readings: Sequence[tuple[int, float]], looks: Sequence[Look]) -> int:
    """The index of the best (length, raw confidence) pair. The first look is the upright one."""
    merits = [
        log_merit(*read) + look.log_margin for read, look in zip(readings, looks, strict=True)
    ]
    if not readings[0][0]:  # An empty reading gives way to any that is not doubtful.
        merits[0] = 0.0
    return merits.index(max(merits))


def is_faint(pixels: Array, xp: Any = np) -> Array:
    """Whether a network's input has so little contrast that no reading of it can be trusted."""
    return xp.max(pixels) - xp.min(pixels) < FAINT_LEVELS


def framed(pixels: Array, pads_narrow: bool, xp: Any = np) -> tuple[Array, Array]:
    """The inked columns of `pixels` [rows, columns, channels] inside a usual margin, and a flag.

    They are worth reading if half of the columns were margins, or if `pads_narrow` and the crop is
    narrow. The ground's colour is the median of the corners'.
    """
    levels, rows, columns = xp.asarray(pixels, "int16"), xp.shape(pixels)[0], xp.shape(pixels)[1]
    corners = xp.sort(xp.stack([levels[y, x] for y in (0, -1) for x in (0, -1)]), 0)
    ground = (corners[1] + corners[2]) // 2
    is_inked = xp.max(abs(levels - ground), (0, 2)) >= FAINT_LEVELS
    left, right = xp.argmax(is_inked), columns - xp.argmax(is_inked[::-1])
    sides = xp.asarray([rows, right - left], "float64") * [1, VERY_TALL_RATIO]
    margin = xp.asarray(xp.ceil(FRAME_SHARE * xp.min(sides)), "int32")
    padded = xp.pad(levels[:, left:right] - ground, [[margin, margin], [margin, margin], [0, 0]])
    helps = (2 * (right - left) <= columns) | (pads_narrow & (columns / rows < NARROW_RATIO))
    return xp.asarray(padded + ground, "uint8"), xp.any(is_inked) & helps


def find_gap(pixels: Array, height: Array, xp: Any = np) -> tuple[Array, Array]:
    """The row that best splits a crop, and whether there is a line of text on each side of it.

    `pixels` is the network's input for the crop, which is `height` rows high.
    """
    levels, rows = xp.asarray(pixels, "int32"), xp.shape(pixels)[0]
    edges = xp.sum(abs(levels[:, 1:] - levels[:, :-1]), (1, 2))
    edges = edges[:-2] + edges[1:-1] + edges[2:]  # Entry n stands for row n + 1.
    first, end = rows // 4, rows - 2 - rows // 4
    # Among equally empty rows, the one nearest to the middle wins.
    distances = abs(2 * xp.arange(first, end) + 3 - rows) / (2 * rows)
    gap = first + xp.argmin(xp.asarray(edges[first:end], "float64") + distances)
    fainter = xp.minimum(xp.max(edges[:gap]), xp.max(edges[gap + 1 :]))
    has_lines = fainter > 3 * LEAST_EDGES * xp.size(levels[0])
    has_gap = edges[gap] / xp.maximum(fainter, 1) < GAP_SHARE
    cut = ((2 * gap + 3) * height + rows) // (2 * rows)
    return cut, has_lines & has_gap & (cut > 0) & (cut < height)


def colour_contrast(rgb: Array, grey: Array, xp: Any = np) -> tuple[Array, Array]:
    """The best difference of two colour channels, and whether its edges far exceed `grey`'s."""
    colours = xp.asarray(rgb, "int32")
    differences = [colours[..., first] - colours[..., second] for first, second in COLOUR_PAIRS]
    planes = xp.stack([*differences, xp.asarray(grey[..., 0], "int32")])
    # Edges lie between pixels that are two apart, because JPEG halves the resolution of colours.
    strengths = xp.sum(abs(planes[..., 2:] - planes[..., :-2]), (1, 2))
    best = xp.argmax(strengths[:-1])
    pixels = xp.asarray((planes[best] + 255) // 2, "uint8")[..., None]
    return pixels, strengths[best] > COLOUR_ADVANTAGE * strengths[-1]
