"""Crops with no text in them. Their label is empty."""

import random

import cv2
import numpy as np

from keras_str.fonts.faces import Font
from keras_str.synth import capture
from keras_str.synth.layout import paste
from keras_str.synth.ornaments import emblem
from keras_str.synth.painting import flat, paint, random_colour, roughen
from keras_str.synth.style import Studio, Style
from keras_str.synth.styles.table_cell import add_borders


def _canvas(rows: int, rng: random.Random) -> np.ndarray:
    return np.zeros((rows, round(rows * rng.uniform(0.7, rng.choice((3, 5, 9))))), np.uint8)


def _field(_: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    """Bare paper, an empty cell, or a line to write on."""
    ink = _canvas(rng.randint(40, 70), rng)
    draw = rng.random()
    if draw < 0.4:
        add_borders(ink, (14, 14, 14, 14), rng)
    # A shorter line would look like an underscore.
    elif draw < 0.7 and ink.shape[1] > 2 * len(ink):
        y, inset = round(len(ink) * rng.uniform(0.65, 0.95)), rng.choice((0, rng.randint(0, 14)))
        rule = ink[y : y + rng.randint(1, 3), inset : ink.shape[1] - inset]
        rule[...] = 255
        if rng.random() < 0.3:
            rule[:, np.arange(rule.shape[1]) % rng.randint(6, 10) > 2] = 0
    for _speck in range(rng.choice((0, 0, 0, 4, 30))):
        ink[rng.randrange(len(ink)), rng.randrange(ink.shape[1])] = 255
    return capture.scan(capture.usual_skew(ink, 0.2, rng), "", studio, rng)


def _clutter(_: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    """Railings, windows, foliage or icons, in the colours of a sign."""
    ink = _canvas(studio.height, rng)
    rows, columns = ink.shape
    # In a narrow crop, one bar or icon could not be told from a lone character.
    kind = rng.randrange(5) if columns > 1.5 * rows else rng.choice((2, 4))
    if kind < 2:  # Bars run right through the crop, unlike the letter I.
        pitch, thickness, lean = rng.randint(6, 34), rng.randint(1, 5), round(rng.gauss(0, 6))
        for x in range(-rng.randrange(pitch), columns + pitch, pitch):
            cv2.line(ink, (x + lean, 0), (x, rows), 255, thickness)
        for y in range(rng.randrange(rows // 2), rows * kind, rng.randint(8, 30)):
            cv2.line(ink, (0, y), (columns, y - lean), 255, thickness)
    elif kind == 2:
        leaves = capture.mottle(ink.shape, rng.uniform(2, 9), studio, rng)
        ink = cv2.addWeighted(leaves, 5, leaves, 0, -rng.uniform(500, 700))
    elif kind == 3:
        side = round(rows * rng.uniform(0.55, 0.95))
        for x in range(rng.randint(0, 6), columns, round(side * rng.uniform(1.1, 3))):
            paste(ink, emblem(side, side, rng), x, (rows - side) // 2)
    else:
        for _stroke in range(rng.randint(0, 4)):
            start, end = (0, rng.randint(-rows, 2 * rows)), (columns, rng.randint(-rows, 2 * rows))
            cv2.line(ink, start, end, rng.randint(100, 255), rng.randint(1, rows // 2))
    return paint(ink, 0.6 * rows, studio.surfaces, rng)


def _bricks(_: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    """A wall. On its side, its joints look like a row of H's, but they run right through."""
    ink, is_turned = _canvas(studio.height, rng), rng.random() < 0.7
    wall = ink.T if is_turned else ink
    course, joint = rng.randint(8, 24), rng.randint(1, 3)
    length = round(course * rng.uniform(2, 3.5))
    rows, columns = np.indices(wall.shape) + rng.randrange(100)
    stagger = rows // course % 2 * length // 2
    wall[(rows % course < joint) | ((columns + stagger) % length < joint)] = 255
    return paint(ink, 0.6 * len(ink), studio.surfaces, rng)


def _surface(_: str, font: Font, studio: Studio, rng: random.Random) -> np.ndarray:
    shape = (*_canvas(studio.height, rng).shape, 3)
    if studio.surfaces.has_photos and rng.random() < 0.7:
        return studio.surfaces.photo(shape, rng)
    image = flat(shape, random_colour(rng.uniform(0, 255), rng))
    image = roughen(image, studio.surfaces.texture(shape, rng), rng.choice((0, 5, 20, 45)))
    return capture.finish(image, 1.5, rng.choice((5, 40)), studio, rng)


STYLES = tuple(
    Style(lambda words, rng: "", draw, labelled=False)
    for draw in (_field, _field, _clutter, _clutter, _bricks, _surface)
)
