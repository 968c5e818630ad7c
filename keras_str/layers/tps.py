"""Thin-plate-spline rectification (Shi et al., 2016)."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_str.errors import InputError
from keras_str.layers.base import Block, register, scaled
from keras_str.layers.convolution import Conv, max_pool
from keras_str.layers.sampling import sample_bilinear
from keras_str.layers.spline import base_points, spline_matrix


@register
class TPS(Block):
    """Finds the text's outline and warps it straight. The grid is derived from the input's size.

    Args:
        points: Fiducial points, half along the top of the text and half along the bottom.
        scale: Multiplies the localisation network's widths.
        bounded: End the localisation network in tanh, which keeps the points inside the image.
        identity: Start by changing nothing, not from the reference's slanted band.
        keeps_columns: Leave the middle line's columns where they are, so that a CTC model can
            still read a long line in windows.
    """

    def __init__(
        self,
        points: int = 20,
        scale: float = 1.0,
        bounded: bool = False,
        identity: bool = False,
        keeps_columns: bool = False,
        **kwargs: Any,
    ) -> None:
        # The image, the points and the grid stay in float32 under mixed precision.
        super().__init__(**{"name": "tps", **kwargs, "autocast": False})
        if points < 4 or points % 2:
            raise InputError(f"A TPS needs an even number of points, 4 or more, not {points}.")
        self.points = points
        self.keeps_columns = keeps_columns
        start = base_points(points)
        if not identity:
            start[:, 1] = (start[:, 1] - start[:, 0]) / 2
        self.convolutions = [Conv(scaled(width, scale)) for width in (64, 128, 256, 512)]
        self.hidden = keras.layers.Dense(scaled(256, scale), "relu", kernel_initializer="he_normal")
        self.fiducials = keras.layers.Dense(
            2 * points,
            "tanh" if bounded else None,
            kernel_initializer="zeros",
            bias_initializer=keras.initializers.Constant(
                (np.arctanh(0.98 * start) if bounded else start).ravel()
            ),
            dtype="float32",
            name="fiducials",
        )

    def locate(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        """The fiducial points [batch, points, (x, y)], from -1 to 1 across the image."""
        maps = self.convolutions[0](images, training=training)
        for convolution in self.convolutions[1:]:
            maps = convolution(max_pool(maps), training=training)
        points = self.fiducials(self.hidden(tf.reduce_mean(maps, [1, 2])))
        if self.keeps_columns:  # A point and the one below it may lean, but not shift.
            pairs = tf.reshape(points, [-1, 2, self.points // 2, 2])
            middles = base_points(self.points)[: self.points // 2].astype(np.float32)
            points = pairs - (tf.reduce_mean(pairs, 1, keepdims=True) - middles) * [1.0, 0.0]
        return tf.reshape(points, [-1, self.points, 2])

    def grid(self, points: tf.Tensor, rows: int, columns: int) -> tf.Tensor:
        """Where each output pixel is read from: [batch, rows, columns, (x, y)]."""
        flat = tf.reshape(tf.transpose(points, [0, 2, 1]), [-1, self.points])
        grid = tf.reshape(
            flat @ spline_matrix(self.points, rows, columns).T, [-1, 2, rows, columns]
        )
        return tf.transpose(grid, [0, 2, 3, 1])

    def call(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        return sample_bilinear(images, self.grid(self.locate(images, training), *images.shape[1:3]))
