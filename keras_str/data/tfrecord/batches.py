"""Batches from TFRecord sources, with no Python between the disk and the model."""

from collections.abc import Sequence

import numpy as np
import tensorflow as tf

from keras_str.data.augmentation.recipes import augment
from keras_str.data.batches import Mixture, check_usable
from keras_str.data.mixing import source_of_each_slot
from keras_str.data.raw_datasets import map_in_place, prefetched
from keras_str.data.tfrecord.ops import counter
from keras_str.data.tfrecord.reader import RecordReader, Sample, record_sets
from keras_str.errors import InputError, SampleError

# How many steps' positions are remembered. The pipeline never runs nearly this far ahead of
# training.
_REMEMBERED_STEPS = 2048
_FOREVER = 1 << 40


def runs_in_ops(mixture: Mixture) -> bool:
    """Whether `RecordInput` can read the mixture, entirely in TensorFlow ops.

    Bucketing by width, and reordering right-to-left labels, are only implemented in Python.
    """
    loader = mixture.loader
    needs_python = loader.preprocessing.varies or loader.targets.charset.reordered
    return not needs_python and all(map(record_sets, mixture.sources))


class RecordInput:
    """One worker's part of a mixture.

    The pipeline writes its positions and its counts of skipped samples to variables, which Python
    reads.
    """

    def __init__(
        self, mixture: Mixture, augmentation: str, worker: int = 0, workers: int = 1
    ) -> None:
        self._mixture = mixture
        self._augmentation = augmentation
        self._worker, self._workers = worker, workers
        # Without this check, an endless stream could search for a usable sample for ever.
        for source in mixture.sources:
            check_usable(source, mixture.loader)
        self._readers = [RecordReader(s, mixture.loader, worker, workers) for s in mixture.sources]
        self._reported = [np.zeros(len(reader.reasons), np.int64) for reader in self._readers]
        self._places = counter(_REMEMBERED_STEPS, len(self._readers))
        self._epoch = counter()
        self._printed = counter()

    # Nothing here needs AutoGraph, which would take seconds to convert it.
    @tf.autograph.experimental.do_not_convert
    def endless(self, step: int, places: Sequence[int]) -> tf.data.Dataset:
        """The batches from `step` on."""
        # Places count all workers' records, so a run can resume with more workers or fewer.
        own = [place // self._workers for place in places or [0] * len(self._readers)]
        streams = [
            reader.samples(self._seeds(number, place // reader.size), True, place)
            for number, (reader, place) in enumerate(zip(self._readers, own, strict=True))
        ]

        def note(places: tf.Tensor, item: tuple) -> tuple[tf.Tensor, tuple]:
            step, (batch, sources) = item
            after = tf.math.unsorted_segment_max(batch.place + 1, sources, len(streams))
            places = tf.maximum(places, after)
            self._places.scatter_nd_update([[step % _REMEMBERED_STEPS]], [places])
            return places, (step, batch)

        batches = self._mix(streams, step).enumerate(step + 1)
        return self._finish(batches.scan(np.array(own, np.int64), note))

    @tf.autograph.experimental.do_not_convert
    def epochs(self, training: bool, steps: int | None) -> tf.data.Dataset:
        """A dataset that gives one epoch each time it is iterated.

        An epoch is `steps` mixed batches or, if `steps` is None, one pass over the only source.
        """

        def epoch(number: tf.Tensor) -> tf.data.Dataset:
            first = number * (1 << 20)
            if steps is None:
                samples = self._readers[0].samples(self._seeds(0, first).take(1), training)
                batches = samples.batch(self._mixture.batch_size)
            else:
                seeds = [self._seeds(source, first) for source in range(len(self._readers))]
                streams = [r.samples(s, True) for r, s in zip(self._readers, seeds, strict=True)]
                batches = self._mix(streams, 0).take(steps).map(lambda batch, _: batch)
            return batches.enumerate(first)

        def begin(_: tf.Tensor) -> tf.Tensor:
            for reader in self._readers:
                reader.counts.assign(tf.zeros_like(reader.counts))
            return self._epoch.assign_add(int(training))

        once = tf.data.Dataset.range(1)
        batches = self._finish(once.map(begin).flat_map(epoch))
        return batches.concatenate(once.map(self._report).flat_map(lambda _: batches.take(0)))

    def places_after(self, step: int) -> list[int]:
        places = self._places.sparse_read(step % _REMEMBERED_STEPS).numpy()
        return [int(place) * self._workers for place in places]

    def count_skipped(self) -> None:
        """Reports new skipped samples to the loader, which raises if it is strict."""
        for reader, reported in zip(self._readers, self._reported, strict=True):
            counts = reader.counts.numpy()
            for status in np.flatnonzero(counts > reported):
                number = int(reader.examples.numpy()[status])
                where = reader.records.describe(number) if number >= 0 else reader.records.name
                news = int(counts[status] - reported[status])
                self._mixture.loader.skipped.add(where, SampleError(reader.reasons[status]), news)
                reported[status] = counts[status]

    def failure(self) -> InputError | None:
        """Why an endless input has ended."""
        try:
            self.count_skipped()
        except InputError as error:
            return error
        return None

    def _seeds(self, source: int, first_pass: int | tf.Tensor) -> tf.data.Dataset:
        series = (self._mixture.seed * 1021 + source) * 1021 + self._worker
        passes = tf.data.Dataset.range(first_pass, first_pass + _FOREVER)
        return passes.map(lambda number: tf.stack([np.int64(series % (1 << 62)), number]))

    def _mix(self, streams: list[tf.data.Dataset], step: int) -> tf.data.Dataset:
        """(batch, each sample's source), in the shares that `Mixture` deals."""
        mixture = self._mixture
        slots = np.arange(self._worker, mixture.batch_size, self._workers)

        def deal(number: tf.Tensor) -> tf.Tensor:
            number = tf.cast(number, tf.float64)
            whole = source_of_each_slot(mixture.weights, mixture.batch_size, number, tf.math)
            return tf.gather(whole, slots)

        sources = tf.data.Dataset.range(step, _FOREVER).map(deal)
        samples = streams[0]
        if len(streams) > 1:
            samples = tf.data.Dataset.choose_from_datasets(streams, sources.unbatch())
        return tf.data.Dataset.zip(samples.batch(len(slots), drop_remainder=True), sources)

    def _finish(self, batches: tf.data.Dataset) -> tf.data.Dataset:
        def finish(step: tf.Tensor, batch: Sample) -> tuple[tf.Tensor, tf.Tensor]:
            seed = tf.stack([np.int64(self._mixture.seed * self._workers + self._worker), step])
            every = tf.ones_like(batch.aspect, tf.bool)
            return augment(self._augmentation, batch.pixels, batch.aspect, every, seed), batch.label

        return prefetched(map_in_place(batches.prefetch(2), finish, parallel=True))

    def _report(self, _: tf.Tensor) -> tf.Tensor:
        """Prints the epoch's skip counts if they have changed. Fails if the loader is strict."""
        counts = tf.add_n([reader.counts for reader in self._readers])
        total = tf.reduce_sum(counts)
        parts = tf.strings.as_string(counts) + " x " + tf.constant(self._readers[0].reasons)
        summary = tf.strings.reduce_join(tf.boolean_mask(parts, counts > 0), separator="; ")
        summary += ". `keras-str inspect` names them."
        if self._mixture.loader.skipped.strict:
            tf.debugging.Assert(total == 0, ["Unusable samples: " + summary])
        news = (total > 0) & (total != self._printed)
        tf.cond(news, lambda: tf.print("keras-str skipped " + summary), tf.no_op)
        return self._printed.assign(total)
