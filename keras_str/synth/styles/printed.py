"""Clean print: prose, codes that cannot be guessed, and the cells of tables."""

import random
import string

import numpy as np

from keras_str.fonts.faces import CAP_HEIGHT, Font
from keras_str.synth.capture import scan, usual_skew
from keras_str.synth.ornaments import add_borders
from keras_str.synth.style import Studio, Style
from keras_str.synth.texts import sentence
from keras_str.synth.typesetting import cut_out, embolden, set_line, usual_tracking, with_margins
from keras_str.synth.vocabulary import Recipe, characters, fill, several
from keras_str.synth.writing import Writing

_GROUPS = """
    ## ##|## ##|## ## ##|### ###|### ### ###|# #|# # #|^# ###|## ###|#### ####|^ ^#|^## ^#
    #### #### #### ####|~~## #### #### #### ##|{phone}|{phone}|###-##-####|^ ###### ######|########
    ~~-####-~~|{x}{x}{x}{x}-{x}{x}{x}{x}|S/N: ~~######|~~~######|~^~ ^~^|0x##~#|~ ~ ~|~~ ### ~
    {x}{x}{x}{x}{x}{x}|{x}{x}{x}{x}{x}{x}{x}{x}{x}{x}|###########|## ## ## ##
"""
_CELLS = """
    #|#|#|#|1|^#|^#|{number}|{number}|{number}|{number}|{amount}|{amount}|({amount})|-{amount}
    {money}|{money}|{quantity}|{measure}|{date}|{time}|{Word}|{Word}|{Word}|{word}|{WORD}|{name}
    {Word} {word}|~|~~-###|~^|N/A
"""


def _prose(words: Writing, rng: random.Random) -> str:
    count = rng.choices(range(1, 11), (46, 23, 13, 7, 4, 2.5, 1.5, 1, 0.7, 0.5))[0]
    draw = rng.random()
    if draw < 0.22:
        return words.european(rng, min(count, 5)) + rng.choice(("",) * 8 + (",", "."))
    return fill("{figure}", words, rng) if draw < 0.36 else sentence(count, words, rng)


def _repeats(words: Writing, rng: random.Random) -> str:
    pool = rng.choice((string.digits, string.digits, "0001", "0001", "0X*-.=1lAW8"))
    lengths = rng.choices((1, 1, 2, 3, 4, 5, 6, 8), k=rng.randint(1, 4))
    return "".join(rng.choice(pool) * length for length in lengths)[:18]


def _passport_line(words: Writing, rng: random.Random) -> str:
    """A machine-readable zone, or a part of one."""
    names = "P<~~~{NAME}<<{NAME}|{NAME}<<{NAME}<{NAME}|{NAME}<<{NAME}"
    text = fill(names + "|I<~~~########|~#######<#~~~#######~#######", words, rng)
    length = rng.choice((len(text) + rng.randint(1, 9),) * 4 + (30, 44))
    digits = rng.choice((0, 0, 0, 1, 2))
    return text.ljust(length, "<")[:length] + "".join(rng.choices(string.digits, k=digits))


def _look_alikes(words: Writing, rng: random.Random) -> str:
    others = rng.choice(("0O1I5S8B2Z", "llo", string.ascii_uppercase + string.digits))
    return "".join(rng.choices("00OO11II" + others, k=rng.randint(4, 10)))


_CODE: Recipe = [
    (35, _GROUPS),
    (14, _look_alikes),
    (12, _repeats),
    (11, several("{any}", range(3, 10), "")),
    (10, characters(string.punctuation + "€£¥°§©%&@#?+$")),
    (6, characters(string.printable[:94], 2, 9)),
    (4, characters(string.ascii_letters + string.digits)),
    (4, "{any}"),
    (4, _passport_line),
]


def draw(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    line = set_line(text, font, rng, tracking=usual_tracking(rng))
    ink = cut_out(line, rng, crowding=0.2).ink
    if font.stroke_width < 1.8 or (font.stroke_width < 4 and rng.random() < 0.15):
        ink = embolden(ink, 1, 1)
    stretch = rng.choice((1, rng.uniform(0.75, 1.1)))
    return scan(usual_skew(ink, 0.25, rng), text, studio, rng, stretch)


def _cell(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    line = set_line(text, font, rng, tracking=rng.choice((0, 0, rng.uniform(-0.5, 1.5))))
    padding = rng.uniform(8, 26)
    top = round(padding * rng.uniform(0.8, 1.2)) + max(CAP_HEIGHT - line.baseline, 0)
    bottom = round(padding * rng.uniform(0.8, 1.2)) + max(line.baseline - len(line.ink), 0)
    width = (top + len(line.ink) + bottom) * rng.uniform(1, rng.choice((4, 6, 9)))
    spare = max(width - line.ink.shape[1] - 30, 0)
    before = spare * rng.choice((0, 0.5, 1, rng.random()))
    margins = (round(before) + rng.randint(8, 22), top, round(spare - before) + 12, bottom)
    ink = with_margins(line, *margins).ink
    if rng.random() < 0.88:
        add_borders(ink, margins, rng)
    return scan(usual_skew(ink, 0.15, rng), text, studio._replace(damage=0.7), rng)


DOCUMENT = Style(_prose, draw, "print", shares_words=True)
CODE = Style(_CODE, draw, "code", damage=0.6)
TABLE = Style(_CELLS, _cell, "print")
