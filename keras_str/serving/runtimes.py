"""Runs an ONNX or LiteRT export as a `Reader`. TensorFlow is not imported."""

import os
import threading
from collections.abc import Callable
from pathlib import Path

import numpy as np

from keras_str import extras
from keras_str.errors import InputError
from keras_str.files import StrPath
from keras_str.reading.reader import Reader
from keras_str.serving import formats, metadata

_Opened = tuple[Callable[[np.ndarray], np.ndarray], str | None]


def open_exported(path: StrPath) -> Reader:
    """Opens an `.onnx` or `.tflite` file that `export` wrote, without importing TensorFlow.

    ```python
    reader = keras_str.open_exported("model.onnx")  # Written by Recognizer.export.
    print(reader.read("word.jpg").text)
    ```

    Args:
        path: The exported file.

    Returns:
        A reader with a recogniser's `read` and `stream`. Its other members are internal. It can
        be pickled, and it works in a forked child, so it suits `multiprocessing`.
    """
    return metadata.restore(*open_network(Path(path)), Path(path))


def open_network(path: Path) -> _Opened:
    """The network in an exported file, and the description that it carries."""
    format = formats.of(path)
    if format not in _RUNTIMES:
        raise InputError(f"{path} is neither an .onnx nor a .tflite file.")
    extras.require(format, _RUNTIMES[format][0])
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    try:
        network = _Network(format, path.read_bytes())
    except Exception as error:  # ONNX Runtime's errors share no narrower class.
        raise InputError(f"Cannot open {path}: {' '.join(str(error).split())}") from error
    return network, network.description


class _Network:
    """An exported network. A runtime's threads belong to one process, so each starts its own."""

    def __init__(self, format: str, model: bytes) -> None:
        self._format = format
        self._model = model
        run, self.description = _RUNTIMES[format][1](model)
        # A child keeps its parent's runtime too: freeing it would wait for threads that are gone.
        self._by_process = {os.getpid(): run}

    def __call__(self, pixels: np.ndarray) -> np.ndarray:
        if os.getpid() not in self._by_process:
            self._by_process[os.getpid()] = _RUNTIMES[self._format][1](self._model)[0]
        return self._by_process[os.getpid()](pixels)

    def __reduce__(self) -> tuple[type, tuple[str, bytes]]:
        return _Network, (self._format, self._model)


def _onnx(model: bytes) -> _Opened:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = _threads()
    # Idle threads would go on spinning, and take the cores from a scanner's other network.
    options.add_session_config_entry("session.force_spinning_stop", "1")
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
            if tuple(interpreter.get_input_details()[0]["shape"][1:]) != pixels.shape:
                interpreter.resize_tensor_input(source, [1, *pixels.shape], strict=True)
                interpreter.allocate_tensors()
            interpreter.set_tensor(source, pixels[None])
            interpreter.invoke()
            return interpreter.get_tensor(result)[0]

    root, description = schema.Model.GetRootAs(model), None
    for entry in map(root.Metadata, range(root.MetadataLength())):
        if entry.Name() == metadata.KEY.encode():
            description = root.Buffers(entry.Buffer()).DataAsNumpy().tobytes().decode()
    return lambda batch: np.stack([run(pixels) for pixels in batch]), description


def _threads() -> int:
    """OMP_NUM_THREADS, which neither runtime reads by itself. 0 lets the runtime choose."""
    wanted = os.environ.get("OMP_NUM_THREADS", "")
    return int(wanted) if wanted.isdecimal() else 0


_RUNTIMES = {"onnx": ("onnxruntime", _onnx), "litert": ("ai_edge_litert", _litert)}
