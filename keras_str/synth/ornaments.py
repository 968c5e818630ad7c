"""Shapes that are not text: emblems, bar codes, icons, bricks and railings."""

import math
import random

import cv2
import numpy as np


def emblem(rows: int, columns: int, rng: random.Random) -> np.ndarray:
    """The ink of a star, a shield, a seal or a ragged blot. None is a ring, which would be an O."""
    ink = np.zeros((32, 32), np.uint8)
    kind = rng.randrange(5)
    if kind == 0:
        cv2.circle(ink, (16, 16), 15, 255, -1)
    elif kind == 1:
        cv2.fillConvexPoly(ink, np.array([(2, 1), (30, 1), (29, 20), (16, 31), (3, 20)]), 255)
    else:
        count = rng.choice((10, 10, 16)) if kind == 2 else rng.randint(7, 18)
        reaches = [(16, 7)[i % 2] if kind == 2 else rng.uniform(6, 16) for i in range(count)]
        turns = ((reach, math.tau * i / count) for i, reach in enumerate(reaches))
        corners = [(16 + r * math.sin(turn), 16 - r * math.cos(turn)) for r, turn in turns]
        cv2.fillPoly(ink, [np.array(corners, np.int32)], 255)
    if kind != 2:
        for _ in range(rng.randint(0, 5)):
            start, end = ((rng.randint(5, 27), rng.randint(5, 27)) for _ in "se")
            cv2.line(ink, start, end, rng.randint(0, 170), 2)
    return cv2.resize(ink, (max(columns, 1), max(rows, 1)))


def figure(rows: int, columns: int, rng: random.Random) -> np.ndarray:
    """The ink of a silhouette with a body and limbs, such as a bird, a rider or a tree."""
    ink = np.zeros((32, 32), np.uint8)
    for _ in range(rng.randint(2, 4)):
        centre = (rng.randint(10, 22), rng.randint(7, 25))
        radii = (rng.randint(3, 11), rng.randint(3, 7))
        cv2.ellipse(ink, centre, radii, rng.uniform(0, 180), 0, 360, rng.randint(170, 255), -1)
        for _ in range(rng.randint(0, 2)):
            cv2.line(ink, centre, (rng.randrange(32), rng.randrange(32)), 255, rng.randint(1, 2))
    return cv2.resize(ink, (max(columns, 1), max(rows, 1)))


def add_borders(ink: np.ndarray, margins: tuple[int, ...], rng: random.Random) -> None:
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


# Each gives ink of about the height that it is asked for.
PATTERNS = (bar_code, matrix_code, _repeated, _repeated, _bricks, icon, scribble)
