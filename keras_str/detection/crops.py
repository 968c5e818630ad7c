"""Cuts augmented training crops out of labelled photos."""

import math
import random

import cv2
import numpy as np

from keras_str.detection.targets import Ribbons, draw_targets

CROP_SIDE = 256
_USUAL_LONG_SIDE = 1280
_NOISE = np.random.default_rng(0).normal(128, 32, (2 * CROP_SIDE, CROP_SIDE, 3)).clip(0, 255)
_NOISE = _NOISE.astype(np.uint8)


def training_crop(
    pixels: np.ndarray, words: Ribbons, rng: random.Random, augment: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Cuts a crop, most often near a word, at a scale at which the detector may meet that word.

    Args:
        pixels: The photo, as uint8 RGB.
        words: Its labelled words.
        rng: Makes every choice.
        augment: Also rotate, stretch, recolour and degrade the crop.

    Returns:
        The crop's pixels and its targets.
    """
    centre, scale = _choose_view(pixels.shape, words, rng)
    linear = scale * (_distortion(rng) if augment else np.eye(2))
    transform = np.column_stack([linear, CROP_SIDE / 2 - linear @ centre])
    crop = _warp(pixels, transform, scale, rng)
    targets = draw_targets(words.seen_through(transform, CROP_SIDE), CROP_SIDE)
    return _degrade(_recolor(crop, rng), rng) if augment else crop, targets


def _choose_view(
    shape: tuple[int, ...], words: Ribbons, rng: random.Random
) -> tuple[np.ndarray, float]:
    size = np.array(shape[1::-1])
    scale = min(1.0, _USUAL_LONG_SIDE / size.max()) * _log_uniform(0.75, 1.7, rng)
    legible = np.flatnonzero(words.legible)
    if not len(legible) or rng.random() < 0.13:
        centre = size * (rng.random(), rng.random())
        scale /= rng.choice((1, 1, 3))  # As in the scanner's coarser passes.
    else:
        chosen = rng.choice(legible.tolist())
        height, draw = max(1.0, words.heights[chosen]), rng.random()
        if draw < 0.05:  # Print that is too small to read, which the scanner must zoom in on.
            scale = rng.uniform(3, 7) / height
        elif draw < 0.35:
            scale = min(_log_uniform(10, 90, rng) / height, 2.5)
        else:
            scale = np.clip(scale, min(10 / height, 2.5), 80 / height)
        offset = np.array([rng.uniform(-0.4, 0.4), rng.uniform(-0.4, 0.4)]) * CROP_SIDE / scale
        centre = words.edges[chosen].mean((0, 1)) + offset
    # Little of a crop is spent on what lies outside the photo.
    reach = np.minimum(0.42 * CROP_SIDE / scale, size / 2)
    return np.clip(centre, reach, size - reach), float(scale)


def _distortion(rng: random.Random) -> np.ndarray:
    draw = rng.random()
    angle = rng.gauss(0, 0.04) if draw < 0.86 else rng.uniform(-0.6, 0.6)
    if draw < 0.07:
        angle += rng.randint(1, 3) * math.pi / 2
    cos, sin, stretch = math.cos(angle), math.sin(angle), _log_uniform(0.85, 1.18, rng)
    return np.array([[cos, -sin], [sin, cos]]) @ [[stretch, rng.gauss(0, 0.04)], [0, 1 / stretch]]


def _warp(
    pixels: np.ndarray, transform: np.ndarray, scale: float, rng: random.Random
) -> np.ndarray:
    linear, shift = transform[:, :2], transform[:, 2]
    while scale < 0.55 and min(pixels.shape[:2]) > 1:  # Bilinear sampling alone would alias.
        rows, columns = (side // 2 for side in pixels.shape[:2])
        even = pixels[: 2 * rows, : 2 * columns]
        pixels = cv2.resize(even, (columns, rows), interpolation=cv2.INTER_AREA)
        linear, scale = 2 * linear, 2 * scale
    # Labels count from the edges of pixels, and OpenCV from their centres.
    centred = np.column_stack([linear, shift + linear @ (0.5, 0.5) - 0.5])
    outside = pixels[0, 0].tolist() if rng.random() < 0.7 else [rng.randrange(256)] * 3
    return cv2.warpAffine(pixels, centred, (CROP_SIDE, CROP_SIDE), borderValue=outside)


def _recolor(crop: np.ndarray, rng: random.Random) -> np.ndarray:
    if rng.random() < 0.25:
        return crop
    mix = np.eye(3)
    if rng.random() < 0.3:
        mix = mix[rng.sample(range(3), 3)] if rng.random() < 0.6 else np.full((3, 3), 1 / 3)
    contrast = _log_uniform(0.4, 1.3, rng) * (-1 if rng.random() < 0.1 else 1)
    gains = np.array([contrast * rng.uniform(0.92, 1.08) for _ in range(3)])
    offsets = 128 * (1 - gains) + rng.uniform(-1, 1) * (20 + 90 * max(0, 1 - abs(contrast)))
    return cv2.transform(crop, np.column_stack([mix * gains[:, None], offsets]))


def _degrade(crop: np.ndarray, rng: random.Random) -> np.ndarray:
    draw = rng.random()
    if draw < 0.2:
        crop = cv2.GaussianBlur(crop, (5, 5), rng.uniform(0.5, 1.2))
    elif draw < 0.28:  # The camera moved.
        crop = cv2.blur(crop, rng.choice(((3, 1), (5, 1), (1, 3))))
    if rng.random() < 0.3:
        strength, top = rng.uniform(0.05, 0.3), rng.randrange(CROP_SIDE)
        crop = cv2.addWeighted(crop, 1, _NOISE[top : top + CROP_SIDE], strength, -128 * strength)
    if rng.random() < 0.15:
        _, encoded = cv2.imencode(".jpg", crop, [cv2.IMWRITE_JPEG_QUALITY, rng.randint(20, 75)])
        crop = np.asarray(cv2.imdecode(encoded, cv2.IMREAD_COLOR))
    return crop


def _log_uniform(low: float, high: float, rng: random.Random) -> float:
    return low * (high / low) ** rng.random()
