"""Opens a recogniser or a detector of any form. TensorFlow is imported only if it is needed."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from keras_str import startup
from keras_str.detection.exported import open_exported_detector
from keras_str.errors import InputError
from keras_str.files import StrPath
from keras_str.models.detector_files import DEFAULT_DETECTOR, is_detector, locate_detector
from keras_str.models.locating import DEFAULT_MODEL, locate, shipped_names
from keras_str.reading.reader import Reader
from keras_str.serving import formats, runtimes


def open_exported(path: StrPath = DEFAULT_MODEL) -> Reader:
    """Opens a shipped model's 8-bit ONNX file, or an export of yours, without TensorFlow.

    ```python
    reader = keras_str.open_exported("base_en")
    print(reader.read("word.jpg").text)
    ```

    Args:
        path: A shipped model's name, or an `.onnx` or `.tflite` file that `export` wrote.

    Returns:
        A reader with a recogniser's `read` and `stream`. Its other members are internal. It can
        be pickled, and it works in a forked child, so it suits `multiprocessing`. A shipped one
        loads its Keras model for an option that ONNX cannot follow, such as `vote`.
    """
    if path not in shipped_names():
        return runtimes.open_exported(path)
    reader = runtimes.open_exported(locate(path).with_suffix(".onnx"))
    return dataclasses.replace(reader, in_keras=functools.partial(_shipped_in_keras, str(path)))


def open_reader(
    model: StrPath = DEFAULT_MODEL, *, keras: bool = False, charset: str | None = None
) -> Reader:
    """Opens a shipped model, a run folder or a model file.

    Args:
        model: A name or a path.
        keras: Run a shipped model in TensorFlow, and not as its 8-bit ONNX file.
        charset: The characters of a PyTorch checkpoint.
    """
    if is_detector(model):
        raise InputError(f"{model} is a detector, not a recogniser. Give it to scan as --detector.")
    path = locate(model)
    is_export = formats.of(path) in formats.SUFFIXES
    if charset is None and (is_export or (model in shipped_names() and not keras)):
        return open_exported(model)
    if startup.in_command:
        startup.import_tensorflow()
    from keras_str.models.loading import load

    return load(model, charset=charset).reader


def open_detector(
    detector: StrPath = DEFAULT_DETECTOR, *, keras: bool = False
) -> Callable[[np.ndarray], np.ndarray]:
    """Opens a detector as the function from one image's pixels to its maps. See `open_reader`."""
    path = locate_detector(detector)
    if detector == DEFAULT_DETECTOR and not keras:
        path = path.with_suffix(".onnx")
    if formats.of(path) in formats.SUFFIXES:
        return open_exported_detector(path)
    if startup.in_command:
        startup.import_tensorflow()
    from keras_str.models.detector import load_detector

    return load_detector(path).predict_maps


@functools.cache
def _shipped_in_keras(name: str) -> Reader:
    return open_reader(name, keras=True)
