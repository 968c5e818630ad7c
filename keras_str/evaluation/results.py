"""One model's results on several sets, and how models compare."""

import dataclasses
import functools
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from keras_str import files
from keras_str.evaluation import statistics
from keras_str.evaluation.benchmarks import GROUPS, group_of
from keras_str.evaluation.scoring import ScoredCrop, Scores, compare, read_set
from keras_str.reading.options import Options
from keras_str.reading.reader import Reader
from keras_str.sources.source import Skipped, Source

FORMAT_VERSION = 1
SCORES = files.Kind(
    "a file of scores", files.json_with_keys("format_version", "lexicon_free", "models")
)


@dataclasses.dataclass(frozen=True)
class Evaluation:
    """One model's readings of all the sets.

    Attributes:
        sets: The outcomes, by the set's name.
        seconds: The time spent on loading, resizing, the network and decoding.
        parameters: The number of weights, or None for an exported model.
        decoders: For a model with several: whether "CTC", "decoder 1" and so on, the "vote" and
            the "oracle" were right, by set and sample. Named decoders have no vote or oracle.
    """

    name: str
    sets: Mapping[str, Sequence[ScoredCrop]]
    seconds: float
    parameters: int | None = None
    options: Options = dataclasses.field(default_factory=Options)
    decoders: Mapping[str, Mapping[str, Sequence[bool]]] = dataclasses.field(default_factory=dict)

    @functools.cached_property
    def outcomes(self) -> list[ScoredCrop]:
        return [outcome for outcomes in self.sets.values() for outcome in outcomes]

    @functools.cached_property
    def by_set(self) -> dict[str, Scores]:
        return {name: Scores.of(outcomes) for name, outcomes in self.sets.items()}

    @functools.cached_property
    def by_group(self) -> dict[str, Scores]:
        groups = {
            group: [o for name, read in self.sets.items() if group_of(name) == group for o in read]
            for group in GROUPS
        }
        return {group: Scores.of(outcomes) for group, outcomes in groups.items() if outcomes}

    @functools.cached_property
    def total(self) -> Scores:
        return Scores.of(self.outcomes)

    @property
    def milliseconds(self) -> float:
        """The mean time for one crop."""
        return 1000 * self.seconds / len(self.outcomes)

    def decoder_accuracies(self) -> dict[str, dict[str, Any]]:
        return {
            decoder: {
                "sets": {name: sum(right) / len(right) for name, right in sets.items()},
                "total": sum(map(sum, sets.values())) / len(self.outcomes),
            }
            for decoder, sets in self.decoders.items()
        }


@dataclasses.dataclass(frozen=True)
class Difference:
    """How a model's word accuracy differs from a baseline's, on the same samples.

    Attributes:
        wins: Samples that only the model read right.
        losses: Samples that only the baseline read right.
        p_value: McNemar's exact test.
    """

    model: str
    baseline: str
    difference: float
    interval: statistics.Interval
    wins: int
    losses: int
    p_value: float

    @classmethod
    def of(cls, result: Evaluation, baseline: Evaluation) -> "Difference":
        gains = [
            ours.correct - theirs.correct
            for ours, theirs in zip(result.outcomes, baseline.outcomes, strict=True)
        ]
        mean, margin = statistics.ratio_and_margin(gains, [1] * len(gains))
        wins, losses = gains.count(1), gains.count(-1)
        interval, p_value = statistics.around(mean, margin, -1.0), statistics.mcnemar(wins, losses)
        return cls(result.name, baseline.name, mean, interval, wins, losses, p_value)


def count_passes(reader: Reader) -> int:
    """How often `evaluate` reads the data: once, and again to score a model's other decoders."""
    return 1 + _has_several_decoders(reader) + (_ctc_reader(reader) is not None)


def _has_several_decoders(reader: Reader) -> bool:
    return not reader.options.steers and bool(reader.internals and reader.internals.decoders > 1)


