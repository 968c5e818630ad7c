"""Draws words and their boxes on a photo."""

import math
from collections.abc import Sequence
from typing import Any

import cv2
import numpy as np
from PIL import Image, ImageDraw

from keras_str.images.contact_sheet import caption_font

Color = tuple[int, int, int]
GREEN: Color = (0, 135, 80)
RED: Color = (215, 40, 40)
_CAPTION_SIZE = 40
_CROWDED = 0.25  # A page is crowded if this share of its tags finds no free place.


def draw_words(
    photo: Image.Image, words: Sequence[tuple[str, Any]], colors: Sequence[Color] = ()
) -> Image.Image:
    """Outlines each word, and writes its text on a tag beside it.

    On a crowded page tags would hide the neighbouring words, so each is laid over its own word.

    Args:
        photo: The image, which is not changed.
        words: Each word's text and its four corners, clockwise from its top left. An empty
            text gets no tag.
        colors: A colour for each word. By default all are green.

    Returns:
        A marked RGB copy of the photo.
    """
    pixels = np.array(photo.convert("RGB"))
    boxes = np.array([box for _, box in words], np.float32).reshape(-1, 4, 2)
    colors = colors or [GREEN] * len(words)
    taken = np.zeros(pixels.shape[:2], np.uint8)
    for box, color in zip(boxes, colors, strict=True):
        thickness = max(1, round(min(max(photo.size) / 450, math.dist(box[0], box[3]) / 10)))
        outline = np.rint((box - 0.5) * 16).astype(np.int32)
        cv2.polylines(pixels, [outline], True, color, thickness, cv2.LINE_AA, 4)
        cv2.fillConvexPoly(taken, outline, (1,), shift=4)

    def is_free(tag: np.ndarray) -> bool:
        x, y = np.linspace(tag[[0, 3]].mean(0), tag[[1, 2]].mean(0), 7).astype(int).T
        inside = (x >= 0) & (y >= 0) & (x < photo.width) & (y < photo.height)
        return bool(inside[:5].all() and not taken[y[inside], x[inside]].any())

    tallest = max(14.0, max(photo.size) / 45)
    places = [
        next(filter(is_free, _tag_places(box, _aspect(text), tallest)), None)
        for (text, _), box in zip(words, boxes, strict=True)
    ]
    homeless = [place is None for (text, _), place in zip(words, places, strict=True) if text]
    crowded = len(homeless) > 20 and sum(homeless) > _CROWDED * len(homeless)
    for (text, _), box, place, color in zip(words, boxes, places, colors, strict=True):
        if not text:
            continue
        if crowded:
            _paste(pixels, _caption(text, color, (255, 255, 255)), _inside(box, _aspect(text)))
        else:
            place = _tag_places(box, _aspect(text), tallest)[2] if place is None else place
            _paste(pixels, _caption(text, (255, 255, 255), color), place)
    return Image.fromarray(pixels)


def _aspect(text: str) -> float:
    """The width of a caption, in heights."""
    return (caption_font(text, _CAPTION_SIZE).getlength(text) + 10) / (1.2 * _CAPTION_SIZE)


def _caption(text: str, ink: Color, ground: Color) -> np.ndarray:
    height = round(1.2 * _CAPTION_SIZE)
    image = Image.new("RGB", (round(_aspect(text) * height), height), ground)
    font = caption_font(text, _CAPTION_SIZE)
    ImageDraw.Draw(image).text((5, 0.92 * _CAPTION_SIZE), text, ink, font, anchor="ls")
    return np.asarray(image)


def _rectangle(box: np.ndarray, top: float, width: float, height: float) -> np.ndarray:
    """A rectangle along a box's left edge, which starts `top` pixels below its top edge."""
    along = (box[1] - box[0]) / max(math.dist(box[1], box[0]), 1e-6)
    offsets = np.array([[0, top], [width, top], [width, top + height], [0, top + height]])
    return box[0] + offsets @ np.array([along, [-along[1], along[0]]])


def _tag_places(box: np.ndarray, aspect: float, tallest: float) -> list[np.ndarray]:
    """Above the box, below it, and inside its top."""
    thickness = math.dist(box[0], box[3])
    height = float(np.clip(min(0.7 * thickness, math.dist(box[0], box[1]) / aspect), 13, tallest))
    return [_rectangle(box, top, aspect * height, height) for top in (-height, thickness, 0)]


def _inside(box: np.ndarray, aspect: float) -> np.ndarray:
    length, thickness = math.dist(box[0], box[1]), math.dist(box[0], box[3])
    height = max(2.0, min(thickness - 2, 1.6 * length / aspect))
    return _rectangle(box, (thickness - height) / 2, max(2.0, length - 1), height)


def _paste(pixels: np.ndarray, caption: np.ndarray, corners: np.ndarray) -> None:
    width, height = (max(2, round(math.dist(corners[0], corners[i]))) for i in (1, 3))
    caption = cv2.resize(caption, (width, height), interpolation=cv2.INTER_AREA)
    left, top = np.maximum(corners.min(0).astype(int), 0)
    right, bottom = np.maximum(corners.max(0).astype(int) + 2, 0)
    area = pixels[top:bottom, left:right].copy()
    if area.size:
        upright = np.array([[0, 0], [width, 0], [0, height]], np.float32)
        placed = (np.rint(corners[[0, 1, 3]]) - (left, top)).astype(np.float32)
        transform = cv2.getAffineTransform(upright, placed)
        cv2.warpAffine(
            caption, transform, area.shape[1::-1], area, borderMode=cv2.BORDER_TRANSPARENT
        )
        pixels[top:bottom, left:right] = area
