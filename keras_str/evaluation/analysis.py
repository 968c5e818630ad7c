"""Breaks a model's results down by length, confidence and character, to show where it fails."""

import collections
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from keras_str.evaluation.scoring import ScoredCrop

LONGEST = 13
_MATRIX_CHARACTERS = 36


def by_length(outcomes: Sequence[ScoredCrop]) -> dict[int, tuple[int, int]]:
    """(correct, total) for each length of normalised label. `LONGEST` includes longer ones."""
    groups = collections.defaultdict(list)
    for outcome in outcomes:
        if outcome.folded_label:
            groups[min(len(outcome.folded_label), LONGEST)].append(outcome.correct)
    return {length: (sum(right), len(right)) for length, right in sorted(groups.items())}


def coverage(outcomes: Sequence[ScoredCrop]) -> np.ndarray:
    """Rows of (threshold, share of the crops at or above it, accuracy on those), falling."""
    confidences = np.array([outcome.reading.confidence for outcome in outcomes])
    order = np.argsort(-confidences)
    kept = np.arange(1, len(order) + 1)
    accuracy = np.cumsum([outcomes[index].correct for index in order]) / kept
    rows = np.column_stack([confidences[order], kept / len(order), accuracy])
    # No threshold can separate two crops of equal confidence.
    return rows[np.diff(rows[:, 0], append=-1) != 0]


def confusions(outcomes: Sequence[ScoredCrop]) -> collections.Counter[tuple[str, str]]:
    """Counts (ground truth, prediction) character pairs. "" marks an insertion or a deletion."""
    counts: collections.Counter[tuple[str, str]] = collections.Counter()
    for outcome in outcomes:
        label, text = outcome.folded_label, outcome.folded_text
        if not outcome.reading.error:
            for op in Levenshtein.editops(label, text):
                true = "" if op.tag == "insert" else label[op.src_pos]
                counts[true, "" if op.tag == "delete" else text[op.dest_pos]] += 1
    return counts


class Matrix(NamedTuple):
    """Rows of (count, shade from 0 to 1) over `characters`, whose last one is ""."""

    characters: list[str]
    rows: list[list[tuple[int, float]]]
    commonest: list[tuple[str, str, int]]


def confusion_matrix(outcomes: Sequence[ScoredCrop]) -> Matrix | None:
    """The matrix for the characters with the most errors. A large charset would not fit."""
    counts = confusions(outcomes)
    if not counts:
        return None
    involved: collections.Counter[str] = collections.Counter()
    for pair, count in counts.items():
        involved.update(dict.fromkeys(filter(None, pair), count))
    characters = [*sorted(char for char, _ in involved.most_common(_MATRIX_CHARACTERS)), ""]
    swaps = [(*pair, count) for pair, count in counts.most_common() if all(pair)]
    most = swaps[0][2] if swaps else max(counts.values())
    rows = [
        [(n := counts[true, read], min(1, math.sqrt(n / most))) for read in characters]
        for true in characters
    ]
    return Matrix(characters, rows, swaps[:12])


def frontier(costs: Sequence[float], accuracies: Sequence[float]) -> list[int]:
    """The Pareto frontier: the models that are more accurate than every cheaper one, by cost."""
    kept: list[int] = []
    for index in sorted(range(len(costs)), key=lambda i: (costs[i], -accuracies[i])):
        if not kept or accuracies[index] > accuracies[kept[-1]]:
            kept.append(index)
    return kept
