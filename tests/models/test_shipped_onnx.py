"""The 8-bit ONNX files that `read` and `scan` run, and the Keras files that they come from."""

import hashlib
import io
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from PIL import ImageOps

import keras_str
from keras_str.models.locating import SHIPPED, shipped_names
from keras_str.models.opening import open_detector, open_reader

KERAS_FILES = pytest.mark.parametrize(
    "path", sorted(SHIPPED.rglob("*.keras")), ids=lambda p: p.stem
)
WORDS = ["Market", "PHARMACY", "47.15", "restaurant"]
UNUSED = {"tensorflow", "keras", "matplotlib", "rich", "wordfreq", "onnx", "scipy", "requests"}


@KERAS_FILES
def test_the_onnx_file_was_made_from_the_keras_file(path):
    digest = hashlib.sha256(path.read_bytes()).hexdigest().encode()
    is_in_step = digest in path.with_suffix(".onnx").read_bytes()
    assert is_in_step, f"Run: python pipelines/ship_models.py {path.stem}"


@KERAS_FILES
def test_integer_products_cannot_overflow_without_8_bit_dot_products(path):
    """Such a processor adds two products of a byte and a weight in 16 bits."""
    onnx = pytest.importorskip("onnx")
    graph = onnx.load(path.with_suffix(".onnx")).graph
    products = ("QLinearConv", "DynamicQuantizeLSTM", "MatMulIntegerToFloat")
    used = {name for node in graph.node if node.op_type in products for name in node.input}
    arrays = [onnx.numpy_helper.to_array(t) for t in graph.initializer if t.name in used]
    largest = max(abs(array.astype(int)).max() for array in arrays if array.dtype == np.int8)
    assert 2 * 255 * largest < 2**15


@KERAS_FILES
def test_matrices_are_stored_in_half_precision_and_vectors_in_full(path):
    kinds = set()
    with h5py.File(io.BytesIO(zipfile.ZipFile(path).read("model.weights.h5"))) as weights:
        weights.visititems(
            lambda _, w: kinds.add((w.ndim > 1, w.dtype.name)) if hasattr(w, "ndim") else None
        )
    assert kinds == {(True, "float16"), (False, "float32")}


@pytest.mark.parametrize("name", shipped_names())
def test_a_crop_reads_the_same_alone_and_among_others(name, draw):
    reader = keras_str.open_exported(name)
    crops = [draw(word) for word in WORDS]
    together = reader.read([*crops, *(crop.point(lambda v: 255 - v // 2) for crop in crops)])
    assert [reading.text for reading in together] == WORDS * 2
    for crop, reading in zip(crops, together, strict=False):
        assert reader.read(crop).confidence == pytest.approx(reading.confidence, abs=1e-4)


def test_a_word_with_wide_margins_is_read_by_a_model_that_squeezes_it(draw):
    words = ["station", "12.50", "Market"]
    crops = [draw(word, margin) for word in words for margin in (120, 300)]
    readings = keras_str.open_exported("scatter_en").read(crops)
    assert [reading.text for reading in readings] == np.repeat(words, 2).tolist()


def test_a_character_that_fills_its_crop_is_read(draw_dejavu):
    characters = "EFHKMNRT2457"
    crops = [ImageOps.invert(draw_dejavu(char)) for char in characters]
    readings = keras_str.open_exported("base_en").read([c.crop(c.getbbox()) for c in crops])
    assert "".join(reading.text for reading in readings) == characters


def test_characters_are_seen_where_they_were_drawn(draw):
    text = "Fresh bread is served here every morning"
    crop = draw(text)
    reading = keras_str.open_exported("base_en").read(crop)
    assert reading.text == text
    edges = [draw(text[:end]).width - 6 for end in range(len(text) + 1)]  # 6 is the margin.
    seen = crop.width * np.mean(reading.character_spans, 1)
    assert abs(seen - np.convolve(edges, [0.5, 0.5], "valid")).max() < 14  # Under a letter's width.


@pytest.mark.parametrize("command", ["read", "scan"])
def test_a_command_imports_nothing_that_it_does_not_use(command, draw, tmp_path):
    draw("Market", margin=20).save(tmp_path / "word.png")
    script = (
        f"import sys; sys.modules.update(dict.fromkeys({UNUSED}));"
        "from keras_str.cli.main import run; sys.exit(run())"
    )
    arguments = [sys.executable, "-c", script, command, tmp_path / "word.png"]
    done = subprocess.run(arguments, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "Market" in done.stdout.split()


@pytest.mark.slow
def test_only_the_flag_or_a_path_gives_keras(cli, draw, tmp_path, monkeypatch):
    assert open_reader("tiny_en").internals is None
    assert open_reader(SHIPPED / "tiny_en.keras").internals is not None
    monkeypatch.setattr("keras_str.serving.runtimes.open_exported", None)
    draw("Market").save(tmp_path / "word.png")
    result = cli("read", "--model=tiny_en", "--keras", tmp_path / "word.png")
    assert result.out.split("\t")[1] == "Market"


@pytest.mark.slow
def test_what_onnx_cannot_do_goes_to_keras(draw):
    reader = pickle.loads(pickle.dumps(keras_str.open_exported("scatter_en")))
    assert [d.text for d in reader.read(draw("Market"), vote=True).decoders] == ["Market"] * 2
    assert reader.using(rotate=False).read(draw("1234"), pattern=r"\d{3}").text.isdigit()


@pytest.mark.slow
def test_both_forms_of_the_detector_find_the_same_words():
    from keras_str.detection import maps
    from keras_str.images.loading import load_image

    photo = load_image(Path(__file__).parents[2] / "docs/images/shop.jpg").resize((640, 480))
    small, full = (
        open_detector(keras=keras)(np.asarray(photo))[..., maps.CORE] > 0 for keras in (False, True)
    )
    assert (small & full).sum() > 0.9 * (small | full).sum() > 0
