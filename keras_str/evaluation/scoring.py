"""Compares readings with the ground truth.

To "fold" a text is to normalise it by removing its case and punctuation.
"""

import dataclasses
import re
import unicodedata
from collections.abc import Callable, Sequence

import numpy as np
from rapidfuzz.distance import Levenshtein

from keras_str.errors import InputError, SampleError
from keras_str.evaluation import statistics
from keras_str.images.loading import ImageLike
from keras_str.reading.reader import Reader
from keras_str.reading.result import Reading
from keras_str.sources.source import Skipped, Source
from keras_str.text.charset import fold_any, normalize
from keras_str.text.looseness import Loose, fold_loose

# The standard test sets have a stray accent here and there; a set in another script has many.
_FOREIGN_SHARE = 0.05


@dataclasses.dataclass(frozen=True)
class ScoredCrop:
    """One sample. `folded_label` and `folded_text` are without case and punctuation."""

    label: str
    reading: Reading
    folded_label: str
    folded_text: str

    @property
    def correct(self) -> bool:
        return not self.reading.error and self.folded_text == self.folded_label

    @property
    def exact(self) -> bool:
        return not self.reading.error and normalize(self.reading.text) == self.label

    def matches(self, loose: Loose) -> bool:
        """Whether the reading is the label, if the `loose` parts of both are ignored."""
        text = normalize(self.reading.text)
        return not self.reading.error and fold_loose(text, loose) == fold_loose(self.label, loose)


@dataclasses.dataclass(frozen=True)
class Scores:
    """Shares from 0 to 1. An unreadable sample counts as wrong.

    Attributes:
        word_accuracy: Measured on the folded texts, like the character accuracy and edit distance.
        accuracy_with_marks: With punctuation and signs, but without case and spaces.
        exact_accuracy: With case, punctuation and spaces.
        character_accuracy: 1 - edits / characters in the labels, or 0 if that is less.
        mean_character_accuracy: The mean over labels of 1 - edits / the label's length, as in the
            ResBiL paper. Short words weigh as much as long ones, and it can be below 0.
        normalized_edit_distance: The mean of edits / the longer text's length. Lower is better.
        calibration_error: The expected distance between the confidence and the share of texts
            that are right, ignoring case.
        intervals: The 95% interval of each score but the mean character accuracy and
            the calibration error.
    """

    samples: int
    unreadable: int
    word_accuracy: float
    accuracy_with_marks: float
    exact_accuracy: float
    character_accuracy: float
    mean_character_accuracy: float
    normalized_edit_distance: float
    calibration_error: float
    intervals: dict[str, statistics.Interval]

    @classmethod
    def of(cls, outcomes: Sequence[ScoredCrop]) -> "Scores":
        count = len(outcomes)
        right = {
            "word_accuracy": sum(o.correct for o in outcomes),
            "accuracy_with_marks": sum(o.matches(Loose.CASE | Loose.SPACES) for o in outcomes),
            "exact_accuracy": sum(o.exact for o in outcomes),
        }
        unreadable = np.array([bool(o.reading.error) for o in outcomes])
        edits = np.array([Levenshtein.distance(o.folded_label, o.folded_text) for o in outcomes])
        lengths = np.array([len(o.folded_label) for o in outcomes])
        longer = np.maximum(lengths, [len(o.folded_text) for o in outcomes])
        by_word, distances = (np.where(unreadable, 1, edits / n.clip(1)) for n in (lengths, longer))
        errors, errors_margin = statistics.ratio_and_margin(edits.tolist(), lengths.tolist())
        distance, distance_margin = statistics.ratio_and_margin(distances.tolist(), [1] * count)
        return cls(
            samples=count,
            unreadable=int(unreadable.sum()),
            **{name: hits / count for name, hits in right.items()},
            character_accuracy=max(0.0, 1 - errors),
            mean_character_accuracy=float(1 - by_word.mean()),
            normalized_edit_distance=distance,
            calibration_error=statistics.calibration_error(
                [o.reading.confidence for o in outcomes], [o.matches(Loose.CASE) for o in outcomes]
            ),
            intervals={
                **{name: statistics.wilson_interval(hits, count) for name, hits in right.items()},
                "character_accuracy": statistics.around(1 - errors, errors_margin),
                "normalized_edit_distance": statistics.around(distance, distance_margin),
            },
        )


def compare(labels: Sequence[str], readings: Sequence[Reading]) -> list[ScoredCrop]:
    """Scores readings on 0-9 and a-z, as the papers do, unless the labels are in another script."""
    labels = [normalize(label).strip() for label in labels]
    foreign = [not fold_any(label).isascii() for label in labels]
    foreign_set = sum(foreign) > _FOREIGN_SHARE * len(labels)
    outcomes = []
    for label, is_foreign, reading in zip(labels, foreign, readings, strict=True):
        fold = fold_any if foreign_set or (is_foreign and _needs_own_script(label)) else _latin
        outcomes.append(ScoredCrop(label, reading, fold(label), fold(normalize(reading.text))))
    return outcomes


def read_set(
    reader: Reader,
    source: Source,
    advance: Callable[[], None] = lambda: None,
    skipped: Skipped | None = None,
    batch_size: int = 64,
) -> list[ScoredCrop]:
    """Reads every sample of a set. `skipped` is told of each one that is unreadable."""
    if not len(source):
        raise InputError(f"The set {source.name} is empty.")
    labels = [""] * len(source)
    damaged: dict[int, Reading] = {}

    def image(index: int) -> ImageLike:
        try:
            labels[index] = source.label(index)
            return source.image(index)
        except SampleError as error:
            damaged[index] = Reading("", 0.0, error=str(error))
            return b""

    readings = []
    images = map(image, range(len(source)))
    for index, reading in enumerate(reader.stream_ahead(images, batch_size)):
        readings.append(damaged.get(index, reading))
        if skipped is not None and (error := readings[-1].error):
            reason, _, detail = error.partition(" (")
            skipped.add(source.describe(index), SampleError(reason, detail.removesuffix(")")))
        advance()
    return compare(labels, readings)


def _latin(text: str) -> str:
    return re.sub("[^0-9a-z]", "", text.lower())


def _needs_own_script(label: str) -> bool:
    """Whether folding to 0-9 and a-z would erase the label's letters, as in "Дом 5"."""
    scripts = {unicodedata.name(char, "").partition(" ")[0] for char in label if char.isalpha()}
    return not _latin(label) or "LATIN" not in scripts
