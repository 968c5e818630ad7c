"""The likeliest class at each step, as a text."""

from typing import NamedTuple

import numpy as np


class Decoded(NamedTuple):
    """A text's class numbers, each one's probability, and the uncalibrated confidence in it."""

    ids: np.ndarray
    probabilities: np.ndarray
    confidence: float


def greedy(log_probabilities: np.ndarray, alignment: str) -> Decoded:
    """Decodes [steps, classes] under the head's alignment, "ctc" or "sequence"."""
    return follow(log_probabilities, log_probabilities.argmax(-1), alignment)


def follow(log_probabilities: np.ndarray, path: np.ndarray, alignment: str) -> Decoded:
    """The text that `path`, a class for each step, spells.

    The confidence is a product: of the characters and the end token of a sequence, and under CTC
    of the surest frame in each run of one class, blanks included. `Head.decode` gives the same.
    """
    chosen = np.exp(log_probabilities[np.arange(len(path)), path].astype(np.float64))
    if alignment == "sequence":
        length = int(np.argmax(np.append(path, 0) == 0))
        return Decoded(path[:length], chosen[:length], float(chosen[: length + 1].prod()))
    (starts,) = np.concatenate([[True], path[1:] != path[:-1]]).nonzero()
    peaks = np.maximum.reduceat(chosen, starts)
    runs = path[starts]
    is_character = runs != 0
    return Decoded(runs[is_character], peaks[is_character], float(peaks.prod()))
