"""A sheet of paper, the pen that writes on it, and the fax machine that copies it."""

import dataclasses
import random

import cv2
import numpy as np

from keras_str.fonts.faces import CAP_HEIGHT
from keras_str.synth.scenes import clutter
from keras_str.synth.scenes.canvas import Canvas, Color
from keras_str.synth.scenes.lettering import BASELINE, Lettering, Typeface
from keras_str.synth.scenes.supplies import Supplies

SIDE = 640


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
        self.canvas.write(
            Lettering(ink[:, :width], outlines[:count], words[:count]), left, top, self.color
        )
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


def pen_on_paper(supplies: Supplies, rng: random.Random, typewriter: float) -> Pen:
    white, black = rng.choice((255, 255, 255, rng.randint(190, 250))), rng.choice((0, 0, 40, 90))
    canvas = Canvas.blank(SIDE, SIDE, tuple(white - rng.randint(0, 10) for _ in range(3)))
    return Pen(canvas, supplies.print_face(rng, typewriter), rng.uniform(10, 17), (black,) * 3)


def faxed(pen: Pen, supplies: Supplies, rng: random.Random) -> Canvas:
    """Breaks or clots the strokes, as a fax machine does, and lowers the resolution."""
    canvas = pen.canvas
    clutter.speckle(canvas, rng.choice((0, 30, 300)), pen.color, rng)
    if rng.random() < 0.8:
        grey = cv2.GaussianBlur(canvas.pixels[..., 1], (3, 3), rng.uniform(0.4, 1))
        noise = rng.uniform(0.1, 0.6)
        grey = cv2.addWeighted(
            grey, 1, supplies.surfaces.grain(grey.shape, rng), noise, -128 * noise
        )
        black, white = pen.color[1], float(np.median(grey[::16, ::16]))
        level = black + (white - black) * rng.uniform(0.52, 0.76)
        grey = cv2.addWeighted(grey, 6, grey, 0, 128 - 6 * level)
        canvas.pixels = cv2.cvtColor(grey, cv2.COLOR_GRAY2RGB)
    canvas.resize(rng.uniform(0.58, 0.95))
    return canvas
