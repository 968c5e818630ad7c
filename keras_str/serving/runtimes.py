"""Runs an ONNX or LiteRT export as a `Reader`. TensorFlow is not imported."""

import os
import threading
from collections.abc import Callable
from pathlib import Path

import numpy as np

from keras_str.errors import InputError
from keras_str.files import StrPath
from keras_str.reading.reader import Reader
from keras_str.serving import formats, metadata

_Opened = tuple[Callable[[np.ndarray], np.ndarray], str | None]


def open_exported(path: StrPath) -> Reader:
    """Opens an `.onnx` or `.tflite` file that `export` wrote, without importing TensorFlow.

    The result has a recogniser's `read` and `stream`. Its other members are internal.

    ```python
    keras_str.open_exported("plates.onnx").read("car.jpg").text
    ```
    """
    path = Path(path)
    format = formats.of(path)
    if format not in _RUNTIMES:
        raise InputError(f"{path} is neither an .onnx nor a .tflite file.")
    module, start = _RUNTIMES[format]
    formats.require(format, module)
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    try:
        network, description = start(path.read_bytes())
    except Exception as error:  # ONNX Runtime's errors share no narrower class.
        raise InputError(f"Cannot open {path}: {' '.join(str(error).split())}") from error
    return metadata.restore(network, description, path)


def _onnx(model: bytes) -> _Opened:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = _threads()
    options.log_severity_level = 4  # Its errors are raised too.
    session = onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])
    description = session.get_modelmeta().custom_metadata_map.get(metadata.KEY)
    return lambda pixels: session.run(None, {"pixels": pixels})[0], description


def _litert(model: bytes) -> _Opened:
    from ai_edge_litert import schema_py_generated as schema
    from ai_edge_litert.interpreter import Interpreter

    interpreter = Interpreter(model_content=model, num_threads=_threads() or None)
    interpreter.allocate_tensors()
    source = interpreter.get_input_details()[0]["index"]
    result = interpreter.get_output_details()[0]["index"]
    lock = threading.Lock()  # An interpreter holds one input at a time.

    def run(pixels: np.ndarray) -> np.ndarray:
        with lock:
            interpreter.set_tensor(source, pixels[None])
            interpreter.invoke()
            return interpreter.get_tensor(result)[0]

    root, description = schema.Model.GetRootAs(model), None
    for entry in map(root.Metadata, range(root.MetadataLength())):
        if entry.Name() == metadata.KEY.encode():
            description = root.Buffers(entry.Buffer()).DataAsNumpy().tobytes().decode()
    return lambda batch: np.stack([run(pixels) for pixels in batch]), description


def _threads() -> int:
    """Neither runtime heeds the usual variable by itself. 0 leaves the choice to them."""
    wanted = os.environ.get("OMP_NUM_THREADS", "")
    return int(wanted) if wanted.isdecimal() else 0


_RUNTIMES = {"onnx": ("onnxruntime", _onnx), "litert": ("ai_edge_litert", _litert)}
