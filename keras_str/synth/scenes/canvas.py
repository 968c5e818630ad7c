"""A picture that remembers the words that are painted on it, and a pen to write them."""

import dataclasses
import random

import cv2
import numpy as np

from keras_str.fonts.faces import CAP_HEIGHT
from keras_str.sources.photos import LabelledRegion
from keras_str.synth.painting import flat, paste
from keras_str.synth.scenes.lettering import BASELINE, Lettering, Typeface

Color = tuple[int, ...]


class Canvas:
    """RGB pixels, and a region for each word in them.

    Args:
        pixels: uint8 [rows, columns, 3], which are painted in place.
    """

    def __init__(self, pixels: np.ndarray) -> None:
        self.pixels = pixels
        self.regions: list[LabelledRegion] = []

    @classmethod
    def blank(cls, rows: int, columns: int, color: Color) -> "Canvas":
        return cls(flat((rows, columns, 3), color))

    def paint(self, ink: np.ndarray, x: int, y: int, color: Color) -> None:
        """Blends a colour in through the mask `ink`, whose top left corner is at (x, y)."""
        paste(self.pixels, ink, x, y, color)

    def write(self, lettering: Lettering, x: float, y: float, color: Color) -> None:
        """Paints lettering, and records its words."""
        corner = np.array([round(x), round(y)])
        self.paint(lettering.ink, corner[0], corner[1], color)
        outlines = (lettering.outlines + corner).astype(np.float32)
        self.regions += map(LabelledRegion, outlines, lettering.words)

    def box(
        self, left: float, top: float, right: float, bottom: float, color: Color, thickness: int = 1
    ) -> None:
        """Draws a rectangle or a rule. A thickness of -1 fills it."""
        corners = (round(left), round(top)), (round(right), round(bottom))
        cv2.rectangle(self.pixels, *corners, color, thickness)

    def resize(self, scale: float) -> None:
        self.pixels = cv2.resize(self.pixels, None, fx=scale, fy=scale)
        for region in self.regions:
            region.polygon[...] *= scale


@dataclasses.dataclass
class Pen:
    """Writes on a canvas in one typeface, size and colour."""

    canvas: Canvas
    face: Typeface
    cap_height: float
    color: Color

    def write(
        self, text: str, left: float, right: float, baseline: float, align: float = 0
    ) -> float:
        """Writes the words that fit, and returns where they end. An `align` of 1 is flush right."""
        ink, outlines, words = self.face.set(text, self.cap_height)
        count = int((outlines[:, 1, 0] <= right - left).sum())
        if not count:
            return left
        width = int(outlines[count - 1, 1, 0]) + 1
        left += align * (right - left - width)
        top = baseline - BASELINE * self.cap_height / CAP_HEIGHT
        fitting = Lettering(ink[:, :width], outlines[:count], words[:count])
        self.canvas.write(fitting, left, top, self.color)
        return left + width

    def characters_in(self, width: float) -> int:
        return round(width / (0.62 * self.cap_height * self.face.stretch))

    def rule(self, left: float, right: float, y: float, marks: str, rng: random.Random) -> None:
        """A solid line, or a row of one of the `marks`, which is no word."""
        if rng.random() < 0.6 or right - left < 2:
            self.canvas.box(left, y, right, y + rng.choice((0, 1)), self.color, -1)
        else:
            row = rng.choice(marks) * 2 * (self.characters_in(right - left) + 1)
            ink = self.face.set(row, self.cap_height).ink[:, : round(right - left)]
            self.canvas.paint(ink, round(left), round(y - 1.3 * self.cap_height), self.color)


def any_color(rng: random.Random) -> Color:
    """A colour that is more often greyish than vivid, as in photos."""
    grey, vividness = rng.uniform(0, 255), rng.choice((0.05, 0.3, 1.0))
    return tuple(round(grey + vividness * (rng.uniform(0, 255) - grey)) for _ in range(3))


def contrasting(ground: Color, rng: random.Random, least: float = 60) -> Color:
    """A colour whose brightness differs from the ground's by `least` or more."""
    while True:
        color = any_color(rng)
        if abs(np.dot(np.subtract(color, ground), (0.3, 0.59, 0.11))) >= least:
            return color
