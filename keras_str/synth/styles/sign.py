"""Words on signs, shop fronts and products."""

import random

import numpy as np

from keras_str.fonts.faces import Font
from keras_str.synth.geometry import photograph
from keras_str.synth.layout import lay_out
from keras_str.synth.painting import paint
from keras_str.synth.style import Studio, Style


def draw(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    ink, letter_height, _ = photograph(lay_out(text, font, rng), studio.height, rng)
    return paint(ink, letter_height * studio.damage, studio.surfaces, rng)


STYLE = Style(None, draw)
