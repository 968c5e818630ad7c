"""Reads a crop that is too wide for the network's input in overlapping windows.

A crop's "squeeze" is its aspect ratio divided by the input's: 2 means that it would be compressed
to half its natural width. The constants were chosen on validation crops and generated lines.
As in `second_looks`, the functions serve an exported graph too.
"""

from typing import Any

import numpy as np

from keras_str.images.preprocessing import Preprocessing
from keras_str.reading.second_looks import Array

WIDE_SQUEEZE = 5 / 3
WINDOW_SQUEEZE = 4 / 3
MAX_WINDOWS = 256
WHOLE_LENGTH_SHARE = 0.8
# Without windows, a crop this squeezed likely holds more characters than the head has steps.
OVERFULL_SQUEEZE = 2.25
WORD_ROWS, WORD_COLUMNS = 32, 96


def squeeze(aspect: Array, preprocessing: Preprocessing) -> Array:
    return aspect * preprocessing.height / preprocessing.sizes[-1][1]


def is_wide(aspect: Array, preprocessing: Preprocessing) -> Array:
    return squeeze(aspect, preprocessing) > WIDE_SQUEEZE


def is_overfull(aspect: Array, preprocessing: Preprocessing) -> Array:
    """Whether a crop gets a warning if it is read in one piece.

    An input such as 48×96 or 224×224 is nearly square, yet holds as long a word as 32×96 does.
    """
    word = min(preprocessing.sizes[-1][1], WORD_COLUMNS) / WORD_ROWS
    return (squeeze(aspect, preprocessing) > OVERFULL_SQUEEZE) & (aspect > OVERFULL_SQUEEZE * word)


def is_too_long(aspect: Array, preprocessing: Preprocessing) -> Array:
    """Whether a crop cannot be read, in windows or in one piece."""
    in_windows = (MAX_WINDOWS + 1.5) * WINDOW_SQUEEZE / 2
    most = 2 * OVERFULL_SQUEEZE if preprocessing.varies else in_windows
    return squeeze(aspect, preprocessing) > most


def window_starts(aspect: Array, preprocessing: Preprocessing, xp: Any = np) -> Array:
    """The first columns of a wide crop's windows, which overlap by half."""
    count = xp.asarray(2 * squeeze(aspect, preprocessing) / WINDOW_SQUEEZE - 0.5, "int32")
    return preprocessing.width // 2 * xp.arange(xp.maximum(count, 2))


def stitch(follows: Array, blank: Array, xp: Any = np) -> Array:
    """Which CTC frames [inputs, frames] to keep, so that windows join into a line.

    Each window takes over at the frame, in the middle half of the overlap, where it and the window
    before are surest of a blank. So a character is neither doubled nor dropped at a seam.

    Args:
        follows: For each input, whether it is a window that continues the one before.
        blank: Each frame's log-probability of a blank.
        xp: NumPy, or a graph's ops.
    """
    frames = xp.shape(blank)[1]
    stride = frames // 2
    edge = stride // 4
    overlap = xp.roll(blank, 1, 0)[:, stride : 2 * stride] + blank[:, :stride]
    # The padding keeps the axis from being empty when there are no inputs.
    middle = xp.pad(overlap[:, edge : stride - edge], [[0, 0], [0, 1]], constant_values=-np.inf)
    seam = edge + xp.argmax(middle, 1)
    first = xp.where(follows, seam, 0)
    end = xp.roll(xp.where(follows, stride + seam, frames), -1, 0)
    return (xp.arange(frames) >= first[:, None]) & (xp.arange(frames) < end[:, None])


def prefer_whole(lengths: Array, confidences: Array) -> Array:
    """Whether a crop reads better whole than in windows. Each argument is a pair, in that order.

    A model that was trained on squeezed crops may read them better whole. But a few letters have
    more confidence and more merit than a long, doubtful line, so the lengths must roughly agree.
    """
    return (confidences[0] >= confidences[1]) & (lengths[0] >= WHOLE_LENGTH_SHARE * lengths[1])
