"""Thin-plate-spline rectification (Shi et al., 2016)."""

import functools
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_str.errors import InputError
from keras_str.layers.base import Block, scaled
from keras_str.layers.convolution import Conv, max_pool
from keras_str.layers.exportable import sample_bilinear, unquantized_product


class TPS(Block):
    """A thin-plate-spline rectifier, which finds the text's outline and warps it straight.

    The sampling grid is derived from the input's size, so the weights work at any size.

    ```python
    rectifier = keras_str.stages.TPS(scale=0.125)
    assert rectifier(np.zeros((1, 32, 100, 1), "float32")).shape == (1, 32, 100, 1)
    ```

    Args:
        points: The number of fiducial points. Half lie along the top of the text, and half along
            the bottom.
        scale: Multiplies the widths of the localisation network.
        bounded: End the localisation network with tanh, which keeps the points inside the image.
        identity: Start as the identity warp. By default it starts by sampling a slanted band, as
            the code of Baek et al. does.
        keeps_columns: Do not move the text's centre line horizontally, so that a CTC model can
            still read a long line in windows.
        inset_grid: Keep the grid half a pixel inside the outline, as the code of Baek et al. does.
            By default it reaches the outline, so that an identity start changes nothing.

    Returns:
        When called on images, rectified images of the same shape.
    """

    # At the full learning rate, the points leave the image before the model learns to read.
    learning_rate_share = 0.1

    def __init__(
        self,
        points: int = 20,
        scale: float = 1.0,
        bounded: bool = False,
        identity: bool = False,
        keeps_columns: bool = False,
        inset_grid: bool = False,
        **kwargs: Any,
    ) -> None:
        # The image, the points and the grid stay in float32 under mixed precision.
        super().__init__(**{"name": "tps", **kwargs, "autocast": False})
        if points < 4 or points % 2:
            raise InputError(f"A TPS needs an even number of points, 4 or more, not {points}.")
        self.points = points
        self.keeps_columns = keeps_columns
        self.inset_grid = inset_grid
        start = base_points(points)
        if not identity:
            start[:, 1] = (start[:, 1] - start[:, 0]) / 2
        self._add_locator(start, scale, bounded)

    def _add_locator(self, start: np.ndarray, scale: float, bounded: bool) -> None:
        self.convolutions = [Conv(scaled(width, scale)) for width in (64, 128, 256, 512)]
        self.hidden = keras.layers.Dense(scaled(256, scale), "relu", kernel_initializer="he_normal")
        self.fiducials = keras.layers.Dense(
            start.size,
            "tanh" if bounded else None,
            kernel_initializer="zeros",
            bias_initializer=keras.initializers.Constant(
                (np.arctanh(0.98 * start) if bounded else start).ravel()
            ),
            dtype="float32",
            name="fiducials",
        )

    def adam_weights(self) -> list[keras.Variable]:
        """The layer that gives the points is an output layer, which Muon must leave to Adam."""
        return self.fiducials.weights

    def locate(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        """The fiducial points [batch, points, (x, y)], from -1 to 1 across the image."""
        maps = self.convolutions[0](images, training=training)
        for convolution in self.convolutions[1:]:
            maps = convolution(max_pool(maps), training=training)
        points = self.fiducials(self.hidden(tf.reduce_mean(maps, [1, 2])))
        # A top point and its bottom point may move sideways in opposite directions, but their
        # midpoint stays fixed.
        if self.keeps_columns:
            pairs = tf.reshape(points, [-1, 2, self.points // 2, 2])
            middles = base_points(self.points)[: self.points // 2].astype(np.float32)
            points = pairs - (tf.reduce_mean(pairs, 1, keepdims=True) - middles) * [1.0, 0.0]
        return tf.reshape(points, [-1, self.points, 2])

    def grid(self, points: tf.Tensor, rows: int, columns: int) -> tf.Tensor:
        """Where each output pixel is read from: [batch, rows, columns, (x, y)]."""
        matrix = spline_matrix(self.points, rows, columns, self.inset_grid)
        grid = unquantized_product(tf.transpose(points, [0, 2, 1]), matrix)
        return tf.transpose(tf.reshape(grid, [-1, 2, rows, columns]), [0, 2, 3, 1])

    def call(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        return sample_bilinear(images, self.grid(self.locate(images, training), *images.shape[1:3]))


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
