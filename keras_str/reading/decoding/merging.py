"""Lets a search treat several classes, such as "a" and "A", as one."""

import numpy as np

# Keeps sums of log-probabilities finite, so that they can be subtracted from one another.
_SMALLEST = 1e-40


class Merging:
    """Adds each class's probability to that of `targets[class]`. A target of -1 bans the class.

    Attributes:
        characters: The classes that remain after merging, except class 0.
    """

    def __init__(self, targets: np.ndarray) -> None:
        self._targets = targets
        self._stays = targets == np.arange(len(targets))
        self._moves = np.flatnonzero(~self._stays & (targets >= 0))
        self.characters = np.unique(targets[targets > 0])

    def __call__(self, log_probabilities: np.ndarray) -> np.ndarray:
        """Merges log-probabilities [rows, classes]. The shape stays the same."""
        probabilities = np.exp(log_probabilities.astype(np.float64))
        merged = probabilities * self._stays
        np.add.at(merged.T, self._targets[self._moves], probabilities.T[self._moves])
        return np.log(np.maximum(merged, _SMALLEST))

    def likeliest_members(self, log_probabilities: np.ndarray, merged: np.ndarray) -> np.ndarray:
        """For each row, the likeliest of the classes that went into its class in `merged`."""
        return np.where(self._targets == merged[:, None], log_probabilities, -np.inf).argmax(-1)
