"""Finds the file behind a detector's name, without importing TensorFlow."""

import json
import zipfile
from pathlib import Path

from keras_str.errors import InputError
from keras_str.files import StrPath
from keras_str.models.locating import SHIPPED, locate

DEFAULT_DETECTOR = "detector_en"
ARCHITECTURE = "detector"  # What `--architecture` calls a new one.


def locate_detector(detector: StrPath) -> Path:
    """The file of the shipped detector's name, of a path, or of a run folder's best model."""
    if detector == DEFAULT_DETECTOR:
        return SHIPPED / "detectors" / f"{DEFAULT_DETECTOR}.keras"
    if not Path(detector).exists():
        raise InputError(
            f"There is no detector {str(detector)!r}. Give a .keras or .onnx file, a run folder, "
            f"or the shipped {DEFAULT_DETECTOR}."
        )
    return locate(Path(detector))


def is_detector(model: StrPath) -> bool:
    """Whether a name, a `.keras` file or a run folder stands for a detector."""
    if model == DEFAULT_DETECTOR:
        return True
    try:
        with zipfile.ZipFile(locate(model)) as archive:
            return json.loads(archive.read("config.json"))["class_name"] == "Detector"
    except (OSError, ValueError, KeyError, TypeError, zipfile.BadZipFile):
        return False  # Whoever opens it next says what is wrong with it.


def trains_detector(architecture: str | None, init_from: StrPath | None) -> bool:
    """Whether a job with these settings trains a detector and not a recogniser."""
    return architecture == ARCHITECTURE or bool(init_from and is_detector(init_from))
