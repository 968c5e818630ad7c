"""Serial numbers, groups of digits and lone characters: texts that cannot be guessed."""

import random
import string

import numpy as np

from keras_str.fonts.faces import Font
from keras_str.synth.style import Studio, Style
from keras_str.synth.styles import document
from keras_str.synth.vocabulary import Vocabulary, choices

_GROUPS = choices("""
    ## ##|## ##|## ## ##|### ###|### ### ###|# #|# # #|^# ###|## ###|#### ####|^ ^#|^## ^#
    #### #### #### ####|~~## #### #### #### ##|{phone}|{phone}|###-##-####|^ ###### ######|########
    ~~-####-~~|{x}{x}{x}{x}-{x}{x}{x}{x}|S/N: ~~######|~~~######|~^~ ^~^|0x##~#|~ ~ ~|~~ ### ~
    {x}{x}{x}{x}{x}{x}|{x}{x}{x}{x}{x}{x}{x}{x}{x}{x}|###########|## ## ## ##
""")


def _repeats(rng: random.Random) -> str:
    pool = rng.choice((string.digits, string.digits, "0001", "0001", "0X*-.=1lAW8"))
    runs = (
        rng.choice(pool) * rng.choice((1, 1, 2, 3, 4, 5, 6, 8)) for _ in range(rng.randint(1, 4))
    )
    return "".join(runs)[:18]


def _passport_line(words: Vocabulary, rng: random.Random) -> str:
    """A machine-readable zone, or a part of one."""
    templates = ["P<~~~{NAME}<<{NAME}", "{NAME}<<{NAME}<{NAME}", "{NAME}<<{NAME}", "I<~~~########"]
    text = words.fill([*templates, "~#######<#~~~#######~#######"], rng)
    length = rng.choice((len(text) + rng.randint(1, 9),) * 4 + (30, 44))
    return text.ljust(length, "<")[:length] + words.fill(["", "", "", "#", "##"], rng)


def _text(words: Vocabulary, rng: random.Random) -> str:
    draw = rng.random()
    if draw < 0.35:
        return words.fill(_GROUPS, rng)
    if draw < 0.47:
        return _repeats(rng)
    if draw < 0.61:
        pool = "00OO11II" + rng.choice(
            ("0O1I5S8B2Z", "llo", string.ascii_uppercase + string.digits)
        )
        return "".join(rng.choices(pool, k=rng.randint(4, 10)))
    if draw < 0.65:
        return _passport_line(words, rng)
    if draw < 0.75:
        return rng.choice(string.punctuation + "€£¥°§©%&@#?+$")
    if draw < 0.83:
        return rng.choice((words.characters(1, rng), rng.choice(string.printable[:62])))
    if draw < 0.89:
        return "".join(rng.choices(string.printable[:94], k=rng.randint(2, 9)))
    return words.characters(rng.randint(3, 9), rng)


def _draw(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    return document.draw(text, font, studio._replace(damage=0.6 * studio.damage), rng)


STYLE = Style(_text, _draw, "code")
