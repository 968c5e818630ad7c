import gc
import json

import keras
import numpy as np
import pytest
import tensorflow as tf
from PIL import Image
from tensorflow_serving.apis.prediction_log_pb2 import PredictionLog

from keras_str import InputError, Reading
from keras_str.export import checking, exporting, versions
from keras_str.export.graph.reading import read_files
from keras_str.export.portable import network, portable
from keras_str.export.saved_model import write_saved_model

pytestmark = pytest.mark.usefixtures("graph_resizing")


@pytest.fixture(scope="module")
def loaded(exported):
    return tf.saved_model.load(exported)


def op_names(function):
    graph = function.get_concrete_function().graph.as_graph_def()
    return " ".join(node.op for node in graph.node)


@pytest.mark.slow
def test_the_cpp_loader_reads_as_python_does(exported, model, crops, cpp_read, assert_same):
    expected = model.read(crops)
    assert len({reading.text for reading in expected}) > 3
    assert_same(cpp_read(exported, crops), expected)
    assert_same(cpp_read(exported, crops[3:4]), expected[3:4])


def test_bad_files_do_not_fail_the_batch(
    exported, model, crops, cpp_read, encode, draw, assert_same
):
    whole = [encode(draw("cut"), format) for format in ("JPEG", "PNG", "BMP", "GIF", "WEBP")]
    cut = [file[:end] for file in whole for end in (20, len(file) * 3 // 4)]
    huge = encode(Image.new("1", (9000, 9000)))
    first, *bad, last = cpp_read(exported, [crops[1], b"", b"words", huge, *cut, crops[2]])
    reasons = ["empty file", "not an image", "image too large", *["broken image"] * len(cut)]
    assert bad == [Reading("", 0.0, reason) for reason in reasons]
    assert_same([first, last], model.read(crops[1:3]))


def test_signatures_suit_batching(exported, meta_graph, ops):
    signatures = meta_graph(exported).signature_def

    def shapes(ports):
        return {name: [d.size for d in port.tensor_shape.dim] for name, port in ports.items()}

    assert shapes(signatures["serving_default"].inputs) == {"image_bytes": [-1]}
    assert shapes(signatures["pixels"].inputs) == {"pixels": [-1, 48, 64, 1]}
    for name in ("serving_default", "pixels"):
        outputs = shapes(signatures[name].outputs)
        assert outputs == {key: [-1] for key in ("text", "confidence", "error", "warning")}
    assert "DecodeJpeg" in ops(exported)
    assert not any("PyFunc" in op for op in ops(exported))


def test_the_pixels_signature(loaded, model, draw):
    pixels = np.stack([model.preprocessing(draw(word)) for word in ("Exit", "to", "Harbour")])
    texts = loaded.signatures["pixels"](pixels=pixels)["text"].numpy()
    assert [text.decode() for text in texts] == [reading.text for reading in model.read(pixels)]


def test_the_warm_up_requests_parse_and_run(exported, loaded):
    records = tf.data.TFRecordDataset(str(exported / "assets.extra/tf_serving_warmup_requests"))
    requests = [PredictionLog.FromString(record.numpy()).predict_log.request for record in records]
    assert {request.model_spec.signature_name for request in requests} == set(loaded.signatures)
    for request in requests:
        inputs = {name: tf.make_ndarray(proto) for name, proto in request.inputs.items()}
        outputs = loaded.signatures[request.model_spec.signature_name](**inputs)
        assert outputs["error"][0] == b""


def test_the_export_describes_itself(exported, model):
    described = json.loads((exported / "assets.extra/keras_str.json").read_text())
    assert (described["format_version"], described["charset"]) == (2, model.charset.characters)
    assert {path.name for path in exported.parent.iterdir()} == {"2", "9", "10", "notes"}


def test_versions(tmp_path, exported):
    assert versions.destination(tmp_path / "new") == tmp_path / "new/1"
    assert versions.destination(tmp_path / "new/7") == tmp_path / "new/7"
    with pytest.raises(InputError, match="already exists"):
        versions.destination(exported)
    (tmp_path / "saved_model.pb").touch()
    with pytest.raises(InputError, match="itself a SavedModel"):
        versions.destination(tmp_path)
    with pytest.raises(InputError, match="is a file"):
        versions.destination(tmp_path / "saved_model.pb")


def test_a_full_disk_gets_one_line_and_leaves_nothing(cli, model_file, tmp_path):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        result = cli("export", f"--model={model_file}", f"--output={tmp_path}/model")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (result.status, result.err) == (1, f"keras-str: File too large: {tmp_path}/model/1\n")
    assert not list(tmp_path.iterdir())


def test_a_wrong_export_is_never_seen(model, tmp_path, monkeypatch):
    seen = []

    def write(model, folder, samples):
        folder.mkdir()
        seen.extend(path.name for path in tmp_path.iterdir())

    def misread(files):
        return [Reading(r.text + "1", r.confidence, r.error) for r in model.read(files)]

    monkeypatch.setattr(exporting, "write_saved_model", write)
    monkeypatch.setattr(exporting, "open_saved_model", lambda folder: misread)
    with pytest.raises(InputError, match="failed its check"):
        model.export(tmp_path)
    assert seen and not any(name.isdigit() for name in seen)
    assert not list(tmp_path.iterdir())


def test_a_layer_that_calls_python_is_refused(slim, tmp_path):
    class InPython(keras.layers.Layer):
        def call(self, images):
            return tf.ensure_shape(tf.numpy_function(np.abs, [images], tf.float32), images.shape)

    with pytest.raises(InputError, match="calls Python"):
        slim("tiny", rectifier=InPython(), context=None).export(tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_model_from_a_gpu_host_exports_for_any_cpu(slim, tmp_path, monkeypatch, ops, meta_graph):
    keras.mixed_precision.set_global_policy("mixed_float16")
    try:
        model = slim("tiny")
    finally:
        keras.mixed_precision.set_global_policy("float32")
    monkeypatch.setattr("keras.src.backend.tensorflow.rnn._is_gpu_available", lambda: True)

    def collect_first(*arguments):  # The float32 copy must outlive a garbage collection.
        gc.collect()
        return read_files(*arguments)

    monkeypatch.setattr("keras_str.export.saved_model.read_files", collect_first)
    write_saved_model(model, tmp_path / "1", checking.samples(""))
    assert not any("Cudnn" in op for op in ops(tmp_path / "1"))
    functions = meta_graph(tmp_path / "1").graph_def.library.function
    types = {a.type for f in functions for node in f.node_def for a in node.attr.values()}
    assert tf.float32.as_datatype_enum in types and tf.float16.as_datatype_enum not in types
    # The model is left as it was, and shows what the export would otherwise have held.
    assert "Cudnn" in op_names(network(model))
    assert model.backbone.compute_dtype == "float16"


def test_a_users_recurrent_layer_is_reconfigured_in_a_copy(slim):
    class Context(keras.layers.Layer):
        def build(self, shape):
            self.gru = keras.layers.GRU(4, return_sequences=True)

        def call(self, features):
            return self.gru(tf.reshape(features, [-1, *features.shape[-2:]]))

    model = slim("tiny", context=Context())
    pixels = np.random.default_rng(0).integers(0, 255, (1, *model.preprocessing.shape))
    with portable(model, "litert") as traced:
        assert (traced.context.gru.unroll, traced.context.gru.use_cudnn) == (True, False)
        assert (model.context.gru.unroll, model.context.gru.use_cudnn) == (False, "auto")
        np.testing.assert_allclose(traced(pixels), model(pixels), atol=1e-4)


# The others only combine the stages of these.
DISTINCT = [
    "base",
    "base_lines",
    "r2am",
    "stn_basic_cnn",
    "gtc",
    "scatter",
    "cstr",
    "resbil",
    "srn",
    "abinet_sv",
]


@pytest.mark.slow
@pytest.mark.parametrize("name", DISTINCT)
def test_every_kind_of_stage(name, slim, crops, tmp_path, cpp_read, ops, assert_same):
    model = slim(name, **({"blocks": 2} if name == "scatter" else {}))
    write_saved_model(model, tmp_path / "1", crops)
    assert not any("PyFunc" in op for op in ops(tmp_path / "1"))
    assert_same(cpp_read(tmp_path / "1", crops), model.read(crops))
    stored = tf.train.list_variables(str(tmp_path / "1/variables/variables"))
    kept = sum(np.prod(shape) for key, shape in stored if key.startswith("weights"))
    if name == "gtc":
        assert kept == model.count_params() - model.head.guide.count_params()
    elif name == "scatter":
        assert kept < model.count_params() - model.head.blocks[0].decoder.count_params()
    else:
        assert 0 < kept <= model.count_params()
