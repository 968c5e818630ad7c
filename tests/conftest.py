import contextlib
import gc
import io
import itertools
import os
import random
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
import shortcuts
from hypothesis import settings
from PIL import Image, ImageDraw, ImageFont

from keras_str.data.batches import Loader
from keras_str.images.preprocessing import Preprocessing
from keras_str.sources.formats.lmdb_set import write_lmdb
from keras_str.sources.source import Skipped
from keras_str.startup import keep_freed_memory
from keras_str.text.charset import Charset
from keras_str.text.looseness import parse_loose
from keras_str.text.targets import Targets

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
keep_freed_memory()  # As the commands do. It speeds up the tests that run large models.
if hasattr(os, "SCHED_BATCH"):
    # A tf.data autotuner misses its signal to stop if it wakes ahead of the thread that sent it,
    # and then blocks that thread for up to a minute. Keras's own datasets have one. This policy,
    # which child processes inherit, makes it less likely that a waking thread gets ahead.
    with contextlib.suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")

slow_tests_done = itertools.count(1)


@pytest.hookimpl(tryfirst=True)
def pytest_fixture_setup(fixturedef):
    """Keras seeds its initialisers from `random`, so this fixes the weights of a fixture's model.

    The seed is the fixture's name, so that two fixtures do not get the same weights.
    """
    random.seed(fixturedef.argname)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_call(item):
    random.seed(item.name)


@pytest.fixture(autouse=True)
def free_dead_models(request):
    """Models are freed only by the cycle collector, which Python runs rarely on so large a heap.

    Left to pile up, they take over ten gigabytes in each process. A collection takes a second, so
    it follows only every fourth slow test.
    """
    yield
    if request.node.get_closest_marker("slow") and next(slow_tests_done) % 4 == 0:
        gc.collect()


def pytest_collection_finish():
    gc.freeze()  # The imported modules live to the end, and need not be searched each time.
    if "tensorflow" in sys.modules:
        shortcuts.trace_without_stacks()


@pytest.fixture
def unoptimised_graphs():
    shortcuts.optimise_graphs(False)
    yield
    shortcuts.optimise_graphs(True)


@pytest.fixture(scope="session")
def real_data():
    """The folder of real data sets, which a user's clone does not have."""
    if "KERAS_STR_DATA" not in os.environ:
        pytest.skip("KERAS_STR_DATA does not name the real data")
    return Path(os.environ["KERAS_STR_DATA"])


class Result(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(scope="session")
def cli():
    """Runs `keras-str ARGUMENTS` in this process, which saves importing TensorFlow again."""
    from keras_str.cli.main import run

    def call(*arguments):
        out, err = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            status = run([str(argument) for argument in arguments])
        return Result(status, out.getvalue(), err.getvalue())

    return call


@pytest.fixture(scope="session")
def precision():
    """`with precision(POLICY):` makes layers under that dtype policy."""
    import keras

    @contextlib.contextmanager
    def under(policy):
        keras.config.set_dtype_policy(policy)
        try:
            yield
        finally:
            keras.config.set_dtype_policy("float32")

    return under


@pytest.fixture(scope="session")
def draw():
    """Plain black text on white, in Pillow's built-in font."""
    font = ImageFont.load_default(32)

    def image(text, margin=6):
        picture = Image.new("RGB", (round(font.getlength(text)) + 2 * margin, 42), "white")
        ImageDraw.Draw(picture).text((margin, 32), text, "black", font, anchor="ls")
        return picture

    return image


@pytest.fixture(scope="session")
def draw_dejavu():
    """One or more lines in DejaVu Sans, which has the accents and signs that `draw` lacks."""
    import matplotlib

    font = ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSans.ttf"), 28)

    def image(text, ink="black", ground="white"):
        lines = text.split("\n")
        size = round(max(map(font.getlength, lines))) + 16, 36 * len(lines) + 6
        picture = Image.new("RGB", size, ground)
        ImageDraw.Draw(picture).text((8, 3), text, ink, font, spacing=10)
        return picture

    return image


@pytest.fixture(scope="session")
def digits(tmp_path_factory, draw):
    """A label file of 120 clean numbers."""
    folder = tmp_path_factory.mktemp("digits")
    labels = [str(number * 7919 % 1000) for number in range(1, 121)]
    for number, label in enumerate(labels):
        draw(label).save(folder / f"{number}.png")
    lines = (f"{number}.png\t{label}\n" for number, label in enumerate(labels))
    (folder / "labels.tsv").write_text("".join(lines))
    return folder / "labels.tsv"


@pytest.fixture(scope="session")
def draw_paragraph():
    """Lines in DejaVu Serif, beside an initial that is `depth` lines high."""
    import matplotlib

    serif = Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSerif.ttf")

    def image(initial, lines, depth=3):
        picture = Image.new("L", (800, 500), 255)
        pen, large = ImageDraw.Draw(picture), ImageFont.truetype(serif, 38 * depth - 16)
        pen.text((60, 72 + 28 * depth), initial, 0, large, anchor="ls")
        for row, line in enumerate(lines):
            left = 66 + large.getlength(initial) if row < depth else 60
            pen.text((left, 100 + 28 * row), line, 0, ImageFont.truetype(serif, 22), anchor="ls")
        return picture

    return image


@pytest.fixture(scope="session")
def encode():
    def file_bytes(image, format="PNG", **options):
        file = io.BytesIO()
        image.save(file, format, **options)
        return file.getvalue()

    return file_bytes


@pytest.fixture(scope="session")
def numbered(encode):
    """Samples whose label is a number, and whose grey level is that number's last byte."""
    images = [encode(Image.new("L", (12, 8), level)) for level in range(256)]
    return lambda numbers: [(images[number % 256], str(number)) for number in numbers]


@pytest.fixture
def lmdb_of(tmp_path):
    def write(samples, name="set"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        write_lmdb(tmp_path / name, samples)
        return tmp_path / name

    return write


@pytest.fixture(scope="session")
def digit_loader():
    def loader(strict=False, loose=()):
        targets = Targets(Charset("digits"), 5)
        return Loader(Preprocessing(8, 8), targets, Skipped(strict), parse_loose(loose, loose))

    return loader


@pytest.fixture(scope="session")
def numbers_in():
    """The numbers that a batch of `digit_loader`'s labels spells."""
    return lambda labels: [int(Charset("digits").decode(abs(row))) for row in labels]
