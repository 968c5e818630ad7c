import contextlib
import io
import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")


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
    from PIL import Image, ImageDraw, ImageFont

    font = ImageFont.load_default(32)

    def image(text, margin=6):
        picture = Image.new("RGB", (round(font.getlength(text)) + 2 * margin, 42), "white")
        ImageDraw.Draw(picture).text((margin, 32), text, "black", font, anchor="ls")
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
