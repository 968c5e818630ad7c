"""Backgrounds for text: users' photos, or generated textures."""

import math
import random
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from keras_str.errors import InputError, SampleError
from keras_str.files import StrPath
from keras_str.images.loading import IMAGE_SUFFIXES, load_image

DEVIATION = 32
_SIDE = 256
_TEXTURES = 24


class Surfaces:
    """A bank of pictures to cut patches from.

    Args:
        photos: Image files and folders of them, best without text in them.
    """

    def __init__(self, photos: Sequence[StrPath] = ()) -> None:
        rng = np.random.default_rng(0)
        self._textures = [_texture(kind % 4, rng) for kind in range(_TEXTURES)]
        self._photos = [_photo(file) for path in photos for file in _images_at(Path(path))]
        self._grain = _as_bytes(rng.standard_normal(1 << 18))

    def photo(self, shape: tuple[int, ...], rng: random.Random) -> np.ndarray | None:
        """If the user gave photos, a patch of one, seven times in ten."""
        wanted = self._photos and rng.random() < 0.7
        return _patch(rng.choice(self._photos), shape, rng) if wanted else None

    def texture(self, shape: tuple[int, ...], rng: random.Random) -> np.ndarray:
        """An RGB patch with a mean of about 128 and a standard deviation of about `DEVIATION`."""
        return _patch(rng.choice(self._textures), shape, rng)

    def grain(self, shape: tuple[int, ...], rng: random.Random) -> np.ndarray:
        """Gaussian noise with a mean of 128 and a standard deviation of `DEVIATION`."""
        size = math.prod(shape)
        start = int(rng.random() * max(0, len(self._grain) - size))
        noise = self._grain[start : start + size]
        return (noise if len(noise) == size else np.resize(noise, size)).reshape(shape)


def _patch(picture: np.ndarray, shape: tuple[int, ...], rng: random.Random) -> np.ndarray:
    zoom = rng.uniform(0.3, 2)
    height = min(picture.shape[0], max(2, int(shape[0] * zoom)))
    width = min(picture.shape[1], max(2, int(shape[1] * zoom)))
    y = int(rng.random() * (picture.shape[0] - height))
    x = int(rng.random() * (picture.shape[1] - width))
    return cv2.resize(picture[y : y + height, x : x + width], (shape[1], shape[0]))


def _images_at(path: Path) -> list[Path]:
    if path.is_file():
        return [path]
    files = sorted(file for file in path.rglob("*") if file.suffix.lower() in IMAGE_SUFFIXES)
    if not files:
        raise InputError(f"There is no background image at {path}.")
    return files


def _photo(path: Path) -> np.ndarray:
    try:
        image = load_image(path).convert("RGB")
    except SampleError as error:
        raise InputError(f"Cannot use the background {path}: {error}.") from error
    image.thumbnail((2 * _SIDE, 2 * _SIDE))
    return np.asarray(image)


def _texture(kind: int, rng: np.random.Generator) -> np.ndarray:
    """Clouds, streaks as in wood, overlapping shapes as in a cluttered scene, or brickwork."""
    picture = np.zeros((_SIDE, _SIDE, 3), np.float32)
    roughness = rng.uniform(0.45, 0.95)
    for octave in range(7):
        cells = 3 << octave
        noise = rng.normal(size=(cells, max(2, cells // 8) if kind == 1 else cells, 1))
        noise = noise + 0.3 * rng.normal(size=(*noise.shape[:2], 3))
        layer = cv2.resize(noise.astype(np.float32), (_SIDE, _SIDE), interpolation=cv2.INTER_CUBIC)
        picture += layer * roughness**octave
    if kind == 1 and rng.random() < 0.4:
        picture = picture.transpose(1, 0, 2).copy()
    if kind == 2:
        shapes = np.zeros_like(picture)
        for size in sorted(rng.pareto(1.2, 160) * 10 + 4, reverse=True):
            corners = rng.uniform(0, _SIDE, 2) + rng.normal(0, size, (rng.integers(3, 6), 2))
            colour = rng.normal() + 0.5 * rng.normal(size=3)
            cv2.fillPoly(shapes, [corners.astype(np.int32)], colour.tolist())
        picture = 0.25 * picture + cv2.GaussianBlur(shapes, (3, 3), 0)
    if kind == 3:
        picture[:: rng.integers(6, 30)] -= 4
        picture[:, :: rng.integers(8, 70)] -= 3
    return _as_bytes((picture - picture.mean()) / picture.std())


def _as_bytes(unit_noise: np.ndarray) -> np.ndarray:
    return np.clip(128.5 + DEVIATION * unit_noise, 0, 255).astype(np.uint8)
