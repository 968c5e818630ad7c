"""The scanner as one SavedModel, against SciPy and against the scanner in Python."""

import collections
import json
from pathlib import Path

import numpy as np
import pytest
import tensorflow as tf
from PIL import Image, ImageDraw
from scipy import ndimage

import keras_str
from keras_str.export.graph.writing import in_natural_order
from keras_str.export.saved_model import open_saved_model
from keras_str.scanning import right_to_left
from keras_str.scanning.graph.ops import TENSORFLOW, components
from keras_str.scanning.ops import ops, using
from keras_str.scanning.served import MOST_WORDS, pages
from keras_str.serving.signature import TOO_MUCH_WORK
from keras_str.synth.scenes.composer import KINDS, SceneComposer
from keras_str.text.charset import Charset

SHOP = Path(__file__).parents[2] / "docs" / "images" / "shop.jpg"


@pytest.mark.parametrize("density", [0, 0.3, 0.6, 1])
def test_components_are_scipys(density):
    mask = np.random.default_rng(0).random((150, 200)) < density
    expected, count = ndimage.label(mask)
    labels, found = components(tf.constant(np.flatnonzero(mask), tf.int32), *mask.shape)
    assert found == count
    assert np.array_equal(labels.numpy() + 1, expected[mask])


def test_resized_pixels_are_opencvs():
    random = np.random.default_rng(0)
    for *shape, height, width in [
        (64, 90, 32, 45),
        (1, 1, 3, 2),
        *random.integers(1, 300, (20, 4)),
    ]:
        pixels = random.integers(0, 256, (*shape, 3), np.uint8)
        resized = TENSORFLOW["resized"](tf.constant(pixels), tf.constant([height, width], tf.int32))
        assert np.array_equal(resized, ops.resized(pixels, (height, width)))


def test_characters_are_counted_as_in_python():
    texts = ["", "--", "12.50", "Выход!", "a\ufffd", "出口"]
    for pattern, counts in [(".", [0, 2, 5, 6, 2, 2]), (r"\pL", [0, 0, 0, 5, 1, 2])]:
        assert ops.count(texts, pattern).tolist() == counts
        assert TENSORFLOW["count"](tf.constant(texts), pattern).numpy().tolist() == counts


def test_a_right_to_left_line_is_written_as_in_python():
    # The second line starts at the left, and the third has no Hebrew.
    read = ["שנת", ",Red", "Hat", ".1962", "in", "שנת", ".1962", "2)", "(1"]
    line, from_right = np.array([[0, 0, 0, 0, 1, 1, 1, 2, 2], [0, 2, 1, 3, -1, -1, -1, 7, 8]])
    starts = np.diff(line, prepend=-1) > 0
    written = ["שנת", "Red", "Hat,", "1962.", *read[4:]]
    python = right_to_left.as_written(
        ops.texts(read), starts, from_right, right_to_left.in_natural_order
    )
    assert python.tolist() == written
    charset = Charset("".join(set("".join(read))), reordered=True)
    with using(TENSORFLOW):
        tensors = tf.constant(read), tf.constant(starts), ops.whole(from_right)
        graph = right_to_left.as_written(*tensors, lambda texts: in_natural_order(texts, charset))
    assert [text.decode() for text in graph.numpy()] == written


def test_the_answer_of_an_export_without_unread_boxes_is_a_page():
    box = [[0, 0], [9, 0], [9, 4], [0, 4]]
    row = {"text": b"to go", "word_count": 2, "words": [b"to", b"go", b""], "lines": [0, 0, -1]}
    row |= {"confidences": [0.9, 0.8, 0], "boxes": [box] * 3, "error": b"", "warning": b""}
    (page,) = pages({name: [value] for name, value in row.items()})
    assert (page.text, page.unread, page.error, page.warning) == ("to go", (), None, None)


