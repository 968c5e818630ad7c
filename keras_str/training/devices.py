"""Chooses the devices to train on, and tells the user which they are."""

import collections
import contextlib
import errno
import functools
import json
import os
import subprocess
from collections.abc import Iterator

import tensorflow as tf

from keras_str.errors import InputError
from keras_str.extras import install_hint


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


def describe_devices(strategy: tf.distribute.Strategy) -> str:
    """One or two sentences for the start of a run."""
    gpus, replicas = tf.config.get_visible_devices("GPU"), strategy.num_replicas_in_sync
    details = map(tf.config.experimental.get_device_details, gpus[:replicas])
    names = collections.Counter(detail.get("device_name", "GPU") for detail in details)
    devices = ", ".join(f"{count} x {name}" for name, count in names.items()) or "the CPU"
    sentence = f"Devices: {devices}{f', with {replicas} replicas in all' if replicas > 1 else ''}."
    if not tf.config.list_physical_devices("GPU") and (unseen := _nvidia_gpus()):
        sentence += (
            f" Warning: nvidia-smi lists {unseen[0]}, but TensorFlow cannot see it. On Linux it "
            "needs the CUDA libraries, and TF_CPP_MIN_LOG_LEVEL=0 shows any other reason. "
            f"{install_hint('gpu')}"
        )
    return sentence


def _nvidia_gpus() -> list[str]:
    """The GPUs that the driver knows of, unless the user has hidden them on purpose."""
    if os.environ.get("CUDA_VISIBLE_DEVICES", "0").strip() in ("", "-1"):
        return []
    try:
        listing = subprocess.run(
            ["nvidia-smi", "-L"], capture_output=True, text=True, errors="replace", timeout=10
        ).stdout
    except (OSError, subprocess.TimeoutExpired):
        return []
    return [line.split(" (UUID")[0] for line in listing.splitlines() if line.startswith("GPU ")]
