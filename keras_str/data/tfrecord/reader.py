"""Reads the shards behind a source as a tf.data stream of samples."""

import os
from typing import NamedTuple

import numpy as np
import tensorflow as tf

from keras_str.data import raw_datasets
from keras_str.data.batches import Loader, Pick
from keras_str.data.tfrecord import ops
from keras_str.errors import SampleError
from keras_str.images.loading import portable_bytes
from keras_str.sources.formats.tfrecord_set import TFRecordSet
from keras_str.sources.shuffling import Part
from keras_str.sources.source import Source, Union
from keras_str.text.looseness import Loose, mark_offset

_CHUNK = 128
_MOST_THREADS = 32
_OPEN_SHARDS = 64
_BUFFER_RECORDS = 16_384
_BUFFER_BYTES = 256 << 20
_UNKNOWN = -1  # The index given to a lost record, and to the end marker.
# This image is decoded in place of a sample that is already known to be unusable.
_BLANK = portable_bytes(np.zeros((1, 1), np.uint8))
_END = -1  # The status of the end marker, which follows the last record.


class Sample(NamedTuple):
    """`place` counts the records read before this one, and `number` is its index in the sets."""

    pixels: tf.Tensor
    label: tf.Tensor
    aspect: tf.Tensor
    place: tf.Tensor
    number: tf.Tensor
    status: tf.Tensor


def record_sets(source: Source) -> list[TFRecordSet]:
    """The sets that a source draws on, or none unless they are all TFRecord."""
    if isinstance(source, Part):
        return record_sets(source.source)
    if isinstance(source, Union):
        parts = [record_sets(part) for part in source.parts]
        return [found for part in parts for found in part] if all(parts) else []
    return [source] if isinstance(source, TFRecordSet) else []


def _members(source: Source) -> np.ndarray:
    """Whether each record of `record_sets(source)` belongs to the source."""
    if isinstance(source, Union):
        return np.concatenate([_members(part) for part in source.parts])
    if not isinstance(source, Part):
        return np.ones(len(source), bool)
    members = _members(source.source)
    members[np.flatnonzero(members)[~source.mask()]] = False
    return members


