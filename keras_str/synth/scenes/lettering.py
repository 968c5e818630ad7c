"""Sets lines of text, and keeps track of where each word is."""

import dataclasses
import math
import random
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from keras_str.fonts.faces import CAP_HEIGHT, Font
from keras_str.synth.geometry import wrap
from keras_str.synth.typesetting import needs_shaping

# A line is set in a strip of fixed height, with room for accents and descenders.
BASELINE = CAP_HEIGHT + 12
LINE_ROWS = BASELINE + 16
_WORD_MARGIN = 3
_ARC_POINTS = 6


class Lettering(NamedTuple):
    """White ink on black, with the words in it.

    Attributes:
        ink: uint8 [rows, columns].
        outlines: [words, points, 2]: the top edge from left to right, then the bottom edge back.
        words: What each outline says.
    """

    ink: np.ndarray
    outlines: np.ndarray
    words: list[str]

    def scaled(self, across: float, down: float) -> "Lettering":
        """A resized copy. Enlarged letters keep sharp edges."""
        rows, columns = self.ink.shape
        size = (max(1, round(columns * across)), max(1, round(rows * down)))
        method = cv2.INTER_AREA if down < 0.6 else cv2.INTER_LINEAR
        ink = cv2.resize(self.ink, size, interpolation=method)
        if down > 1.5:
            ink = cv2.addWeighted(ink, down / 1.5, ink, 0, 128 * (1 - down / 1.5))
        return Lettering(ink, self.outlines * (size[0] / columns, size[1] / rows), self.words)

    def turned(self, degrees: float) -> "Lettering":
        """A copy that is turned anticlockwise."""
        turn = cv2.getRotationMatrix2D((0, 0), degrees, 1)[:, :2]
        frame = np.array([[0, 0], [1, 0], [0, 1], [1, 1]]) * self.ink.shape[::-1] @ turn.T
        low, size = frame.min(0), np.ceil(np.ptp(frame, axis=0)).astype(int).tolist()
        ink = cv2.warpAffine(self.ink, np.column_stack([turn, turn @ (0.5, 0.5) - 0.5 - low]), size)
        return Lettering(ink, self.outlines @ turn.T - low, self.words)


@dataclasses.dataclass(frozen=True)
class Typeface:
    """A font and the way it is spaced. Lengths are in pixels, for capitals of `CAP_HEIGHT`.

    Attributes:
        tracking: Extra room between letters.
        space: The width of a space, beyond the tracking.
        pitch: The width of every character, as on a typewriter, or 0 for the font's own widths.
        weight: How much the strokes are thickened.
        stretch: The factor by which the finished line is widened.
    """

    font: Font
    tracking: float = 0.0
    space: float = 12.0
    pitch: float = 0.0
    weight: int = 0
    stretch: float = 1.0

    def set(self, text: str, cap_height: float) -> Lettering:
        """Sets the words that the font can draw, with capitals of `cap_height` pixels."""
        words = [word for word in text.split() if self.font.can_draw(word)] or ["1"]
        placed, boxes, pen = [], [], float(2 * _WORD_MARGIN)
        for word in words:
            left, top, right, bottom = 1 << 30, BASELINE - CAP_HEIGHT, 0, BASELINE
            glyphs = [self.font.shaped(word)] if needs_shaping(word) else map(self.font.glyph, word)
            for ink, bearing, rise, advance in glyphs:
                rows, columns = ink.shape
                x = max(0, int(pen + ((self.pitch - columns) / 2 if self.pitch else bearing)))
                y = max(0, min(BASELINE + rise, LINE_ROWS - rows))
                placed.append((ink[:LINE_ROWS], x, y))
                left, right = min(left, x), max(right, x + columns + self.weight)
                top, bottom = min(top, y), max(bottom, y + rows + self.weight)
                pen += self.pitch or advance + self.tracking + self.weight
            boxes.append((left, top, right, bottom))
            pen += self.pitch or self.space + 1.5 * max(self.tracking, 0)
        width = max(box[2] for box in boxes) + 2 * _WORD_MARGIN
        line: np.ndarray = np.zeros((LINE_ROWS, width), np.uint8)
        for ink, x, y in placed:
            line[y : y + ink.shape[0], x : x + ink.shape[1]] |= ink
        if self.weight:
            line = cv2.dilate(line, np.ones((self.weight + 1,) * 2, np.uint8), anchor=(1, 1))
        padded = np.array(boxes, float) + _WORD_MARGIN * np.array([-1, -1, 1, 1])
        outlines = padded[:, [0, 1, 2, 1, 2, 3, 0, 3]].reshape(-1, 4, 2)
        scale = cap_height / CAP_HEIGHT
        return Lettering(line, outlines, words).scaled(scale * self.stretch, scale)


def stack(lines: Sequence[Lettering], rng: random.Random) -> Lettering:
    """Puts lines under one another, centred or flush left, as on a sign."""
    width = max(line.ink.shape[1] for line in lines)
    ink = np.zeros((2 * sum(len(line.ink) for line in lines), width), np.uint8)
    centred, leading = rng.random() < 0.65, rng.choice((-0.04, 0.0, 0.05, 0.15, 0.3))
    outlines, bottom, last_row = [], 0.0, 0
    for line in lines:
        rows, columns = line.ink.shape
        x = (width - columns) // 2 * centred
        y = max(0, round(bottom + leading * rows - line.outlines[..., 1].min()))
        ink[y : y + rows, x : x + columns] |= line.ink
        outlines.append(line.outlines + np.array([x, y]))
        bottom, last_row = outlines[-1][..., 1].max(), max(last_row, y + rows)
    words = [word for line in lines for word in line.words]
    return Lettering(ink[:last_row], np.concatenate(outlines), words)


def bend(lettering: Lettering, angle: float) -> Lettering:
    """Bends straight lines along an arc of `angle` radians: an arch if positive, else a bowl."""
    rows, columns = lettering.ink.shape
    radius = math.copysign(max(columns / abs(angle), 1.2 * rows), angle)
    corners = lettering.outlines
    edges = [np.linspace(corners[:, i], corners[:, i + 1], _ARC_POINTS, axis=1) for i in (0, 2)]
    points = np.concatenate(edges, 1).reshape(-1, 2).tolist()
    ink, points = wrap(lettering.ink, points, (0, 0, columns, rows), radius, 2)
    return Lettering(ink, np.reshape(points, (len(corners), -1, 2)), lettering.words)
