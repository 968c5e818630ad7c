"""Turns the boxes of a file into pixels, using the photos' sizes where the file is not explicit."""

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from keras_str import console
from keras_str.errors import InputError, SampleError
from keras_str.images.loading import image_size
from keras_str.images.warping import order_corners
from keras_str.sources.parsing.box_columns import Box

_PROBES = 200
_LARGEST_FRACTION = 1.5  # A box may reach a little past the edge of its photo.


def in_pixels(
    where: str, boxes: Sequence[Box], photos: Sequence[Path], advice: str
) -> list[np.ndarray]:
    """Converts boxes to points in pixels.

    Args:
        where: The file, for messages.
        boxes: All the boxes of that file.
        photos: The photo of each.
        advice: How the user can say what four bare numbers mean, if they could mean two things.

    Returns:
        For each box, its top left and bottom right, or its corners. A quadrilateral's corners
        start at the top left.

    Raises:
        InputError: The photos do not show whether four numbers end with a corner or a size.
    """
    size_of = functools.cache(_size)
    points = [np.reshape(box.numbers, (-1, 2)) for box in boxes]
    if 2 * sum(max(box.numbers) <= _LARGEST_FRACTION and any(box.numbers) for box in boxes) > len(
        boxes
    ):
        points = [p * (size_of(photo) or 1) for p, photo in zip(points, photos, strict=True)]
    unknown = [i for i, box in enumerate(boxes) if box.kind == "unknown"]
    if unknown:
        probes = unknown[:: len(unknown) // _PROBES + 1]
        sizes = np.array([size_of(photos[i]) or (np.inf, np.inf) for i in probes])
        if _end_with_sizes(where, np.array([points[i] for i in probes]), sizes, advice):
            for i in unknown:
                points[i] = points[i].cumsum(0)
    return [
        order_corners(corners) if box.kind == "points" and len(corners) == 4 else corners
        for box, corners in zip(boxes, points, strict=True)
    ]


def already_cropped(boxes: Sequence[Box], images: Sequence[Path]) -> bool:
    """Whether the images are crops, and the boxes only record where each was cut from."""
    if len(set(images)) < len(images):
        return False
    votes = []
    for index in range(0, len(images), len(images) // 20 + 1):
        if size := _size(images[index]):
            points = np.reshape(boxes[index].numbers, (-1, 2))
            meanings = [points]
            if boxes[index].kind == "unknown":
                meanings = [points.cumsum(0), *[points] * bool((points[1] > points[0]).all())]
            outside = all((m.max(0) > np.multiply(size, 1.05) + 2).any() for m in meanings)
            votes.append(outside and any(_is_cut_by(meaning, size) for meaning in meanings))
    return 2 * sum(votes) > len(votes)


def _is_cut_by(points: np.ndarray, size: tuple[int, int]) -> bool:
    """Whether an image has a box's size, perhaps with a margin, or its shape at another scale."""
    share = np.ptp(points, axis=0) / size
    return bool(((share > 0.6) & (share < 1.05)).all() or share.max() < 1.1 * share.min())


def _end_with_sizes(where: str, boxes: np.ndarray, sizes: np.ndarray, advice: str) -> bool:
    """Tries both meanings of [n, 2, 2] boxes, and keeps the one that fits the photos."""
    start, end, limit = boxes[:, 0], boxes[:, 1], sizes * 1.02 + 2
    corner_misfits = ((end <= start) | (end > limit)).any(1).mean()
    size_misfits = ((end <= 0) | (start + end > limit)).any(1).mean()
    best, worst = sorted([corner_misfits, size_misfits])
    # Many boxes whose third and fourth numbers all exceed the first two are no coincidence.
    many_corners = corner_misfits == 0 and len(np.unique(boxes, axis=0)) >= 20
    if best > 0.1 or (worst - best < 0.1 and not many_corners):
        raise InputError(
            f"{where} holds boxes whose four numbers could be left, top, right, bottom or "
            f"left, top, width, height, and the photos do not show which. {advice}"
        )
    meaning = "width, height" if size_misfits < corner_misfits else "right, bottom"
    console.say(f"{where}: reading the boxes as left, top, {meaning}, which fits the photos.")
    return bool(size_misfits < corner_misfits)


def _size(photo: Path) -> tuple[int, int] | None:
    try:
        return image_size(photo)
    except SampleError:
        return None  # The sample is counted as bad when it is used.
