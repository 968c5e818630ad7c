"""The probabilities of the texts in a beam, under either alignment.

A beam holds prefixes of the text, all of one length. Its `scores` are [prefixes, classes]: the
log-probability that the text begins with a prefix and then a class, and in column 0, that it is the
prefix and no more. `extend` gives the beam in which each of some parents has one more class.
`evidence` gives the network's own log-probabilities [steps, classes] behind one prefix.
"""

import copy
import itertools

import numpy as np

from keras_str.reading.decoding.rules import Rules
from keras_str.reading.internals import Stepper


class CTCPrefixes:
    """Graves's prefix probabilities, which sum over every alignment.

    `on_character` and `on_blank` are [prefixes, frames + 1]: the log-probability that the first t
    frames spell the prefix, and end on its last character or on a blank.
    """

    def __init__(self, log_probabilities: np.ndarray, rules: Rules) -> None:
        self._original, merged = log_probabilities, rules.merged(log_probabilities)
        self._probabilities = np.exp(merged)
        # [classes, frames + 1]: the log-probability of one class on all of the first t frames.
        self._runs = np.vstack([np.zeros_like(merged[:1]), merged.cumsum(0)]).T
        self._score(np.zeros(1, int), np.full_like(self._runs[:1], -np.inf), self._runs[:1])

    def extend(self, parents: np.ndarray, classes: np.ndarray) -> "CTCPrefixes":
        repeats = (classes == self._last[parents])[:, None]
        ready = np.where(repeats, self._on_blank[parents], self._spelled[parents])
        on_character, longer = _then_run(ready, self._runs[classes]), copy.copy(self)
        longer._score(classes, on_character, _then_run(on_character, self._runs[:1]))
        return longer

    def evidence(self, index: int) -> np.ndarray:
        return self._original

    def guess(self) -> tuple[list[int], float]:
        """The greedy text's classes, and its log-probability over all alignments."""
        runs, path = self._runs, self._probabilities.argmax(-1).tolist()
        ids = [number for number, _ in itertools.groupby(path) if number]
        spelled = on_blank = runs[:1]
        for last, number in itertools.pairwise([0, *ids]):
            on_character = _then_run(on_blank if number == last else spelled, runs[None, number])
            on_blank = _then_run(on_character, runs[:1])
            spelled = np.logaddexp(on_character, on_blank)
        return ids, float(spelled[0, -1])

    def _score(self, last: np.ndarray, on_character: np.ndarray, on_blank: np.ndarray) -> None:
        self._last, self._on_blank = last, on_blank
        self._spelled = np.logaddexp(on_character, on_blank)
        scale = self._spelled[:, :-1].max(1, keepdims=True, initial=-1e30)
        begins = np.exp(self._spelled[:, :-1] - scale) @ self._probabilities
        # The last character can only come again after a blank.
        again = np.exp(on_blank[:, :-1] - scale) * self._probabilities.T[last]
        begins[np.arange(len(last)), last] = again.sum(1)
        with np.errstate(divide="ignore"):
            self.scores = np.log(begins) + scale
        self.scores[:, 0] = self._spelled[:, -1]


def _then_run(before: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """For each t, the sum over s < t of `before[s]` followed by one class from frame s to t."""
    after = np.empty(before.shape)
    after[:, 0] = -np.inf
    after[:, 1:] = runs[:, 1:] + np.logaddexp.accumulate((before - runs)[:, :-1], axis=1)
    return after


class SequencePrefixes:
    """Prefixes under a head that emits a character a step, and then an end token."""

    def __init__(self, output: np.ndarray | Stepper, rules: Rules) -> None:
        self._stepper = (
            _sharing(output, rules) if isinstance(output, Stepper) else _table_stepper(output)
        )
        self._rules = rules
        self._rows, self._states = self._stepper.step(self._stepper.start, np.zeros(1, int))
        self._earlier: list[tuple[np.ndarray, np.ndarray]] = []  # Each step's rows and parents.
        self.scores = rules.merged(self._rows)

    def extend(self, parents: np.ndarray, classes: np.ndarray) -> "SequencePrefixes":
        longer, rows = copy.copy(self), self._rows[parents]
        longer._earlier = [*self._earlier, (rows, parents)]
        totals = self.scores[parents, classes][:, None]
        if len(longer._earlier) < self._stepper.steps:
            fed = self._rules.likeliest_members(rows, classes)
            longer._rows, longer._states = self._stepper.step(self._states[parents], fed)
            longer.scores = totals + self._rules.merged(longer._rows)
        else:  # Out of steps: every text ends here.
            longer._rows = np.full_like(rows, -np.inf)
            longer._rows[:, 0] = 0
            longer.scores = totals + longer._rows
        return longer

    def evidence(self, index: int) -> np.ndarray:
        backwards = [self._rows[index]]
        for rows, parents in reversed(self._earlier):
            backwards.append(rows[index])
            index = parents[index]
        return np.stack(backwards[::-1])


def _sharing(stepper: Stepper, rules: Rules) -> Stepper:
    def step(states: np.ndarray, fed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows, states = stepper.step(states, fed)
        return rules.shared(rows), states

    return stepper._replace(step=step)


def _table_stepper(log_probabilities: np.ndarray) -> Stepper:
    """A head that reads all positions at once, as a decoder whose state is the position."""
    return Stepper(
        lambda positions, _: (log_probabilities[positions[:, 0]], positions + 1),
        np.zeros((1, 1), int),
        len(log_probabilities),
    )


Prefixes = CTCPrefixes | SequencePrefixes
