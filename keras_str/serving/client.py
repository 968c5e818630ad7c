"""Reads images through a TF Serving that holds an exported model."""

from collections.abc import Iterable, Iterator
from typing import Any

from keras_str.data.images import ImageLike, portable_bytes
from keras_str.errors import InputError, SampleError
from keras_str.reading import requests
from keras_str.reading.result import Reading
from keras_str.serving.transports import Address, Grpc, Rest

# A batch of large files is sent in parts, which keeps it under the limits of servers and proxies.
_REQUEST_BYTES = 16 << 20


class Client:
    """A connection to one model on a server.

    ```python
    keras_str.Client("http://localhost:8501/v1/models/plates").read("car.jpg").text
    ```

    Args:
        url: `http://HOST:PORT/v1/models/NAME` or `grpc://HOST:PORT/NAME`, or the same with TLS
            (`https`, `grpcs`). `/versions/NUMBER` or `/labels/LABEL` may follow.
        timeout: Seconds to wait for each answer.
    """

    def __init__(self, url: str, timeout: float = 60.0) -> None:
        if not timeout > 0:
            raise InputError(f"The timeout must be above 0, not {timeout}.")
        self._address = Address.parse(url)
        transport = Grpc if self._address.scheme.startswith("grpc") else Rest
        self._predict = transport(self._address, timeout)

    def read(self, images: Any, *, boxes: Iterable[Any] | None = None) -> Reading | list[Reading]:
        """As `Recognizer.read`, but a server takes no decoding options."""
        return requests.answer(self.stream, images, boxes)

    def stream(self, images: Iterable[ImageLike], batch_size: int = 64) -> Iterator[Reading]:
        """A reading for each image, in order. One that cannot be read gets an `error`.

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
        readings = self._predict(files) if files else []
        if len(readings) != len(files):
            raise InputError(
                f"{self._address} gave {len(readings)} answers for {len(files)} images."
            )
        answers = iter(readings)
        return [next(answers) if isinstance(item, bytes) else item for item in batch]


def _file(image: ImageLike) -> bytes | Reading:
    """Also what the server cannot decode, such as an array or a TIFF, is sent as a PNG."""
    try:
        return portable_bytes(image)
    except SampleError as error:
        return Reading("", 0.0, error=str(error))
