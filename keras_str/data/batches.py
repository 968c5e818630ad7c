"""Deals samples from several sources into batches, in an order that a run can resume."""

import dataclasses
import itertools
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from keras_str.data.images import load_image
from keras_str.data.preprocessing import Preprocessing
from keras_str.data.shuffling import Permutation, Subset
from keras_str.data.skipped import Skipped
from keras_str.data.source import Source
from keras_str.data.targets import Targets
from keras_str.errors import InputError, SampleError

GOLDEN_RATIO = 1.618033988749895
_GENERATED_TRIES = 2000

# The fields of `Batch`, for one crop.
Sample = tuple[np.ndarray, np.ndarray, float, bool]


class Batch(NamedTuple):
    pixels: np.ndarray
    labels: np.ndarray
    aspects: np.ndarray
    augmentable: np.ndarray


class Pick(NamedTuple):
    source: Source
    sample: int
    label: np.ndarray


@dataclasses.dataclass
class Loader:
    """Reads samples for one model, and counts those that it cannot use.

    Attributes:
        loose: Names of the sets whose labels' case and punctuation are not to be trusted.
    """

    preprocessing: Preprocessing
    targets: Targets
    skipped: Skipped
    loose: Collection[str] = ()

    def pick(self, source: Source, index: int, count: bool = True) -> Pick | None:
        try:
            loose = bool(self.loose) and source.origin(index).name in self.loose
            return Pick(source, index, self.targets.encode(source.label(index), loose))
        except SampleError as error:
            if count:
                self.skipped.add(source.describe(index), error)
            return None

    def load(self, pick: Pick, count: bool = True) -> Sample | None:
        try:
            image = load_image(pick.source.image(pick.sample), self.preprocessing.channels == 1)
        except SampleError as error:
            if count:
                self.skipped.add(pick.source.describe(pick.sample), error)
            return None
        aspect = image.width / image.height
        return self.preprocessing(image), pick.label, aspect, not pick.source.generated


def collate(samples: Sequence[Sample]) -> Batch:
    pixels, labels, aspects, augmentable = zip(*samples, strict=True)
    return Batch(
        np.stack(pixels), np.stack(labels), np.array(aspects, np.float32), np.array(augmentable)
    )


def one_pass(source: Source, loader: Loader, batch_size: int, seed: str | None) -> Iterator[Batch]:
    """Every usable sample once: shuffled if there is a seed. The last batch may be smaller."""
    order = range(len(source)) if seed is None else Permutation(len(source), seed)
    picks = filter(None, (loader.pick(source, order[place]) for place in range(len(source))))
    samples = filter(None, map(loader.load, picks))
    empty = True
    while chunk := list(itertools.islice(samples, batch_size)):
        empty = False
        yield collate(chunk)
    if empty:
        raise nothing_usable(source, loader.skipped)


def check_usable(source: Source, loader: Loader) -> None:
    """Raises unless some sample can be used. The loader's counts are left alone."""
    trial = dataclasses.replace(loader, skipped=Skipped(loader.skipped.strict))
    tried = Subset(source, 0, _tries(source)) if source.generated else source
    next(one_pass(tried, trial, 1, None))


def _tries(source: Source) -> int:
    """How many unusable samples in a row show that there is no other."""
    return _GENERATED_TRIES if source.generated else 2 * len(source)


class _Stream:
    """One source, over and over, in a new order each time. `place` counts the samples dealt."""

    def __init__(self, source: Source, loader: Loader, seed: str, place: int = 0) -> None:
        self.place = place
        self._source = source
        self._loader = loader
        self._seed = seed
        self._epoch = -1

    def pick(self) -> Pick:
        """The next sample with a usable label."""
        size = len(self._source)
        for _ in range(_tries(self._source)):
            epoch, place = divmod(self.place, size)
            if epoch != self._epoch:
                self._epoch, self._order = epoch, Permutation(size, f"{self._seed}/{epoch}")
            self.place += 1
            index = place if self._source.generated else self._order[place]
            if pick := self._loader.pick(self._source, index, count=epoch == 0):
                return pick
        raise nothing_usable(self._source, self._loader.skipped)

    def load(self, substitutes: "_Stream") -> Sample:
        """The next sample, or if its image is unusable the next good one of `substitutes`."""
        pick = self.pick()
        for _ in range(_tries(self._source)):
            if sample := self._loader.load(pick, count=self._epoch == 0):
                return sample
            pick = substitutes.pick()
        raise nothing_usable(self._source, self._loader.skipped)


@dataclasses.dataclass
class Mixture:
    """Endless batches that hold the sources in proportion to their weights."""

    sources: Sequence[Source]
    weights: Sequence[float]
    loader: Loader
    batch_size: int
    seed: int

    def batches(
        self, step: int = 0, places: Sequence[int] = (), worker: int = 0, workers: int = 1
    ) -> Iterator[tuple[Batch, list[int]]]:
        """A worker's part of each batch from `step` on, with the places to resume after it.

        Every worker deals the same whole batch by its labels, and decodes only its own images.
        """
        streams = [
            _Stream(source, self.loader, f"{self.seed}/{number}", places[number] if places else 0)
            for number, source in enumerate(self.sources)
        ]
        # Workers must stay in step, and only one of them knows that an image is broken.
        substitutes = streams
        if workers > 1:
            substitutes = [
                _Stream(s, self.loader, f"{self.seed}/{step}/{worker}", len(s))
                for s in self.sources
            ]
        bounds = np.cumsum(self.weights)[:-1] / sum(self.weights)
        for number in itertools.count(step):
            # Evenly spaced points, offset anew for each batch, give fractions their due in time.
            points = (np.arange(self.batch_size) + number * GOLDEN_RATIO % 1) / self.batch_size
            samples = []
            for slot, source in enumerate(np.searchsorted(bounds, points, side="right")):
                if slot % workers == worker:
                    samples.append(streams[source].load(substitutes[source]))
                else:
                    streams[source].pick()
            yield collate(samples), [stream.place for stream in streams]


def shares_by_size(sources: Sequence[Source]) -> list[float]:
    """Shares that sum to 1. The generator, being endless, counts as much as all the rest."""
    stored = sum(len(source) for source in sources if not source.generated) or 1
    sizes = [stored if source.generated else len(source) for source in sources]
    return [size / sum(sizes) for size in sizes]


def nothing_usable(source: Source, skipped: Skipped) -> InputError:
    return InputError(f"No sample of {source.name} can be used: {skipped or 'it is empty'}.")
