"""Greedy decoding, which takes the likeliest class at each step."""

from typing import NamedTuple

import numpy as np


class DecodedPath(NamedTuple):
    """A text's class numbers, each one's probability, and the uncalibrated confidence in it.

    For CTC, `spans` is [characters, 2]: where each one's frames start and end, from 0 to 1.
    """

    ids: np.ndarray
    probabilities: np.ndarray
    confidence: float
    spans: np.ndarray = np.empty((0, 2))

    def at_most(self, confidence: float) -> "DecodedPath":
        return self._replace(confidence=min(self.confidence, confidence))


def greedy(log_probabilities: np.ndarray, alignment: str) -> DecodedPath:
    """Decodes [steps, classes] under the head's alignment, "ctc" or "sequence"."""
    return follow(log_probabilities, log_probabilities.argmax(-1), alignment)


def follow(log_probabilities: np.ndarray, path: np.ndarray, alignment: str) -> DecodedPath:
    """Decodes `path`, which holds one class for each step.

    For a sequence head, the confidence is the product of the probabilities of the characters and
    the end token. For CTC, it is the product over runs of one class, including blanks, of each
    run's highest probability. `Head.decode` computes the same value.
    """
    chosen = np.exp(log_probabilities[np.arange(len(path)), path].astype(np.float64))
    if alignment == "sequence":
        length = int(np.argmax(np.append(path, 0) == 0))
        return DecodedPath(path[:length], chosen[:length], float(chosen[: length + 1].prod()))
    (starts,) = np.concatenate([[True], path[1:] != path[:-1]]).nonzero()
    peaks = np.maximum.reduceat(chosen, starts)
    runs = path[starts]
    spans = np.column_stack([starts, np.append(starts[1:], len(path))]) / len(path)
    inked = runs != 0
    return DecodedPath(runs[inked], peaks[inked], float(peaks.prod()), spans[inked])
