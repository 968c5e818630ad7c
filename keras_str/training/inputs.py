"""Opens a job's data, and settles each source's share of a batch."""

import contextlib
import dataclasses
import zlib
from collections.abc import Collection, Iterable, Iterator
from typing import TYPE_CHECKING, Any

from keras_str.data.batches import shares_by_size
from keras_str.errors import InputError, SampleError
from keras_str.images.loading import ImageLike
from keras_str.sources.opening import open_source
from keras_str.sources.source import Source, Union
from keras_str.sources.subsets import hold_out, subset
from keras_str.synth.generator import SYNTH, VALIDATION_SEED, Generator
from keras_str.text.charset import normalize
from keras_str.text.looseness import Loose, parse_loose
from keras_str.text.targets import Targets
from keras_str.training.job import Job

if TYPE_CHECKING:
    from keras_str.models.recognizer import Recognizer

_CHECKED_LABELS = 20_000
_GENERATED_VALIDATION = 500
_DRAWS_A_SAMPLE = 8


@dataclasses.dataclass
class RunData:
    sources: list[Source]
    weights: list[float]
    validation: Source

    def add(self, source: Source, share: float) -> None:
        """Gives a further source this share of each batch, and the others what is left."""
        self.sources.append(source)
        self.weights = [*(w * (1 - share) / sum(self.weights) for w in self.weights), share]


class Rehearsal(Source):
    """A generator's samples, with another drawn in place of each that the model could not learn.

    They are not the user's data, so they must not be reported as skipped, or stop a strict run.
    Loading processes unpickle this class, so its module must not import TensorFlow.
    """

    name = "generated text for rehearsal"
    generated = True

    def __init__(self, generator: Source, targets: Targets) -> None:
        self._generator = generator
        self._targets = targets

    def __len__(self) -> int:
        return len(self._generator) // _DRAWS_A_SAMPLE

    def label(self, index: int) -> str:
        return self._generator.label(self._drawn(index))

    def image(self, index: int) -> ImageLike:
        return self._generator.image(self._drawn(index))

    def _drawn(self, index: int) -> int:
        for drawn in range(index * _DRAWS_A_SAMPLE, (index + 1) * _DRAWS_A_SAMPLE):
            with contextlib.suppress(SampleError):
                self._targets.fit(self._generator.label(drawn))
                break
        return drawn


def open_stored(job: Job) -> dict[str, Source]:
    """The training sources that are on disk, by path."""
    paths = (path for path in (*job.train_data, *job.real_data) if path != SYNTH)
    stored = {path: open_source(path, *job.data_options) for path in paths}
    for path, source in stored.items():
        if not len(source):
            raise InputError(f"{path} holds no samples.")
    loose_sets(job, stored.values())
    return stored


def loose_sets(job: Job, stored: Iterable[Source]) -> dict[str, Loose]:
    """What is loose in the labels of each set that `--loose_labels` names."""
    names = {part.name for source in stored for part in getattr(source, "parts", [source])}
    return parse_loose(job.loose_labels, names)


def labels(sources: Iterable[Source], most: int | None = None) -> Iterator[str]:
    """The readable labels: all of them, or about `most` of each source, evenly spread."""
    return (normalize(source.label(index)).strip() for source, index in _readable(sources, most))


def _readable(sources: Iterable[Source], most: int | None) -> Iterator[tuple[Any, int]]:
    for source in sources:
        for index in range(0, len(source), max(1, len(source) // most) if most else 1):
            with contextlib.suppress(SampleError):  # Training counts it when it reaches it.
                source.label(index)
                yield source.locate(index) if isinstance(source, Union) else (source, index)


def fingerprint(stored: Collection[Source]) -> dict[str, Any]:
    """Settings that show whether the data has changed since a run began."""
    texts = (s.label_bytes(index).decode() for s, index in _readable(stored, _CHECKED_LABELS))
    checksum = zlib.crc32("\n".join(normalize(text).strip() for text in texts).encode())
    return {"samples": [len(source) for source in stored], "label_checksum": f"{checksum:08x}"}


def arrange(job: Job, stored: dict[str, Source], model: "Recognizer") -> RunData:
    """Splits off validation data if the job names none, and weighs the sources."""
    protocol = job.protocol
    sources: dict[str, Source] = {}
    held_out: list[Source] = []
    for path, source in stored.items():
        wanted = max(1, round(protocol.data_fraction * len(source)))
        # With real data, the validation split comes from the real data only.
        validates = not job.val_data and (path in job.real_data or not job.real_data)
        if validates:
            source, tenth = hold_out(source)
            held_out.append(tenth)
        if wanted < len(source):
            if validates and path in job.real_data:
                held_out.append(subset(source, wanted, len(source)))
            source = subset(source, 0, wanted)
        sources[path] = source
    if SYNTH in job.train_data:
        sources[SYNTH] = generator_for(model, job.seed, **job.synth)

    for path in job.val_data or ([] if stored else [SYNTH]):
        if path == SYNTH:
            generator = generator_for(model, job.seed + VALIDATION_SEED, **job.synth)
            held_out.append(subset(generator, 0, _GENERATED_VALIDATION))
        else:
            held_out.append(open_source(path, *job.data_options, split="val"))
    if not any(map(len, held_out)):
        raise InputError(
            "There are too few samples to hold out a tenth for validation. Give --val_data."
        )

    train = [sources[path] for path in job.train_data]
    data = RunData(train, protocol.shares(shares_by_size(train)), Union(held_out, "validation"))
    if job.real_data and protocol.real_share != 0:
        real = Union([sources[path] for path in job.real_data], "the real data")
        data.add(real, protocol.real_share or shares_by_size([*train, real])[-1])
    return data


def generator_for(model: "Recognizer", seed: int, **options: Any) -> Generator:
    """A generator that suits the model's charset and input, except where `options` differ."""
    fitted: dict[str, Any] = {
        "charset": model.charset.characters,
        "height": min(max(model.preprocessing.sizes[0][0], 32), 64),
        "max_length": model.head.max_length,
    }
    return Generator(**fitted | options, seed=seed)
