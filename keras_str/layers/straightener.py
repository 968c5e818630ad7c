"""Rectifiers that follow the text column by column."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_str.layers.base import Block, chain, scaled
from keras_str.layers.convolution import Conv
from keras_str.layers.exportable import sample_bilinear
from keras_str.layers.tps import TPS, base_points

_LOOKING_ROWS = 32
# The text may fill from a seventh of the crop's height to a little more than all of it.
_LOG_HEIGHTS = (-2.0, 0.3)


class Straightener(Block):
    """A rectifier for lines of any length, which makes the text level, upright and full height.

    For each column, a small network predicts the text's vertical centre, its height and its slant,
    and the image is resampled to match. Columns do not move, so the input may have any width. It
    may have any height too: more rows give a slanted or curved word sharper letters, at no cost to
    the later stages. An untrained straightener only resizes the image.

    ```python
    rectifier = keras_str.stages.Straightener(rows=32, scale=0.25)
    assert rectifier(np.zeros((1, 48, 160, 1), "float32")).shape == (1, 32, 160, 1)
    ```

    Args:
        rows: The height of the output.
        scale: Multiplies the widths of the network that finds the text.

    Returns:
        When called on images, rectified images [batch, rows, width, channels].
    """

    keeps_columns = True
    # At the full learning rate, it moves off the text before the later stages can adapt.
    learning_rate_share = 0.1

    def __init__(self, rows: int = 32, scale: float = 1.0, **kwargs: Any) -> None:
        # The image and the grid stay in float32 under mixed precision.
        super().__init__(**{"name": "straightener", **kwargs, "autocast": False})
        self.rows = rows
        stages = ((16, 5, (2, 2)), (32, 3, (2, 2)), (48, 3, (2, 1)), (48, 3, (2, 1)))
        self.convolutions = [
            Conv(scaled(width, scale), kernel, strides, "same") for width, kernel, strides in stages
        ]
        self.mixers = [Conv(2 * scaled(48, scale), (1, 5), padding="same") for _ in range(2)]
        self.course = keras.layers.Dense(
            3, kernel_initializer="zeros", dtype="float32", name="course"
        )

    def follow(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        """Predicts the text's centre, log height and slant in each column: [batch, 1, columns, 3].

        The centre runs from -1 at the top of the image to 1 at the bottom, and the height is a
        fraction of the image's. The slant is how far the text's bottom lies to the right of its
        top, as a fraction of `rows`.
        """
        columns = images.shape[2] or tf.shape(images)[2]
        small = tf.image.resize(images, [_LOOKING_ROWS, columns // 2])
        maps = tf.concat(tf.split(chain(self.convolutions, small, training), 2, 1), -1)
        for mixer in self.mixers:
            maps += mixer(maps, training=training)
        return tf.image.resize(self.course(maps), [1, columns])

    def grid(self, images: tf.Tensor, training: bool, edges_only: bool = False) -> tf.Tensor:
        """Where each output pixel is read from: [batch, rows, columns, (x, y)].

        With `edges_only`, it gives just the first row and the last.
        """
        middle, log_height, lean = tf.unstack(self.follow(images, training), 3, -1)
        rows, columns = (tf.cast(tf.shape(images)[axis], tf.float32) for axis in (1, 2))
        down = ((2 * np.arange(self.rows, dtype=np.float32) + 1) / self.rows - 1)[:, None]
        down = down[[0, -1]] if edges_only else down
        height = tf.exp(tf.clip_by_value(log_height, *_LOG_HEIGHTS))
        # The sampler's -1 and 1 are the centres of the outermost pixels, not the image's edges.
        stretch = rows / (rows - 1)
        y = middle * stretch + down * (height * stretch)
        across = tf.range(columns) * (2 / (columns - 1)) - 1
        x = across + down * (lean * (self.rows / (columns - 1)))
        return tf.stack([x, y], -1)

    def call(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        return sample_bilinear(images, self.grid(images, training))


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
