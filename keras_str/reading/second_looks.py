"""The rules for reading a crop again in another way, and for choosing among its readings.

Every model reads a tall crop rotated both ways, as SCATTER does. A model with `second_looks` has
learned to read upside-down text, stacked lines and featureless crops as empty. When its reading is
empty or has a low confidence, or the crop is faint, it also tries the crop upside down, split into
two lines, and as the difference of two colour channels. `export.graph` applies the same rules in
TensorFlow ops.
"""

import enum
import math
from collections.abc import Sequence

import numpy as np

# The constants were chosen on validation crops and generated ones.
TALL_RATIO = 1.0
# A crop this tall may be a whole line on its side, so it is rotated at any confidence.
VERY_TALL_RATIO = 2.5
SURE_OF_TALL = 0.5
# A reading is doubtful if the geometric mean of its characters' probabilities is below this.
SURE_CHARACTER = 0.7
# So is any reading of an input that spans fewer grey levels than this. Text that differs from its
# ground in hue leaves such a trace in grey, and the trace can be misread with confidence.
FAINT_LEVELS = 32

# A reading's score, its "merit", is its confidence multiplied by this for each character. The
# confidence alone would favour one letter over a whole line.
CHARACTER_REWARD = 1.4
# The merit of an upright reading, in grey or in colour, is multiplied by this, so that a "1" does
# not become a "-".
UPRIGHT_MARGIN = 2.0
EMPTY_MERIT = 0.4

# A crop is split if the edge strength in its gap is below this fraction of the fainter line's. The
# looser limit applies when the first reading was empty.
CLEAR_GAP, FAINT_GAP = 0.35, 0.7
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
    TWO_LINES = 5

    @property
    def is_upright(self) -> bool:
        return self in (Look.UPRIGHT, Look.COLOUR)


def log_margin(look: Look) -> float:
    """What a look adds to the logarithm of its reading's merit."""
    return math.log(UPRIGHT_MARGIN) if look.is_upright else 0.0


def wants_rotating(aspect: float, confidence: float) -> bool:
    """Whether to also read a crop rotated by 90°. `aspect` is its width over its height."""
    return aspect * TALL_RATIO < 1 and (confidence < SURE_OF_TALL or aspect * VERY_TALL_RATIO < 1)


def is_doubtful(length: int, confidence: float) -> bool:
    """Whether a reading of `length` characters is empty or has a low confidence."""
    return not length or confidence < SURE_CHARACTER**length


def is_faint(pixels: np.ndarray) -> bool:
    """Whether a network's input has so little contrast that no reading of it can be trusted."""
    return int(pixels.max()) - int(pixels.min()) < FAINT_LEVELS


def best_reading(readings: Sequence[tuple[int, float]], looks: Sequence[Look]) -> int:
    """The index of the best (length, raw confidence) pair. The first look is the upright one."""
    merits = [
        math.log(confidence) + length * math.log(CHARACTER_REWARD) if confidence else -math.inf
        for length, confidence in readings
    ]
    if not readings[0][0]:
        merits[0] = math.log(EMPTY_MERIT)
    merits = [merit + log_margin(look) for merit, look in zip(merits, looks, strict=True)]
    return merits.index(max(merits))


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
