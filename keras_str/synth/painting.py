"""Colours a crop's text and background, and degrades the picture as a camera does."""

import math
import random

import cv2
import numpy as np

from keras_str.synth.surfaces import DEVIATION, Surfaces

Colour = tuple[float, ...]


def paint(
    ink: np.ndarray, letter_height: float, surfaces: Surfaces, rng: random.Random
) -> np.ndarray:
    """Returns uint8 RGB pixels. `letter_height` limits the degradation, so text stays legible."""
    shape = (*ink.shape, 3)
    contrast = rng.uniform(35, 110) if rng.random() < 0.4 else rng.uniform(90, 240)
    dark = rng.uniform(0, 255 - contrast)
    ground_level, ink_level = (
        (dark, dark + contrast) if rng.random() < 0.52 else (dark + contrast, dark)
    )

    sturdiness = _sturdiness(ink)
    roughness = rng.choice((0.02, 0.05, 0.05, 0.1, 0.16, 0.26)) * sturdiness
    if (image := surfaces.photo(shape, rng)) is not None:
        ground_level = float(image.mean())
        contrast = min(max(contrast, 3 * float(image.std())), abs(ground_level - 127.5) + 127.5)
        ink_level = ground_level + (contrast if ground_level < 127.5 else -contrast)
    else:
        ground = flat(shape, random_colour(ground_level, rng))
        image = roughen(ground, surfaces.texture(shape, rng), roughness * contrast)

    decoration = rng.random()
    if decoration < 0.2:
        trim = _outline(ink, rng) if decoration < 0.1 else _shadow(ink, letter_height, rng)
        level = 0.0 if ink_level > 127 else 255.0
        sturdiness *= 0.6  # Blur would blend a letter with its own outline or shadow.
        if decoration < 0.03:  # Only the outline distinguishes the letters from the background.
            level, ink_level = ink_level, ground_level + 0.3 * (ground_level - ink_level)
        elif rng.random() < 0.35:
            level = (ink_level + 2 * ground_level) / 3
        image = overlay(image, trim, flat(shape, random_colour(level, rng)))
    elif decoration < 0.23:  # Letters in relief: lit on one side and shaded on the other.
        moved = _shadow(ink, letter_height, rng)
        image = overlay(image, moved, flat(shape, random_colour(ink_level, rng)))
        ink_level, sturdiness = ground_level + 0.6 * (ground_level - ink_level), 0.6 * sturdiness
        ink_level = ink_level if 0 < ink_level < 255 else ground_level
    fill = flat(shape, random_colour(ink_level, rng))
    if rng.random() < 0.12:
        fill = _shade(fill, random_colour(ink_level + 0.55 * (ground_level - ink_level), rng), rng)
        sturdiness *= 0.8
    if rng.random() < 0.25:
        fill = roughen(fill, surfaces.texture(shape, rng), contrast * rng.uniform(0.05, 0.25))
    image = overlay(image, ink, fill)

    if rng.random() < 0.05:
        _scratch(image, random_colour(rng.choice((ground_level, ink_level)), rng), rng)
    if rng.random() < 0.35:
        levels = b"".join([bytes([int(rng.uniform(110, 240))]) * 3 for _ in range(6)])
        light = np.ndarray((2, 3, 3), np.uint8, levels)
        image = cv2.multiply(image, cv2.resize(light, (shape[1], shape[0])), scale=1 / 200)
    if rng.random() < 0.06 and contrast > 100:
        image = add_glare(image, rng)
    bearable = contrast * (1 - 2 * roughness) * sturdiness
    return _wear(image, letter_height, sturdiness, bearable, surfaces, rng)


def _sturdiness(ink: np.ndarray) -> float:
    """How well the ink survives blur: from 0.5 for hairlines and dots to 1 for solid letters."""
    soft = cv2.blur(ink, (3, 3))
    solidity = cv2.norm(soft, cv2.NORM_L2SQR) / (255 * cv2.norm(soft, cv2.NORM_L1) + 1)
    return min(max(solidity / 0.6, 0.5), 1.0)


def _shade(fill: np.ndarray, other: Colour, rng: random.Random) -> np.ndarray:
    """A second colour, as a gradient from top to bottom or for a part of the word."""
    height, width = fill.shape[:2]
    pair = np.concatenate([fill[:1, :1], flat((1, 1, 3), other)])[:: rng.choice((1, -1))]
    if rng.random() < 0.5:
        return cv2.resize(pair, (width, height))
    stripes = np.stack([rng.choice(pair) for _ in range(rng.randint(2, 6))], 1)
    return cv2.resize(stripes, (width, height), interpolation=cv2.INTER_NEAREST)


def add_glare(image: np.ndarray, rng: random.Random) -> np.ndarray:
    """A bright patch, or an exposure that burns the highlights out."""
    if rng.random() < 0.5:
        gain = rng.uniform(1.1, 1.3) * 255 / max(int(image.max()), 128)
        return cv2.convertScaleAbs(image, alpha=gain)
    patch = np.zeros((3, 7), np.uint8)
    patch[rng.randrange(3), rng.randrange(7)] = rng.randint(90, 190)
    return overlay(image, cv2.resize(patch, image.shape[1::-1]), np.full_like(image, 255))


