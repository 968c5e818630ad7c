"""A thin-plate spline whose points come from a straightener."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_str.layers.base import register, scaled
from keras_str.layers.sampling import sample_bilinear
from keras_str.layers.spline import base_points
from keras_str.layers.straightener import Straightener
from keras_str.layers.tps import TPS


@register
class ColumnTPS(TPS):
    """A `TPS` that finds the text's outline column by column.

    Its localisation network is a `Straightener`'s, so it can start from a trained one. Two dense
    layers then correct the outline, which lets the points move along the text as well.

    ```python
    rectifier = keras_str.stages.ColumnTPS(rows=32, scale=0.25)
    assert rectifier(np.zeros((1, 48, 96, 1), "float32")).shape == (1, 32, 96, 1)
    ```

    Args:
        points: The number of fiducial points. Half lie along the top of the text, and half along
            the bottom.
        rows: The height of the output.
        scale: Multiplies the widths of the localisation network.

    Returns:
        When called on images, rectified images [batch, rows, width, channels].
    """

    def __init__(self, points: int = 20, rows: int = 32, scale: float = 1.0, **kwargs: Any) -> None:
        super().__init__(points, scale, **kwargs)
        self.rows = rows
        self.straightener = Straightener(rows, scale)
        self.straightener.built = True  # It is never called as a whole.

    def _add_locator(self, start: np.ndarray, scale: float, bounded: bool) -> None:
        self.hidden = keras.layers.Dense(scaled(128, scale), "relu", kernel_initializer="he_normal")
        self.fiducials = keras.layers.Dense(
            start.size, kernel_initializer="zeros", dtype="float32", name="fiducials"
        )

    def locate(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        edges = self.straightener.grid(images, training, edges_only=True)
        columns = np.linspace(0, images.shape[2] - 1, self.points // 2).round().astype(np.int32)
        outline = tf.reshape(tf.gather(edges, columns, axis=2), [-1, 2 * self.points])
        bend = outline - base_points(self.points).astype(np.float32).ravel()
        return tf.reshape(outline + self.fiducials(self.hidden(bend)), [-1, self.points, 2])

    def call(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        points = self.locate(images, training)
        return sample_bilinear(images, self.grid(points, self.rows, images.shape[2]))
