"""The clients, over loopback: against tensorflow_model_server if it is on PATH."""

import contextlib
import io
import json
import re
import shutil
import socket
import subprocess
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import trustme

from keras_str import InputError, Reading
from keras_str.serving import client
from keras_str.serving.client import Client
from keras_str.serving.signature import TOO_MUCH_WORK

ROOT = Path(__file__).parents[2]
BATCHING = ROOT / "saved_models/batching.config"


def urls(rest, grpc, tls=False):
    http, rpc = ("https", "grpcs") if tls else ("http", "grpc")
    return {"rest": f"{http}://127.0.0.1:{rest}/v1/models/", "grpc": f"{rpc}://127.0.0.1:{grpc}/"}


@contextlib.contextmanager
def unused_port():
    """Held but not listened on, so that nothing else can answer there."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


@contextlib.contextmanager
def model_server(folder):
    with unused_port() as rest, unused_port() as grpc:
        pass
    flags = [f"--rest_api_port={rest}", f"--port={grpc}", "--model_name=plates"]
    flags += [f"--model_base_path={folder}", "--enable_batching"]
    flags += [f"--batching_parameters_file={BATCHING}"]
    with subprocess.Popen(["tensorflow_model_server", *flags]) as server:
        try:
            for _ in range(600):  # It listens once the model is loaded and warm.
                assert server.poll() is None
                with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", rest)):
                    break
                time.sleep(0.2)
            yield rest, grpc
        finally:
            server.terminate()


@pytest.fixture(scope="module")
def servers(stand_in, exported):
    if shutil.which("tensorflow_model_server"):
        server = model_server(exported.parent)
    else:
        server = stand_in.serve(stand_in.Repository({"plates": exported.parent}))
    with server as ports:
        yield urls(*ports)


@pytest.fixture(params=["rest", "grpc"])
def protocol(request, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return request.param


@pytest.fixture
def scripted(stand_in, protocol):
    """A client of a server that answers `outputs(files)`, and the requests that it got."""
    with contextlib.ExitStack() as stack:

        def start(outputs, model="m", certificate=None, **options):
            requests = []

            def predict(name, version, label, signature, inputs):
                files = inputs if isinstance(inputs, list) else inputs["image_bytes"]
                requests.append((name, version, label, len(files)))
                return outputs(files)

            ports = stack.enter_context(stand_in.serve(predict, certificate))
            url = urls(*ports, tls=certificate is not None)[protocol] + model
            return Client(url, **options), requests

        yield start


def echo(files):
    nothing = np.array([b""] * len(files), object)
    sizes = np.array([str(len(file)).encode() for file in files], object)
    scores = np.ones(len(files), np.float32)
    return {"text": sizes, "confidence": scores, "error": nothing, "warning": nothing}


@pytest.mark.usefixtures("graph_resizing")
def test_it_reads_as_python_does(servers, protocol, model, crops, draw, encode, assert_same):
    others = [draw("Pillow"), np.asarray(draw("array")), encode(draw("tiff"), "TIFF")]
    refused = ["missing.png", b"", b"words"]
    images = [*crops[:3], *refused, *crops[3:], *others]
    for name in ("plates", "plates/versions/10"):
        assert_same(Client(servers[protocol] + name).stream(images, 4), model.read(images))


@pytest.mark.usefixtures("graph_resizing")
def test_it_reads_one_image_or_its_boxes(servers, protocol, model, draw, assert_same):
    client, image = Client(servers[protocol] + "plates"), draw("Harbour")
    assert_same([client.read(image)], [model.read(image)])
    boxes = [(0, 0, 60, 42), (900, 0, 990, 42), (50, 0, 120, 42)]
    assert_same(client.read(image, boxes=boxes), model.read(image, boxes=boxes))
    with pytest.raises(InputError, match=r"Cannot read missing\.png"):
        client.read("missing.png")


def test_the_read_command(cli, servers, protocol, model, draw, tmp_path):
    draw("Harbour").save(path := tmp_path / "a.png")
    result = cli("read", f"--server={servers[protocol]}plates", path)
    assert (result.status, result.out.split("\t")[:2]) == (0, [str(path), model.read(path).text])


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
@pytest.mark.usefixtures("graph_resizing")
def test_the_manuals_curl_command(servers, model, crops, tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (tmp_path / "sign.jpg").write_bytes(crops[3])
    manual = (ROOT / "docs/deployment.md").read_text(encoding="utf-8")
    command, url = re.search(r"\$ (printf .*?)(http\S+)", manual, re.DOTALL).groups()
    assert url.endswith("/v1/models/base_en:predict")
    command += f"{servers['rest']}plates:predict"
    done = subprocess.run(command, shell=True, cwd=tmp_path, capture_output=True, check=True)
    assert json.loads(done.stdout)["predictions"][0]["text"] == model.read(crops[3]).text


def test_the_servers_error_is_passed_on(servers, protocol, crops):
    with pytest.raises(
        InputError, match=r"answered (HTTP 404|NOT_FOUND): Servable not found.*pl8s"
    ):
        list(Client(servers[protocol] + "pl8s").stream(crops))


def test_batches(scripted, crops, monkeypatch):
    reader, requests = scripted(echo, "m/labels/stable")
    assert [r.text for r in reader.stream(crops, 3)] == [str(len(file)) for file in crops]
    assert requests == [("m", None, "stable", count) for count in (3, 3, 1)]
    requests.clear()
    monkeypatch.setattr(client, "_REQUEST_BYTES", 1)
    assert len(list(reader.stream([b"", *crops[:2], b""]))) == 4
    assert [count for *_, count in requests] == [1, 1]


@pytest.fixture(scope="module")
def authority():
    """One for all the tests, because gRPC reads the trusted certificates only once."""
    authority = trustme.CA()
    with authority.cert_pem.tempfile() as path, pytest.MonkeyPatch.context() as patch:
        patch.setenv("REQUESTS_CA_BUNDLE", path)
        patch.setenv("GRPC_DEFAULT_SSL_ROOTS_FILE_PATH", path)
        yield authority


def test_it_reads_over_tls(scripted, authority, crops):
    reader, _ = scripted(echo, certificate=authority.issue_cert("127.0.0.1"))
    assert reader.read(crops[0]).text == str(len(crops[0]))


def test_no_image_goes_to_a_server_with_the_wrong_certificate(scripted, authority, crops):
    for certificate in (authority.issue_cert("other.test"), trustme.CA().issue_cert("127.0.0.1")):
        reader, requests = scripted(echo, certificate=certificate)
        with pytest.raises(InputError, match=r"(?i)is not available: .*verif"):
            reader.read(crops[0])
        assert not requests


@pytest.mark.parametrize(("error", "shown"), [(b'"Timed out"', "Timed out"), (b"null", "Gateway")])
def test_the_servers_own_time_limit_is_named(monkeypatch, crops, error, shown):
    import requests

    response = requests.Response()
    response.status_code, response.reason = 504, "Gateway Timeout"
    response.raw = io.BytesIO(b'{"error": %b}' % error)
    monkeypatch.setattr(requests.Session, "post", lambda *_, **__: response)
    with pytest.raises(InputError, match=f"{shown}.*--rest_api_timeout_in_ms"):
        Client("http://127.0.0.1/v1/models/m").read(crops[0])


def test_a_server_that_hangs(scripted, crops):
    released = threading.Event()
    reader, _ = scripted(lambda files: released.wait(60) and echo(files), timeout=0.2)
    try:
        with pytest.raises(InputError, match=r"did not answer within 0\.2 s"):
            list(reader.stream(crops))
    finally:
        released.set()


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        (lambda files: {"scores": np.zeros(len(files))}, "a keras-str export"),
        (lambda files: echo(files[1:]), "6 answers for 7 images"),
    ],
)
def test_a_model_of_another_kind(scripted, crops, outputs, message):
    with pytest.raises(InputError, match=message):
        list(scripted(outputs)[0].stream(crops))


def test_no_server(protocol, crops):
    with unused_port() as port, pytest.raises(InputError, match=f":{port} is not available: .*"):
        list(Client(urls(port, port)[protocol] + "m").stream(crops))


@pytest.mark.parametrize(
    "url",
    [
        "localhost:8501",
        "http://localhost:8501",
        "http://localhost:port/v1/models/m",
        "ftp://localhost/v1/models/m",
        "grpc://localhost:8500",
        "grpc://localhost:8500/m/versions/new",
    ],
)
def test_a_url_without_a_model(url):
    with pytest.raises(InputError, match="does not name a model"):
        Client(url)


@pytest.mark.parametrize("start", ["http://me:secret@", "http://me:a/secret@", "me:secret@"])
def test_a_refused_url_is_shown_without_its_password(start):
    with pytest.raises(InputError, match=r"^'(http://)?localhost:8501/m' does not name"):
        Client(f"{start}localhost:8501/m")


def test_images_that_were_over_the_servers_budget_are_sent_again(encode, draw):
    files = [encode(draw(word)) for word in ("one", "two", "three", "four", "five")]
    sizes = []

    def two_at_a_time(batch):
        sizes.append(len(batch))
        put_off = [Reading("", 0.0, TOO_MUCH_WORK)] * len(batch[:-2])
        return put_off + [Reading(str(files.index(file)), 1.0) for file in batch[-2:]]

    client = Client("http://localhost:8501/v1/models/unused")
    client._server._predict = two_at_a_time
    assert [reading.text for reading in client.read(files)] == list("01234")
    assert sizes == [5, 3, 1]


@pytest.mark.parametrize(("busy", "error"), [(3, None), (4, TOO_MUCH_WORK)])
def test_a_lone_image_is_sent_again_a_few_times(encode, draw, monkeypatch, busy, error):
    monkeypatch.setattr("keras_str.serving.transports.PAUSES", (0, 0, 0))
    answers = iter([Reading("", 0.0, TOO_MUCH_WORK)] * busy + [Reading("one", 1.0)])
    client = Client("http://localhost:8501/v1/models/unused")
    client._server._predict = lambda _: [next(answers)]
    assert client.read([encode(draw("one"))])[0].error == error
