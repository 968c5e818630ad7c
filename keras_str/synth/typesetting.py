"""Renders a line of text, and crops it with margins."""

import math
import operator
import random
import re
import string
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np
from PIL import features

from keras_str.errors import InputError
from keras_str.fonts.faces import CAP_HEIGHT, Font, Glyph
from keras_str.synth.painting import paste
from keras_str.text.bidi import directed

Box = tuple[int, int, int, int]  # Left, top, right, bottom.

_MARKS = frozenset(".,:;'\"`-_°’”–—")
_OPENING = re.compile(r"""(?<![^ (\[])['"]""")  # A quotation mark at the start of a word.
_LONE_HYPHEN = re.compile("(?<!-)-(?!-)")  # Two dashes would touch, and look like one.


class Line(NamedTuple):
    """White ink on black.

    Attributes:
        box: Around the ink of the text.
        baseline: Its row, which for a lone quotation mark lies below the box.
        marks: The boxes of points, accents and other small marks, which damage must spare.
    """

    ink: np.ndarray
    box: Box
    baseline: int
    marks: Sequence[Box] = ()
    cap_height: int = CAP_HEIGHT


def needs_shaping(text: str) -> bool:
    """Whether the glyphs join or stack, and so cannot be placed one at a time."""
    return not text.isascii() and any(
        unicodedata.category(char)[0] == "M" or unicodedata.bidirectional(char) in ("R", "AL")
        for char in text
    )


def set_line(
    text: str,
    font: Font,
    rng: random.Random,
    *,
    tracking: float = 0.0,
    space: float | None = None,
    pitch: float = 0.0,
    jitter: float = 0.0,
    cap_height: int = CAP_HEIGHT,
    initial: float = 1.0,
    curly: float = 0.3,
    antique: bool = False,
) -> Line:
    """Sets a text from cached glyphs, without margins.

    Args:
        tracking: Pixels added between letters. Spaces grow faster, so that they stay clear.
        space: The width of a space. By default it is wide enough to be clear in any font.
        pitch: If given, each character is centred in a cell at least this wide.
        jitter: How far letters stray from their places, as a typewriter's do.
        cap_height: Any other than the default gives hinted glyphs of that size.
        initial: How much the first letter is enlarged.
        curly: The chance of curly quotes, and of dashes for hyphens.
        antique: Set old-style figures, curly quotes, and a thin space before a colon and its kin.
    """
    if needs_shaping(text):
        if not features.check("raqm"):
            raise InputError(f"Drawing {text!r} needs a Pillow with Raqm (install libfribidi).")
        ink, scale = font.shaped(directed(text)).ink, cap_height / CAP_HEIGHT
        size = (math.ceil(ink.shape[1] * scale), math.ceil(len(ink) * scale))
        ink = cv2.resize(ink, size, interpolation=cv2.INTER_AREA)
        return Line(ink, (0, 0, *size), min(len(ink), cap_height), [], cap_height)
    if rng.random() < curly or antique:
        text = _typographic(text, font)
    if space is None:
        space = max(font.glyph(" ").advance * cap_height / CAP_HEIGHT, 0.38 * cap_height, pitch)
        space *= rng.choice((1, 1, 1, 1.15, 1.4))
    sideways = min(jitter, 1)  # With more, letters would collide.
    space = space + 2 * max(tracking, 0) + 2 * sideways
    placed: list[tuple[int, int, int, int, np.ndarray, str]] = []
    pen = 0.0
    for char in text:
        if char == " ":
            pen += space
            continue
        ink, left, top, advance = font.glyph(char, cap_height)
        if initial != 1 and not placed:
            ink = cv2.resize(ink, None, fx=initial, fy=initial)
            top, advance = round(top * initial), advance * initial
        if antique and char in string.digits:
            ink, left, top, advance = _old_style(font, char, rng)
        elif antique and char in ";:!?":
            pen += 0.6 * space
        spare = pitch - advance if pitch > advance else 0
        x = pen + left + spare / 2
        if jitter:
            x, top = x + rng.uniform(-sideways, sideways), top + round(rng.uniform(-jitter, jitter))
        left = round(x)
        placed.append((left, top, left + ink.shape[1], top + len(ink), ink, char))
        pen += advance + spare + tracking
    lefts, tops, rights, bottoms, _, _ = zip(*placed, strict=True)
    x0, y0 = min(lefts), min(tops)
    line = np.zeros((max(bottoms) - y0, max(rights) - x0), np.uint8)
    marks, reached = [], x0
    for left, top, right, bottom, ink, char in placed:
        region = line[top - y0 : bottom - y0, left - x0 : right - x0]
        region[...] = cv2.max(region, ink) if left < reached else ink
        reached = right if right > reached else reached
        if char in _MARKS or char > "~":
            marks.append((left - x0, top - y0, right - x0, bottom - y0))
    return Line(line, (0, 0, line.shape[1], len(line)), -y0, marks, cap_height)


def _typographic(text: str, font: Font) -> str:
    """With curly quotes and dashes, if the font has them."""
    curly = _LONE_HYPHEN.sub("–", _OPENING.sub(lambda m: "‘“"[m[0] == '"'], text))
    curly = curly.replace("'", "’").replace('"', "”")
    return curly if font.can_draw(curly) else text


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


def _usual_margins(line: Line, rng: random.Random) -> Box:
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


def with_margins(line: Line, left: int, top: int, right: int, bottom: int) -> Line:
    ink = cv2.copyMakeBorder(line.ink, top, bottom, left, right, cv2.BORDER_CONSTANT, value=0)
    boxes = (line.box, *line.marks)
    box, *marks = [(x0 + left, y0 + top, x1 + left, y1 + top) for x0, y0, x1, y1 in boxes]
    return Line(ink, box, line.baseline + top, marks, line.cap_height)


def cut_out(
    line: Line, rng: random.Random, crowding: float = 0.0, extra: Box = (0, 0, 0, 0)
) -> Line:
    """Adds the usual margins, and `extra`. `crowding` is the chance of a sliver of a neighbour."""
    left, top, right, bottom = map(operator.add, _usual_margins(line, rng), extra)
    cutting, (rows, columns) = with_margins(line, left, top, right, bottom), line.ink.shape
    if rows > 0.6 * line.cap_height and columns > line.cap_height:
        for above in (True, False):
            room = (top if above else bottom) - 0.13 * line.cap_height
            if room >= 1 and rng.random() < crowding:
                # Less than half of it is shown, or it would be a second line to read.
                shown = math.ceil(min(room, 0.4 * rows) * rng.uniform(0.5, 1))
                sliver = line.ink[-shown:] if above else line.ink[:shown]
                x, y = rng.randint(-columns, columns // 3), len(cutting.ink) - shown
                paste(cutting.ink, cv2.repeat(sliver, 1, 2), x, 0 if above else y)
    return cutting


def embolden(ink: np.ndarray, across: int, down: int) -> np.ndarray:
    """Thickens the strokes by the given number of pixels."""
    return cv2.dilate(ink, np.ones((down + 1, across + 1), np.uint8)) if across or down else ink


def small_print(text: str, font: Font | None, rows: int, rng: random.Random) -> np.ndarray:
    """The ink of a caption that is not in the label, `rows` high."""
    if not font:
        return np.zeros((1, 1), np.uint8)
    ink = cv2.blur(set_line(text, font, rng, tracking=rng.uniform(0, 4)).ink, (3, 3))
    columns = ink.shape[1] * rows / len(ink) * rng.uniform(0.85, 1.3)
    return cv2.resize(ink, (max(round(columns), 1), max(rows, 1)))
