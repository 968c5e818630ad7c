"""What a scanner or a camera does to flat print."""

import math
import random

import cv2
import numpy as np

from keras_str.fonts.faces import CAP_HEIGHT
from keras_str.synth.painting import Colour, compress, defocus, random_colour, roughen, shake
from keras_str.synth.style import Studio


def letter_size(least: float, most: float, text: str, studio: Studio, rng: random.Random) -> float:
    """The height of capitals in the captured image, in pixels. Small sizes are the likelier."""
    # Accents and points are the first things that damage hides.
    least += any(mark in text for mark in ".,:;'`") if text.isascii() else 3
    least /= studio.damage**0.5
    return math.exp(rng.uniform(math.log(least), math.log(max(least, most))))


def skew(ink: np.ndarray, rise: float, slant: float) -> np.ndarray:
    """Raises the right end by `rise` rows and shears the letters. The crop grows to fit."""
    rows, columns = ink.shape
    lean = slant * rows
    matrix = np.array([[1, -slant, max(lean, 0)], [-rise / columns, 1, max(rise, 0)]])
    size = (columns + round(abs(lean)), rows + round(abs(rise)))
    return cv2.warpAffine(ink, matrix, size)


def usual_skew(ink: np.ndarray, chance: float, rng: random.Random) -> np.ndarray:
    """With the given chance, the slight tilt of a page that does not lie straight."""
    if rng.random() >= chance:
        return ink
    rise = max(-14, min(14, rng.gauss(0, 0.022) * ink.shape[1]))
    return skew(ink, rise, rng.gauss(0, 0.06))


def resample(image: np.ndarray, scale: float, stretch: float, studio: Studio) -> np.ndarray:
    """Scales the image, to at most the final height, and also multiplies its width by `stretch`."""
    rows = max(min(round(len(image) * scale), studio.height), 4)
    columns = max(round(image.shape[1] * stretch * rows / len(image)), 3)
    # A box blur before linear sampling is as good as area sampling, and several times as fast.
    box = (max(round(image.shape[1] / columns), 1), max(round(len(image) / rows), 1))
    if math.prod(box) == 2:  # With a box of two pixels, OpenCV 5.1 corrupts the last columns.
        image = cv2.filter2D(image, -1, np.full(box[::-1], 0.5, np.float32))
    elif box != (1, 1):
        image = cv2.blur(image, box)
    return cv2.resize(image, (columns, rows))


def tint(ink: np.ndarray, ground: Colour, colour: Colour) -> np.ndarray:
    """Colours the ink mask: RGB pixels with text in one colour on a background of another."""
    pairs = zip(ground, colour, strict=True)
    return cv2.merge([cv2.addWeighted(ink, (to - at) / 255, ink, 0, at) for at, to in pairs])


def paper_and_ink(rng: random.Random, inverted: float = 0.06) -> tuple[Colour, Colour]:
    """Mostly dark ink on pale paper. `inverted` is the chance of the opposite."""
    paper = rng.choice((255, rng.uniform(225, 255), rng.uniform(170, 255)))
    ink = rng.uniform(0, 50) if rng.random() < 0.7 else rng.uniform(30, paper - 80)
    if rng.random() < inverted:
        paper, ink = ink, paper
    ground = random_colour(paper, rng) if rng.random() < 0.4 else (paper, paper, paper)
    return ground, random_colour(ink, rng) if rng.random() < 0.3 else (ink, ink, ink)


def light_unevenly(image: np.ndarray, darkest: float, rng: random.Random) -> np.ndarray:
    """Shadows and creases, which leave at least `darkest` of the light."""
    across = rng.randint(2, 6)
    levels = bytes([int(255 * rng.uniform(darkest, 1)) for _ in range(2 * across)])
    light = cv2.resize(np.ndarray((2, across), np.uint8, levels), image.shape[1::-1])
    return cv2.multiply(image, cv2.cvtColor(light, cv2.COLOR_GRAY2RGB), scale=1 / 255)


def finish(
    image: np.ndarray, blur: float, noise: float, studio: Studio, rng: random.Random
) -> np.ndarray:
    """Blurs, adds noise and JPEG artefacts, and scales to the final height.

    `blur` is the most that the text can bear, as a deviation in pixels, and `noise` in grey levels.
    """
    sigma = blur * studio.damage * rng.random()
    if sigma > 0.8 and rng.random() < 0.25:
        image = shake(image, 2.5 * sigma, rng)
    elif sigma > 0.35:
        image = defocus(image, sigma)
    if noise and rng.random() < 0.55:
        image = roughen(image, studio.surfaces.grain(image.shape, rng), noise * rng.random())
    if rng.random() < 0.25:
        image = compress(image, rng.randint(25 if len(image) > 24 else 55, 92))
    columns = max(round(image.shape[1] * studio.height / len(image)), 8)
    smooth = cv2.INTER_CUBIC if rng.random() < 0.2 else cv2.INTER_LINEAR
    return cv2.resize(image, (columns, studio.height), interpolation=smooth)


def scan(
    ink: np.ndarray, text: str, studio: Studio, rng: random.Random, stretch: float = 1.0
) -> np.ndarray:
    """Prints ink on paper, and scans or photographs it. Capitals are `CAP_HEIGHT` high in `ink`."""
    small = resample(ink, letter_size(8, 40, text, studio, rng) / CAP_HEIGHT, stretch, studio)
    size = CAP_HEIGHT * len(small) / len(ink)
    ground, colour = paper_and_ink(rng)
    contrast = abs(sum(ground) - sum(colour)) / 3
    image = tint(small, ground, colour)
    if rng.random() < 0.2:
        texture = studio.surfaces.texture(image.shape, rng)
        image = roughen(image, texture, contrast * rng.uniform(0.01, 0.07))
    if rng.random() < 0.2:
        image = light_unevenly(image, 0.6, rng)
    return finish(image, size * rng.choice((0, 0.035, 0.06)), 0.06 * contrast, studio, rng)


def mottle(shape: tuple[int, ...], grain: float, studio: Studio, rng: random.Random) -> np.ndarray:
    """Grey noise around 128, in blobs that are `grain` pixels across."""
    coarse = (int(shape[0] / grain) + 2, int(shape[1] / grain) + 2)
    return cv2.resize(studio.surfaces.grain(coarse, rng), (shape[1], shape[0]))
