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
from keras_str.models.locating import SCRIPT_MODELS, characters_for, choose, locate, shipped_names
from keras_str.reading.reader import Reader
from keras_str.serving import formats, runtimes


def open_exported(path: StrPath | None = None, *, language: str | None = None) -> Reader:
    """Opens a shipped model's 8-bit ONNX file, or an export of yours, without TensorFlow.

    ```python
    reader = keras_str.open_exported("base_en")
    print(reader.read("word.jpg").text)
    ```

    Args:
        path: A shipped model's name, or an `.onnx` or `.tflite` file that `export` wrote. By
            default it is the shipped model for `language`, or else "base_en".
        language: A language code, as in `load`.

    Returns:
        A reader with a recogniser's `read` and `stream`. Its other members are internal. It can
        be pickled, and it works in a forked child, so it suits `multiprocessing`. A shipped one
        loads its Keras model for an option that ONNX cannot follow, such as `vote`.
    """
    path = choose(path, language)
    is_shipped = path in shipped_names()
    reader = runtimes.open_exported(locate(path).with_suffix(".onnx") if is_shipped else path)
    characters = reader.charset.characters
    if language is not None and (kept := characters_for(language, path, characters)) != characters:
        reader = reader.narrowed(kept)
    in_keras = functools.partial(_shipped_in_keras, str(path), language) if is_shipped else None
    return dataclasses.replace(reader, in_keras=in_keras)


def open_reader(
    model: StrPath | None = None,
    *,
    language: str | None = None,
    keras: bool = False,
    charset: str | None = None,
) -> Reader:
    """Opens a shipped model, a run folder or a model file.

    Args:
        model: A name or a path. By default it is the shipped model for `language`.
        language: A language code. It narrows a shipped model for several scripts, as in `load`.
            Any other model prefers the language's common words.
        keras: Run a shipped model in TensorFlow, and not as its 8-bit ONNX file.
        charset: The characters of a PyTorch checkpoint.
    """
    model = choose(model, language)
    if is_detector(model):
        raise InputError(f"{model} is a detector, not a recogniser. Give it to scan as --detector.")
    path = locate(model)
    is_export = formats.of(path) in formats.SUFFIXES
    if charset is None and (is_export or (model in shipped_names() and not keras)):
        reader = open_exported(model, language=language)
    else:
        if startup.in_command:
            startup.import_tensorflow()
        from keras_str.models.loading import load

        reader = load(model, language=language, charset=charset).reader
    return reader if language is None or model in SCRIPT_MODELS else reader.using(language=language)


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
def _shipped_in_keras(name: str, language: str | None) -> Reader:
    return open_reader(name, language=language, keras=True)
