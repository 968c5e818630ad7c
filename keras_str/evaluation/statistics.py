"""Intervals, comparisons of models, and the measure and fitting of calibration."""

import math
from collections.abc import Sequence

import numpy as np

from keras_str.errors import InputError
from keras_str.reading.calibration import Calibration, logit

Interval = tuple[float, float]

_Z = 1.959963984540054  # The z-score of a two-sided 95% interval.
_BINS = 10


def wilson_interval(successes: int, trials: int) -> Interval:
    centre = (successes + _Z**2 / 2) / (trials + _Z**2)
    half = _Z * math.sqrt(successes * (trials - successes) / trials + _Z**2 / 4) / (trials + _Z**2)
    return max(0.0, centre - half), min(1.0, centre + half)


def ratio_and_margin(values: Sequence[float], sizes: Sequence[float]) -> tuple[float, float]:
    """sum(values) / sum(sizes), and half the width of its interval.

    The samples are the words, since the errors within one word are not independent.
    """
    count, total = len(values), max(sum(sizes), 1)
    ratio = sum(values) / total
    if count < 2:
        return ratio, math.inf
    residuals = np.subtract(values, np.multiply(ratio, sizes))
    return ratio, _Z * math.sqrt(float(residuals @ residuals) * count / (count - 1)) / total


def around(value: float, margin: float, lowest: float = 0.0) -> Interval:
    """An interval that stays between `lowest` and 1."""
    return max(lowest, value - margin), min(1.0, max(lowest, value + margin))


def mcnemar(wins: int, losses: int) -> float:
    """The exact two-sided p-value, from the samples that only one of two models read right."""
    trials = wins + losses
    scale = math.lgamma(trials + 1) - trials * math.log(2)
    tail = sum(
        math.exp(scale - math.lgamma(k + 1) - math.lgamma(trials - k + 1))
        for k in range(min(wins, losses) + 1)
    )
    return min(1.0, 2 * tail)


def kendall_tau(first: Sequence[float], second: Sequence[float]) -> float:
    """Tau-b, which allows for ties: 1 if both rank alike, -1 if in reverse, NaN if one is flat."""
    a, b = (np.sign(np.subtract.outer(scores, scores)) for scores in (first, second))
    pairs = math.sqrt(np.count_nonzero(a) * np.count_nonzero(b))
    return float((a * b).sum() / pairs) if pairs else math.nan


def frontier(costs: Sequence[float], accuracies: Sequence[float]) -> list[int]:
    """The Pareto frontier: the models that are more accurate than every cheaper one, by cost."""
    kept: list[int] = []
    for index in sorted(range(len(costs)), key=lambda i: (costs[i], -accuracies[i])):
        if not kept or accuracies[index] > accuracies[kept[-1]]:
            kept.append(index)
    return kept


def reliability(confidences: Sequence[float], correct: Sequence[bool]) -> np.ndarray:
    """Rows of (share of the samples, mean confidence, accuracy), for each tenth that has any."""
    bins = np.minimum(np.multiply(confidences, _BINS).astype(int), _BINS - 1)
    counts = np.bincount(bins)
    used = counts > 0
    means = [np.bincount(bins, values)[used] / counts[used] for values in (confidences, correct)]
    return np.column_stack([counts[used] / len(bins), *means])


def coverage(confidences: Sequence[float], correct: Sequence[bool]) -> np.ndarray:
    """Rows of (threshold, share of the samples at or above it, accuracy on those), falling."""
    order = np.argsort(np.negative(confidences))
    kept = np.arange(1, len(order) + 1)
    accuracy = np.take(correct, order).cumsum() / kept
    rows = np.column_stack([np.take(confidences, order), kept / len(order), accuracy])
    # No threshold can separate two samples of equal confidence.
    return rows[np.diff(rows[:, 0], append=-1) != 0]


def calibration_error(confidences: Sequence[float], correct: Sequence[bool]) -> float:
    """The expected calibration error: how far confidence is from accuracy, on average."""
    share, confidence, accuracy = reliability(confidences, correct).T
    return float(share @ abs(confidence - accuracy))


def fit_calibration(
    confidences: Sequence[float], correct: Sequence[bool], weights: Sequence[float]
) -> Calibration:
    """Platt's logistic regression, by Newton's method, on uncalibrated confidences."""
    right = sum(correct)
    wrong = len(correct) - right
    if not right or not wrong:
        raise InputError(
            f"Calibration needs both right and wrong readings, but this data gives {right} "
            f"right and {wrong} wrong."
        )
    # Platt's softened targets keep the fit finite when a threshold separates right from wrong.
    targets = np.where(correct, (right + 1) / (right + 2), 1 / (wrong + 2))
    inputs = np.array([[logit(confidence), 1] for confidence in confidences])
    weighted, fit = inputs.T * np.asarray(weights), np.zeros(2)
    for _ in range(50):
        predicted = (1 + np.tanh(inputs @ fit / 2)) / 2
        curvature = weighted * (predicted * (1 - predicted)) @ inputs
        fit -= np.linalg.lstsq(curvature, weighted @ (predicted - targets), rcond=None)[0]
    if fit[0] <= 0:
        raise InputError("Confidence does not rise with accuracy here, so it cannot be calibrated.")
    return Calibration(*fit.round(6).tolist())
