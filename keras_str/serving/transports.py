"""TF Serving's Predict call, over REST and over gRPC."""

import base64
import dataclasses
import re
import time
import urllib.parse
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

import requests

from keras_str.errors import InputError, root_cause
from keras_str.serving.signature import INPUT, TOO_MUCH_WORK

_PORTS = {"http": 80, "https": 443, "grpc": 8500, "grpcs": 443}
_SERVER_TIMED_OUT = 504
_MODEL = r"(?P<name>[^/:]+)(/versions/(?P<version>\d{1,18})|/labels/(?P<label>[^/:]+))?"
# A server that batches shares one budget among several clients, so even a lone file can be put off.
PAUSES = (0.1, 0.4, 1.6)


@dataclasses.dataclass(frozen=True)
class Address:
    """A model on a server. `url` is that of its REST resource."""

    scheme: str
    server: str
    url: str
    name: str
    version: str | None
    label: str | None

    @classmethod
    def parse(cls, url: str) -> "Address":
        url = url.rstrip("/").removesuffix(":predict")
        try:
            parts = urllib.parse.urlsplit(url)
            port = parts.port or _PORTS.get(parts.scheme)
            # A gateway may put its own folders before those of the REST API.
            prefix = "(/v1/models)?" if parts.scheme.startswith("grpc") else ".*/v1/models"
            model = re.fullmatch(f"{prefix}/{_MODEL}", parts.path)
        except ValueError:
            model = None
        if not model or parts.scheme not in _PORTS or not parts.hostname or parts.query:
            raise InputError(
                f"{url!r} does not name a model on a server. "
                "Write http://HOST:8501/v1/models/NAME or grpc://HOST:8500/NAME."
            )
        host = f"[{parts.hostname}]" if ":" in parts.hostname else parts.hostname
        return cls(parts.scheme, f"{host}:{port}", url, **model.groupdict())

    def __str__(self) -> str:
        """Without the password that a URL may hold."""
        return f"{self.scheme}://{self.server}"


class Answers(NamedTuple):
    """What a kind of model answers with.

    Attributes:
        outputs: The names of the outputs that it must have.
        parse: Makes an answer for each image from a column for each output.
        name: What messages call the answers, such as "readings".
        source: What messages call the model that gives them.
    """

    outputs: Sequence[str]
    parse: Callable[[Mapping[str, Iterable[Any]]], list[Any]]
    name: str
    source: str


def connect(address: Address, timeout: float, answers: Answers) -> "Rest | Grpc":
    """The function from files' bytes to their answers, over the address's protocol."""
    return (Grpc if address.scheme.startswith("grpc") else Rest)(address, timeout, answers)


class Rest:
    def __init__(self, address: Address, timeout: float, answers: Answers) -> None:
        self._address, self._timeout, self._answers = address, timeout, answers
        self._session = requests.Session()

    def __call__(self, files: list[bytes]) -> list[Any]:
        instances = [{"b64": base64.b64encode(file).decode()} for file in files]
        try:
            response = self._session.post(
                f"{self._address.url}:predict",
                json={"instances": instances},
                timeout=self._timeout,
                allow_redirects=False,
            )
        except requests.RequestException as error:
            cause = root_cause(error)
            if isinstance(error, requests.Timeout) or isinstance(cause, TimeoutError):
                raise _too_slow(self._address, self._timeout) from error
            raise _unreachable(self._address, getattr(cause, "strerror", None) or cause) from error
        try:
            body = response.json()
        except ValueError:
            body = None
        if response.status_code != 200:
            message = body.get("error") if isinstance(body, dict) else None
            if response.status_code == _SERVER_TIMED_OUT:
                message = (
                    f"{message or response.reason}. The server ended the request at its own time "
                    "limit, by default 30 s. Raise its --rest_api_timeout_in_ms, or send smaller "
                    "batches."
                )
            raise _refused(
                self._address, f"HTTP {response.status_code}", message or response.reason
            )
        try:
            rows = body["predictions"]
            names = {*self._answers.outputs, *(rows[0] if rows else ())}
            return self._answers.parse({name: [row[name] for row in rows] for name in names})
        except (KeyError, TypeError, ValueError) as error:
            raise _foreign(self._address, self._answers) from error


class Grpc:
    def __init__(self, address: Address, timeout: float, answers: Answers) -> None:
        import grpc
        from tensorflow_serving.apis.prediction_service_pb2_grpc import PredictionServiceStub

        self._address, self._timeout, self._answers = address, timeout, answers
        if address.scheme == "grpcs":
            channel = grpc.secure_channel(address.server, grpc.ssl_channel_credentials())
        else:
            channel = grpc.insecure_channel(address.server)
        self._stub = PredictionServiceStub(channel)

    def __call__(self, files: list[bytes]) -> list[Any]:
        import grpc
        import tensorflow as tf
        from tensorflow_serving.apis.predict_pb2 import PredictRequest

        address, request = self._address, PredictRequest()
        request.model_spec.name = address.name
        if address.version:
            request.model_spec.version.value = int(address.version)
        elif address.label:
            request.model_spec.version_label = address.label
        request.inputs[INPUT].CopyFrom(tf.make_tensor_proto(files, tf.string))
        try:
            outputs = self._stub.Predict(request, timeout=self._timeout).outputs
        except grpc.RpcError as error:
            if error.code() == grpc.StatusCode.DEADLINE_EXCEEDED:
                raise _too_slow(address, self._timeout) from error
            if error.code() == grpc.StatusCode.UNAVAILABLE:
                raise _unreachable(address, error.details()) from error
            raise _refused(address, error.code().name, error.details()) from error
        if not all(name in outputs for name in self._answers.outputs):
            raise _foreign(address, self._answers)
        return self._answers.parse({name: tf.make_ndarray(outputs[name]) for name in outputs})


def _too_slow(address: Address, timeout: float) -> InputError:
    return InputError(f"{address} did not answer within {timeout:g} s.")


def _unreachable(address: Address, reason: object) -> InputError:
    return InputError(f"{address} is not available: {_one_line(reason)}")


def _refused(address: Address, status: str, message: object) -> InputError:
    return InputError(f"{address} answered {status}: {_one_line(message)}")


def _foreign(address: Address, answers: Answers) -> InputError:
    return InputError(
        f"{address} did not answer with {answers.name}. Is {address.name!r} {answers.source}?"
    )


def _one_line(message: object) -> str:
    return " ".join(str(message).split())


class _HasError(Protocol):
    @property
    def error(self) -> str | None: ...


Answer = TypeVar("Answer", bound=_HasError)


def answer_all(
    predict: Callable[[list[bytes]], Sequence[Answer]], files: Sequence[bytes], server: object
) -> list[Answer]:
    """An answer for each file. One that is still put off after the last pause keeps its error."""
    answers: dict[int, Answer] = {}
    waiting, pauses = list(range(len(files))), iter(PAUSES)
    while waiting:
        given = predict([files[number] for number in waiting])
        if len(given) != len(waiting):
            raise InputError(f"{server} gave {len(given)} answers for {len(waiting)} images.")
        answers.update(zip(waiting, given, strict=True))
        put_off = [number for number in waiting if answers[number].error == TOO_MUCH_WORK]
        if put_off == waiting:
            if (pause := next(pauses, None)) is None:
                break
            time.sleep(pause)
        waiting = put_off
    return [answers[number] for number in range(len(files))]
