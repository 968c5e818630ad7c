"""Chooses the devices to train on."""

import contextlib
import errno
import functools
import json
import os
from collections.abc import Iterator

import tensorflow as tf

from keras_str.errors import InputError


@functools.cache
def make_strategy(name: str) -> tf.distribute.Strategy:
    """Call this before any other TensorFlow op: workers can only connect at start-up."""
    if name == "multi_worker_mirrored":
        _check_cluster()
        return tf.distribute.MultiWorkerMirroredStrategy()
    gpus = tf.config.list_logical_devices("GPU")
    if name == "mirrored" or (name == "auto" and len(gpus) > 1):
        return tf.distribute.MirroredStrategy(gpus or tf.config.list_logical_devices("CPU"))
    return tf.distribute.get_strategy()


def is_chief(strategy: tf.distribute.Strategy) -> bool:
    """Whether this is the one process that writes."""
    return strategy.cluster_resolver is None or strategy.extended.should_checkpoint


@contextlib.contextmanager
def plain_errors(strategy: tf.distribute.Strategy) -> Iterator[None]:
    """Says in one line that a worker was lost, or that memory or disk ran out."""
    try:
        yield
    except tf.errors.ResourceExhaustedError as error:
        if "space" in error.message or "too large" in error.message:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) from error
        raise InputError("The device ran out of memory. Try a smaller --batch_size.") from error
    except (tf.errors.UnavailableError, tf.errors.AbortedError, tf.errors.CancelledError) as error:
        if strategy.cluster_resolver is None:
            raise
        raise InputError(
            "Another worker was lost. Start all the workers again to resume."
        ) from error


def _check_cluster() -> None:
    try:
        config = json.loads(os.environ["TF_CONFIG"])
        config["cluster"][config["task"]["type"]][int(config["task"]["index"])]
    except (KeyError, IndexError, TypeError, ValueError, RecursionError) as error:
        raise InputError(
            "multi_worker_mirrored needs this worker's place in TF_CONFIG, such as "
            '{"cluster": {"worker": ["host0:2222", "host1:2222"]}, '
            '"task": {"type": "worker", "index": 0}}.'
        ) from error
