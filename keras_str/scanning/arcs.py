"""Fits circular arcs to curved words, and straightens them for the recogniser."""

from collections.abc import Callable

import cv2
import numpy as np
from PIL import Image

from keras_str.detection import maps

# A word counts as curved if its core is this much thinner along an arc, in heights of the word.
LEAST_BEND = 0.3
LEAST_RADIUS = 1.5  # In heights of the word.
LEAST_CURVATURE = 1e-4
LARGEST_CROP = (4096, 192)  # A longer or thicker word is sampled more coarsely.


def fit_arcs(
    points: np.ndarray,
    word: np.ndarray,
    heights: np.ndarray,
    means: Callable[[np.ndarray], np.ndarray],
    extents: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
) -> np.ndarray:
    """Fits a circle to each core.

    Args:
        points: Each cell's (along, across), from the middle of its core.
        word: The number of each cell's core.
        heights: Each word's height.
        means: Averages columns of values over each core's cells.
        extents: Gives their minima and maxima.

    Returns:
        [words, 3, 2]: the circle's centre and the middle of the arc, in the coordinates of
        `points`, and the word's length along the arc and thickness. A straight word's are 0.
    """
    u, v = points.T
    # Least squares for v = a (u² + v²) + b u + c, which stays well-behaved for a straight core.
    q = u * u + v * v
    q -= means(q[:, None])[word, 0]
    qq, qu, uu, qv, uv = means(np.stack([q * q, q * u, u * u, q * v, u * v], -1)).T
    determinant = qq * uu - qu * qu + 1e-6
    a, b = (qv * uu - uv * qu) / determinant, (uv * qq - qv * qu) / determinant
    side = np.where(a < 0, -1.0, 1.0)  # 1 if the centre is below the word, as under an arch.
    centres = (
        np.stack([-b, np.ones_like(b)], -1)
        / (2 * side * np.maximum(abs(a), LEAST_CURVATURE))[:, None]
    )

    du, dv = (points - centres[word]).T
    low, high = extents(np.stack([np.arctan2(du, -side[word] * dv), np.hypot(du, dv), v], -1))
    (turn, radius, _), (sweep, thickness, straight) = ((low + high) / 2).T, (high - low).T
    middles = centres + radius[:, None] * np.stack([np.sin(turn), -side * np.cos(turn)], -1)
    insets = heights[:, None] * (maps.INSET_ALONG, maps.INSET_ACROSS)
    sizes = np.stack([sweep * radius, thickness], -1) + maps.CORE_STRIDE + 2 * insets
    curved = (straight - thickness > LEAST_BEND * heights) & (radius > LEAST_RADIUS * heights)
    return np.stack([centres, middles, sizes * curved[:, None]], 1)


def unbend(photo: Image.Image, arc: np.ndarray, angle: float) -> Image.Image:
    """Cuts a curved word out of a photo, as a straight one.

    Args:
        photo: An RGB or grey image.
        arc: A row of `fit_arcs`, in the photo's coordinates.
        angle: The way that the word is read.
    """
    centre, middle, size = arc
    counts = np.maximum(np.rint(size * min(1, *(LARGEST_CROP / size))), 1)
    along, across = (
        ((np.arange(n) + 0.5) / n - 0.5) * s for n, s in zip(counts, size, strict=True)
    )
    x, y = middle - centre
    side = 1 if x * np.sin(angle) - y * np.cos(angle) > 0 else -1
    radius = np.hypot(x, y)
    turns, distances = np.arctan2(y, x) + side * along / radius, radius - side * across[:, None]
    points = centre + np.stack([distances * np.cos(turns), distances * np.sin(turns)], -1) - 0.5
    points = np.clip(points, 0, np.subtract(photo.size, 1))
    start, end = np.floor(points.min((0, 1))), np.ceil(points.max((0, 1))) + 1
    part, places = np.asarray(photo.crop((*start, *end))), (points - start).astype(np.float32)
    return Image.fromarray(cv2.remap(part, places[..., 0], places[..., 1], cv2.INTER_LINEAR))
