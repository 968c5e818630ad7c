"""Opens a detector that was exported to ONNX. TensorFlow is not imported."""

import json
from collections.abc import Callable
from pathlib import Path

import numpy as np

from keras_str.errors import InputError
from keras_str.serving.runtimes import open_network
from keras_str.version import __version__

FORMAT_VERSION = 1
_KIND = "detector"


def describe_detector() -> str:
    """The metadata by which an exported detector is recognised."""
    versions = {"format_version": FORMAT_VERSION, "keras_str_version": __version__}
    return json.dumps(versions | {"kind": _KIND})


def open_exported_detector(path: Path) -> Callable[[np.ndarray], np.ndarray]:
    """Returns the function from one image's pixels to its maps."""
    network, description = open_network(path)
    try:
        config = json.loads(description or "{}")
        ours, newer = config["kind"] == _KIND, config["format_version"] > FORMAT_VERSION
    except (KeyError, TypeError, ValueError):
        ours = newer = False
    if not ours:
        raise InputError(f"{path} is not a detector that keras-str exported.")
    if newer:
        raise InputError(f"{path} was exported by a newer keras-str. Upgrade to open it.")
    return lambda pixels: network(pixels[None])[0]
