"""Words and lines of printed pages."""

import random

import numpy as np

from keras_str.fonts.faces import Font
from keras_str.synth.capture import scan, usual_skew
from keras_str.synth.style import Studio, Style
from keras_str.synth.typesetting import cut_out, embolden, set_line, usual_margins, usual_tracking
from keras_str.synth.vocabulary import Vocabulary, choices
from keras_str.text.scripts import LATIN

_FIGURES = choices("number|number|money|money|measure|measure|quantity|date|time|year|web|phone")
_PUNCTUATED = ["{},"] * 9 + ["{}."] * 7 + ["{}:", "{}:", "{};", "{}?", "{}!", "({})", "({}", "{})"]
_PUNCTUATED += [
    '"{}"',
    '"{}',
    '{},"',
    "'{}'",
    "{}'s",
    "{}-",
    "[{}]",
    "{}*",
    "{}...",
    "{}).",
    "{} -",
]


def token(words: Vocabulary, rng: random.Random) -> str:
    """A word or a figure of running text, with any punctuation that clings to it."""
    draw = rng.random()
    if draw < 0.11:
        text = words.slot(rng.choice(_FIGURES), rng)
    elif draw < 0.2:
        text = words.fill(["{name}", "{Word}", "{Word}", "{Word}", "~~~", "I", "~."], rng)
    elif draw < 0.22:
        text = words.word(rng) + rng.choice(("-", "-", "/", " & ")) + words.word(rng)
    else:
        text = words.prose_word(rng)
    return rng.choice(_PUNCTUATED).format(text) if rng.random() < 0.17 else text


def sentence(count: int, words: Vocabulary, rng: random.Random) -> str:
    """`count` words, in the case of a sentence or of a heading."""
    text = " ".join(token(words, rng) for _ in range(count))
    draw = rng.random()
    if draw < 0.25 and (text.isascii() or words.writing.script is not LATIN):
        titled = " ".join(word[:1].upper() + word[1:] for word in text.split())
        return text.upper() if draw < 0.13 else titled
    return text[0].upper() + text[1:] if draw < 0.55 else text


def _text(words: Vocabulary, rng: random.Random) -> str:
    count = rng.choices(range(1, 11), (46, 23, 13, 7, 4, 2.5, 1.5, 1, 0.7, 0.5))[0]
    draw = rng.random()
    if draw < 0.22:
        return words.european(min(count, 5), rng) + rng.choice(("",) * 8 + (",", "."))
    if draw < 0.36:
        return words.slot(rng.choice(_FIGURES), rng)
    return sentence(count, words, rng)


def draw(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    line = set_line(text, font, rng, tracking=usual_tracking(rng))
    ink = cut_out(line, usual_margins(line, rng), rng, crowding=0.2).ink
    if font.stroke_width < 1.8 or (font.stroke_width < 4 and rng.random() < 0.15):
        ink = embolden(ink, 1, 1)
    stretch = rng.choice((1, rng.uniform(0.75, 1.1)))
    return scan(usual_skew(ink, 0.25, rng), text, studio, rng, stretch)


STYLE = Style(_text, draw, "print", shares_words=True)
