"""Writes a model for deployment, checks it, and only then puts it in place."""

from pathlib import Path

import keras

from keras_str import files
from keras_str.export import checking, converting, versions
from keras_str.export.saved_model import open_saved_model, write_saved_model
from keras_str.files import StrPath
from keras_str.serving import formats
from keras_str.serving.runtimes import open_exported


@checking.without_tf32()
def export(
    model: keras.Model, filepath: StrPath, format: str = "saved_model", *, quantize: bool = False
) -> Path:
    """Does the work of `Recognizer.export`."""
    formats.check(format, Path(filepath), quantize)
    path = versions.destination(Path(filepath), format)
    samples = checking.samples(model.reader.charset.characters)
    with files.atomic(path, versions.KINDS[format]) as staged:
        if format == "saved_model":
            write_saved_model(model, staged, samples)
            readings = open_saved_model(staged)(samples)
        else:
            convert = converting.to_onnx_file if format == "onnx" else converting.to_litert
            staged.write_bytes(convert(model, quantize))
            readings = list(open_exported(staged).stream(samples))
        checking.check(model, samples, readings, quantize, in_graph=format == "saved_model")
    return path
