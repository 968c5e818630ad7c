"""Reads images through a TF Serving that holds an exported model."""

from collections.abc import Iterable, Iterator
from typing import Any

from keras_str.errors import InputError, SampleError
from keras_str.images.loading import ImageLike, portable_bytes
from keras_str.reading import requests
from keras_str.reading.result import Reading
from keras_str.serving.signature import readings
from keras_str.serving.transports import Server

# A batch of large files is sent in parts, which keeps it under the limits of servers and proxies.
_REQUEST_BYTES = 16 << 20


class Client:
    """A connection to one recogniser in TF Serving.

    ```python
    # Needs a running TF Serving.
    client = keras_str.Client("http://localhost:8501/v1/models/plates")
    ```

    Args:
        url: `http://HOST:PORT/v1/models/NAME` or `grpc://HOST:PORT/NAME`, or the same with TLS
            (`https`, `grpcs`). `/versions/NUMBER` or `/labels/LABEL` may follow.
        timeout: Seconds to wait for each answer. The server has a limit of its own for REST
            requests: 60 s in our Docker image, and otherwise 30 s by default.
    """

    def __init__(self, url: str, timeout: float = 60.0) -> None:
        if not timeout > 0:
            raise InputError(f"The timeout must be above 0, not {timeout}.")
        self._server = Server(url, timeout, readings, "a keras-str export of a recogniser")

    def read(self, images: Any, *, boxes: Iterable[Any] | None = None) -> Reading | list[Reading]:
        """Reads one crop or a list of them, like `Recognizer.read` but without decoding options.

        ```python
        # Needs a running TF Serving.
        print(client.read("word.jpg").text)
        ```

        Args:
            images: One image or a list of them: paths, files' bytes, Pillow images or arrays.
            boxes: Regions of one photo to read, each as (left, top, right, bottom) or as four (x,
                y) corners.

        Returns:
            A `Reading` for one image, or a list of them for several images or for `boxes`.

        Raises:
            InputError: A single image cannot be read, or the server cannot be reached, is too slow,
                or refuses a request.
        """
        return requests.answer(self.stream, images, boxes)

    def stream(self, images: Iterable[ImageLike], batch_size: int = 64) -> Iterator[Reading]:
        """Reads any number of crops, and holds only one batch in memory at a time.

        ```python
        # Needs a running TF Serving.
        texts = [reading.text for reading in client.stream(Path("crops").glob("*.jpg"))]
        ```

        Args:
            images: Paths, files' bytes, Pillow images or arrays.
            batch_size: The most images in one request.

        Yields:
            A reading for each image, in order. An image that cannot be read gets an `error`.

        Raises:
            InputError: The server cannot be reached, is too slow, or refuses a request.
        """
        requests.check_stream(images, batch_size)
        batch: list[bytes | Reading] = []
        size = 0
        for item in map(_file, images):
            batch.append(item)
            size += len(item) if isinstance(item, bytes) else 0
            if len(batch) == batch_size or size >= _REQUEST_BYTES:
                yield from self._send(batch)
                batch, size = [], 0
        yield from self._send(batch)

    def _send(self, batch: list[bytes | Reading]) -> list[Reading]:
        files = [item for item in batch if isinstance(item, bytes)]
        answers = iter(self._server.answer(files))
        return [next(answers) if isinstance(item, bytes) else item for item in batch]


def _file(image: ImageLike) -> bytes | Reading:
    """The bytes to send. What the server cannot decode, such as an array or TIFF, becomes a PNG."""
    try:
        return portable_bytes(image)
    except SampleError as error:
        return Reading("", 0.0, error=str(error))
