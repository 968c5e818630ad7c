"""The rules for reading a crop again in another way, and for choosing among its readings.

One score, a reading's `merit`, says both whether it is doubtful and which reading wins. Every model
reads a doubtful crop rotated both ways if it is tall, as SCATTER does, and without its margins if
they are wide. A model with `second_looks` has learned to read upside-down text, stacked lines and
featureless crops as empty, so it also tries a doubtful crop upside down, split into two lines, and
as the difference of two colour channels. `export.graph` applies the same rules in TensorFlow ops.
"""

import enum
import math
from collections.abc import Sequence

import numpy as np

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


def log_merit(length: int, confidence: float) -> float:
    """The log of a confidence over the least that is not doubtful for `length` characters.

    The confidence alone would favour one letter over a whole line.
    """
    return math.log(confidence) - length * math.log(SURE_CHARACTER) if confidence else -math.inf


def is_faint(pixels: np.ndarray) -> bool:
    """Whether a network's input has so little contrast that no reading of it can be trusted."""
    return int(pixels.max()) - int(pixels.min()) < FAINT_LEVELS


def best_reading(readings: Sequence[tuple[int, float]], looks: Sequence[Look]) -> int:
    """The index of the best (length, raw confidence) pair. The first look is the upright one."""
    merits = [
        log_merit(*read) + look.log_margin for read, look in zip(readings, looks, strict=True)
    ]
    if not readings[0][0]:  # An empty reading gives way to any that is not doubtful.
        merits[0] = 0.0
    return merits.index(max(merits))


def framed(pixels: np.ndarray, pads_narrow: bool) -> np.ndarray | None:
    """The inked columns of `pixels` [rows, columns, channels], inside a usual margin.

    The result is None unless half of the columns are margins, or `pads_narrow` and the crop is
    narrow. The ground's colour is the median of the corners'.
    """
    rows, columns, _ = pixels.shape
    ground = np.median(pixels[[0, 0, -1, -1], [0, -1, 0, -1]], 0).astype(np.int16)
    (inked,) = np.nonzero(abs(pixels - ground).max((0, 2)) >= FAINT_LEVELS)
    if not len(inked):
        return None
    ink = pixels[:, inked[0] : inked[-1] + 1]
    width = ink.shape[1]
    if 2 * width > columns and not (pads_narrow and columns < NARROW_RATIO * rows):
        return None
    margin = math.ceil(FRAME_SHARE * min(rows, VERY_TALL_RATIO * width))
    return (np.pad(ink - ground, [(margin, margin), (margin, margin), (0, 0)]) + ground).astype(
        np.uint8
    )


def find_gap(pixels: np.ndarray) -> tuple[float, float]:
    """Finds the row that would best split `pixels` [rows, columns, channels] into two lines.

    Returns the row's position as a fraction of the height, and its edge strength as a fraction of
    the fainter line's. The second number is 1 or more if the crop does not hold two lines.
    """
    rows, columns, channels = pixels.shape
    edges = np.abs(np.diff(pixels.astype(np.int32), axis=1)).sum((1, 2))
    edges = edges[:-2] + edges[1:-1] + edges[2:]  # Entry n stands for row n + 1.
    places = np.arange(rows // 4, rows - 2 - rows // 4)
    # Among equally empty rows, the one nearest to the middle wins.
    gap = places[np.argmin(edges[places] * 2 * rows + np.abs(2 * places + 3 - rows))]
    fainter = min(edges[:gap].max(), edges[gap + 1 :].max())
    has_lines = fainter > 3 * LEAST_EDGES * columns * channels
    return (gap + 1.5) / rows, edges[gap] / fainter if has_lines else 1.0


def colour_contrast(rgb: np.ndarray, grey: np.ndarray) -> np.ndarray | None:
    """The difference of two colour channels, or None unless its edges far exceed `grey`'s."""
    colours = rgb.astype(np.int32)
    differences = [colours[..., first] - colours[..., second] for first, second in COLOUR_PAIRS]
    strengths = [_edge_strength(difference) for difference in differences]
    if max(strengths) <= COLOUR_ADVANTAGE * _edge_strength(grey.astype(np.int32)):
        return None
    return ((differences[strengths.index(max(strengths))] + 255) // 2).astype(np.uint8)[..., None]


def _edge_strength(plane: np.ndarray) -> int:
    """Sums horizontal differences.

    It compares pixels that are two apart, because JPEG stores colours at half the resolution.
    """
    return int(np.abs(plane[:, 2:] - plane[:, :-2]).sum())
