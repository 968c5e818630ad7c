"""Opens a `.keras` file that holds a recogniser or a detector."""

import contextlib
import warnings
import zipfile
from pathlib import Path
from typing import Any

import keras

from keras_str.errors import InputError, root_cause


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
