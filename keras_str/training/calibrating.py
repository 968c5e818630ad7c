"""Fits a recogniser's confidence to its readings of labelled crops."""

import collections
import contextlib
from collections.abc import Iterable, Mapping, Sequence

from keras_str.errors import InputError
from keras_str.evaluation.scoring import ScoredCrop
from keras_str.evaluation.statistics import fit_calibration
from keras_str.reading.calibration import Calibration
from keras_str.sources.source import Source
from keras_str.text.looseness import Loose

# A set that is smaller than this is noisy, and counts less than the others.
_SMALL_SET = 100
# With fewer right readings than this, or fewer wrong ones, a fit was on average worse on other
# crops of the same set than the network's own confidence.
_LEAST_OF_EACH = 5


def evidence(
    sets: Iterable[tuple[str, Sequence[ScoredCrop]]], loose: Mapping[str, Loose]
) -> tuple[list[float], list[bool], list[float]]:
    """The arguments of `fit_calibration`, from each named set's uncalibrated readings."""
    raw, correct, weights = [], [], []
    for name, outcomes in sets:
        for outcome in outcomes:
            if outcome.reading.text:  # An empty one has no confidence to calibrate.
                raw.append(outcome.reading.confidence)
                correct.append(outcome.matches(Loose.CASE | loose.get(name, Loose.NOTHING)))
                weights.append(1 / max(len(outcomes), _SMALL_SET))
    return raw, correct, weights


def on_validation(
    source: Source, outcomes: Sequence[ScoredCrop], loose: Mapping[str, Loose]
) -> Calibration | None:
    """The calibration that a run's validation supports, if it is enough for one.

    Generated images are left out, because they say little about the errors on real ones.
    """
    sets = collections.defaultdict(list)
    for index, outcome in enumerate(outcomes):
        if not (origin := source.origin(index)).generated:
            sets[origin.name].append(outcome)
    raw, correct, weights = evidence(sets.items(), loose)
    if min(correct.count(True), correct.count(False)) >= _LEAST_OF_EACH:
        with contextlib.suppress(InputError):  # Confidence does not yet rise with accuracy.
            return fit_calibration(raw, correct, weights)
    return None
