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
    path = Path(filepath)
    formats.check(format, path, quantize)
    path, kind = versions.destination(path, format), versions.KINDS[format]
    samples = checking.samples(model.reader.charset.characters)
    if format == "saved_model":
        with files.atomic(path, kind) as staged:
            write_saved_model(model, staged, samples)
            checking.check(model, samples, open_saved_model(staged)(samples), in_graph=True)
        return path
    convert = converting.to_onnx_file if format == "onnx" else converting.to_litert
    with files.atomic(path, kind) as staged:
        staged.write_bytes(convert(model, quantize))
        checking.check(model, samples, list(open_exported(staged).stream(samples)), quantize)
    return path
