"""The scanner as one SavedModel, against SciPy and against the scanner in Python."""

import collections
import json
from pathlib import Path

import numpy as np
import pytest
import tensorflow as tf
from PIL import Image
from scipy import ndimage

import keras_str
from keras_str.scanning.exporting import open_saved_scanner
from keras_str.scanning.graph import pages as graph_pages
from keras_str.scanning.graph.boxes import label_components
from keras_str.scanning.served import MOST_WORDS, pages
from keras_str.scanning.settings import count_characters
from keras_str.serving.signature import TOO_MUCH_WORK
from keras_str.synth.scenes.composer import KINDS, SceneComposer

SHOP = Path(__file__).parents[2] / "docs" / "images" / "shop.jpg"


@pytest.mark.parametrize("density", [0, 0.3, 0.6, 1])
def test_components_are_scipys(density):
    mask = np.random.default_rng(0).random((150, 200)) < density
    expected, count = ndimage.label(mask)
    labels, found = label_components(tf.constant(np.argwhere(mask), tf.int32), tf.shape(mask))
    assert found == count
    assert np.array_equal(labels.numpy() + 1, expected[mask])


def test_characters_are_counted_as_in_python():
    texts = ["", "--", "HHHH", "1.1", "12.50", "Выход!", "a"]
    assert list(map(count_characters, texts)) == [0, 0, 1, 1, 4, 5, 1]
    assert graph_pages.count_characters(tf.constant(texts)).numpy().tolist() == [
        0,
        0,
        1,
        1,
        4,
        5,
        1,
    ]


@pytest.fixture(scope="module")
def folder(cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved_models") / "scan"
    assert cli("export", "--scanner", f"--output={folder}") == (0, f"{folder / '1'}\n", "")
    return folder / "1"


@pytest.fixture(scope="module")
def scan(folder):
    return open_saved_scanner(folder)


@pytest.mark.slow
def test_it_agrees_with_python(scan, draw, encode):
    composer = SceneComposer()
    images = [Image.fromarray(composer.scene(0, kind).pixels) for kind in KINDS]
    images += [draw("Harbour"), Image.open(SHOP).resize((2750, 1600)), images[2].resize((320, 320))]
    images += [draw("EXIT").resize((960, 500)), draw("42").resize((180, 112))]
    files = [*map(encode, images), encode(Image.new("L", (3000, 40), 255))]
    shared = total = same_text = 0
    for ours, theirs in zip(keras_str.Scanner().stream(files), scan(files), strict=True):
        first, second = (collections.Counter(w.text for w in p.words) for p in (ours, theirs))
        shared, total = (
            shared + (first & second).total(),
            total + max(first.total(), second.total()),
        )
        if ours.text == theirs.text:
            same_text += 1
            for word, served in zip(ours.words, theirs.words, strict=True):
                assert np.allclose(word.box, served.box, atol=8)
    assert total > 300
    assert shared >= 0.98 * total
    assert same_text >= 6


@pytest.mark.slow
def test_the_cpp_loader_scans_and_flags_bad_files(folder, cpp_outputs):
    photo = SHOP.read_bytes()
    outputs = cpp_outputs(folder, [photo[:2000], photo, b"text", b""])
    assert outputs["error"] == ["broken image", "", "not an image", "empty file"]
    assert np.shape(outputs["boxes"]) == (4, MOST_WORDS, 4, 2)
    assert outputs["text"][1] == pages(outputs)[1].text == keras_str.Scanner().scan(SHOP).text


@pytest.mark.slow
def test_the_work_of_a_request_is_bounded(scan, encode):
    large = encode(Image.new("L", (6000, 6000), 255))
    assert [page.error for page in scan([large] * 3)] == [None, None, TOO_MUCH_WORK]
    assert scan([]) == []
    with pytest.raises(tf.errors.InvalidArgumentError, match="at most 256 photos"):
        scan([b""] * 257)


@pytest.mark.slow
def test_scan_uses_a_server(cli, folder, scan, stand_in):
    (expected,) = scan([SHOP.read_bytes()])
    with stand_in.serve(stand_in.Repository({"scan": folder.parent})) as (rest, grpc):
        for url in (f"http://127.0.0.1:{rest}/v1/models/scan", f"grpc://127.0.0.1:{grpc}/scan"):
            result = cli("scan", f"--server={url}", "--format=jsonl", SHOP)
            assert json.loads(result.out) == {"path": str(SHOP), **expected.to_dict()}