@pytest.fixture(scope="module")
def folder(cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved_models") / "scan"
    assert cli("export", "--scanner", f"--output={folder}") == (0, f"{folder / '1'}\n", "")
    return folder / "1"


@pytest.fixture(scope="module")
def scan(folder):
    return open_saved_model(folder, pages)


@pytest.mark.slow
def test_it_agrees_with_python(scan, draw, encode):
    composer = SceneComposer()
    images = [Image.fromarray(composer.scene(0, kind).pixels) for kind in KINDS]
    images += [draw("Harbour"), Image.open(SHOP).resize((2750, 1600)), images[2].resize((320, 320))]
    images += [draw("EXIT").resize((960, 500)), draw("42").resize((180, 112))]
    images += [Image.open(SHOP).rotate(180), Image.open(SHOP).transpose(Image.FLIP_LEFT_RIGHT)]
    files = [*map(encode, images), encode(Image.new("L", (3000, 40), 255))]
    shared = total = same_text = 0
    for ours, theirs in zip(keras_str.Scanner(keras=True).stream(files), scan(files), strict=True):
        first, second = (collections.Counter(w.text for w in p.words) for p in (ours, theirs))
        shared, total = (
            shared + (first & second).total(),
            total + max(first.total(), second.total()),
        )
        if ours.text == theirs.text:
            same_text += 1
            assert (len(ours.unread), ours.warning) == (len(theirs.unread), theirs.warning)
            for word, served in zip(ours.words, theirs.words, strict=True):
                assert np.allclose(word.box, served.box, atol=8)
    assert total > 300
    assert shared >= 0.98 * total
    assert same_text >= 6


@pytest.mark.slow
def test_it_reads_drop_capitals(scan, draw_paragraph, encode):
    rest = ["the boats came in and the nets were dry"] * 4
    images = [
        draw_paragraph(*start)
        for start in [("W", ["hen the tide turned", *rest]), ("A", ["year went by before", *rest])]
    ]
    firsts = [page.lines[0].text for page in scan([*map(encode, images)])]
    assert firsts == ["When the tide turned", "A year went by before"]


@pytest.mark.slow
def test_it_reads_lone_dashes(scan, encode):
    rows, image = (
        ["Sales 4,120 3,870", "Grants - -", "Total 4,395 4,820"],
        Image.new("L", (560, 280), 255),
    )
    for y, row in enumerate(rows):
        for x, cell in enumerate(row.split()):
            ImageDraw.Draw(image).text((20 + 170 * x, 20 + 33 * y), cell, 0, font_size=22)
    assert scan([encode(image)])[0].text.splitlines() == rows


@pytest.mark.slow
def test_the_cpp_loader_scans_and_flags_bad_files(folder, cpp_outputs):
    photo = SHOP.read_bytes()
    outputs = cpp_outputs(folder, [photo[:2000], photo, b"text", b""])
    assert outputs["error"] == ["broken image", "", "not an image", "empty file"]
    assert np.shape(outputs["boxes"]) == (4, MOST_WORDS, 4, 2)
    assert (
        outputs["text"][1]
        == pages(outputs)[1].text
        == keras_str.Scanner(keras=True).scan(SHOP).text
    )


@pytest.mark.slow
def test_the_work_of_a_request_is_bounded(scan, encode):
    large = encode(Image.new("L", (6000, 6000), 255))
    assert [page.error for page in scan([large] * 3)] == [None, None, TOO_MUCH_WORK]
    assert scan([]) == []
    with pytest.raises(tf.errors.InvalidArgumentError, match="at most 256 photos"):
        scan([b""] * 257)


@pytest.mark.slow
def test_scan_uses_a_server(cli, folder, scan, stand_in):
    (expected,), size = scan([SHOP.read_bytes()]), list(Image.open(SHOP).size)
    with stand_in.serve(stand_in.Repository({"scan": folder.parent})) as (rest, grpc):
        for url in (f"http://127.0.0.1:{rest}/v1/models/scan", f"grpc://127.0.0.1:{grpc}/scan"):
            result = cli("scan", f"--server={url}", "--format=jsonl", SHOP)
            assert json.loads(result.out) == {"path": str(SHOP), **expected.to_dict(), "size": size}
