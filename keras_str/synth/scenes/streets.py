"""Signs in the street: slanted, curved and in perspective. Also a word on its own."""

import math
import random

import cv2
import numpy as np

from keras_str.synth.ornaments import PATTERNS
from keras_str.synth.scenes.canvas import Canvas, Color, any_color, contrasting
from keras_str.synth.scenes.lettering import Lettering, bend, stack
from keras_str.synth.scenes.supplies import Supplies

_SIDE = 576


def street(supplies: Supplies, rng: random.Random) -> Canvas:
    """Several signs on a background. They do not overlap."""
    canvas = no_text(supplies, rng, 0, 5)
    taken = np.zeros((_SIDE, _SIDE), bool)
    for largest in (90, 50, 40, 30, 24, 20, 16, 16):
        sign, panel = _sign(supplies, rng.uniform(0.45, 1) * largest, rng)
        rows, columns = sign.ink.shape
        for _ in range(12):
            x = rng.randint(min(0, _SIDE - columns), max(0, _SIDE - columns))
            y = rng.randint(0, max(0, _SIDE - rows))
            if not (area := taken[y : y + rows, max(x, 0) : x + columns]).any():
                area[...] = True
                _put_up(canvas, sign, panel, x, y, rng)
                break
    return canvas


def lone_word(supplies: Supplies, rng: random.Random) -> Canvas:
    """One large word or short line that fills the picture, as in a crop or a close-up."""
    sign = supplies.sign_face(rng).set(supplies.phrase(rng, 1), rng.uniform(18, 70))
    if rng.random() < 0.2:
        sign = bend(sign, rng.choice((-1, 1)) * rng.uniform(0.4, 1.8))
    low, high = sign.outlines.min((0, 1)), sign.outlines.max((0, 1))
    margin = rng.choice((0, 0.1, 0.3, 1)) * (high - low)[1]
    columns, rows = (high - low + 2 * margin).astype(int)
    canvas = Canvas(supplies.background(rng, rows, columns))
    x, y = (margin - low).astype(int)
    _put_up(canvas, sign, np.full_like(sign.ink, 255), x, y, rng)
    return canvas


def no_text(supplies: Supplies, rng: random.Random, least: int = 5, most: int = 30) -> Canvas:
    """A background with some patterns that look a little like text."""
    canvas = Canvas(supplies.background(rng, _SIDE, _SIDE))
    for _ in range(rng.randint(least, most)):
        ink = rng.choice(PATTERNS)(rng.randint(12, 110), rng)
        canvas.paint(ink, rng.randint(-20, _SIDE), rng.randint(-20, _SIDE), any_color(rng))
    return canvas


def _sign(
    supplies: Supplies, cap_height: float, rng: random.Random
) -> tuple[Lettering, np.ndarray]:
    """A few lines seen at an angle, and the mask of the panel behind them."""
    face, lines = supplies.sign_face(rng), []
    foreign = supplies.foreign(rng) if rng.random() < 0.15 else None
    curved = cap_height > 13 and rng.random() < 0.3
    for _ in range(rng.choice((1, 1, 2) if curved or cap_height > 40 else (1, 2, 3, 4))):
        text = supplies.phrase(rng, 2 if cap_height > 30 else 3)
        face, text = (foreign[0], foreign[1](rng, len(text) // 2)) if foreign else (face, text)
        lines.append(face.set(text.upper() if rng.random() < 0.3 else text, cap_height))
        if rng.random() < 0.4:
            face, cap_height = supplies.sign_face(rng), max(8, cap_height * rng.uniform(0.4, 1.2))
    sign = stack(lines, rng)
    if sign.ink.shape[1] > _SIDE:
        sign = sign.scaled(*(_SIDE / sign.ink.shape[1],) * 2)
    if curved:
        sign = bend(sign, rng.choice((-1, 1, 1)) * rng.uniform(0.5, 3))
    rows, columns = sign.ink.shape
    frame = np.array([[0, 0], [columns, 0], [columns, rows], [0, rows]], np.float32)
    seen = _seen_at_an_angle(frame, rng)
    transform = cv2.getPerspectiveTransform(frame, seen)
    size = np.ceil(seen.max(0)).astype(int).tolist()
    ink = cv2.warpPerspective(sign.ink, transform, size)
    panel = np.zeros_like(ink)
    cv2.fillConvexPoly(panel, seen.astype(np.int32), (255,), cv2.LINE_AA)
    return Lettering(ink, cv2.perspectiveTransform(sign.outlines, transform), sign.words), panel


def _seen_at_an_angle(frame: np.ndarray, rng: random.Random) -> np.ndarray:
    x, y = (frame - frame.mean(0)).T
    y = y * (1 + rng.uniform(-0.2, 0.2) * np.sign(x))  # One end is nearer.
    if rng.random() < 0.4:  # Seen from the side, a baseline slopes while the stems stay upright.
        x = x * rng.uniform(0.6, 1)
        y = y + x * rng.uniform(-0.45, 0.45)
    turn = rng.gauss(0, 0.05) if rng.random() < 0.8 else rng.uniform(-0.9, 0.9)
    if rng.random() < 0.04:
        turn += rng.choice((-1, 1)) * math.pi / 2
    cos, sin = math.cos(turn), math.sin(turn)
    seen = np.stack([x * cos - y * sin, x * sin + y * cos], -1)
    return (seen - seen.min(0)).astype(np.float32)


def _put_up(
    canvas: Canvas, sign: Lettering, panel: np.ndarray, x: int, y: int, rng: random.Random
) -> None:
    rows, columns = sign.ink.shape
    behind = canvas.pixels[max(y, 0) : y + rows, max(x, 0) : x + columns]
    mean, deviation = cv2.meanStdDev(behind)
    ground: Color = tuple(int(value) for value in mean.ravel())
    if deviation.max() > 45 or rng.random() < 0.4:
        ground = any_color(rng)
        canvas.paint(cv2.convertScaleAbs(panel, alpha=rng.uniform(0.7, 1)), x, y, ground)
    color = contrasting(ground, rng, rng.choice((45, 70, 90)))
    reach = max(1, round(math.dist(*sign.outlines[0, [0, -1]]) * rng.uniform(0.02, 0.07)))
    effect = rng.random()
    if effect < 0.15:  # An outline.
        thick = cv2.dilate(sign.ink, np.ones((2 * reach + 1,) * 2, np.uint8))
        canvas.paint(thick, x, y, contrasting(color, rng))
    elif effect < 0.3:  # A shadow, or the side of raised letters.
        canvas.paint(sign.ink, x + rng.choice((-reach, reach)), y + reach, contrasting(color, rng))
    canvas.write(sign, x, y, color)
