"""Small text in screenshots and web graphics."""

import random

import cv2
import numpy as np

from keras_str.fonts.faces import CAP_HEIGHT, Font
from keras_str.synth import capture
from keras_str.synth.painting import random_colour
from keras_str.synth.style import Studio, Style
from keras_str.synth.styles.document import sentence
from keras_str.synth.typesetting import cut_out, set_line, usual_margins, usual_tracking
from keras_str.synth.vocabulary import Vocabulary, choices

_WIDGETS = choices("""
    {time}|{time}|{time}|^#%|^#%|v^.#.#|^.#.^#|v^.^#|^#.# MB|^## KB|^.# GB|{date}|{money}|{money}
    {number}|{number}|{measure}|{web}|{web}|{Word}|{Word}|{Word}|{Word}...|{Word} {Word}
    {Word} (^#)|{Word}:|{Word} >|Ctrl+~|{word}.txt|{word}.png|/{word}/{word}|^##.^##.#.^#|^/^#|^.#k
    {word}{Word}|{word}()|{WORD}|{WORD}|{WORD}|{WORD}!|{Word}!|{name}|{NAME}|^ min
    ^##x^##|{Word} {word}
""")


def _text(words: Vocabulary, rng: random.Random) -> str:
    draw = rng.random()
    if draw < 0.55:
        return words.fill(_WIDGETS, rng)
    if draw < 0.62:
        return words.european(1, rng)
    return sentence(rng.choice((1, 1, 1, 1, 1, 2, 2, 3)), words, rng)


def _hinted(text: str, font: Font, size: float, rng: random.Random) -> np.ndarray:
    line = set_line(text, font, rng, cap_height=round(size), tracking=rng.choice((0, 0, 0, 0.4)))
    left, top, right, bottom = usual_margins(line, rng)
    margins = (left + rng.randint(0, 2), top + rng.randint(0, 2), right + 1, bottom + 1)
    return cut_out(line, margins, rng, crowding=0.1).ink


def _draw(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    if rng.random() < 0.5:
        ground, colour = capture.paper_and_ink(rng, inverted=0.3)
    else:
        contrast = rng.uniform(70, 220)
        dark = rng.uniform(0, 255 - contrast)
        ground, colour = (random_colour(at, rng) for at in rng.sample((dark, dark + contrast), 2))
    # Only the style's own kind of font is hinted, since each size of each font takes a cache.
    if rng.random() < 0.5 and 2.5 < font.stroke_width < 7 and font.plainness > 0.8:
        size = capture.letter_size(5.3, 11, text, studio, rng)
        image = capture.tint(_hinted(text, font, size, rng), ground, colour)
    else:
        line = set_line(text, font, rng, tracking=usual_tracking(rng))
        ink = cut_out(line, usual_margins(line, rng), rng, crowding=0.2).ink
        size = capture.letter_size(6.5 if font.stroke_width > 3 else 9, 24, text, studio, rng)
        stretch = rng.choice((1, rng.uniform(0.75, 1.15)))
        if rng.random() < 0.25:  # Sub-pixel antialiasing samples each colour at its own place.
            thirds = cv2.blur(capture.resample(ink, size / CAP_HEIGHT, 3 * stretch, studio), (3, 1))
            wide = capture.tint(thirds[:, : thirds.shape[1] // 3 * 3], ground, colour)
            image = np.dstack([wide[:, channel::3, channel] for channel in range(3)])
        else:
            ink = capture.resample(ink, size / CAP_HEIGHT, stretch, studio)
            image = capture.tint(ink, ground, colour)
    if rng.random() < 0.15:
        image = capture.light_unevenly(image, 0.7, rng)
    if rng.random() < 0.08:  # Enlarged without smoothing.
        image = cv2.resize(image, None, fx=2, fy=2, interpolation=cv2.INTER_NEAREST)
    return capture.finish(image, 0.04 * size, 0, studio, rng)


_STYLE = Style(_text, _draw, "screen", shares_words=True)
# Web graphics use any font.
STYLES = (_STYLE, _STYLE, _STYLE, _STYLE._replace(font_kind=None))
