"""What both kinds of model need: to be opened, to run on replicas, and not in a forked child."""

import contextlib
import os
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import keras
import tensorflow as tf

from keras_str.errors import InputError, root_cause

_started_in: int | None = None


def load_keras_file(path: Path, kind: type, noun: str, compile: bool) -> Any:
    """Opens a model of the class `kind`. With `compile` it gets its optimiser back, if it can."""
    if path.suffix != ".keras" or not zipfile.is_zipfile(path):
        raise InputError(f"{path} is not a .keras model, or is cut short.")
    try:
        model = _load(path, compile)
    except (TypeError, ValueError, KeyError, OSError, zipfile.BadZipFile) as error:
        reason = str(root_cause(error)).split("\n")[0].split(" Full object config")[0]
        raise InputError(f"Cannot open {path}: {reason}") from error
    if not isinstance(model, kind):
        raise InputError(f"{path} is a Keras model, but not a keras-str {noun}.")
    return model


def _load(path: Path, compile: bool) -> keras.Model:
    # The optimiser may be a class that is not imported here.
    with warnings.catch_warnings(), contextlib.suppress(TypeError, ValueError):
        # A model that was compiled but never trained has no optimiser state to load.
        never_trained = "Skipping variable loading for optimizer.* saved optimizer has [0-2] "
        warnings.filterwarnings("ignore", never_trained)
        return keras.saving.load_model(path, compile=compile)
    return keras.saving.load_model(path, compile=False)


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
