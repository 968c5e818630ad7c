"""Stands in for tensorflow_model_server, which no package registry has.

It serves Predict for real SavedModels on the loopback interface: over gRPC behind TF Serving's
own protos, and over REST in the row format of its API document.
"""

import base64
import contextlib
import json
import re
import ssl
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import grpc
import tensorflow as tf
from tensorflow_serving.apis import predict_pb2, prediction_service_pb2_grpc

_ROUTE = re.compile(r"/v1/models/([^/:]+)(?:/versions/(\d+)|/labels/(\w+))?:predict")


class Refusal(Exception):
    def __init__(self, http_status, grpc_status, message):
        super().__init__(message)
        self.http_status, self.grpc_status = http_status, grpc_status


class Repository:
    """Answers from the newest version of each model, as TF Serving does by default."""

    def __init__(self, folders):
        self._newest = {}
        for name, folder in folders.items():
            version = max(int(path.name) for path in folder.iterdir() if path.name.isdigit())
            self._newest[name] = version, tf.saved_model.load(folder / str(version))

    def __call__(self, name, version, label, signature, inputs):
        newest, model = self._newest.get(name, (None, None))
        if model is None or label or version not in (None, newest):
            message = f"Servable not found for request: {name} {version or label or 'latest'}"
            raise Refusal(404, grpc.StatusCode.NOT_FOUND, message)
        try:
            function = model.signatures[signature or "serving_default"]
            specs = function.structured_input_signature[1]
            if isinstance(inputs, list):  # The row format lets a model's only input go unnamed.
                inputs = dict.fromkeys(specs, inputs)
            outputs = function(**{k: tf.constant(v, specs[k].dtype) for k, v in inputs.items()})
        except (KeyError, TypeError, tf.errors.OpError) as error:
            raise Refusal(400, grpc.StatusCode.INVALID_ARGUMENT, repr(error)) from error
        return {name: tensor.numpy() for name, tensor in outputs.items()}


@contextlib.contextmanager
def serve(predict, certificate=None):
    """Yields the REST port and the gRPC port. `predict` is called as a `Repository` is.

    With a trustme `certificate`, both ports use TLS, as a gateway in front of the server would.
    """

    class Rest(BaseHTTPRequestHandler):
        def do_POST(self):
            request = json.loads(
                self.rfile.read(int(self.headers["Content-Length"])),
                object_hook=lambda o: base64.b64decode(o["b64"]) if "b64" in o else o,
            )
            name, version, label = _ROUTE.fullmatch(self.path).groups()
            signature, instances = request.get("signature_name"), request["instances"]
            try:
                outputs = predict(name, version and int(version), label, signature, instances)
                rows = zip(*(column.tolist() for column in outputs.values()), strict=True)
                predictions = [dict(zip(outputs, row, strict=True)) for row in rows]
                status, answer = 200, {"predictions": predictions}
            except Refusal as refusal:
                status, answer = refusal.http_status, {"error": str(refusal)}
            body = json.dumps(answer, default=bytes.decode, ensure_ascii=False).encode()
            with contextlib.suppress(ConnectionError):  # The client has stopped waiting.
                self.send_response(status)
                self.send_header("Content-Type", "application/json")
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)

        def log_message(self, *_):
            pass

    class Grpc(prediction_service_pb2_grpc.PredictionServiceServicer):
        def Predict(self, request, context):
            spec = request.model_spec
            version = spec.version.value if spec.HasField("version") else None
            inputs = {name: tf.make_ndarray(proto) for name, proto in request.inputs.items()}
            try:
                outputs = predict(
                    spec.name, version, spec.version_label or None, spec.signature_name, inputs
                )
            except Refusal as refusal:
                context.abort(refusal.grpc_status, str(refusal))
            protos = {name: tf.make_tensor_proto(array) for name, array in outputs.items()}
            return predict_pb2.PredictResponse(outputs=protos)

    rest = ThreadingHTTPServer(("127.0.0.1", 0), Rest)
    rpc = grpc.server(ThreadPoolExecutor(2), options=[("grpc.max_receive_message_length", -1)])
    prediction_service_pb2_grpc.add_PredictionServiceServicer_to_server(Grpc(), rpc)
    if certificate is None:
        port = rpc.add_insecure_port("127.0.0.1:0")
    else:
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        certificate.configure_cert(tls)
        rest.socket = tls.wrap_socket(rest.socket, server_side=True)
        pair = certificate.private_key_pem.bytes(), certificate.cert_chain_pems[0].bytes()
        port = rpc.add_secure_port("127.0.0.1:0", grpc.ssl_server_credentials([pair]))
    threading.Thread(target=rest.serve_forever, args=[0.05], daemon=True).start()
    rpc.start()
    try:
        yield rest.server_port, port
    finally:
        rpc.stop(None)
        rest.shutdown()
        rest.server_close()
