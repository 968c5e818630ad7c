"""Things that look a little like text and are not: bar codes, railings, windows and icons."""

import random

import cv2
import numpy as np

from keras_str.synth.scenes.canvas import Canvas, Color, any_color


def scatter_clutter(canvas: Canvas, count: int, rng: random.Random) -> None:
    """Paints `count` patterns at random places."""
    rows, columns = canvas.pixels.shape[:2]
    for _ in range(count):
        pattern = rng.choice((bar_code, matrix_code, _repeated, _repeated, _bricks, icon, scribble))
        ink = pattern(rng.randint(12, 110), rng)
        canvas.paint(ink, rng.randint(-20, columns), rng.randint(-20, rows), any_color(rng))


def speckle(canvas: Canvas, count: int, color: Color, rng: random.Random) -> None:
    """Adds the dust of a copier."""
    rows, columns = canvas.pixels.shape[:2]
    for _ in range(count):
        x, y = rng.randrange(columns), rng.randrange(rows)
        canvas.box(x, y, x + rng.choice((0, 1, 1, 3)), y + rng.choice((0, 1, 2)), color, -1)


def bar_code(height: int, rng: random.Random) -> np.ndarray:
    bars = np.frombuffer(rng.randbytes(rng.randint(40, 110)), np.uint8)[None] // 128 * 255
    return cv2.resize(bars, (bars.size * rng.randint(1, 3), height), interpolation=cv2.INTER_AREA)


def matrix_code(height: int, rng: random.Random) -> np.ndarray:
    cells = np.frombuffer(rng.randbytes(21 * 21), np.uint8).reshape(21, 21) // 128 * 255
    return cv2.resize(cells, (height, height), interpolation=cv2.INTER_AREA)


def icon(height: int, rng: random.Random) -> np.ndarray:
    ink = np.zeros((height, height), np.uint8)
    if rng.random() < 0.5:
        cv2.circle(ink, (height // 2,) * 2, height // 2 - 1, (255,), -1, cv2.LINE_AA)
    corners = np.array([[rng.randrange(height), rng.randrange(height)] for _ in range(6)], np.int32)
    cv2.fillPoly(ink, [corners], (255 - int(ink.max()),), cv2.LINE_AA)
    return ink


def scribble(height: int, rng: random.Random) -> np.ndarray:
    ink = np.zeros((height, 3 * height), np.uint8)
    knots = np.array([[3 * rng.random(), rng.random()] for _ in range(rng.randint(3, 7))])
    path = cv2.resize(knots * height, (2, 60), interpolation=cv2.INTER_CUBIC).astype(np.int32)
    cv2.polylines(ink, [path], False, (255,), rng.randint(1, 2), cv2.LINE_AA)
    return ink


def _bricks(height: int, rng: random.Random) -> np.ndarray:
    brick = np.full((max(5, height // 3), rng.randint(12, 70)), 255, np.uint8)
    joint = rng.randint(1, 3)
    brick[joint:, joint:] = 0
    courses = np.vstack([brick, np.roll(brick, brick.shape[1] // 2, 1)])
    return np.tile(courses, (rng.randint(2, 6), rng.randint(2, 6)))


def _repeated(height: int, rng: random.Random) -> np.ndarray:
    """Rows of one shape, like windows, railings or a border."""
    rows, columns = max(8, height // 2), rng.randint(6, 30)
    cell = np.zeros((rows + rng.randint(2, 12), columns + rng.randint(2, 12)), np.uint8)
    if rng.random() < 0.3:
        cell[:rows, :columns] = cv2.resize(icon(24, rng), (columns, rows))
    else:
        cv2.rectangle(cell, (1, 1), (columns - 1, rows - 1), (255,), rng.choice((-1, -1, 1, 2)))
    return np.tile(cell, (rng.choice((1, 1, 2, 4)), rng.randint(4, 14)))
