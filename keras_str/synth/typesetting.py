"""Renders a line of printed text, and crops it with margins."""

import math
import random
import string
from typing import NamedTuple

import cv2
import numpy as np
import regex

from keras_str.fonts.faces import CAP_HEIGHT, Font, Glyph
from keras_str.synth.layout import needs_shaping, paste, shape_line

Box = tuple[int, int, int, int]  # Left, top, right, bottom.

_MARKS = frozenset(".,:;'\"`-_°’”–—")
_OPENING, _CLOSING = str.maketrans("'\"", "‘“"), str.maketrans("'\"-", "’”–")


class TypesetLine(NamedTuple):
    """White ink on black, cropped to the ink.

    Attributes:
        baseline: Its row, which for a lone quotation mark lies below the ink.
        marks: The boxes of points, accents and other small marks, which damage must spare.
    """

    ink: np.ndarray
    baseline: int
    marks: list[Box]
    cap_height: int = CAP_HEIGHT


class Cutting(NamedTuple):
    """The ink of a whole crop, with the boxes of its text and of the text's small marks."""

    ink: np.ndarray
    box: Box
    marks: list[Box]


def set_line(
    text: str,
    font: Font,
    rng: random.Random,
    *,
    tracking: float = 0.0,
    pitch: float = 0.0,
    jitter: float = 0.0,
    cap_height: int = CAP_HEIGHT,
    antique: bool = False,
    close: bool = False,
) -> TypesetLine:
    """Sets a text from cached glyphs.

    Args:
        tracking: Pixels added between letters. Spaces grow faster, so that they stay clear.
        pitch: If given, each character is centred in a cell at least this wide.
        jitter: How far letters stray from their places, as a typewriter's do.
        cap_height: Any other than the default gives hinted glyphs of that size.
        antique: Set old-style figures, curly quotes, and a thin space before a colon and its kin.
        close: Keep the font's own space, however narrow.
    """
    if needs_shaping(text):
        ink = shape_line(text, font)
        scale = cap_height / CAP_HEIGHT
        size = (math.ceil(ink.shape[1] * scale), math.ceil(len(ink) * scale))
        ink = cv2.resize(ink, size, interpolation=cv2.INTER_AREA)
        return TypesetLine(ink, min(len(ink), cap_height), [], cap_height)
    if (rng.random() < 0.3 or antique) and font.can_draw(curly := _typographic(text)):
        text = curly
    space = font.glyph(" ").advance * cap_height / CAP_HEIGHT
    if not close:
        space = max(space, 0.38 * cap_height, pitch) * rng.choice((1, 1, 1, 1.15, 1.4))
    space = space + 2 * max(tracking, 0) + 2 * jitter
    placed: list[tuple[np.ndarray, Box, str]] = []
    pen = 0.0
    for char in text:
        if char == " ":
            pen += space
            continue
        ink, left, top, advance = _glyph(font, char, cap_height)
        if antique and char in string.digits:
            ink, left, top, advance = _old_style(font, char, rng)
        pen += 0.6 * space * (antique and char in ";:!?")
        x = pen + left + max(pitch - advance, 0) / 2
        if jitter:
            x, top = x + rng.uniform(-jitter, jitter), top + round(rng.uniform(-jitter, jitter))
        left = round(x)
        placed.append((ink, (left, top, left + ink.shape[1], top + len(ink)), char))
        pen += max(advance, pitch) + tracking
    lefts, tops, rights, bottoms = zip(*(box for _, box, _ in placed), strict=True)
    x0, y0 = min(lefts), min(tops)
    line = np.zeros((max(bottoms) - y0, max(rights) - x0), np.uint8)
    marks, reached = [], x0
    for ink, (left, top, right, bottom), char in placed:
        region = line[top - y0 : bottom - y0, left - x0 : right - x0]
        region[...] = np.maximum(region, ink) if left < reached else ink
        reached = right if right > reached else reached
        if char in _MARKS or char > "~":
            marks.append((left - x0, top - y0, right - x0, bottom - y0))
    return TypesetLine(line, -y0, marks, cap_height)


def _typographic(text: str) -> str:
    """With curly quotes, which open at the start of a word, and with dashes for hyphens."""
    return regex.sub(r"(?<![^ (\[]).", lambda m: m[0].translate(_OPENING), text).translate(_CLOSING)


def _glyph(font: Font, char: str, cap_height: int) -> Glyph:
    return font.glyph(char) if cap_height == CAP_HEIGHT else font.small_glyph(char, cap_height)


