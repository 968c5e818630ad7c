"""The probabilities of the texts in a beam, under either alignment."""

import itertools
from typing import Protocol

import numpy as np

from keras_str.reading.decoding.merging import Merging
from keras_str.reading.internals import Stepper


class Prefixes(Protocol):
    """The candidates in a beam: prefixes of the text, all of the same length.

    Attributes:
        scores: [prefixes, classes]. The log-probability that the text begins with a prefix and
            then a class; in column 0, that it is the prefix and no more.
    """

    scores: np.ndarray

    def extend(self, parents: np.ndarray, classes: np.ndarray) -> "Prefixes": ...

    def evidence(self, index: int) -> np.ndarray:
        """The network's own log-probabilities [steps, classes] behind one prefix."""


class _Frames:
    """One crop's CTC output, with the precomputed arrays that all prefixes share."""

    def __init__(self, log_probabilities: np.ndarray, merging: Merging) -> None:
        self.original = log_probabilities
        merged = merging(log_probabilities)
        self.probabilities = np.exp(merged)
        # [classes, frames + 1]: the log-probability of one class on all of the first t frames.
        self.runs = np.vstack([np.zeros_like(merged[:1]), merged.cumsum(0)]).T


class CTCPrefixes:
    """Graves's prefix probabilities, which sum over every alignment.

    `on_character` and `on_blank` are [prefixes, frames + 1]: the log-probability that the first t
    frames spell the prefix, and end on its last character or on a blank.
    """

    def __init__(
        self, frames: _Frames, last: np.ndarray, on_character: np.ndarray, on_blank: np.ndarray
    ) -> None:
        self._frames, self._last, self._on_blank = frames, last, on_blank
        self._spelled = np.logaddexp(on_character, on_blank)
        scale = self._spelled[:, :-1].max(1, keepdims=True, initial=-1e30)
        begins = np.exp(self._spelled[:, :-1] - scale) @ frames.probabilities
        # The last character can only come again after a blank.
        again = np.exp(on_blank[:, :-1] - scale) * frames.probabilities.T[last]
        begins[np.arange(len(last)), last] = again.sum(1)
        with np.errstate(divide="ignore"):
            self.scores = np.log(begins) + scale
        self.scores[:, 0] = self._spelled[:, -1]

    @classmethod
    def start(cls, log_probabilities: np.ndarray, merging: Merging) -> "CTCPrefixes":
        frames = _Frames(log_probabilities, merging)
        blanks = frames.runs[:1]
        return cls(frames, np.zeros(1, int), np.full_like(blanks, -np.inf), blanks)

    def extend(self, parents: np.ndarray, classes: np.ndarray) -> "CTCPrefixes":
        repeats = (classes == self._last[parents])[:, None]
        ready = np.where(repeats, self._on_blank[parents], self._spelled[parents])
        on_character = _then_run(ready, self._frames.runs[classes])
        on_blank = _then_run(on_character, self._frames.runs[:1])
        return CTCPrefixes(self._frames, classes, on_character, on_blank)

    def evidence(self, index: int) -> np.ndarray:
        return self._frames.original

    def guess(self) -> tuple[list[int], float]:
        """The greedy text's classes, and its log-probability over all alignments."""
        runs, path = self._frames.runs, self._frames.probabilities.argmax(-1).tolist()
        ids = [number for number, _ in itertools.groupby(path) if number]
        spelled = on_blank = runs[:1]
        for last, number in itertools.pairwise([0, *ids]):
            on_character = _then_run(on_blank if number == last else spelled, runs[None, number])
            on_blank = _then_run(on_character, runs[:1])
            spelled = np.logaddexp(on_character, on_blank)
        return ids, float(spelled[0, -1])


def _then_run(before: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """For each t, the sum over s < t of `before[s]` followed by one class from frame s to t."""
    after = np.empty(before.shape)
    after[:, 0] = -np.inf
    after[:, 1:] = runs[:, 1:] + np.logaddexp.accumulate((before - runs)[:, :-1], axis=1)
    return after


class SequencePrefixes:
    """Prefixes under a head that emits a character a step, and then an end token."""

    scores: np.ndarray

    def __init__(
        self,
        stepper: Stepper,
        merging: Merging,
        grown: tuple["SequencePrefixes", np.ndarray, np.ndarray] | None = None,
    ) -> None:
        self._stepper, self._merging, self._grown = stepper, merging, grown
        if grown is None:
            self._length, totals = 0, np.zeros(1)
            self._rows, self._states = stepper.step(stepper.start, np.zeros(1, int))
        else:
            before, parents, classes = grown
            self._length, totals = before._length + 1, before.scores[parents, classes]
            if self._length < stepper.steps:
                fed = merging.likeliest_members(before._rows[parents], classes)
                self._rows, self._states = stepper.step(before._states[parents], fed)
            else:  # Out of steps: every text ends here.
                self._rows = np.full_like(before._rows[parents], -np.inf)
                self._rows[:, 0] = 0
        self.scores = totals[:, None] + merging(self._rows)
        if self._length == stepper.steps:
            self.scores[:, 1:] = -np.inf

    def extend(self, parents: np.ndarray, classes: np.ndarray) -> "SequencePrefixes":
        return SequencePrefixes(self._stepper, self._merging, (self, parents, classes))

    def evidence(self, index: int) -> np.ndarray:
        if self._grown is None:
            return self._rows[index][None]
        before, parents, _ = self._grown
        return np.vstack([before.evidence(parents[index]), self._rows[index]])


def table_stepper(log_probabilities: np.ndarray) -> Stepper:
    """A head that reads all positions at once, as a decoder whose state is the position."""
    return Stepper(
        lambda positions, _: (log_probabilities[positions[:, 0]], positions + 1),
        np.zeros((1, 1), int),
        len(log_probabilities),
    )
