"""The JSON that an export carries: all that a `Reader` needs besides the network."""

import json
from collections.abc import Callable
from pathlib import Path

import numpy as np

from keras_str.errors import InputError
from keras_str.reading.reader import Reader
from keras_str.version import __version__

KEY = "keras_str"
FORMAT_VERSION = 2


def describe(reader: Reader) -> str:
    versions = {"format_version": FORMAT_VERSION, "keras_str_version": __version__}
    return json.dumps(versions | reader.get_config())


def restore(network: Callable[[np.ndarray], np.ndarray], text: str | None, path: Path) -> Reader:
    if text is None:
        raise InputError(f"{path} was not exported by keras-str: its metadata has no charset.")
    try:
        config = json.loads(text)
        is_detector = "kind" in config and config["kind"] == "detector"
        if config["format_version"] <= FORMAT_VERSION and not is_detector:
            return Reader.from_config(network, config)
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        raise InputError(f"The metadata of {path} is damaged: {error!r}") from error
    if is_detector:
        raise InputError(f"{path} is a detector, not a recogniser. Give it to scan as --detector.")
    raise InputError(f"{path} was exported by a newer keras-str. Upgrade to open it.")
