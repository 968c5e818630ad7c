"""tf.data transformations with settings that their usual forms hide or leave out."""

from collections.abc import Callable
from typing import Any

import tensorflow as tf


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
