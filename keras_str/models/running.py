"""What both kinds of model need in order to run: on replicas, and not in a forked child."""

import os
from collections.abc import Sequence

import keras
import tensorflow as tf

from keras_str.errors import InputError

_started_in: int | None = None


def check_not_forked() -> None:
    """Call this before running a model. It raises in a child of a process that has called it.

    A fork copies TensorFlow's thread pools but not their threads, so their work would never end.
    """
    global _started_in
    _started_in = _started_in or os.getpid()
    if _started_in != os.getpid():
        raise InputError(
            "TensorFlow cannot run in a process that was forked after a model was loaded. Start "
            'workers with multiprocessing.get_context("spawn"), load the model only after the '
            "fork, or read with an ONNX export through keras_str.open_exported."
        )


def apply_gradients(
    optimizer: keras.Optimizer,
    gradients: Sequence[tf.Tensor | None],
    weights: Sequence[keras.Variable],
) -> None:
    """Updates `weights`. Each replica passes its own share of the whole batch's gradients."""
    replica = tf.distribute.get_replica_context()
    scales_loss = isinstance(optimizer, keras.optimizers.LossScaleOptimizer)
    inner = optimizer.inner_optimizer if scales_loss else optimizer
    clips = inner.global_clipnorm or inner.clipnorm or inner.clipvalue
    pairs = [(g, w) for g, w in zip(gradients, weights, strict=True) if g is not None]
    shares = [tf.convert_to_tensor(gradient) for gradient, _ in pairs]
    if (clips or scales_loss) and replica.num_replicas_in_sync > 1:
        # Keras clips the shares, and checks the first replica's for overflow, before it sums them.
        # So the first replica gets the sum, and the others get zeros. Where the sum has
        # overflowed, those zeros are NaN, so every replica agrees to skip the step.
        first = tf.cast(replica.replica_id_in_sync_group == 0, tf.float32)
        shares = [total * first for total in replica.all_reduce("sum", shares)]
    optimizer.apply(shares, [weight for _, weight in pairs])
