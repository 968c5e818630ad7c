"""Opens whatever `--model` or `--server` names, as something that reads images."""

from typing import TYPE_CHECKING

from keras_str import startup
from keras_str.models.locating import locate
from keras_str.reading.reader import Reader
from keras_str.serving import formats
from keras_str.serving.runtimes import open_exported

if TYPE_CHECKING:
    from keras_str.serving.client import Client


def open_reader(model: str, checkpoint_charset: str | None = None) -> Reader:
    """A shipped model, run folder or model file. ONNX and LiteRT files need no TensorFlow."""
    path = locate(model)
    if formats.of(path) in formats.SUFFIXES and checkpoint_charset is None:
        with startup.stderr_closed():  # LiteRT announces its delegate.
            return open_exported(path)
    startup.import_tensorflow()
    from keras_str.models.loading import load

    return load(path, charset=checkpoint_charset).reader


def open_server(url: str) -> "Client":
    from keras_str.serving.client import Client

    if url.startswith("grpc"):  # TF Serving's protos import TensorFlow.
        startup.import_tensorflow()
    return Client(url)
