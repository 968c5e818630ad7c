"""Runs an ONNX or LiteRT export as a `Reader`. TensorFlow is not imported."""

import dataclasses
import functools
import os
import threading
from collections.abc import Callable
from pathlib import Path

import numpy as np

from keras_str import extras, startup
from keras_str.errors import InputError
from keras_str.files import StrPath
from keras_str.reading.reader import Reader
from keras_str.serving import formats, metadata

_Opened = tuple[Callable[[np.ndarray], np.ndarray], str | None]

# Most ops of a recogniser this small are too brief to share out, so each core gets its own crops.
_SMALL_BYTES = 20_000_000
_MOST_CORES = 16


def open_exported(path: StrPath) -> Reader:
    """Opens a recogniser's `.onnx` or `.tflite` file."""
    path = Path(path)
    is_small = formats.of(path) == "onnx" and path.is_file() and path.stat().st_size < _SMALL_BYTES
    reader = metadata.restore(*open_network(path, 1 if is_small else None), path)
    return dataclasses.replace(reader, workers=_cores()) if is_small else reader


def open_network(path: Path, threads: int | None = None) -> _Opened:
    """The network in an exported file, and the description that it carries."""
    format = formats.of(path)
    if format not in _RUNTIMES:
        raise InputError(f"{path} is neither an .onnx nor a .tflite file.")
    extras.require(format, _RUNTIMES[format][0])
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    try:
        network = _Network(format, path.read_bytes(), threads or _cores())
    except Exception as error:  # ONNX Runtime's errors share no narrower class.
        raise InputError(f"Cannot open {path}: {' '.join(str(error).split())}") from error
    return network, network.description


class _Network:
    """An exported network. A runtime's threads belong to one process, so each starts its own."""

    def __init__(self, format: str, model: bytes, threads: int) -> None:
        self._arguments = format, model, threads
        self._start = functools.partial(_RUNTIMES[format][1], model, threads)
        run, self.description = self._start()
        # A child keeps its parent's runtime too: freeing it would wait for threads that are gone.
        self._by_process = {os.getpid(): run}

    def __call__(self, pixels: np.ndarray) -> np.ndarray:
        if os.getpid() not in self._by_process:
            self._by_process[os.getpid()] = self._start()[0]
        return self._by_process[os.getpid()](pixels)

    def __reduce__(self) -> tuple[type, tuple[str, bytes, int]]:
        return _Network, self._arguments


def _onnx(model: bytes, threads: int) -> _Opened:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    # Idle threads would go on spinning, and take the cores from a scanner's other network.
    options.add_session_config_entry("session.force_spinning_stop", "1")
    options.log_severity_level = 4  # Its errors are raised too.
    session = onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])
    description = session.get_modelmeta().custom_metadata_map.get(metadata.KEY)
    return lambda pixels: session.run(None, {"pixels": pixels})[0], description


def _litert(model: bytes, threads: int) -> _Opened:
    from ai_edge_litert import schema_py_generated as schema
    from ai_edge_litert.interpreter import Interpreter

    with startup.stderr_closed():  # LiteRT announces its delegate.
        interpreter = Interpreter(model_content=model, num_threads=threads)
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


def _cores() -> int:
    """OMP_NUM_THREADS, or else the cores that this process may use. Neither runtime heeds them."""
    if (wanted := os.environ.get("OMP_NUM_THREADS", "")).isdecimal() and int(wanted):
        return int(wanted)
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(allowed or 1, _MOST_CORES)


_RUNTIMES = {"onnx": ("onnxruntime", _onnx), "litert": ("ai_edge_litert", _litert)}
