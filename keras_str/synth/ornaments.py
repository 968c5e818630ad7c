"""Shapes that are not text."""

import math
import random

import cv2
import numpy as np

from keras_str.synth.painting import Colour, flat, overlay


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


def stamp(image: np.ndarray, ink: np.ndarray, x: int, y: int, colour: Colour) -> None:
    """Prints ink on an RGB image, in place. What falls outside the image is lost."""
    ink = ink[max(-y, 0) :, max(-x, 0) :]
    region = image[max(y, 0) :, max(x, 0) :][: ink.shape[0], : ink.shape[1]]
    if region.size:
        ink = ink[: region.shape[0], : region.shape[1]]
        region[...] = overlay(region, ink, flat(region.shape, colour))
