"""Cuts boxes, quadrilaterals and polygons out of a photo, as upright rectangles.

Coordinates are (x, y) in pixels, and lie on the edges of pixels: (0, 0) is the photo's top left
corner, and (width, height) is its bottom right corner.
"""

import math

import cv2
import numpy as np
from PIL import Image

from keras_str.errors import SampleError
from keras_str.images.loading import MAX_PIXELS

_MAX_SIDE = (1 << 15) - 2  # OpenCV's warp keeps coordinates in 16 bits.


def crop_region(photo: Image.Image, points: np.ndarray, ordered: bool = False) -> Image.Image:
    """Cuts a region out of a photo, at the photo's own resolution.

    Args:
        photo: An RGB or grey image.
        points: Shape [n, 2]. Two points are a box's top left and bottom right. Four are a
            quadrilateral, which is straightened. Any other polygon is replaced by the smallest
            rotated rectangle around it.
        ordered: A quadrilateral's first corner is the top left of its text, so that rotated text
            comes out upright. Otherwise the corners may come in any order.

    Returns:
        The crop, in the photo's mode.

    Raises:
        SampleError: The region is empty, too large, or outside the photo.

    Example:
        >>> crop_region(Image.new("L", (64, 64)), np.array([[8, 8], [40, 24]])).size
        (32, 16)
    """
    size = np.array(photo.size)
    low, high = points.min(0), points.max(0)
    if (high <= 0).any() or (low >= size).any() or (abs(points) > 2 * size.max()).any():
        raise SampleError("box outside the image", f"which is {photo.width}x{photo.height}")
    if len(points) > 2:
        return _warp(photo, _corners(points, ordered))
    if (points[-1] - points[0] < 1).any():
        raise SampleError("empty box", "give left, top, right, bottom in pixels")
    left, top = np.maximum(np.floor(low), 0).tolist()
    right, bottom = np.minimum(np.ceil(high), size).tolist()
    return photo.crop((left, top, right, bottom))


def order_corners(corners: np.ndarray) -> np.ndarray:
    """Sorts a quadrilateral's corners clockwise, starting at the top left.

    Args:
        corners: Shape [4, 2], in any order.

    Returns:
        The same corners. The first edge is the one that points most nearly to the right.

    Example:
        >>> order_corners(np.array([[9, 4], [0, 0], [0, 4], [9, 0]])).tolist()
        [[0, 0], [9, 0], [9, 4], [0, 4]]
    """
    x, y = (corners - corners.mean(0)).T
    corners = corners[np.argsort(np.arctan2(y, x))]
    edges = np.roll(corners, -1, 0) - corners
    # An edge and the one opposite it, together, say which way the text would run.
    x, y = (edges - np.roll(edges, 2, 0)).T
    return np.roll(corners, -int(abs(np.arctan2(y, x)).argmin()), 0)


def enclosing_rectangle(polygon: np.ndarray) -> np.ndarray:
    """The ordered corners of the smallest rotated rectangle around a float32 polygon."""
    return order_corners(cv2.boxPoints(cv2.minAreaRect(polygon)))


def _warp(photo: Image.Image, corners: np.ndarray) -> Image.Image:
    """Maps corners, clockwise from the top left, onto a rectangle with the longer of each edge.

    Sampling is bilinear, and the photo's edge pixels are repeated where the corners lie outside it.
    """
    top, right, bottom, left = map(math.dist, corners, np.roll(corners, -1, 0))
    width, height = round(max(top, bottom)), round(max(left, right))
    outline = corners.astype(np.float32)
    if min(width, height) < 1 or cv2.contourArea(outline) < 1 or not cv2.isContourConvex(outline):
        raise SampleError("box whose corners make no quadrilateral")
    # Only the part that is needed is copied out of a large photo.
    size = np.array(photo.size)
    start = np.clip(np.floor(corners.min(0)) - 1, 0, size - 1)
    end = np.clip(np.ceil(corners.max(0)) + 1, start + 1, size)
    if width * height > MAX_PIXELS or max(width, height, *(end - start)) > _MAX_SIDE:
        raise SampleError("box too large", f"{width}x{height}")
    part = np.asarray(photo.crop((*start.tolist(), *end.tolist())))
    upright = np.array([[0, 0], [width, 0], [width, height], [0, height]])
    # Corners lie on the edges of pixels, and OpenCV counts from their centres.
    source, target = ((points - 0.5).astype(np.float32) for points in (corners - start, upright))
    transform = cv2.getPerspectiveTransform(source, target)
    return Image.fromarray(
        cv2.warpPerspective(part, transform, (width, height), borderMode=cv2.BORDER_REPLICATE)
    )


def _corners(polygon: np.ndarray, ordered: bool) -> np.ndarray:
    """The four corners to warp from, clockwise from the top left."""
    outline = polygon.astype(np.float32)
    if len(polygon) == 4:
        if not ordered:
            outline = order_corners(outline)
        elif cv2.contourArea(outline, oriented=True) < 0:  # Anticlockwise would mirror the text.
            outline = outline[[0, 3, 2, 1]]
        if cv2.isContourConvex(outline):
            return outline
    return enclosing_rectangle(outline)


def resized(pixels: np.ndarray, scale: float) -> np.ndarray:
    """Scales an image, by averaging if it shrinks."""
    if scale == 1:
        return pixels
    size = [max(1, round(side * scale)) for side in pixels.shape[1::-1]]
    return cv2.resize(pixels, size, interpolation=cv2.INTER_AREA)
