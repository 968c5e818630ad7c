"""TF Serving's Predict call, over REST and over gRPC."""

import base64
import dataclasses
import functools
import re
import time
import urllib.parse
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import requests

from keras_str.errors import InputError, root_cause
from keras_str.serving.signature import INPUT, TOO_MUCH_WORK

_PORTS = {"http": 80, "https": 443, "grpc": 8500, "grpcs": 443}
_SERVER_TIMED_OUT = 504
_MODEL = r"(?P<name>[^/:]+)(/versions/(?P<version>\d{1,18})|/labels/(?P<label>[^/:]+))?"
# A server that batches shares one budget among several clients, so even a lone file can be put off.
PAUSES = (0.1, 0.4, 1.6)

Columns = Mapping[str, Iterable[Any]]
Predict = Callable[[list[bytes]], list[Any]]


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
    parse: Callable[[Columns], list[Any]]
    name: str
    source: str


def connect(address: Address, timeout: float, answers: Answers) -> Predict:
    """The function from files' bytes to their answers, over the address's protocol."""
    if address.scheme.startswith("grpc"):
        send = functools.partial(_over_grpc, _grpc_stub(address))
    else:
        send = functools.partial(_over_rest, requests.Session())
    return functools.partial(_predict, send, address, timeout, answers)


def answer_all(predict: Predict, files: Sequence[bytes], server: Address) -> list[Any]:
    """An answer for each file. One that is still put off after the last pause keeps its error."""
    answers: dict[int, Any] = {}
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


def _predict(
    send: Callable[..., Columns], address: Address, timeout: float, answers: Answers, files: list
) -> list[Any]:
    """Words the failures of either protocol."""
    try:
        columns = send(address, timeout, files)
        return answers.parse({name: columns[name] for name in (*answers.outputs, *columns)})
    except TimeoutError as error:
        raise InputError(f"{address} did not answer within {timeout:g} s.") from error
    except ConnectionError as error:
        raise InputError(" ".join(f"{address} {error}".split())) from error
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{address} did not answer with {answers.name}. Is {address.name!r} {answers.source}?"
        ) from error


def _over_rest(
    session: requests.Session, address: Address, timeout: float, files: list[bytes]
) -> Columns:
    body = {"instances": [{"b64": base64.b64encode(file).decode()} for file in files]}
    try:
        url = f"{address.url}:predict"
        response = session.post(url, json=body, timeout=timeout, allow_redirects=False)
    except requests.RequestException as error:
        cause = root_cause(error)
        if isinstance(error, requests.Timeout) or isinstance(cause, TimeoutError):
            raise TimeoutError from error
        reason = getattr(cause, "strerror", None) or cause
        raise ConnectionError(f"is not available: {reason}") from error
    if response.status_code == 200:
        rows = response.json()["predictions"]
        return {name: [row[name] for row in rows] for name in rows[0]}
    try:
        message = f"answered HTTP {response.status_code}: {response.json()['error']}"
    except (LookupError, TypeError, ValueError):
        message = f"answered HTTP {response.status_code}: {response.reason}"
    if response.status_code == _SERVER_TIMED_OUT:
        message += (
            ". The server ended the request at its own time limit, by default 30 s. Raise its "
            "--rest_api_timeout_in_ms, or send smaller batches."
        )
    raise ConnectionError(message)


def _grpc_stub(address: Address) -> Any:
    import grpc
    from tensorflow_serving.apis.prediction_service_pb2_grpc import PredictionServiceStub

    if address.scheme == "grpc":
        return PredictionServiceStub(grpc.insecure_channel(address.server))
    credentials = grpc.ssl_channel_credentials()
    return PredictionServiceStub(grpc.secure_channel(address.server, credentials))


def _over_grpc(stub: Any, address: Address, timeout: float, files: list[bytes]) -> Columns:
    import grpc
    import tensorflow as tf
    from tensorflow_serving.apis.predict_pb2 import PredictRequest

    version = {"value": int(address.version)} if address.version else None
    request = PredictRequest(
        model_spec={"name": address.name, "version": version, "version_label": address.label},
        inputs={INPUT: tf.make_tensor_proto(files, tf.string)},
    )
    try:
        outputs = stub.Predict(request, timeout=timeout).outputs
    except grpc.RpcError as error:
        if error.code() == grpc.StatusCode.DEADLINE_EXCEEDED:
            raise TimeoutError from error
        is_absent = error.code() == grpc.StatusCode.UNAVAILABLE
        status = "is not available" if is_absent else f"answered {error.code().name}"
        raise ConnectionError(f"{status}: {error.details()}") from error
    return {name: tf.make_ndarray(outputs[name]) for name in outputs}
