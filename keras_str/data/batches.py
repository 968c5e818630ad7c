"""Mixes samples from several sources into batches, in an order that a run can resume.

A source's "place" is the number of samples drawn from it so far. A checkpoint stores the places.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from keras_str.data.buckets import WINDOW, Crop, at_one_size, regroup, regrouped
from keras_str.data.decoding import DecodedImage, decode, decode_ahead
from keras_str.errors import SampleError
from keras_str.images.preprocessing import Preprocessing
from keras_str.sources.source import Skipped, Source, nothing_usable
from keras_str.sources.subsets import Permutation
from keras_str.text.looseness import Loose
from keras_str.text.targets import Targets, frames_needed

_GENERATED_TRIES = 2000
_GOLDEN_RATIO = 1.618033988749895

_Sample = TypeVar("_Sample")


class Batch(NamedTuple):
    pixels: np.ndarray
    labels: np.ndarray
    aspects: np.ndarray
    augmentable: np.ndarray


class Pick(NamedTuple):
    """A sample whose label can be used. If it is `counted`, a broken image is reported."""

    source: Source
    sample: int
    label: np.ndarray
    counted: bool


@dataclasses.dataclass
class Loader:
    """Reads samples for one model, and counts those that it cannot use.

    Attributes:
        loose: For the name of each set with loose labels, the parts that are not to be trusted.
        processes: How many other processes decode and draw the images. The samples stay the same.
        keeps_all: Give an unusable sample a crop all the same, with a label that no reading equals.
    """

    preprocessing: Preprocessing
    targets: Targets
    skipped: Skipped
    loose: Mapping[str, Loose] = dataclasses.field(default_factory=dict)
    processes: int = 0
    keeps_all: bool = False

    def crops(self, source: Source, order: Iterable[tuple[int, bool]]) -> Iterator[Crop | None]:
        """Yields a crop for each item of `order`, or None if the sample is unusable.

        Each item is a sample's index, and whether to count the sample as skipped if it is unusable.
        """
        order, ahead = itertools.tee(order)
        images = decode_ahead(((source, n) for n, _ in ahead), self.preprocessing, self.processes)
        for (index, count), image in zip(order, images, strict=True):
            pick = self.pick(source, index, count, image.label if image else None)
            crop = self.load(pick, image) if pick else None
            if not crop and self.keeps_all:
                shape = *self.preprocessing.sizes[0], self.preprocessing.channels
                blank = np.zeros(shape, np.uint8)
                crop = Crop(blank, self.targets.unmatchable(""), 1.0, False)
            yield crop

    def pick(
        self, source: Source, index: int, count: bool = True, label: str | None = None
    ) -> Pick | None:
        """The sample with its label encoded. `label` is its text, if that is known already."""
        text, targets = "", self.targets
        try:
            origin = source.origin(index)
            if origin.generated:  # The generator's empty labels are deliberate.
                targets = dataclasses.replace(targets, empty=True)
            loose = self.loose.get(origin.name, Loose.NOTHING)
            text = source.label(index) if label is None else label
            return Pick(source, index, targets.encode(text, loose), count)
        except SampleError as error:
            if count:
                self.skipped.add(source.describe(index), error)
        return Pick(source, index, targets.unmatchable(text), count) if self.keeps_all else None

    def load(self, pick: Pick, image: DecodedImage | None = None) -> Crop | None:
        """The picked sample with its pixels. `image` holds them, if they are decoded already."""
        try:
            pixels, aspect, _ = image or decode(pick.source.image(pick.sample), self.preprocessing)
        except SampleError as error:
            if pick.counted:
                self.skipped.add(pick.source.describe(pick.sample), error)
            return None
        augmentable = not pick.source.generated
        return Crop(pixels, pick.label, aspect, augmentable, self._least_width(pick.label))

    def _least_width(self, label: np.ndarray) -> int:
        if not (self.preprocessing.max_width and self.targets.frames):
            return 0
        if self.targets.charset.num_classes in label:  # It is `unmatchable`, and has no loss.
            return 0
        share = frames_needed(label[label != 0].tolist()) / self.targets.frames
        return math.ceil(share * self.preprocessing.max_width)

    def collate(self, crops: Sequence[Crop]) -> Batch:
        return Batch(
            np.stack(at_one_size(crops, self.preprocessing)),
            np.stack([crop.label for crop in crops]),
            np.array([crop.aspect for crop in crops], np.float32),
            np.array([crop.augmentable for crop in crops]),
        )


def one_pass(source: Source, loader: Loader, batch_size: int, seed: str | None) -> Iterator[Batch]:
    """Every usable sample once: shuffled if there is a seed. The last batch may be smaller.

    In the source's own order, a batch also ends where the crops' size changes. Each crop then
    has the size at which `read` would see it.
    """
    order = range(len(source)) if seed is None else Permutation(len(source), seed)
    crops = filter(None, loader.crops(source, ((index, True) for index in order)))
    runs = itertools.groupby(crops, lambda crop: crop.pixels.shape if seed is None else None)
    chunks = (chunk for _, run in runs for chunk in _chunks(run, batch_size))
    regrouping = seed is not None and loader.preprocessing.varies
    while window := list(itertools.islice(chunks, WINDOW if regrouping else 1)):
        yield from map(loader.collate, regroup(window, str(seed)) if regrouping else window)


def _chunks(crops: Iterator[Crop], size: int) -> Iterator[list[Crop]]:
    return iter(lambda: list(itertools.islice(crops, size)), [])


def check_usable(source: Source, loader: Loader) -> None:
    """Raises `InputError` unless some sample can be used. Nothing is counted as skipped."""
    trial = dataclasses.replace(loader, skipped=Skipped(loader.skipped.strict))
    picks = (trial.pick(source, index) for index in range(min(len(source), _tries(source))))
    if not any(trial.load(pick) for pick in picks if pick):
        raise nothing_usable(source, trial.skipped)


def _tries(source: Source) -> int:
    """After this many unusable samples in a row, the source is taken to have no usable one."""
    return _GENERATED_TRIES if source.generated else 2 * len(source)


class _Stream:
    """Repeats one source's usable samples for ever, reshuffled each epoch.

    Attributes:
        place: The number of samples drawn so far, usable or not.
        picks: The samples with only their labels read.
        crops: The same samples, loaded. They are read ahead, so take from only one of the two.
    """

    def __init__(self, source: Source, loader: Loader, seed: str, place: int) -> None:
        self.place = place
        self._source = source
        self._skipped = loader.skipped
        order = self._order(seed, place)
        self.picks = self._usable(loader.pick(source, index, count) for index, count in order)
        self.crops = self._usable(loader.crops(source, order))

    def _order(self, seed: str, start: int) -> Iterator[tuple[int, bool]]:
        """Yields (index, is in the first epoch). Skips are counted only in the first epoch."""
        size = len(self._source)
        first_epoch, start = divmod(start, size)
        for epoch in itertools.count(first_epoch):
            order = range(size) if self._source.generated else Permutation(size, f"{seed}/{epoch}")
            yield from ((order[place], epoch == 0) for place in range(start, size))
            start = 0

    def _usable(self, samples: Iterator[_Sample | None]) -> Iterator[_Sample]:
        last_usable = self.place
        for sample in samples:
            self.place += 1
            if sample:
                last_usable = self.place
                yield sample
            elif self.place - last_usable >= _tries(self._source):
                raise nothing_usable(self._source, self._skipped)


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
        """Yields this worker's part of each batch from `step` on, and the places to resume from.

        Every worker selects the same whole batch, using only the labels, and decodes only its own
        images. If the model's input varies in size, the worker then buckets its images by width.
        """
        if self.loader.preprocessing.varies:
            start = list(places) or [0] * len(self.sources)
            dealt = self._deal(step - step % WINDOW, start, worker, workers)
            dealt = regrouped(dealt, step, start, str(self.seed))
        else:
            dealt = self._deal(step, places, worker, workers)
        return ((self.loader.collate(crops), after) for crops, after in dealt)

    def _deal(
        self, step: int, places: Sequence[int], worker: int, workers: int
    ) -> Iterator[tuple[list[Crop], list[int]]]:
        streams = [
            _Stream(source, self.loader, f"{self.seed}/{number}", places[number] if places else 0)
            for number, source in enumerate(self.sources)
        ]
        slots = (
            source_of_each_slot(self.weights, self.batch_size, n) for n in itertools.count(step)
        )
        if workers == 1:
            for sources in slots:
                yield (
                    [next(streams[n].crops) for n in sources],
                    [stream.place for stream in streams],
                )

        def own_picks(sources: np.ndarray) -> tuple[list[tuple[int, Pick]], list[int]]:
            picks = [(n, next(streams[n].picks)) for n in sources]
            return picks[worker::workers], [stream.place for stream in streams]

        # Only the worker that decodes an image knows that it is broken. It takes a substitute from
        # a separate stream, so that the shared streams stay the same on all workers.
        alone = dataclasses.replace(self.loader, processes=0)
        seed = f"{self.seed}/{step}/{worker}"
        substitutes = [_Stream(source, alone, seed, len(source)) for source in self.sources]
        planned, ahead = itertools.tee(map(own_picks, slots))
        samples = ((pick.source, pick.sample) for picks, _ in ahead for _, pick in picks)
        images = decode_ahead(samples, self.loader.preprocessing, self.loader.processes)
        for picks, after in planned:
            loaded = ((n, self.loader.load(pick, next(images))) for n, pick in picks)
            yield [crop or next(substitutes[n].crops) for n, crop in loaded], after


def shares_by_size(sources: Sequence[Source]) -> list[float]:
    """Shares that sum to 1. The endless generator counts as much as all stored sets together."""
    stored = sum(len(source) for source in sources if not source.generated) or 1
    sizes = [stored if source.generated else len(source) for source in sources]
    return [size / sum(sizes) for size in sizes]


def source_of_each_slot(weights: Sequence[float], batch_size: int, step: int) -> np.ndarray:
    """The number of the source that fills each slot of the batch at `step`.

    The slots are evenly spaced points between 0 and 1, and each source owns a stretch as long as
    its share. The points shift at every step, so that a share of less than one slot is also met
    over time.
    """
    bounds = np.cumsum(weights)[:-1] / sum(weights)
    points = (np.arange(batch_size) + step * _GOLDEN_RATIO % 1) / batch_size
    return np.count_nonzero(points[:, None] >= bounds, 1)
