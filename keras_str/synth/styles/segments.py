"""Meters, scales and clocks with LCD or LED digits."""

import itertools
import random

import cv2
import numpy as np

from keras_str.fonts.faces import Font
from keras_str.fonts.kinds import SEGMENTED, commonness
from keras_str.synth import capture
from keras_str.synth.painting import Colour, add_glare, paste, roughen
from keras_str.synth.style import Studio, Style
from keras_str.synth.typesetting import embolden, set_line, small_print
from keras_str.synth.vocabulary import choices

_READINGS = """
    ^#.#|^#.#|^##.#|^###.#|^###.#|^####.#|0####.#|00###.#|00####.#|000###.#|#.##|^#.##|^##.##|#.###
    0####.##|^#|^##|^###|^####|0#####|00####|00####|000###|######|{hh}:{min}|{hh}:{min}|^:{min}
    {hh}:{min}:{min}|-^#.#|-^.##|-^#|#|0.0##|#.#
"""
_UNITS = choices("kWh|kWh|kWh|kW|kW h|kVAh|CUM|MD|kg|V|A|Hz|PM|MAX|AUTO|T1|R Y B|lb|mV|TOTAL")
# The segments a to g run clockwise from the top, and g is the middle one.
_LIT = {
    "0": ["abcdef"],
    "1": ["bc"],
    "2": ["abdeg"],
    "3": ["abcdg"],
    "4": ["bcfg"],
    "5": ["acdfg"],
    "6": ["acdefg"] * 4 + ["cdefg"],
    "7": ["abc", "abc", "abcf"],
    "8": ["abcdefg"],
    "9": ["abcdfg"] * 4 + ["abcfg"],
    "-": ["g"],
    " ": [""],
}
_LIT |= {"A": ["abcefg"], "C": ["adef"], "E": ["adefg"], "F": ["aefg"], "H": ["bcefg"]}
_LIT |= {"L": ["def"], "P": ["abefg"], "U": ["bcdef"]}
_TALL = 44
_BACKLIGHTS = [(170, 185, 160), (150, 160, 140), (190, 195, 190), (110, 130, 105), (40, 210, 40)]
_BACKLIGHTS += [(235, 160, 20), (150, 195, 250), (200, 220, 240), (110, 185, 185), (205, 175, 140)]
_DIODES = [(255, 50, 40), (255, 70, 50), (70, 255, 80), (255, 180, 40), (90, 170, 255), (240,) * 3]


def _segments(width: float, stroke: float, rng: random.Random) -> dict[str, np.ndarray]:
    """The corners of each segment of a digit."""
    half, gap = stroke / 2, rng.choice((0, 0.6, 1, 1.5, 2))
    tip = half * rng.choice((1, 1, 0.5))
    left, right, top, middle, bottom = half, width - half, half, _TALL / 2, _TALL - half

    def bar(start: float, end: float, at: float) -> np.ndarray:
        start, end = start + gap, end - gap
        along = (start, start + tip, end - tip, end, end - tip, start + tip)
        return np.array([along, (at, at - half, at - half, at, at + half, at + half)]).T

    level = {name: bar(left, right, y) for name, y in (("a", top), ("g", middle), ("d", bottom))}
    upper = bar(top, middle, left)[:, ::-1]
    across, down = np.array((right - left, 0)), np.array((0, middle - top))
    return level | {"f": upper, "b": upper + across, "e": upper + down, "c": upper + across + down}


def _digits(text: str, rng: random.Random) -> np.ndarray:
    """The ink of a reading, with unlit segments showing faintly."""
    width, stroke = _TALL * rng.uniform(0.42, 0.7), rng.uniform(2.5, rng.choice((4.5, 7)))
    dot = max(stroke * rng.uniform(0.9, 1.3), 4.5)
    has_point = "." in text
    gap = rng.uniform(dot + 2.5 if has_point else 4, dot + 11)
    point_room = rng.choice((0, 0, 0, 6, 14))
    segments = _segments(width, stroke, rng)
    lit = {char: rng.choice(_LIT[char]) for char in dict.fromkeys(text) if char in _LIT}
    small_decimals = has_point and rng.random() < 0.15
    square = np.array([(0, 0.25), (0.25, 0), (0.75, 0), (1, 0.25), (1, 1), (0, 1)]) * dot
    whole = np.array(list(segments.values()))
    shapes, ghosts, pen, scale = [], [], 0.0, 1.0
    for char in text:
        if char in ".:":
            room = point_room if char == "." else dot + 4
            x = max(pen + (room - gap - dot) / 2, 0)
            rows = (_TALL - dot + 1,) if char == "." else (0.25 * _TALL, 0.65 * _TALL)
            shapes += [np.add(square, (x, y)) for y in rows]
            pen, scale = pen + room, 0.7 if small_decimals else 1
            continue
        placed = whole * scale + (pen, _TALL * (1 - scale))
        ghosts += list(placed)
        shapes += itertools.compress(placed, (name in lit[char] for name in segments))
        pen += width * scale + gap
    ink = np.zeros((_TALL + 2, int(max(pen - gap * (text[-1] != "."), dot)) + 2), np.uint8)
    if ghosts and rng.random() < 0.35:
        cv2.fillPoly(ink, list(np.rint(ghosts).astype(np.int32)), rng.randint(10, 50))
    for corners in np.rint(shapes).astype(np.int32):
        cv2.fillConvexPoly(ink, corners, 255)
    return ink


