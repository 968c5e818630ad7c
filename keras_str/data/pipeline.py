"""tf.data pipelines of (pixels, labels) batches."""

import abc
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import loky
import tensorflow as tf

from keras_str.data.augmentation.recipes import augment
from keras_str.data.batches import Batch, Loader, Mixture
from keras_str.errors import InputError

_MOST_PROCESSES = 32


def count_processes(asked: int | None) -> int:
    """The number of loading processes: the one asked for, or else the usual one on this machine."""
    if asked is not None and asked < 0:
        raise InputError(f"loading_processes must be 0 or more, not {asked}.")
    cores = loky.cpu_count()
    usual = cores - 1 if tf.config.get_visible_devices("GPU") else cores // 8
    return min(usual, _MOST_PROCESSES) if asked is None else asked


@tf.autograph.experimental.do_not_convert
def from_batches(
    batches: Callable[[], Iterator[tuple[Batch, tuple[int, int]]]],
    loader: Loader,
    augmentation: str,
) -> tf.data.Dataset:
    """A dataset over batches, each given with the seed of its augmentation."""
    signature = (
        Batch(
            tf.TensorSpec([None, *loader.preprocessing.open_shape], tf.uint8),
            tf.TensorSpec([None, loader.targets.max_length], tf.int32),
            tf.TensorSpec([None], tf.float32),
            tf.TensorSpec([None], tf.bool),
        ),
        tf.TensorSpec([2], tf.int64),
    )

    def finish(batch: Batch, seed: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        pixels = augment(augmentation, batch.pixels, batch.aspects, batch.augmentable, seed)
        return pixels, batch.labels

    dataset = tf.data.Dataset.from_generator(batches, output_signature=signature)
    return prefetched(map_in_place(dataset.prefetch(2), finish))


class ResumableInput(abc.ABC):
    """A training run's endless input, which records the position in the data after each step.

    Attributes:
        error: What stopped the input. tf.data would wrap it in a long traceback.
    """

    def __init__(self, step: int, places: Sequence[int]) -> None:
        self.error: InputError | None = None
        self._start = (step, list(places))
        self._places: dict[int, list[int]] = {}

    @abc.abstractmethod
    def dataset(self, context: tf.distribute.InputContext) -> tf.data.Dataset:
        """This worker's share, in batches for one replica."""

    def places_after(self, step: int) -> list[int]:
        """Where to resume once `step` steps are done. Earlier steps are forgotten."""
        self._places.pop(step - 1, None)
        return self._places[step]

    def _recorded(self, dealt: Iterator[tuple[Any, list[int]]]) -> Iterator[tuple[Any, int]]:
        """Yields each batch with its step, and keeps the places that came with it."""
        try:
            for step, (batch, places) in enumerate(dealt, self._start[0] + 1):
                self._places[step] = places
                yield batch, step
        except InputError as error:
            self.error = error


class Feed(ResumableInput):
    """A recogniser's training input: a mixture's batches after `step`, augmented."""

    def __init__(
        self, mixture: Mixture, augmentation: str, step: int, places: Sequence[int]
    ) -> None:
        super().__init__(step, places)
        self._mixture = mixture
        self._augmentation = augmentation

    def dataset(self, context: tf.distribute.InputContext) -> tf.data.Dataset:
        worker, workers = context.input_pipeline_id, context.num_input_pipelines

        def batches() -> Iterator[tuple[Batch, tuple[int, int]]]:
            for batch, step in self._recorded(self._mixture.batches(*self._start, worker, workers)):
                yield batch, (self._mixture.seed * workers + worker, step)

        dataset = from_batches(batches, self._mixture.loader, self._augmentation)
        return dataset.rebatch(context.get_per_replica_batch_size(self._mixture.batch_size))


def map_in_place(dataset: tf.data.Dataset, function: Callable[..., Any]) -> tf.data.Dataset:
    """Maps in parallel with each call on one thread, since a thread pool doubles small ops' cost.

    `function` takes a tuple's items, and may have no control flow.
    """
    graph = tf.function(function, autograph=False).get_concrete_function(*dataset.element_spec)
    structure = tf.nest.map_structure(tf.TensorSpec.from_tensor, graph.structured_outputs)
    variant = tf.raw_ops.ParallelMapDatasetV2(
        input_dataset=tf.data.experimental.to_variant(dataset),
        other_arguments=graph.captured_inputs,
        num_parallel_calls=tf.data.AUTOTUNE,
        f=graph,
        use_inter_op_parallelism=False,
        output_types=[spec.dtype for spec in tf.nest.flatten(structure)],
        output_shapes=[spec.shape for spec in tf.nest.flatten(structure)],
    )
    mapped = tf.data.experimental.from_variant(variant, structure)
    mapped.keeps_alive = (dataset, graph)  # With their generators and functions.
    return mapped


def prefetched(dataset: tf.data.Dataset) -> tf.data.Dataset:
    """The end of an input pipeline: it keeps two batches ready, and is not autotuned.

    The autotuner's thread can miss the signal to stop. Freeing an iterator then blocks until that
    thread wakes by itself, which can take a minute.
    """
    options = tf.data.Options()
    options.autotune.enabled = False
    return dataset.prefetch(2).with_options(options)
