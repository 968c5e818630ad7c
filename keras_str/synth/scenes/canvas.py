"""A picture that remembers the words that are painted on it."""

import random

import cv2
import numpy as np

from keras_str.sources.photos import LabelledRegion
from keras_str.synth.scenes.lettering import Lettering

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
        canvas = cls(np.empty((rows, columns, 3), np.uint8))
        canvas.box(0, 0, columns, rows, color, -1)
        return canvas

    def paint(self, ink: np.ndarray, x: int, y: int, color: Color) -> None:
        """Blends a colour in through the mask `ink`, whose top left corner is at (x, y)."""
        ink = ink[max(-y, 0) :, max(-x, 0) :]
        area = self.pixels[max(y, 0) :, max(x, 0) :][: ink.shape[0], : ink.shape[1]]
        if area.size:
            mask = cv2.cvtColor(ink[: area.shape[0], : area.shape[1]], cv2.COLOR_GRAY2RGB)
            paint = Canvas.blank(area.shape[0], area.shape[1], color).pixels
            kept = cv2.multiply(area, 255 - mask, scale=1 / 255)
            area[...] = cv2.add(kept, cv2.multiply(paint, mask, scale=1 / 255))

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
