"""TF Serving's Predict call, over REST and over gRPC."""

import base64
import re
import time
import urllib.parse
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import requests

from keras_str.errors import InputError, root_cause
from keras_str.serving.signature import INPUT, TOO_MUCH_WORK

_PORTS = {"http": 80, "https": 443, "grpc": 8500, "grpcs": 443}
_SERVER_TIMED_OUT = 504
_MODEL = r"(?P<name>[^/:]+)(/versions/(?P<version>\d{1,18})|/labels/(?P<label>[^/:]+))?"
# A server that batches shares one budget among several clients, so even a lone file can be put off.
PAUSES = (0.1, 0.4, 1.6)

Columns = Mapping[str, Iterable[Any]]


class Server:
    """One model in TF Serving.

    Args:
        url: As for `keras_str.Client`.
        timeout: Seconds to wait for each answer.
        parse: Makes an answer for each image from a column for each output.
        kind: What messages call the model that gives such outputs.
    """

    def __init__(
        self, url: str, timeout: float, parse: Callable[[Columns], list[Any]], kind: str
    ) -> None:
        self._url = url = url.rstrip("/").removesuffix(":predict")
        try:
            parts = urllib.parse.urlsplit(url)
            port, is_grpc = parts.port or _PORTS.get(parts.scheme), parts.scheme.startswith("grpc")
            # A gateway may put its own folders before those of the REST API.
            prefix = "(/v1/models)?" if is_grpc else ".*/v1/models"
            model = re.fullmatch(f"{prefix}/{_MODEL}", parts.path)
        except ValueError:
            model = None
        if not model or parts.scheme not in _PORTS or not parts.hostname or parts.query:
            without_password = re.sub(r"^(\w+://)?.*@", r"\1", url)
            raise InputError(
                f"{without_password!r} does not name a model on a server. "
                "Write http://HOST:8501/v1/models/NAME or grpc://HOST:8500/NAME."
            )
        host = f"[{parts.hostname}]" if ":" in parts.hostname else parts.hostname
        self._shown = f"{parts.scheme}://{host}:{port}"  # Without the password that a URL may hold.
        self._model, self._timeout = model.groupdict(), timeout
        self._parse, self._kind = parse, kind
        uses_tls = parts.scheme == "grpcs"
        self._stub: Any = _grpc_stub(f"{host}:{port}", uses_tls) if is_grpc else None
        self._session = requests.Session()

    def answer(self, files: Sequence[bytes]) -> list[Any]:
        """An answer for each file. One that is put off after the last pause keeps its error."""
        answers: dict[int, Any] = {}
        waiting, pauses = list(range(len(files))), iter(PAUSES)
        while waiting:
            given = self._predict([files[number] for number in waiting])
            if len(given) != len(waiting):
                raise self._error(f"gave {len(given)} answers for {len(waiting)} images.")
            answers.update(zip(waiting, given, strict=True))
            put_off = [number for number in waiting if answers[number].error == TOO_MUCH_WORK]
            if put_off == waiting:
                if (pause := next(pauses, None)) is None:
                    break
                time.sleep(pause)
            waiting = put_off
        return [answers[number] for number in range(len(files))]

    def _predict(self, files: list[bytes]) -> list[Any]:
        try:
            return self._parse(self._over_grpc(files) if self._stub else self._over_rest(files))
        except TimeoutError as error:
            raise self._error(f"did not answer within {self._timeout:g} s.") from error
        except ConnectionError as error:
            raise self._error(str(error)) from error
        except (LookupError, TypeError, ValueError) as error:
            question = f"Is {self._model['name']!r} {self._kind}?"
            raise self._error(f"gave an answer of another kind. {question}") from error

    def _over_rest(self, files: list[bytes]) -> Columns:
        body = {"instances": [{"b64": base64.b64encode(file).decode()} for file in files]}
        try:
            response = self._session.post(
                f"{self._url}:predict", json=body, timeout=self._timeout, allow_redirects=False
            )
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
            message = response.json()["error"] or response.reason
        except (LookupError, TypeError, ValueError):
            message = response.reason
        if response.status_code == _SERVER_TIMED_OUT:
            message = (
                f"{message}. The server ended the request at its own time limit, by default 30 s. "
                "Raise its --rest_api_timeout_in_ms, or send smaller batches."
            )
        raise ConnectionError(f"answered HTTP {response.status_code}: {message}")

    def _over_grpc(self, files: list[bytes]) -> Columns:
        import grpc
        import tensorflow as tf
        from tensorflow_serving.apis.predict_pb2 import PredictRequest

        name, version, label = self._model.values()
        number = {"value": int(version)} if version else None
        request = PredictRequest(
            model_spec={"name": name, "version": number, "version_label": label},
            inputs={INPUT: tf.make_tensor_proto(files, tf.string)},
        )
        try:
            outputs = self._stub.Predict(request, timeout=self._timeout).outputs
        except grpc.RpcError as error:
            if error.code() == grpc.StatusCode.DEADLINE_EXCEEDED:
                raise TimeoutError from error
            is_absent = error.code() == grpc.StatusCode.UNAVAILABLE
            status = "is not available" if is_absent else f"answered {error.code().name}"
            raise ConnectionError(f"{status}: {error.details()}") from error
        return {output: tf.make_ndarray(outputs[output]) for output in outputs}

    def _error(self, message: str) -> InputError:
        return InputError(" ".join([self._shown, *message.split()]))


def _grpc_stub(server: str, uses_tls: bool) -> Any:
    import grpc
    from tensorflow_serving.apis.prediction_service_pb2_grpc import PredictionServiceStub

    if uses_tls:
        return PredictionServiceStub(grpc.secure_channel(server, grpc.ssl_channel_credentials()))
    return PredictionServiceStub(grpc.insecure_channel(server))
