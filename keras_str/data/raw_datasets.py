"""tf.data transformations with settings that their usual forms hide or leave out."""

from collections.abc import Callable
from typing import Any

import tensorflow as tf


def shuffled(dataset: tf.data.Dataset, buffer: int, seed: tf.Tensor) -> tf.data.Dataset:
    """Shuffles with a tensor as the seed.

    `Dataset.shuffle` cannot, because it fails when it combines a tensor with the global seed.
    """
    variant = tf.raw_ops.ShuffleDataset(
        input_dataset=tf.data.experimental.to_variant(dataset),
        buffer_size=buffer,
        seed=2 * seed[0] + 1,  # A seed of all zeros would make the order non-deterministic.
        seed2=seed[1],
        reshuffle_each_iteration=False,
        **_outputs(dataset.element_spec),
    )
    return tf.data.experimental.from_variant(variant, dataset.element_spec)


def map_in_place(
    dataset: tf.data.Dataset, function: Callable[..., Any], parallel: bool = False
) -> tf.data.Dataset:
    """Maps with each call on a single thread, since a thread pool doubles small ops' cost.

    `function` takes a tuple's items, and may have no control flow.
    """
    graph = tf.function(function, autograph=False).get_concrete_function(*dataset.element_spec)
    structure = tf.nest.map_structure(tf.TensorSpec.from_tensor, graph.structured_outputs)
    arguments = {
        "input_dataset": tf.data.experimental.to_variant(dataset),
        "other_arguments": graph.captured_inputs,
        "f": graph,
        "use_inter_op_parallelism": False,
        **_outputs(structure),
    }
    if parallel:
        variant = tf.raw_ops.ParallelMapDatasetV2(**arguments, num_parallel_calls=tf.data.AUTOTUNE)
    else:
        variant = tf.raw_ops.MapDataset(**arguments, force_synchronous=True)
    mapped = tf.data.experimental.from_variant(variant, structure)
    mapped.keeps_alive = (dataset, graph)  # With their generators, functions and variables.
    return mapped


def prefetched(dataset: tf.data.Dataset) -> tf.data.Dataset:
    """The end of every input pipeline: it keeps two batches ready, and is not autotuned.

    The autotuner's thread can miss the signal to stop. Freeing an iterator then blocks until that
    thread wakes by itself, which can take a minute.
    """
    options = tf.data.Options()
    options.autotune.enabled = False
    return dataset.prefetch(2).with_options(options)


def _outputs(structure: Any) -> dict[str, list[Any]]:
    specs = tf.nest.flatten(structure)
    return {"output_types": [s.dtype for s in specs], "output_shapes": [s.shape for s in specs]}
