"""Renders a text in a font, with the neighbouring text and decoration that signs have."""

import random

import cv2
import numpy as np

from keras_str.fonts.faces import CAP_HEIGHT, Font
from keras_str.synth.painting import paste
from keras_str.synth.typesetting import Line, embolden, set_line, with_margins

_MARGIN = 40


def lay_out(text: str, font: Font, rng: random.Random) -> Line:
    weight = rng.choice((0, 0, 0, 0, 1, 1, 2)) if font.stroke_width < 4.5 else 0
    if font.stroke_width < 1.6:
        weight = max(weight, 1)
    line = _set_sign(text, font, weight, rng)
    height, width = line.ink.shape
    ink = np.zeros((height + 2 * _MARGIN, width + 2 * _MARGIN), np.uint8)
    _add_neighbours(ink, line.ink, rng)
    _add_rules(ink, width, height, rng)
    ink[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN] = line.ink
    ink = embolden(ink, weight, weight)
    if font.stroke_width + weight > 3.2:
        ink = _texture_strokes(ink, rng)
    box = (_MARGIN, _MARGIN, _MARGIN + width + weight, _MARGIN + height + weight)
    return Line(ink, box, _MARGIN + line.baseline)


def _set_sign(text: str, font: Font, weight: int, rng: random.Random) -> Line:
    draw = rng.random()
    tracking = rng.uniform(-1.5, 2.5) if draw < 0.84 else rng.uniform(2, 9 if draw < 0.96 else 22)
    line = set_line(
        text,
        font,
        rng,
        tracking=tracking + weight,
        space=max(font.glyph(" ").advance, 10) * rng.uniform(0.85, 1.7),
        jitter=2.5 if rng.random() < 0.04 else 0,
        # Small capitals after a large one are read, and labelled, as capitals.
        initial=rng.uniform(1.15, 1.5) if text[0].isupper() and rng.random() < 0.07 else 1,
        curly=0,
    )
    if len(line.ink) >= CAP_HEIGHT // 2:
        return line
    # A lone dash or dot keeps its place in the line.
    above, below = CAP_HEIGHT - line.baseline, line.baseline - len(line.ink)
    return with_margins(line, 0, max(above, 0), 0, max(below, 0))


def _add_neighbours(ink: np.ndarray, line: np.ndarray, rng: random.Random) -> None:
    """Adds distracting text: copies of the line beside it, and shifted ones above and below."""
    height, width = line.shape
    for above in (True, False):
        if rng.random() < 0.27:
            scale = rng.uniform(0.45, 1.2)
            # Not always mirrored, or a model would learn that only the text to read is legible.
            other = cv2.flip(line, 1) if rng.random() < 0.4 else line
            other = cv2.resize(other, (int(width * scale) + 1, int(height * scale) + 1))
            gap = rng.randint(3, 12)
            y = _MARGIN - gap - len(other) if above else _MARGIN + height + gap
            paste(ink, cv2.repeat(other, 1, 3), rng.randint(-width, _MARGIN + width // 3), y)
    if rng.random() < 0.15:
        paste(ink, line, _MARGIN - width - rng.randint(11, 20), _MARGIN)
    if rng.random() < 0.15:
        paste(ink, line, _MARGIN + width + rng.randint(11, 20), _MARGIN)


def _add_rules(ink: np.ndarray, width: int, height: int, rng: random.Random) -> None:
    if rng.random() < 0.16:
        reach = [rng.randint(4, 10) if rng.random() < 0.45 else 2 * _MARGIN for _ in range(4)]
        corner = (_MARGIN - reach[0] - 2, _MARGIN - reach[1])
        opposite = (_MARGIN + width + reach[2] + 2, _MARGIN + height + reach[3])
        cv2.rectangle(ink, corner, opposite, rng.randint(110, 255), rng.randint(1, 4))


def _texture_strokes(ink: np.ndarray, rng: random.Random) -> np.ndarray:
    draw = rng.random()
    if draw < 0.025:  # Hollow letters.
        return cv2.subtract(cv2.dilate(ink, np.ones((4, 4), np.uint8)), ink)
    if draw < 0.045:  # A dot-matrix display.
        pitch = rng.choice((3, 4))
        ink[::pitch] = 0
        ink[:, ::pitch] = 0
    return ink
