"""tf.data pipelines of (pixels, labels) batches."""

from collections.abc import Callable, Iterator, Sequence

import loky
import tensorflow as tf

from keras_str.data.augmentation.recipes import augment
from keras_str.data.batches import Batch, Loader, Mixture
from keras_str.data.raw_datasets import map_in_place, prefetched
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


class Feed:
    """A training run's input, which records the position in the data after each step.

    Attributes:
        error: What stopped the input. tf.data would wrap it in a long traceback.
    """

    def __init__(
        self, mixture: Mixture, augmentation: str, step: int, places: Sequence[int]
    ) -> None:
        self.error: InputError | None = None
        self._mixture = mixture
        self._augmentation = augmentation
        self._start = (step, list(places))
        self._places = {step: list(places)}

    def places_after(self, step: int) -> list[int]:
        """Where to resume once `step` steps are done. Earlier steps are forgotten."""
        self._places.pop(step - 1, None)
        return self._places[step]

    def dataset(self, context: tf.distribute.InputContext) -> tf.data.Dataset:
        """This worker's share, in batches for one replica."""
        worker, workers = context.input_pipeline_id, context.num_input_pipelines

        def batches() -> Iterator[tuple[Batch, tuple[int, int]]]:
            dealt = self._mixture.batches(*self._start, worker, workers)
            try:
                for step, (batch, places) in enumerate(dealt, self._start[0] + 1):
                    self._places[step] = places
                    yield batch, (self._mixture.seed * workers + worker, step)
            except InputError as error:
                self.error = error

        dataset = from_batches(batches, self._mixture.loader, self._augmentation)
        return dataset.rebatch(context.get_per_replica_batch_size(self._mixture.batch_size))
