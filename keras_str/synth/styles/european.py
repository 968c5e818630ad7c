"""Signs in Europe's languages, and prices, temperatures and measures with their symbols."""

import random

import numpy as np

from keras_str.fonts.faces import Font
from keras_str.synth.style import Studio, Style
from keras_str.synth.styles import sign
from keras_str.synth.vocabulary import Vocabulary


def _text(words: Vocabulary, rng: random.Random) -> str:
    if rng.random() < 0.24:
        return words.slot(rng.choice(("money", "measure", "measure")), rng)
    return words.european(rng.choice((1, 1, 2)), rng)


def _draw(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    # Blur erases an accent long before it erases the letter.
    return sign.draw(text, font, studio._replace(damage=0.55 * studio.damage), rng)


STYLE = Style(_text, _draw)
