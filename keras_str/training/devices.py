"""Tells the user which devices train, and when a GPU is going unused."""

import collections
import os
import subprocess

import tensorflow as tf

from keras_str.extras import install_hint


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