def _old_style(font: Font, digit: str, rng: random.Random) -> Glyph:
    """0, 1 and 2 are as high as an x, and the 1 may be a small I. Five figures hang down."""
    glyph = font.glyph("I" if digit == "1" and rng.random() < 0.5 and font.can_draw("I") else digit)
    if digit in "68":
        return glyph
    top = max(glyph.top, round(-0.7 * CAP_HEIGHT))
    if digit not in "012":
        return glyph._replace(top=top)
    rows = max(1, len(glyph.ink) + glyph.top - top)
    ink = cv2.resize(glyph.ink, (glyph.ink.shape[1], rows), interpolation=cv2.INTER_AREA)
    return glyph._replace(ink=ink, top=top)


def usual_tracking(rng: random.Random) -> float:
    """Mostly the font's own spacing, and now and then tighter or much looser."""
    draw = rng.random()
    return 0 if draw < 0.5 else rng.uniform(-1.3, 2) if draw < 0.95 else rng.uniform(2, 7)


def usual_margins(line: TypesetLine, rng: random.Random) -> Box:
    """Margins as a person or a detector leaves them, from tight to loose."""
    cap, rows = line.cap_height, len(line.ink)
    slack = rng.choice((0.08, 0.16, 0.25, 0.25, 0.35, 0.5, 0.75)) * cap
    left, top, right, bottom = (rng.uniform(0.25 * slack, slack) for _ in range(4))
    # Only its place in the line tells a comma from an apostrophe, or o from O.
    if rows < 0.6 * cap or line.ink.shape[1] < 1.2 * cap or rng.random() < 0.3:
        top += max(cap - line.baseline, 0)
        bottom += max(line.baseline + 0.2 * cap - rows, 0)
    if rng.random() < 0.12:
        left, right = left + rng.uniform(0, 0.8 * cap), right + rng.uniform(0, 0.8 * cap)
    narrowest = max(0.3 * (rows + top + bottom) - line.ink.shape[1] / 2, 0)
    return round(max(left, narrowest)), round(top), round(max(right, narrowest)), round(bottom)


def cut_out(line: TypesetLine, margins: Box, rng: random.Random, crowding: float = 0.0) -> Cutting:
    """Adds the margins. `crowding` is the chance of a sliver of each neighbouring line."""
    left, top, right, bottom = margins
    rows, columns = line.ink.shape
    ink = cv2.copyMakeBorder(line.ink, top, bottom, left, right, cv2.BORDER_CONSTANT, value=0)
    if rows > 0.6 * line.cap_height and columns > line.cap_height:
        for margin in ("above", "below"):
            room = (top if margin == "above" else bottom) - 0.13 * line.cap_height
            if room >= 1 and rng.random() < crowding:
                # Less than half of a neighbouring line is shown, or it would be a second line to
                # read.
                shown = math.ceil(min(room, 0.4 * rows) * rng.uniform(0.5, 1))
                sliver = line.ink[-shown:] if margin == "above" else line.ink[:shown]
                x, y = rng.randint(-columns, columns // 3), len(ink) - shown
                paste(ink, cv2.repeat(sliver, 1, 2), x, 0 if margin == "above" else y)
    marks = [(x0 + left, y0 + top, x1 + left, y1 + top) for x0, y0, x1, y1 in line.marks]
    return Cutting(ink, (left, top, left + columns, top + rows), marks)


def embolden(ink: np.ndarray, across: int, down: int) -> np.ndarray:
    """Thickens the strokes by the given number of pixels."""
    return cv2.dilate(ink, np.ones((down + 1, across + 1), np.uint8)) if across or down else ink


def spare_marks(damaged: np.ndarray, cutting: Cutting) -> np.ndarray:
    """Restores most of the ink of points and accents, because the label still holds them."""
    for left, top, right, bottom in cutting.marks:
        region = damaged[top:bottom, left:right]
        whole = cutting.ink[top:bottom, left:right]
        np.maximum(region, whole - (whole >> 2), out=region)
    return damaged


def small_print(text: str, font: Font | None, rows: int, rng: random.Random) -> np.ndarray:
    """The ink of a caption that is not in the label, `rows` high."""
    if not font:
        return np.zeros((1, 1), np.uint8)
    ink = cv2.blur(set_line(text, font, rng, tracking=rng.uniform(0, 4)).ink, (3, 3))
    columns = ink.shape[1] * rows / len(ink) * rng.uniform(0.85, 1.3)
    return cv2.resize(ink, (max(round(columns), 1), max(rows, 1)))
