"""What the report shows: the worst errors, the confused characters, and the network at work."""

import collections
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image
from rapidfuzz.distance import Levenshtein

from keras_str.evaluation.scoring import ScoredCrop
from keras_str.images.loading import load_image
from keras_str.reading.decoding.greedy import greedy
from keras_str.reading.reader import Reader
from keras_str.sources.source import Source
from keras_str.text.charset import fold_any

_ERRORS = 24
_INSPECTED = 8
_LARGEST = (400, 96)
_MATRIX_CHARACTERS = 36


class Error(NamedTuple):
    """A misread crop. `label` and `text` are lists of (character, whether it differs)."""

    crop: Image.Image
    where: str
    label: list[tuple[str, bool]]
    text: list[tuple[str, bool]]
    confidence: float


class Insight(NamedTuple):
    """What the network did with one input.

    Attributes:
        points: The TPS's (x, y), in % of the input's size.
        attention: Each character read, with a strip that is dark at the frames it came from.
    """

    label: str
    text: str
    input: Image.Image
    points: list[list[float]]
    rectified: Image.Image | None
    attention: list[tuple[str, Image.Image]]


def confident_errors(source: Source, outcomes: Sequence[ScoredCrop]) -> list[Error]:
    wrong = [n for n, o in enumerate(outcomes) if not o.correct and not o.reading.error]
    errors = []
    for index in sorted(wrong, key=lambda n: -outcomes[n].reading.confidence)[:_ERRORS]:
        crop = load_image(source.image(index)).copy()
        crop.thumbnail(_LARGEST)
        reading = outcomes[index].reading
        label, text = _mark_differences(outcomes[index].label, reading.text)
        errors.append(Error(crop, source.describe(index), label, text, reading.confidence))
    return errors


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


def most_confused(counts: Mapping[tuple[str, str], int]) -> list[str]:
    """The characters with the most errors, and then "". A large charset would not fit a matrix."""
    involved: collections.Counter[str] = collections.Counter()
    for pair, count in counts.items():
        involved.update(dict.fromkeys(filter(None, pair), count))
    return [*sorted(char for char, _ in involved.most_common(_MATRIX_CHARACTERS)), ""]


def insights(reader: Reader, source: Source, outcomes: Sequence[ScoredCrop]) -> list[Insight]:
    """An `Insight` for crops from across the data, each read whole, upright and greedily."""
    readable = [n for n, outcome in enumerate(outcomes) if not outcome.reading.error]
    shown = readable[:: max(1, len(readable) // _INSPECTED)][:_INSPECTED]
    pixels = np.stack([reader.preprocessing(load_image(source.image(n))) for n in shown])
    points, rectified, attention = (
        reader.internals.inspect(pixels) if reader.internals else (None, None, None)
    )
    found = []
    for n, table in enumerate(reader.network(pixels)):
        text = reader.charset.decode(greedy(table, reader.alignment).ids)
        weights = _emissions(table) if reader.alignment == "ctc" else []
        if attention is not None:
            weights = [row / row.max() for row in attention[n, : len(text)]]
        found.append(
            Insight(
                outcomes[shown[n]].label,
                text,
                load_image(pixels[n]),
                [] if points is None else (50 * (points[n].astype(float) + 1)).round(1).tolist(),
                None if rectified is None else _stretched(rectified[n]),
                [(char, _strip(row)) for char, row in zip(text, weights, strict=False)],
            )
        )
    return [insight for insight in found if insight.rectified or insight.attention]


def _emissions(log_probabilities: np.ndarray) -> list[np.ndarray]:
    """CTC has no attention, so this gives each character's probability on its own frames."""
    path = log_probabilities.argmax(-1)
    runs = np.cumsum(np.diff(path, prepend=-1) != 0)
    return [(runs == run) * np.exp(log_probabilities.max(-1)) for run in np.unique(runs[path != 0])]


def _mark_differences(label: str, text: str) -> tuple[list[tuple[str, bool]], ...]:
    edits = Levenshtein.editops(*([char.casefold() for char in side] for side in (label, text)))
    in_label = {edit.src_pos for edit in edits if edit.tag != "insert"}
    in_text = {edit.dest_pos for edit in edits if edit.tag != "delete"}
    return tuple(
        [(char, n in marked and bool(fold_any(char))) for n, char in enumerate(side)]
        for side, marked in ((label, in_label), (text, in_text))
    )


def _stretched(values: np.ndarray) -> Image.Image:
    return load_image((values - values.min()) / (np.ptp(values) + 1e-6))


def _strip(weights: np.ndarray) -> Image.Image:
    pale, dark = np.array([[241, 244, 249], [29, 78, 216]])
    return Image.fromarray((pale + weights[None, :, None] * (dark - pale)).astype(np.uint8))
