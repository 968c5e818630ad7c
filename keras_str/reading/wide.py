"""Reads a crop that is too wide for the network's input in overlapping windows.

A crop's "squeeze" is its aspect ratio divided by the input's: 2 means that it would be compressed
to half its natural width. The constants were chosen on validation crops and generated lines.
"""

import math

import numpy as np
from PIL import Image

from keras_str.errors import SampleError
from keras_str.images.preprocessing import Preprocessing

WIDE_SQUEEZE = 5 / 3
WINDOW_SQUEEZE = 4 / 3
MAX_WINDOWS = 256
TOO_LONG = "image too long for one line"
WHOLE_LENGTH_SHARE = 0.8
# Without windows, a crop this squeezed likely holds more characters than the head has steps.
OVERFULL_SQUEEZE = 2.25
WORD_ROWS, WORD_COLUMNS = 32, 96


def squeeze(image: Image.Image, preprocessing: Preprocessing) -> float:
    return image.width * preprocessing.height / (image.height * preprocessing.sizes[-1][1])


def overfull_squeeze(preprocessing: Preprocessing) -> float:
    """The squeeze over which a crop that is read in one piece gets a warning.

    An input such as 48×96 or 224×224 is nearly square, yet holds as long a word as 32×96 does.
    """
    columns = preprocessing.sizes[-1][1]
    held = min(columns, WORD_COLUMNS) / WORD_ROWS
    return OVERFULL_SQUEEZE * max(1, held * preprocessing.height / columns)


def longest_aspect(preprocessing: Preprocessing) -> float:
    """The largest aspect ratio that can be read, in windows or in one piece."""
    if preprocessing.max_width:
        return OVERFULL_SQUEEZE * 2 * preprocessing.max_width / preprocessing.height
    return (MAX_WINDOWS + 1.5) * WINDOW_SQUEEZE / 2 * preprocessing.width / preprocessing.height


def check_length(width: int, height: int, preprocessing: Preprocessing) -> None:
    if width / height > longest_aspect(preprocessing):
        raise SampleError(TOO_LONG, f"{width}x{height}")


def count_windows(squeezed: float) -> int:
    """The number of half-overlapping windows that a crop needs, or 0 if it is not wide."""
    if squeezed <= WIDE_SQUEEZE:
        return 0
    return max(2, math.floor(2 * squeezed / WINDOW_SQUEEZE - 0.5))


def windows(image: Image.Image, preprocessing: Preprocessing) -> list[np.ndarray]:
    """Resizes a wide crop to the total width of its windows, and cuts the windows out."""
    count = count_windows(squeeze(image, preprocessing))
    if not count:
        return []
    width, stride = preprocessing.width, preprocessing.width // 2
    line = preprocessing(image, width + stride * (count - 1))
    return [line[:, stride * n : stride * n + width] for n in range(count)]


def stitch(log_probabilities: np.ndarray) -> np.ndarray:
    """Joins the windows' CTC frames [windows, frames, classes] into one line's [frames, classes].

    Each window takes over at the frame, in the middle half of the overlap, where it and the window
    before are surest of a blank. So a character is neither doubled nor dropped at a seam.
    """
    count, frames, classes = log_probabilities.shape
    stride = frames // 2
    edge = stride // 4
    line = np.empty((frames + stride * (count - 1), classes), log_probabilities.dtype)
    line[:frames] = log_probabilities[0]
    for n in range(1, count):
        blank = log_probabilities[n - 1, stride : 2 * stride, 0] + log_probabilities[n, :stride, 0]
        seam = edge + int(blank[edge : stride - edge].argmax())
        line[stride * n + seam : stride * n + frames] = log_probabilities[n, seam:]
    return line


def prefer_whole(whole: tuple[int, float], stitched: tuple[int, float]) -> bool:
    """Whether the reading of the whole crop beats that of its windows.

    Each argument is (length, confidence). A model that was trained on squeezed crops may read them
    better whole. But a short misreading of a long line can have the higher confidence, so the
    lengths must roughly agree too.
    """
    return whole[1] > stitched[1] and whole[0] >= WHOLE_LENGTH_SHARE * stitched[0]