def random_colour(level: float, rng: random.Random) -> Colour:
    """A random hue with the given brightness."""
    strength = rng.choice((0.05, 0.2, 0.6, 1.0)) * (min(level, 255 - level) + 12)
    red, blue = rng.uniform(-strength, strength), rng.uniform(-strength, strength)
    return level + red, level - 0.509 * red - 0.194 * blue, level + blue


def flat(shape: tuple[int, ...], colour: Colour) -> np.ndarray:
    pixel = bytearray([0 if value < 0 else 255 if value > 255 else int(value) for value in colour])
    return np.ndarray(shape, np.uint8, pixel * (shape[0] * shape[1]))


def roughen(image: np.ndarray, noise: np.ndarray, deviation: float) -> np.ndarray:
    gain = deviation / DEVIATION
    return cv2.addWeighted(image, 1, noise, gain, -128 * gain)


def overlay(image: np.ndarray, ink: np.ndarray, fill: np.ndarray) -> np.ndarray:
    cover = cv2.cvtColor(ink, cv2.COLOR_GRAY2RGB)
    bare = cv2.multiply(image, cv2.bitwise_not(cover), scale=1 / 255)
    return cv2.add(bare, cv2.multiply(fill, cover, scale=1 / 255))


def paste(image: np.ndarray, ink: np.ndarray, x: int, y: int, colour: Colour | None = None) -> None:
    """Copies ink into other ink, or prints it in a `colour` on RGB pixels, as far as it fits."""
    ink = ink[max(-y, 0) :, max(-x, 0) :]
    region = image[max(y, 0) :, max(x, 0) :][: ink.shape[0], : ink.shape[1]]
    if region.size:
        ink = ink[: region.shape[0], : region.shape[1]]
        region[...] = overlay(region, ink, flat(region.shape, colour)) if colour else ink


def _outline(ink: np.ndarray, rng: random.Random) -> np.ndarray:
    grown = cv2.dilate(ink, np.ones((rng.choice((3, 3, 5)),) * 2, np.uint8))
    return cv2.GaussianBlur(grown, (5, 5), 0) if rng.random() < 0.25 else grown


def _shadow(ink: np.ndarray, letter_height: float, rng: random.Random) -> np.ndarray:
    reach = letter_height / 9
    shift = np.array([[1, 0, rng.uniform(-reach, reach)], [0, 1, rng.uniform(-reach / 2, reach)]])
    shadow = cv2.warpAffine(ink, shift, ink.shape[::-1])
    return cv2.GaussianBlur(shadow, (5, 5), 0) if rng.random() < 0.4 else shadow


def _scratch(image: np.ndarray, colour: Colour, rng: random.Random) -> None:
    """A wire, a twig or a crack across the text."""
    height, width = image.shape[:2]
    for _ in range(rng.randint(1, 2)):
        start, end = ((rng.randrange(width), rng.randrange(-height, 2 * height)) for _ in "ab")
        cv2.line(image, start, end, colour, rng.randint(1, 2))


def _wear(
    image: np.ndarray,
    letter_height: float,
    sturdiness: float,
    contrast: float,
    surfaces: Surfaces,
    rng: random.Random,
) -> np.ndarray:
    height, width = image.shape[:2]
    draw, reach = rng.random(), letter_height * sturdiness
    if draw < 0.28:
        image = defocus(image, reach * rng.uniform(0.02, 0.083))
    elif draw < 0.4:
        image = shake(image, reach * rng.uniform(0.1, 0.27), rng)
    if rng.random() < 0.45:  # A distant sign: its letters are only a few pixels high.
        shrink = rng.uniform((11 if draw < 0.4 else 7) / sturdiness, 20) / letter_height
        if shrink < 1:
            small = (max(4, round(width * shrink)), max(4, round(height * shrink)))
            image = cv2.resize(cv2.blur(image, (2, 2)), small)
    if rng.random() < 0.55:
        image = roughen(image, surfaces.grain(image.shape, rng), contrast * rng.uniform(0.01, 0.1))
    if rng.random() < 0.22:
        image = compress(image, rng.randint(15 if len(image) == height else 45, 85))
    return image if len(image) == height else cv2.resize(image, (width, height))


def compress(image: np.ndarray, quality: int) -> np.ndarray:
    _, encoded = cv2.imencode(".jpg", image, (cv2.IMWRITE_JPEG_QUALITY, quality))
    return np.asarray(cv2.imdecode(encoded, cv2.IMREAD_COLOR))


def defocus(image: np.ndarray, sigma: float) -> np.ndarray:
    side = 2 * math.ceil(2 * sigma) + 1  # OpenCV's own kernel is wider, and so slower.
    return cv2.GaussianBlur(image, (side, side), sigma)


def shake(image: np.ndarray, length: float, rng: random.Random) -> np.ndarray:
    reach = max(1, round(length / 2))
    angle = rng.gauss(0, 0.8)
    dx, dy = round(reach * math.cos(angle)), round(reach * math.sin(angle))
    kernel = np.zeros((2 * reach + 1, 2 * reach + 1), np.float32)
    cv2.line(kernel, (reach - dx, reach - dy), (reach + dx, reach + dy), 1.0)
    return cv2.filter2D(image, -1, kernel / kernel.sum())
