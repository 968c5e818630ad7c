"""The forms that a model is exported in, and what each needs. TensorFlow is not imported."""

from pathlib import Path

from keras_str import extras
from keras_str.errors import InputError, check_choice

SUFFIXES = {"onnx": ".onnx", "litert": ".tflite"}
_CONVERTERS = {"onnx": ("onnx", "onnxruntime", "tf2onnx"), "litert": ("ai_edge_litert",)}


def of(path: Path) -> str:
    """The format that a path's suffix stands for."""
    return next((name for name in SUFFIXES if SUFFIXES[name] == path.suffix.lower()), "saved_model")


def check(format: str, path: Path, quantize: bool) -> None:
    """Refuses an export that cannot succeed, before the work begins."""
    check_choice("format", format, ("saved_model", *SUFFIXES))
    if format == "saved_model":
        if of(path) != format:
            raise InputError(f"A SavedModel is a folder. For {path}, choose the format {of(path)}.")
        if quantize:
            raise InputError("Only the formats onnx and litert can be quantised.")
        return
    if of(path) != format:
        raise InputError(f"The format {format} needs a name ending in {SUFFIXES[format]}: {path}.")
    if path.is_dir():
        raise InputError(f"{path} is a folder, but the format {format} is one file.")
    extras.require(format, *_CONVERTERS[format])
