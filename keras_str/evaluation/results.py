"""One model's results on several sets, and how models compare."""

import dataclasses
import functools
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from keras_str.data.skipped import Skipped
from keras_str.data.source import Source
from keras_str.evaluation import statistics
from keras_str.evaluation.benchmarks import GROUPS, group_of
from keras_str.evaluation.scoring import Outcome, Scores, compare, read_set
from keras_str.reading.options import Options
from keras_str.reading.reader import Reader

FORMAT_VERSION = 1


@dataclasses.dataclass(frozen=True)
class Result:
    """What a model read.

    Attributes:
        sets: The outcomes, by the set's name.
        seconds: Spent on loading, resizing, the network and decoding.
        parameters: None for an exported model.
        decoders: For a model with several: whether "decoder 1" and so on, their "vote" and the
            "oracle" were right, by set and sample. Decoders with names of their own stand alone.
    """

    name: str
    sets: Mapping[str, Sequence[Outcome]]
    seconds: float
    parameters: int | None = None
    options: Options = dataclasses.field(default_factory=Options)
    decoders: Mapping[str, Mapping[str, Sequence[bool]]] = dataclasses.field(default_factory=dict)

    @functools.cached_property
    def outcomes(self) -> list[Outcome]:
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
        """For one crop."""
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
    def of(cls, result: Result, baseline: Result) -> "Difference":
        gains = [
            ours.correct - theirs.correct
            for ours, theirs in zip(result.outcomes, baseline.outcomes, strict=True)
        ]
        mean, margin = statistics.ratio_and_margin(gains, [1] * len(gains))
        wins, losses = gains.count(1), gains.count(-1)
        interval, p_value = statistics.around(mean, margin, -1.0), statistics.mcnemar(wins, losses)
        return cls(result.name, baseline.name, mean, interval, wins, losses, p_value)


def has_decoders(reader: Reader) -> bool:
    """Whether `evaluate` reads the data a second time, to score each decoder."""
    return not reader.options.steers and bool(reader.internals and reader.internals.decoders > 1)


def evaluate(
    name: str,
    reader: Reader,
    sets: Mapping[str, Source],
    advance: Callable[[], None] = lambda: None,
    skipped: Skipped | None = None,
    batch_size: int = 64,
) -> Result:
    reader.warm_up()
    start = time.perf_counter()
    read = {key: read_set(reader, s, advance, skipped, batch_size) for key, s in sets.items()}
    seconds = time.perf_counter() - start
    decoders: dict[str, dict[str, list[bool]]] = {}
    if reader.internals and has_decoders(reader):
        names = reader.internals.decoder_names
        for key, source in sets.items():
            voted = read_set(reader.using(vote=True), source, advance, None, batch_size)
            scored = score_decoders(voted, reader.internals.decoders)
            for decoder, right in zip(names or scored, scored.values(), strict=False):
                decoders.setdefault(decoder, {})[key] = right
    parameters = reader.internals.parameters if reader.internals else None
    return Result(name, read, seconds, parameters, reader.options, decoders)


def score_decoders(voted: Sequence[Outcome], count: int) -> dict[str, list[bool]]:
    """The oracle is right when any decoder is: no way of choosing among them can do better."""
    labels = [outcome.label for outcome in voted]
    right = {}
    for number in range(count):
        readings = [o.reading if o.reading.error else o.reading.decoders[number] for o in voted]
        right[f"decoder {number + 1}"] = [o.correct for o in compare(labels, readings)]
    oracle = list(map(any, zip(*right.values(), strict=True)))
    return {**right, "vote": [o.correct for o in voted], "oracle": oracle}


def differences(results: Sequence[Result]) -> list[Difference]:
    return [Difference.of(result, results[0]) for result in results[1:]]


def record(results: Sequence[Result], subset: str | None = None) -> dict[str, Any]:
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
