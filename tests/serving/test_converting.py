"""ONNX and LiteRT."""

import importlib.util
import json
import multiprocessing
import pickle
import subprocess
import sys

import keras
import numpy as np
import pytest
import tensorflow as tf

from keras_str import InputError
from keras_str.export.portable import portable
from keras_str.extras import install_hint
from keras_str.images.loading import load_image
from keras_str.serving import metadata
from keras_str.serving.formats import SUFFIXES
from keras_str.serving.runtimes import open_exported

_MODULES = {"onnx": "tf2onnx", "litert": "ai_edge_litert"}


@pytest.fixture(scope="module", params=SUFFIXES)
def format(request):
    if importlib.util.find_spec(_MODULES[request.param]) is None:
        pytest.skip(f"the extra {request.param} is not installed")
    return request.param


@pytest.fixture(scope="module")
def converted(cli, format, model_file, tmp_path_factory):
    path = tmp_path_factory.mktemp(format) / f"model{SUFFIXES[format]}"
    assert cli("export", f"--model={model_file}", f"--output={path}") == (0, f"{path}\n", "")
    return path


def test_it_reads_as_python_does(converted, model, crops, assert_same):
    reader = open_exported(converted)
    assert reader.get_config() == model.reader.get_config()
    for batch_size in (1, 7):
        assert_same(reader.stream([*crops, b""], batch_size), model.read([*crops, b""]))


def test_the_read_command_needs_no_tensorflow(converted, model, draw, tmp_path):
    draw("Harbour").save(image := tmp_path / "a.png")
    script = (
        "import sys; sys.modules.update(tensorflow=None, keras=None);"
        "from keras_str.cli.main import run; sys.exit(run())"
    )
    command = [sys.executable, "-c", script, "read", f"--model={converted}", image]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.split("\t")[1] == model.read(image).text


def test_files_that_cannot_be_opened(converted, tmp_path):
    whole, path = converted.read_bytes(), tmp_path / converted.name
    for content, message in [
        (b"", "Cannot open"),
        (whole[: len(whole) // 2], "Cannot open"),
        (whole.replace(b"keras_str", b"other_kit"), "not exported by keras-str"),
        (whole.replace(b'"format_version": 2', b'"format_version": 3'), "newer keras-str"),
        (whole.replace(b'"charset"', b'"CHARSET"'), "damaged"),
    ]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=message):
            open_exported(path)


def test_the_metadata_holds_the_charset(model):
    assert json.loads(metadata.describe(model.reader))["charset"] == "0123 abcé中文ж"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--output=m.onnx", "--format=onx"], "Did you mean 'onnx'"),
        (["--output=m.onnx", "--format=litert"], "ending in .tflite"),
        (["--output=m.onnx", "--format=saved_model"], "is a folder"),
        (["--output=m", "--quantize"], "can be quantised"),
        (["--output=m", "--model=nothing"], "no model 'nothing'"),
        ([], "--output is required"),
    ],
)
def test_mistakes(cli, flags, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = cli("export", *flags)
    assert result.status and message in result.err and result.err.count("\n") == 1
    assert not list(tmp_path.iterdir())


def test_a_missing_extra(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "tf2onnx", None)
    assert install_hint("onnx") in cli("export", f"--output={tmp_path}/m.onnx").err


def test_the_tps_grid_for_quantising_is_the_same_grid():
    from keras_str.layers.tps import TPS

    layer, points = TPS(scale=0.06), np.random.default_rng(0).random((2, 20, 2), np.float32)
    with portable(layer, quantize=True):
        grid = layer.grid(points, 8, 20)
    np.testing.assert_allclose(grid, layer.grid(points, 8, 20), atol=1e-5)


@pytest.mark.slow
def test_an_op_that_does_not_convert_is_named(format, slim, tmp_path):
    class Exotic(keras.layers.Layer):
        def call(self, images):
            return tf.math.digamma(images + 3)

    with pytest.raises(InputError, match=r"cannot be converted to \w+: it has no Digamma op"):
        model = slim("tiny", rectifier=Exotic(), context=None)
        model.export(tmp_path / f"m{SUFFIXES[format]}", format)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["trba", "abinet_sv"])
def test_tps_attention_and_transformers(format, name, slim, crops, tmp_path, assert_same):
    model = slim(name)
    model.export(path := tmp_path / f"m{SUFFIXES[format]}", format)
    assert_same(open_exported(path).stream(crops), model.read(crops))


@pytest.mark.slow
def test_quantising(format, crops, tmp_path):
    import keras_str

    keras.utils.set_random_seed(0)
    model = keras_str.build("TPS-VGG-BiLSTM-Attn", scale=0.4, depth=0.1, width=48)
    model.export(path := tmp_path / f"m{SUFFIXES[format]}", format, quantize=True)
    assert path.stat().st_size < 0.45 * 4 * model.count_params()
    pixels = np.stack([model.preprocessing(load_image(file)) for file in crops])
    network = open_exported(path).network
    scores = network(pixels)
    np.testing.assert_allclose(scores[:, 0], model.reader.network(pixels)[:, 0], atol=0.05)
    np.testing.assert_allclose(scores[:1, 0], network(pixels[:1])[:, 0], atol=1e-4)


@pytest.mark.slow
def test_the_spelling_table_survives_conversion_and_quantising(format, slim, crops, tmp_path):
    # The table is this model's only weight that is large enough for a quantiser to touch.
    model = slim("base", "lowercase", context=None, tps=True)
    pixels = np.stack([model.preprocessing(load_image(file)) for file in crops])
    visual, *_, final = np.moveaxis(model.reader.internals.every_decoder(pixels), 1, 0)
    assert np.abs(final - visual).max() > 0.5
    model.export(path := tmp_path / f"m{SUFFIXES[format]}", format, quantize=True)
    np.testing.assert_allclose(open_exported(path).network(pixels), final, atol=0.01)


@pytest.mark.slow
def test_the_default_model_converts_with_the_same_scores(format, crops, tmp_path):
    import keras_str

    model = keras_str.load()
    pixels = np.stack([model.preprocessing(load_image(file)) for file in crops])
    model.export(path := tmp_path / f"m{SUFFIXES[format]}", format)
    scores = open_exported(path).network(pixels)
    np.testing.assert_allclose(scores, model.reader.network(pixels), atol=0.01)


@pytest.mark.slow
def test_a_model_for_lines_takes_any_size(format, slim, crops, tmp_path, assert_same):
    model = slim("tiny_lines")
    model.export(path := tmp_path / f"m{SUFFIXES[format]}", format)
    assert_same(open_exported(path).stream(crops), model.read(crops))
    if format == "litert":  # A program that never resizes the input gets the usual size.
        from ai_edge_litert.interpreter import Interpreter

        interpreter = Interpreter(str(path))
        interpreter.allocate_tensors()
        interpreter.set_tensor(0, np.zeros((1, 32, 96, 1), np.uint8))
        interpreter.invoke()
        scores = interpreter.get_tensor(interpreter.get_output_details()[0]["index"])
        assert scores.shape == (1, 24, model.charset.num_classes)


def test_the_reader_can_be_pickled_and_works_in_a_forked_child(converted, draw):
    reader, crop = open_exported(converted), draw("120")
    expected = reader.using(beam_width=2).read(crop)
    assert pickle.loads(pickle.dumps(reader.using(beam_width=2))).read(crop) == expected
    context = multiprocessing.get_context("fork")
    answers = context.Queue()
    child = context.Process(target=lambda: answers.put(reader.read(crop, beam_width=2)))
    child.start()
    try:
        assert answers.get(timeout=120) == expected
    finally:
        child.kill()
        child.join()
