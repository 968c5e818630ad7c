"""One model's results on several sets, how models compare, and the files that hold them."""

import dataclasses
import functools
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from keras_str import console, files
from keras_str.evaluation import statistics
from keras_str.evaluation.benchmarks import GROUPS, group_of
from keras_str.evaluation.scoring import ScoredCrop, Scores, compare, read_set
from keras_str.reading.options import Options
from keras_str.reading.reader import Reader
from keras_str.sources.source import Skipped, Source
from keras_str.version import __version__


def _is_report(path: Path) -> bool:
    is_page = files.first_bytes(path).lstrip().startswith(b"<!doctype html>")
    return is_page and files.contains(path, b"<footer>keras-str ")


FORMAT_VERSION = 1
SCORES = files.Kind(
    "a file of scores", files.json_with_keys("format_version", "lexicon_free", "models")
)
SCANNER_SCORES = files.Kind(
    "a file of a scanner's scores", files.json_with_keys("format_version", "scanner", "sets")
)
REPORT = files.Kind("an evaluation report", _is_report)


@dataclasses.dataclass(frozen=True)
class Evaluation:
    """One model's readings of all the sets.

    Attributes:
        sets: The outcomes, by the set's name.
        seconds: The time spent on loading, resizing, the network and decoding.
        parameters: The number of weights, or None for an exported model.
        decoders: What `score_decoders` gives, by the set's name.
    """

    name: str
    sets: Mapping[str, Sequence[ScoredCrop]]
    seconds: float
    parameters: int | None = None
    options: Options = dataclasses.field(default_factory=Options)
    decoders: Mapping[str, Mapping[str, int]] = dataclasses.field(default_factory=dict)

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
    def judged(self) -> tuple[list[float], list[bool]]:
        """Each reading's confidence, and whether it is right."""
        return [o.reading.confidence for o in self.outcomes], [o.correct for o in self.outcomes]

    @property
    def milliseconds(self) -> float:
        """The mean time for one crop."""
        return 1000 * self.seconds / len(self.outcomes)

    def decoder_accuracies(self) -> dict[str, dict[str, Any]]:
        sets = self.decoders
        return {
            decoder: {
                "sets": {name: sets[name][decoder] / len(self.sets[name]) for name in sets},
                "total": sum(right[decoder] for right in sets.values()) / len(self.outcomes),
            }
            for decoder in next(iter(sets.values()), ())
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


def evaluate(
    name: str,
    reader: Reader,
    sets: Mapping[str, Source],
    skipped: Skipped | None = None,
    batch_size: int = 64,
) -> Evaluation:
    reader.warm_up()
    with console.progress(name, sum(map(len, sets.values()))) as advance:
        start = time.perf_counter()
        read = {key: read_set(reader, s, advance, skipped, batch_size) for key, s in sets.items()}
        seconds = time.perf_counter() - start
    decoders = {key: score_decoders(reader, s, read[key], batch_size) for key, s in sets.items()}
    parameters = reader.internals.parameters if reader.internals else None
    return Evaluation(name, read, seconds, parameters, reader.options, decoders)


def score_decoders(
    reader: Reader, source: Source, outcomes: Sequence[ScoredCrop], batch_size: int
) -> dict[str, int]:
    """How many samples each decoder reads right, if there are several. `outcomes` are the model's.

    As in Table 4 of the SCATTER paper, the CTC decoder that only helped in training comes first.
    Last come the other decoders' "vote", and an "oracle" that is right when any decoder is. Named
    decoders are stages of one reading, so they have neither.
    """
    internals = reader.internals
    if internals is None or reader.options.steers:
        return {}

    def read_again(other: Reader, vote: bool) -> list[ScoredCrop]:
        with console.progress(f"{source.name}, by decoder", len(source)) as advance:
            return read_set(other.using(vote=vote), source, advance, None, batch_size)

    read = {}
    if network := internals.ctc_branch:
        ctc = dataclasses.replace(reader, network=network, alignment="ctc", internals=None)
        read = {"CTC": read_again(ctc, vote=False), "decoder 1": outcomes}
    if internals.decoders > 1:
        voted = read_again(reader, vote=True)
        numbered = [f"decoder {number + 1}" for number in range(internals.decoders)]
        for number, name in enumerate(internals.decoder_names or numbered):
            readings = [o.reading if o.reading.error else o.reading.decoders[number] for o in voted]
            read[name] = compare([o.label for o in voted], readings)
        if not internals.decoder_names:
            read["vote"] = voted
    right = {name: [outcome.correct for outcome in each] for name, each in read.items()}
    if right and not internals.decoder_names:
        right["oracle"] = list(map(any, zip(*right.values(), strict=True)))
    return {name: sum(flags) for name, flags in right.items()}


def differences(results: Sequence[Evaluation]) -> list[Difference]:
    return [Difference.of(result, results[0]) for result in results[1:]]


def record(results: Sequence[Evaluation], subset: str | None = None) -> dict[str, Any]:
    """What `--json` writes. The first model's scores are also at the top."""
    models = {
        result.name: {
            "sets": result.by_set,
            "groups": result.by_group,
            "total": result.total,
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
        "comparisons": differences(results),
    }


def scanner_record(
    name: str, conditions: str, sets: Mapping[str, list], scores: Callable[[list], dict[str, float]]
) -> dict[str, Any]:
    """What `--scanner --json` writes. `scores` sums up a list of photos' or pages' outcomes."""
    return {
        "format_version": FORMAT_VERSION,
        "keras_str_version": __version__,
        "scanner": name,
        "conditions": conditions,
        "sets": {name: scores(outcomes) for name, outcomes in sets.items()},
        "total": scores([outcome for outcomes in sets.values() for outcome in outcomes]),
    }
