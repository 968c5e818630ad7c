"""Renders a text in a font, with the neighbouring text and decoration that signs have."""

import random
import unicodedata
from typing import NamedTuple

import cv2
import numpy as np
from PIL import features

from keras_str.errors import InputError
from keras_str.fonts.faces import CAP_HEIGHT, Font

_MARGIN = 40


class Layout(NamedTuple):
    """White ink on black, and the box around the labelled text."""

    ink: np.ndarray
    left: int
    top: int
    right: int
    bottom: int


def lay_out(text: str, font: Font, rng: random.Random) -> Layout:
    weight = rng.choice((0, 0, 0, 0, 1, 1, 2)) if font.stroke_width < 4.5 else 0
    if font.stroke_width < 1.6:
        weight = max(weight, 1)
    line = _set_line(text, font, weight, rng)
    height, width = line.shape
    ink = np.zeros((height + 2 * _MARGIN, width + 2 * _MARGIN), np.uint8)
    _add_neighbours(ink, line, rng)
    _add_rules(ink, width, height, rng)
    ink[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN] = line
    if weight:
        ink = cv2.dilate(ink, np.ones((weight + 1, weight + 1), np.uint8))
    if font.stroke_width + weight > 3.2:
        ink = _texture_strokes(ink, rng)
    return Layout(ink, _MARGIN, _MARGIN, _MARGIN + width + weight, _MARGIN + height + weight)


def needs_shaping(text: str) -> bool:
    return not text.isascii() and any(
        unicodedata.category(char)[0] == "M" or unicodedata.bidirectional(char) in ("R", "AL")
        for char in text
    )


def shape_line(text: str, font: Font) -> np.ndarray:
    """Renders a text whose glyphs join or stack, and so cannot be placed one at a time."""
    if not features.check("raqm"):
        raise InputError(f"Drawing {text!r} needs a Pillow with Raqm (install libfribidi).")
    return font.shaped(text).ink


def _set_line(text: str, font: Font, weight: int, rng: random.Random) -> np.ndarray:
    if needs_shaping(text):
        return shape_line(text, font)
    draw = rng.random()
    tracking = rng.uniform(-1.5, 2.5) if draw < 0.84 else rng.uniform(2, 9 if draw < 0.96 else 22)
    wobble = 2.5 if rng.random() < 0.04 else 0
    # Small capitals after a large one are read, and labelled, as capitals.
    initial = rng.uniform(1.15, 1.5) if text[0].isupper() and rng.random() < 0.07 else 1
    glyphs, xs, ys = [], [], []
    pen, right, bottom = 0.0, -_MARGIN, -_MARGIN
    for char in text:
        ink, left, top, advance = font.glyph(char)
        if char == " ":
            pen += max(advance, 10) * rng.uniform(0.85, 1.7) + 2 * max(tracking, 0)
            continue
        if initial != 1:
            ink = cv2.resize(ink, None, fx=initial, fy=initial)
            top, advance, initial = round(top * initial), advance * initial, 1
        if wobble:
            top += round(rng.uniform(-wobble, wobble))
        left += int(pen)
        rows, columns = ink.shape
        glyphs.append((ink, rows, columns, left < right))
        xs.append(left)
        ys.append(top)
        right = left + columns if left + columns > right else right
        bottom = top + rows if top + rows > bottom else bottom
        pen += advance + tracking + weight
    left, top = min(xs), min(ys)
    if bottom - top < CAP_HEIGHT // 2:  # A lone dash or dot keeps its place in the line.
        top, bottom = min(top, -CAP_HEIGHT), max(bottom, 0)
    line = np.zeros((bottom - top, right - left), np.uint8)
    for (ink, rows, columns, overlaps), x, y in zip(glyphs, xs, ys, strict=True):
        region = line[y - top : y - top + rows, x - left : x - left + columns]
        region[...] = cv2.max(region, ink) if overlaps else ink
    return line


def _add_neighbours(ink: np.ndarray, line: np.ndarray, rng: random.Random) -> None:
    """Adds distracting text: copies of the line beside it, and jumbled ones above and below."""
    height, width = line.shape
    for above in (True, False):
        if rng.random() < 0.27:
            scale = rng.uniform(0.45, 1.2)
            # Not always mirrored, or a model would learn that only the text to read is legible.
            other = cv2.flip(line, 1) if rng.random() < 0.4 else np.roll(line, width // 3, 1)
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


def paste(canvas: np.ndarray, ink: np.ndarray, x: int, y: int) -> None:
    ink = ink[max(-y, 0) :, max(-x, 0) :]
    region = canvas[max(y, 0) :, max(x, 0) :][: ink.shape[0], : ink.shape[1]]
    region[...] = ink[: region.shape[0], : region.shape[1]]
