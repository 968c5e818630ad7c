"""Words on signs, shop fronts and products, and the hard ones of street photos."""

import random
import string

import cv2
import numpy as np

from keras_str.fonts.faces import Font
from keras_str.synth.capture import finish, letter_size, resample
from keras_str.synth.geometry import photograph
from keras_str.synth.layout import lay_out
from keras_str.synth.painting import paint
from keras_str.synth.style import Studio, Style
from keras_str.synth.texts import sign_text
from keras_str.synth.vocabulary import Recipe, characters
from keras_str.synth.writing import recase

_STREET: Recipe = [
    (63, "{cased}"),
    (20, lambda words, rng: recase(words.rare_word(rng), rng)),
    (12, "{WORD} {WORD}|{Word} {Word}"),  # A detector often puts close words in one box.
    (5, "^#|^##|^#%|{year}|~^"),
]
_EUROPEAN: Recipe = [
    (76, lambda words, rng: words.european(rng, rng.choice((1, 1, 2)))),
    (24, "{money}|{measure}|{measure}"),
]
# Alone, the other small letters differ from their capitals only in size.
_CHARACTERS = 3 * string.digits + 2 * string.ascii_uppercase + "abdefghimnqrt&@#$%?€£"


def _draw(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    ink, letter_height, _ = photograph(lay_out(text, font, rng), studio.height, rng)
    return paint(ink, letter_height * studio.damage, studio.surfaces, rng)


def _curved(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    ink, letter_height, _ = photograph(lay_out(text, font, rng), studio.height, rng, curved=1)
    return paint(ink, letter_height, studio.surfaces, rng)


def _blurred_contrast(image: np.ndarray, ink: np.ndarray) -> float:
    """The contrast between letters and background after a blur, in grey levels."""
    grey = cv2.blur(cv2.cvtColor(image, cv2.COLOR_RGB2GRAY), (3, 3))
    # Painting can change the width by a column or two.
    letters = cv2.threshold(cv2.resize(ink, grey.shape[::-1]), 127, 255, cv2.THRESH_BINARY)[1]
    return abs(cv2.mean(grey, letters)[0] - cv2.mean(grey, cv2.bitwise_not(letters))[0])


def _distant(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    """Small, blurred, and seen from the side."""
    shot = photograph(lay_out(text, font, rng), 32, rng, curved=0.02, oblique=0.7)
    for _ in range(4):
        # A small letter height keeps the painter's own blur slight, since ours comes after it.
        image = paint(shot.ink, min(shot.letter_height, 8), studio.surfaces, rng)
        if (contrast := _blurred_contrast(image, shot.ink)) > 22:
            break
    # Small letters and thin strokes are lost sooner than capitals are.
    least = 8 + 2 * (not text.isupper()) + 2 * (font.stroke_width < 3)
    # Narrow letters are lost sooner too.
    least = max(least, 5.5 * len(text) * shot.letter_height / image.shape[1])
    size = min(letter_size(least, 21, text, studio, rng), shot.letter_height)
    image = resample(image, size / shot.letter_height, rng.uniform(0.7, 1.05), studio)
    if rng.random() < 0.3:  # A camera's sharpening leaves halos.
        image = cv2.addWeighted(image, 1.8, cv2.blur(image, (3, 3)), -0.8, 0)
    if rng.random() < 0.45 and contrast > 45:
        image = cv2.convertScaleAbs(image, alpha=rng.uniform(0.5, 0.9), beta=rng.uniform(0, 25))
    return finish(image, size * (0.1 if font.stroke_width > 3 else 0.07), 2.5, studio, rng)


SIGN = Style(sign_text, _draw, shares_words=True)
STREET = (Style(_STREET, _distant), Style(_STREET, _distant, "screen"), Style(_STREET, _curved))
# Blur erases an accent long before it erases the letter.
EUROPEAN = Style(_EUROPEAN, _draw, damage=0.55)
CHARACTER = Style(characters(_CHARACTERS), _draw)
