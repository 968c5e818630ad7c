"""Cells of tables, with their borders and their empty space."""

import random

import numpy as np

from keras_str.fonts.faces import CAP_HEIGHT, Font
from keras_str.synth.capture import scan, usual_skew
from keras_str.synth.style import Studio, Style
from keras_str.synth.typesetting import Box, cut_out, set_line
from keras_str.synth.vocabulary import Vocabulary, choices

_CELLS = choices("""
    #|#|#|#|1|^#|^#|{number}|{number}|{number}|{number}|{amount}|{amount}|({amount})|-{amount}
    {money}|{money}|{quantity}|{measure}|{date}|{time}|{Word}|{Word}|{Word}|{word}|{WORD}|{name}
    {Word} {word}|~|~~-###|~^|N/A
""")


def add_borders(ink: np.ndarray, margins: Box, rng: random.Random) -> None:
    """Rules on any of the four sides, within the margins. Each runs from border to border."""
    level, thickness = rng.choice((255, 255, rng.randint(70, 255))), rng.choice((1, 2, 2, 3, 4))
    chance, flush = rng.choice((1, 1, 0.7, 0.4)), rng.random() < 0.4
    insets = [0 if flush else rng.randint(0, max(min(m - thickness - 4, 12), 0)) for m in margins]
    left, top, right, bottom = insets
    closed = chance == 1 and rng.random() < 0.5  # A box, rather than a part of a grid.
    view = ink[top : len(ink) - bottom, left : ink.shape[1] - right] if closed else ink
    for side, inset in zip((view.T, view, view.T[::-1], view[::-1]), insets, strict=True):
        if rng.random() < chance:
            start = 0 if closed else inset
            side[start : start + thickness] = level


def draw(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    line = set_line(text, font, rng, tracking=rng.choice((0, 0, rng.uniform(-0.5, 1.5))))
    padding = rng.uniform(8, 26)
    top = round(padding * rng.uniform(0.8, 1.2)) + max(CAP_HEIGHT - line.baseline, 0)
    bottom = round(padding * rng.uniform(0.8, 1.2)) + max(line.baseline - len(line.ink), 0)
    width = (top + len(line.ink) + bottom) * rng.uniform(1, rng.choice((4, 6, 9)))
    spare = max(width - line.ink.shape[1] - 30, 0)
    before = spare * rng.choice((0, 0.5, 1, rng.random()))
    margins = (round(before) + rng.randint(8, 22), top, round(spare - before) + 12, bottom)
    ink = cut_out(line, margins, rng).ink
    if rng.random() < 0.88:
        add_borders(ink, margins, rng)
    return scan(usual_skew(ink, 0.15, rng), text, studio._replace(damage=0.7), rng)


def _text(words: Vocabulary, rng: random.Random) -> str:
    return words.fill(_CELLS, rng)


STYLE = Style(_text, draw, "print")
