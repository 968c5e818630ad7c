import numpy as np
import pytest
from PIL import Image

from keras_str.images.preprocessing import Preprocessing
from keras_str.reading.reader import Reader
from keras_str.text.charset import Charset

CHARACTERS = "012X-= "
SHADE = 30
FRAME = 4


@pytest.fixture(scope="session")
def bars():
    """Writes a text in a script that needs no training: a character is a bar of its own shade.

    The bars stand on the bottom edge, so a picture has one right way up.
    """

    def write(text, pitch=16, margin=0):
        pixels = np.zeros((32, pitch * len(text) + 2 * margin), np.uint8)
        for n, char in enumerate(text):
            left = margin + n * pitch + pitch // 8
            pixels[8:, left : left + 5 * pitch // 8] = SHADE * (CHARACTERS.index(char) + 1)
        return Image.fromarray(pixels)

    return write


@pytest.fixture(scope="session")
def bar_reader():
    """A reader whose CTC network reads `bars`: a frame is the shade that fills its two middles."""

    def network(pixels):
        assert pixels.shape[1:] == (32, 96, 1)
        shades = pixels[..., 0].reshape(len(pixels), 32, -1, FRAME) / SHADE
        bar = shades[:, 12:28, :, 1:3]
        classes = np.rint(bar.mean((1, 3))).astype(int)
        flat = abs(bar - classes[:, None, :, None]).max((1, 3)) < 0.04
        classes = np.where(flat & (classes <= len(CHARACTERS)), classes, 0)
        upright = shades[:, :4].max((1, 2, 3)) == 0
        sure = np.where(upright, 0.999, 0.7)[:, None, None]
        chosen = np.eye(len(CHARACTERS) + 1, dtype=bool)[classes]
        return np.log(np.where(chosen, sure, (1 - sure) / len(CHARACTERS)))

    return Reader(network, Preprocessing(32, 96), Charset(CHARACTERS), "ctc", sliding=True)
