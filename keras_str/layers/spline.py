"""The fixed geometry of a thin-plate spline."""

import functools

import numpy as np


def base_points(count: int) -> np.ndarray:
    """(x, y) of the fiducial points on the rectified image: its top edge, then its bottom."""
    x = np.linspace(-1, 1, count // 2)
    return np.column_stack([np.tile(x, 2), np.repeat([-1.0, 1.0], count // 2)])


@functools.cache
def spline_matrix(count: int, rows: int, columns: int, inset: bool = False) -> np.ndarray:
    """The matrix [rows * columns, count] that maps fiducial points to sampling coordinates.

    With `inset`, -1 and 1 are the output's edges. Otherwise they are its outermost pixels' centres.
    """
    base = base_points(count)

    def lifted(points: np.ndarray) -> np.ndarray:
        distance = np.linalg.norm(points[:, None] - base, axis=-1)
        kernel = distance**2 * np.log(np.maximum(distance, 1e-12))
        return np.column_stack([np.ones(len(points)), points, kernel])

    constraints = np.column_stack([np.zeros((3, 3)), lifted(base)[:, :3].T])
    inverse = np.linalg.inv(np.vstack([lifted(base), constraints]))
    axes = (np.linspace(-1, 1, size) * (1 - inset / size) for size in (columns, rows))
    pixels = np.stack(np.meshgrid(*axes), -1)
    return (lifted(pixels.reshape(-1, 2)) @ inverse[:, :count]).astype(np.float32)