def _ctc_reader(reader: Reader) -> Reader | None:
    """Reads with the CTC decoder that SCATTER trains on its visual features."""
    if reader.options.steers or not (reader.internals and reader.internals.ctc_branch):
        return None
    return dataclasses.replace(
        reader,
        network=reader.internals.ctc_branch,
        alignment="ctc",
        internals=None,
        options=reader.options.updated(vote=False, every_decoder=False),
    )


def evaluate(
    name: str,
    reader: Reader,
    sets: Mapping[str, Source],
    advance: Callable[[], None] = lambda: None,
    skipped: Skipped | None = None,
    batch_size: int = 64,
) -> Evaluation:
    reader.warm_up()
    start = time.perf_counter()
    read = {key: read_set(reader, s, advance, skipped, batch_size) for key, s in sets.items()}
    seconds = time.perf_counter() - start
    decoders: dict[str, dict[str, list[bool]]] = {}
    ctc_reader = _ctc_reader(reader)
    for key, source in sets.items():
        right: dict[str, list[bool]] = {}
        if reader.internals and _has_several_decoders(reader):
            voted = read_set(reader.using(vote=True), source, advance, None, batch_size)
            right = score_decoders(voted, reader.internals.decoders)
            if names := reader.internals.decoder_names:
                right = dict(zip(names, right.values(), strict=False))
        if ctc_reader:
            alone = [outcome.correct for outcome in read[key]]
            by_ctc = read_set(ctc_reader, source, advance, None, batch_size)
            right = with_ctc(right or {"decoder 1": alone, "oracle": alone}, by_ctc)
        for decoder, flags in right.items():
            decoders.setdefault(decoder, {})[key] = flags
    parameters = reader.internals.parameters if reader.internals else None
    return Evaluation(name, read, seconds, parameters, reader.options, decoders)


def score_decoders(voted: Sequence[ScoredCrop], count: int) -> dict[str, list[bool]]:
    """Scores each decoder, their vote, and an oracle that is right when any decoder is."""
    labels = [outcome.label for outcome in voted]
    right = {}
    for number in range(count):
        readings = [o.reading if o.reading.error else o.reading.decoders[number] for o in voted]
        right[f"decoder {number + 1}"] = [o.correct for o in compare(labels, readings)]
    oracle = list(map(any, zip(*right.values(), strict=True)))
    return {**right, "vote": [o.correct for o in voted], "oracle": oracle}


def with_ctc(
    right: Mapping[str, list[bool]], by_ctc: Sequence[ScoredCrop]
) -> dict[str, list[bool]]:
    """As in Table 4 of the SCATTER paper, the CTC decoder comes first and joins the oracle."""
    ctc = [outcome.correct for outcome in by_ctc]
    return {"CTC": ctc, **right, "oracle": list(map(any, zip(ctc, right["oracle"], strict=True)))}


def differences(results: Sequence[Evaluation]) -> list[Difference]:
    return [Difference.of(result, results[0]) for result in results[1:]]


def record(results: Sequence[Evaluation], subset: str | None = None) -> dict[str, Any]:
    """What `--json` writes. The first model's scores are also at the top."""

    def plain(scores: Mapping[str, Scores]) -> dict[str, Any]:
        return {name: dataclasses.asdict(row) for name, row in scores.items()}

    models = {
        result.name: {
            "sets": plain(result.by_set),
            "groups": plain(result.by_group),
            "total": dataclasses.asdict(result.total),
            "milliseconds_per_crop": result.milliseconds,
            "parameters": result.parameters,
            "decoders": result.decoder_accuracies(),
        }
        for result in results
    }
    first = results[0]
    return {
        "format_version": FORMAT_VERSION,
        "lexicon_free": first.options.lexicon_free,
        "decoding": first.options.changes(),
        "subset": subset,
        **{key: models[first.name][key] for key in ("sets", "groups", "total")},
        "models": models,
        "comparisons": [dataclasses.asdict(difference) for difference in differences(results)],
    }
