"""Decides which of a run's validated models becomes `best.keras`."""

from keras_str.evaluation.statistics import mcnemar
from keras_str.training.run_folder import State
from keras_str.training.task import Validation

_SIGNIFICANCE = 0.05


def becomes_best(state: State, validation: Validation, prefer_latest: bool) -> bool:
    """Whether the model that was just validated replaces the best one. Updates `state.peak`.

    Args:
        prefer_latest: Keep an earlier model only if the highest scorer so far beats this one by
            more than chance. Otherwise the higher score wins. A fine-tuning improves as its
            learning rate falls, and its few validation samples often say otherwise by luck.
    """
    marks = "".join("01"[correct] for correct in validation.correct)
    if not (prefer_latest and state.peak and len(state.peak) == len(marks)):
        is_best = state.best_score is None or list(validation.scores.values()) >= state.best_score
        state.peak = marks if is_best else state.peak
        return is_best
    pairs = list(zip(marks, state.peak, strict=True))
    wins, losses = pairs.count(("1", "0")), pairs.count(("0", "1"))
    if wins >= losses:
        state.peak = marks
    return wins >= losses or mcnemar(wins, losses) >= _SIGNIFICANCE