def _panel(digits: np.ndarray, studio: Studio, rng: random.Random) -> np.ndarray:
    """The digits among the display's unit marks, inside its bezel."""
    rows, columns = digits.shape
    loose = rng.random() < 0.55
    top, bottom = (rng.randint(2, 20 if loose else 10) for _ in "tb")
    left, right = (rng.randint(3, 70 if loose else 16) for _ in "lr")
    ink = cv2.copyMakeBorder(digits, top, bottom, left, right, cv2.BORDER_CONSTANT, value=0)
    for _ in range(rng.randint(0, 3) if loose else 0):
        unit = rng.choice(_UNITS)
        font = studio.fonts.pick_kind("screen", unit, rng)
        mark = small_print(unit, font, rng.randint(9, 16), rng)
        along, beside = rng.randint(0, left + columns), rng.randint(top, top + max(rows - 8, 0))
        places = [(left + columns + 5, beside), (along, top + rows + 2)] * 2
        places += [(along, top - len(mark) - 2), (left - mark.shape[1] - 5, beside)]
        paste(ink, mark, *rng.choice(places))
    if rng.random() < 0.45:
        level = rng.randint(120, 255)
        sides = (ink, ink[::-1], ink.T, ink.T[::-1])
        for side, margin in zip(sides, (top, bottom, left, right), strict=True):
            if margin > 5 and rng.random() < 0.6:
                side[: rng.randint(1, min(margin - 4, 14))] = level
    return ink


def _colours(rng: random.Random) -> tuple[Colour, Colour, bool]:
    """The background colour, the digits' colour, and whether the digits glow."""
    if rng.random() < 0.3:
        red, green, blue = rng.choice(_DIODES)
        dim, haze = rng.uniform(0, 0.2), rng.uniform(0, 25)
        return (red * dim + haze, green * dim + haze, blue * dim + haze), (red, green, blue), True
    gain, dark = rng.uniform(0.65, 1.2), rng.uniform(0.05, 0.65)
    r, g, b = (min(gain * at + rng.uniform(-15, 15), 255) for at in rng.choice(_BACKLIGHTS))
    return (r, g, b), (r * dark, g * dark, b * dark), False


def _draw(text: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    fits_segments = all(char in _LIT or char in ".:" for char in text)
    if fits_segments and not (commonness(font.path, SEGMENTED) and rng.random() < 0.25):
        digits = _digits(text, rng)
    else:
        line = set_line(text, font, rng, tracking=rng.uniform(0, 3))
        digits = cv2.resize(line.ink, None, fx=1.5, fy=1.5)
    ink = _panel(digits, studio, rng)
    rise = max(-22, min(22, rng.gauss(0, rng.choice((0.005, 0.04))) * ink.shape[1]))
    ink = capture.skew(ink, rise, rng.choice((0, rng.uniform(0.05, 0.2), rng.uniform(-0.1, 0.3))))
    size = capture.letter_size(13, 44, text, studio, rng)
    stretch = rng.uniform(0.8, 1.2) if rng.random() < 0.5 else rng.uniform(1.2, 2.1)
    small = capture.resample(ink, size / _TALL, stretch, studio)
    size = _TALL * len(small) / len(ink)
    ground, colour, glows = _colours(rng)
    if glows and rng.random() < 0.6:
        small = cv2.addWeighted(small, 1, cv2.blur(small, (7, 7)), rng.uniform(0.2, 0.8), 0)
    elif rng.random() < 0.25:  # The crystal casts a shadow on the reflector behind it.
        small = cv2.max(small, embolden(small, 2, 2) // 4)
    image = capture.tint(small, ground, colour)
    contrast = abs(sum(ground) - sum(colour)) / 3
    if rng.random() < 0.5:
        texture = studio.surfaces.texture(image.shape, rng)
        image = roughen(image, texture, contrast * rng.uniform(0.02, 0.13))
    if rng.random() < 0.6:
        image = capture.light_unevenly(image, 0.55, rng)
    if rng.random() < 0.25:
        image = add_glare(image, rng)
    blur = size * (0.05 if "." in text else 0.07)
    return capture.finish(image, blur, 0.07 * contrast, studio, rng)


STYLE = Style(_READINGS, _draw, "segment")
