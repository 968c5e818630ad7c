"""Opens what `--server` names, as something that reads images."""

from typing import TYPE_CHECKING

from keras_str import startup
from keras_str.models.opening import open_reader as open_reader

if TYPE_CHECKING:
    from keras_str.serving.client import Client


def open_server(url: str) -> "Client":
    from keras_str.serving.client import Client

    if url.startswith("grpc"):  # TF Serving's protos import TensorFlow.
        startup.import_tensorflow()
    return Client(url)
