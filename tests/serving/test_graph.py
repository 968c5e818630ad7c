"""The graph's tall, wide and decoding rules against the Reader's, around a network of a few ops."""

import numpy as np
import pytest
import tensorflow as tf
from PIL import Image, ImageOps

from keras_str import Preprocessing
from keras_str.export.graph import budget
from keras_str.export.graph.reading import read_files
from keras_str.reading.calibration import Calibration
from keras_str.reading.reader import Reader
from keras_str.reading.result import CUT_SHORT, SEVERAL_LINES, UNKNOWN_SCRIPT
from keras_str.serving.signature import TOO_MUCH_WORK, readings
from keras_str.text.charset import Charset

pytestmark = pytest.mark.usefixtures("graph_resizing")

CHARSET, STEPS = Charset("a é中\ufffd"), 12
# The brightness at which each class is likeliest. The decimals keep two classes from tying.
LEVELS = {"": 125.3, "a": 60.1, " ": 95.7, "é": 150.2, "中": 190.9, "\ufffd": 235.4}
BLANK, SPACE = round(LEVELS[""]), round(LEVELS[" "])


def network(pixels):
    """A step's class follows the brightness of its columns."""
    steps = tf.shape(pixels)[2] // 2
    upper = tf.cast(pixels[:, :6], tf.float32)  # So that a crop upside down reads otherwise.
    brightness = tf.reduce_mean(tf.reshape(upper, [-1, 6, steps, 2]), [1, 3])
    levels = tf.constant(list(LEVELS.values()))
    softness = tf.linspace(35.0, 45.0, steps)[:, None]  # Or a crop's two turns would tie.
    return tf.nn.log_softmax(-(tf.abs(brightness[..., None] - levels) ** 1.5) / softness)


@pytest.fixture(scope="module")
def files(encode):
    random = np.random.default_rng(0)
    # Each side of the limits for a tall crop (1) and a wide one (5), and one with several windows.
    sizes = [(9, 9), (9, 10), (40, 8), (41, 8), (73, 8), *random.integers(4, 16, (20, 2))]
    sizes += [(length, 8) for length in random.integers(20, 160, 60)]
    sizes += [(8, length) for length in random.integers(9, 90, 40)]
    coarse = (random.integers(0, 256, (h // 3 + 1, w // 3 + 1), np.uint8) for w, h in sizes)
    images = [Image.fromarray(c).resize(tuple(s)) for c, s in zip(coarse, sizes, strict=True)]
    blanks = [Image.new("L", (30, 10), level) for level in (BLANK, SPACE)]
    with_margins = [ImageOps.expand(image, (90, 0), BLANK) for image in images[:20]]
    return [encode(image) for image in (*images, *blanks, *with_margins)]


def in_a_graph(reader):
    @tf.function(input_signature=[tf.TensorSpec([None], tf.string)], autograph=False)
    def graph(batch):
        return read_files(batch, network, reader)

    def read(batch):
        return readings({k: v.numpy() for k, v in graph(tf.constant(batch, tf.string)).items()})

    return read


def in_python(settings, alignment="ctc", **fields):
    calibration = Calibration(0.7, 0.4)
    return Reader(lambda x: network(x).numpy(), settings, CHARSET, alignment, calibration, **fields)


@pytest.fixture(scope="module")
def line_readers():
    reader = in_python(Preprocessing(8, 24, max_width=4096, max_height=12), second_looks=True)
    return reader, in_a_graph(reader)


@pytest.mark.slow
def test_the_graph_takes_the_same_second_looks(files, encode, assert_same, line_readers):
    reader, read = line_readers
    random = np.random.default_rng(1)
    coloured, stacked = [], []
    for width in random.integers(20, 90, 30):
        red = np.repeat(random.integers(0, 256, (1, width // 3)), 3, 1).repeat(10, 0)
        # Green makes up for red, by their weights in grey, so that the stripes differ in hue alone.
        coloured.append(np.dstack([red, 205 - red * 299 // 587, 40 + 0 * red]).astype(np.uint8))
        # Stripes that average to the blank's level, with a gap. Either line may hold a letter.
        lines = np.tile(np.uint8([BLANK - 5, BLANK - 5, BLANK + 5, BLANK + 5]), (30, width // 4))
        lines[12:18] = BLANK
        lines[20:, 4:12] += np.uint8(60 * (width % 3 > 0))
        lines[2:8, 8:16] += np.uint8(30 * (width % 2))
        stacked.append(lines)
    files = [*files, *(encode(Image.fromarray(pixels)) for pixels in (*coloured, *stacked))]
    expected = reader.read(files)
    one_look = in_python(reader.preprocessing).read(files)
    changed = [a.text != b.text for a, b in zip(expected, one_look, strict=True)]
    assert all(map(any, (changed[:-60], changed[-60:-30], changed[-30:])))
    assert any(reading.warning == SEVERAL_LINES for reading in expected)
    assert_same(read(files), expected)
    assert read([]) == []


def test_the_graph_checks_a_sure_but_faint_reading_in_colour(encode, assert_same, line_readers):
    reader, read = line_readers
    stripes = np.uint8([[95, 50, 20], [150, 22, 20]] * 2)  # Both colours have a grey level of 60.
    crop = Image.fromarray(stripes[None].repeat(6, 1).repeat(12, 0))
    files = [encode(crop), encode(crop.convert("L"))]
    expected = reader.read(files)
    assert [reading.text for reading in expected] == ["é中é中", "a"]
    assert_same(read(files), expected)


def test_a_batch_of_long_lines_is_cut_down_to_the_budget(files, encode, line_readers):
    reader, read = line_readers
    long, huge = encode(Image.new("L", (4000, 8))), encode(Image.new("1", (7000, 7000)))
    errors = [reading.error for reading in read([huge, *[long] * 126, files[0]])]
    words = 4000 / reader.preprocessing.width
    assert errors.count(None) == 1 + budget.BUDGET // words
    assert (errors[0], errors[1], errors[-2], errors[-1]) == (TOO_MUCH_WORK, None) * 2


@pytest.mark.parametrize(("alignment", "sliding"), [("ctc", True), ("sequence", False)])
def test_the_graph_reads_as_the_reader_does(files, encode, assert_same, alignment, sliding):
    reader = in_python(Preprocessing(8, 2 * STEPS), alignment, sliding=sliding)
    read = in_a_graph(reader)
    expected = reader.read(files)
    assert len({reading.text for reading in expected}) > 30
    warnings = {reading.warning for reading in expected}
    assert warnings == {None, UNKNOWN_SCRIPT} | (set() if sliding else {CUT_SHORT})
    assert_same(read(files), expected)
    assert read([]) == []
    assert [reading.error for reading in read([files[0][:50]])] == ["broken image"]
    for size in ((9000, 2), (2, 9000)):
        error = read([encode(Image.new("L", size))])[0].error
        assert error == ("image too long for one line" if sliding else None)
