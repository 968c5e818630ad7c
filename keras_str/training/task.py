"""What a training run must know about the kind of model that it trains."""

import abc
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import keras
import numpy as np

from keras_str import console
from keras_str.data.pipeline import ResumableInput
from keras_str.sources.source import Skipped
from keras_str.training.job import Job


class Validation(NamedTuple):
    """The outcome of scoring a model on the validation data.

    Attributes:
        scores: Two scores by their columns in the log. The first chooses the best model, and
            the second breaks a tie.
        summary: The scores in words, for the progress message.
        pictures: RGB images for TensorBoard, by name.
        correct: Whether each sample was read right, if the first score is the share of those.
        calibrated: Whether the model's confidence has been fitted to these samples.
    """

    scores: Mapping[str, float]
    summary: str
    pictures: Mapping[str, np.ndarray]
    correct: Sequence[bool] = ()
    calibrated: bool = False


class Task(abc.ABC):
    """The model, the data and the validation of one job. The run does everything else.

    Attributes:
        columns: The columns of `log.csv`.
        samples: The number of stored training samples, which sets the length of a fine-tuning.
        fingerprint: Settings that show whether the data has changed since a run began.
        model: The float32 model that is scored and saved. `start` sets it.
        choices: JSON values that `start` may fill in for a new run, and finds for a resumed one.
    """

    columns: Sequence[str]
    samples: int
    fingerprint: dict[str, Any]
    model: keras.Model
    choices: dict[str, Any] | None = None

    def __init__(self, job: Job) -> None:
        self._job = job
        self._skipped = Skipped(job.strict)

    @abc.abstractmethod
    def start(self, saved: Path | None) -> None:
        """Opens the `saved` model of a resumed run, or makes the first one, and splits the data."""

    @abc.abstractmethod
    def trainable_copy(self) -> tuple[keras.Model, list[keras.Variable]]:
        """A copy of the model, and those of its variables that a checkpoint holds, in order."""

    @abc.abstractmethod
    def feed(self, step: int, places: Sequence[int]) -> ResumableInput:
        """The batches that follow `step`."""

    @abc.abstractmethod
    def describe_data(self) -> str:
        """Completes the sentence "Training the model on ..."."""

    @abc.abstractmethod
    def validate(self, first: bool) -> Validation:
        """Scores and calibrates the model. Unusable samples are reported the `first` time."""

    def report_skips(self) -> None:
        """Says which training samples were left out, if that has changed."""
        if news := self._skipped.news():
            console.say(f"Skipped so far: {news}")


def describe_sources(
    names: Sequence[str], sizes: Sequence[int | None], weights: Sequence[float], unit: str
) -> str:
    """Lists each source with its share of a batch. A generator's size is None."""
    parts = []
    for name, size, weight in zip(names, sizes, weights, strict=True):
        counted = "" if size is None else f"{size:,} {unit}, "
        parts.append(f"{name} ({counted}{100 * weight / sum(weights):.3g}% of a batch)")
    return ", ".join(parts)