class RecordReader:
    """One worker's share of a source.

    Attributes:
        size: The records in the share.
        counts: The samples of a first pass that were left out, by status.
        examples: The number of the first of each, or -1 if it is not known.
    """

    def __init__(self, source: Source, loader: Loader, worker: int = 0, workers: int = 1) -> None:
        self._sets = record_sets(source)
        self.records = Union(self._sets, source.name)
        self._loader = loader
        self._paths = [str(shard) for found in self._sets for shard in found.shards]
        self._sizes = np.array([count for found in self._sets for count in found.counts], np.int64)
        self._starts = np.cumsum(self._sizes) - self._sizes
        self._shards = np.arange(len(self._paths))
        self._members = _members(source)
        if 1 < workers <= len(source):
            self._share(worker, workers)
        self.size = int(self._members.sum())
        stored = sum(shard.stat().st_size for found in self._sets for shard in found.shards)
        fitting = _BUFFER_BYTES * len(self.records) // stored
        self._buffer = max(1, min(self.size, _BUFFER_RECORDS, fitting))
        self._encode = ops.LabelEncoder(loader.targets)
        self.reasons = ops.reasons(loader.targets)
        self.counts = ops.counter(len(self.reasons))
        self.examples = ops.counter(len(self.reasons), value=_UNKNOWN)

    def samples(self, seeds: tf.data.Dataset, shuffle: bool, place: int = 0) -> tf.data.Dataset:
        """The usable samples of one pass for each seed [2], from `place` on in a run's passes.

        If the loader is strict, the stream ends where it meets an unusable one.
        """
        records = seeds.flat_map(lambda seed: self._pass(seed, shuffle)).skip(place % self.size)
        # Append an end marker, so that records lost at the very end also leave a gap that `_count`
        # can see.
        records = records.concatenate(tf.data.Dataset.from_tensors((np.int64(_UNKNOWN), b"")))
        parsed = records.enumerate(place).batch(_CHUNK).map(self._parse).ignore_errors()
        threads = min(os.cpu_count() or 1, _MOST_THREADS)
        decoded = parsed.interleave(self._decode_chunk, threads, num_parallel_calls=threads)
        chunks = decoded.filter(lambda chunk: tf.size(chunk.place) > 0).scan(
            np.int64(place), self._count
        )
        if self._loader.skipped.strict:
            chunks = chunks.take_while(lambda chunk, faults: faults == 0)
        return chunks.map(lambda chunk, _: _usable(chunk)).unbatch()

    def _share(self, worker: int, workers: int) -> None:
        """Selects this worker's records.

        Workers take whole shards if that splits the data evenly, so that each reads only its own.
        Otherwise they take alternate records.
        """
        owners = np.repeat(self._shards % workers, self._sizes)
        shares = np.bincount(owners[self._members], minlength=workers)
        if shares.max() <= 1.1 * shares.min():
            self._members &= owners == worker
            self._shards = self._shards[worker::workers]
        else:
            kept = np.flatnonzero(self._members)[worker::workers]
            self._members[:] = False
            self._members[kept] = True

    def _pass(self, seed: tf.Tensor, shuffle: bool) -> tf.data.Dataset:
        """One pass over this worker's records, as (index, serialised record)."""

        def read(shard: tf.Tensor) -> tf.data.Dataset:
            start, size = tf.gather(self._starts, shard), tf.gather(self._sizes, shard)
            records = tf.data.TFRecordDataset(tf.gather(self._paths, shard), buffer_size=1 << 18)
            # A bad checksum ends a shard. Empty records replace the rest, so that they are counted
            # as skipped.
            blanks = tf.data.Dataset.from_tensors(b"").repeat()
            return records.ignore_errors().concatenate(blanks).take(size).enumerate(start)

        shards = tf.data.Dataset.from_tensor_slices(self._shards)
        if shuffle:
            shards = raw_datasets.shuffled(shards, len(self._shards), seed)
        records = shards.interleave(read, _OPEN_SHARDS if shuffle else 1)
        if self.size < self._sizes[self._shards].sum():
            members = tf.constant(self._members)
            records = records.filter(lambda number, _: members[number])
        return raw_datasets.shuffled(records, self._buffer, seed) if shuffle else records

    def _parse(
        self, places: tf.Tensor, chunk: tuple[tf.Tensor, tf.Tensor]
    ) -> tuple[tf.Tensor, ...]:
        numbers, records = chunk
        images, labels = (
            _feature(records, {getattr(found, key) for found in self._sets})
            for key in ("image_key", "label_key")
        )
        ids, status = self._encode(labels)
        status = tf.where(numbers == _UNKNOWN, _END, tf.where(images == b"", ops.DAMAGED, status))
        images = tf.where(status == ops.OK, images, _BLANK)
        return images, labels, ids, places, numbers, status

    def _decode_chunk(self, *records: tf.Tensor) -> tf.data.Dataset:
        """One chunk of samples, even if it is empty, so that chunks stay in order."""
        each = tf.data.Dataset.from_tensor_slices(records)
        portable = all(found.portable for found in self._sets)
        samples = (
            raw_datasets.map_in_place(each, self._decode) if portable else each.map(self._decode)
        )
        empty = Sample(*(tf.zeros([0, *spec.shape], spec.dtype) for spec in samples.element_spec))
        chunk = samples.ignore_errors().batch(_CHUNK)
        return chunk.concatenate(tf.data.Dataset.from_tensors(empty)).take(1)

    def _decode(self, *record: tf.Tensor) -> Sample:
        image, label, ids, place, number, status = record
        shape = self._loader.preprocessing.shape

        def in_ops() -> tuple[tf.Tensor, ...]:
            pixels, aspect = ops.prepare(image, self._loader.preprocessing)
            return pixels, ids, aspect, status

        def in_python() -> tuple[tf.Tensor, ...]:
            types = (tf.float32, tf.int32, tf.float32, tf.int32)
            values = tf.numpy_function(self._load, [number], types, stateful=False)
            return tuple(map(tf.ensure_shape, values, (shape, ids.shape, (), ())))

        if all(found.portable for found in self._sets):
            pixels, ids, aspect, status = in_ops()
        else:
            settled = (status == _END) | (status == ops.DAMAGED)
            pixels, ids, aspect, status = tf.cond(
                settled | ops.is_portable(image, label), in_ops, in_python
            )
        if self._loader.loose:
            loose = [self._loader.loose.get(found.name, Loose.NOTHING) for found in self._sets]
            ends = np.cumsum([len(found) for found in self._sets])
            signs = [-1 if parts else 1 for parts in loose]
            offsets = [mark_offset(parts) if parts else 0 for parts in loose]
            which = tf.math.count_nonzero(number >= ends)
            ids = tf.gather(signs, which) * (ids + tf.sign(ids) * tf.gather(offsets, which))
        return Sample(pixels, ids, aspect, place, number, status)

    def _load(self, number: int) -> tuple[np.ndarray, np.ndarray, np.float32, np.int32]:
        """Loads in Python an image that the ops cannot: transparent, EXIF-rotated, TIFF..."""
        loader = self._loader
        ids, status = np.zeros(loader.targets.max_length, np.int32), ops.BAD_IMAGE
        try:
            ids = loader.targets.encode(self.records.label(int(number)))
        except SampleError as error:
            known = error.reason in self.reasons
            status = self.reasons.index(error.reason) if known else ops.DAMAGED
        else:
            if sample := loader.load(Pick(self.records, int(number), ids), count=False):
                return sample[0].astype(np.float32), ids, np.float32(sample[2]), np.int32(ops.OK)
        return (
            np.zeros(loader.preprocessing.shape, np.float32),
            ids,
            np.float32(1),
            np.int32(status),
        )

    def _count(self, due: tf.Tensor, chunk: Sample) -> tuple[tf.Tensor, tuple[Sample, tf.Tensor]]:
        """Counts the chunk's unusable samples.

        A failing op drops its sample silently, so those are found from the gaps in `place`.
        """
        limit = np.iinfo(np.int64).max if self._loader.skipped.strict else self.size
        expected = tf.concat([[due], chunk.place[:-1] + 1], 0)
        lost = tf.reduce_sum(tf.minimum(chunk.place, limit) - tf.minimum(expected, limit))
        status = tf.where((chunk.status > ops.OK) & (chunk.place < limit), chunk.status, -1)
        kinds = len(self.reasons)
        counts = tf.reduce_sum(tf.one_hot(status, kinds, dtype=tf.int64), 0)
        firsts = tf.math.unsorted_segment_min(chunk.number, status, kinds)
        self.examples.assign(tf.where((counts > 0) & (self.examples < 0), firsts, self.examples))
        counts += lost * tf.one_hot(ops.BAD_IMAGE, kinds, dtype=tf.int64)
        self.counts.assign_add(counts)
        return chunk.place[-1] + 1, (chunk, tf.reduce_sum(counts))


def _usable(chunk: Sample) -> Sample:
    rows = tf.where(chunk.status == ops.OK)[:, 0]
    chunk = chunk._replace(pixels=tf.cast(chunk.pixels + 0.5, tf.uint8))
    return Sample(*(tf.gather(field, rows) for field in chunk))


def _feature(records: tf.Tensor, keys: set[str]) -> tf.Tensor:
    """Parses the first of `keys` that each record has, or gives an empty string."""
    spec = {key: tf.io.FixedLenFeature([], tf.string, b"") for key in sorted(keys)}
    found, *others = tf.io.parse_example(records, spec).values()
    for other in others:
        found = tf.where(found == b"", other, found)
    return found
