"""`Preprocessing` as graph ops."""

import numpy as np
import tensorflow as tf
from PIL import Image

from keras_str.images.preprocessing import Preprocessing, Size

_LUMA = (19595, 38470, 7471)  # Shares of red, green and blue, out of 2**16.


def grey(pixels: tf.Tensor) -> tf.Tensor:
    """Converts RGB to int32 grey levels [rows, columns, 1]."""
    return (tf.reduce_sum(tf.cast(pixels, tf.int32) * _LUMA, -1, keepdims=True) + 2**15) // 2**16


def fit(image: tf.Tensor, settings: Preprocessing) -> tf.Tensor:
    """The pixels at the size that suits the image."""
    limits, shape = tf.constant(settings.aspect_limits, tf.float64), tf.shape(image)
    size = tf.gather(settings.sizes, tf.math.count_nonzero(limits < shape[1] / shape[0]))
    return preprocess(image, settings, size[1], size[0])


def preprocess(
    image: tf.Tensor,
    settings: Preprocessing,
    width: tf.Tensor | int,
    height: tf.Tensor | int | None = None,
) -> tf.Tensor:
    """Resizes an RGB image to uint8 [height, width, channels], by default at `settings.height`."""
    rows, columns = tf.shape(image)[0], tf.shape(image)[1]
    height = tf.cast(settings.height if height is None else height, tf.int32)
    filled = width = tf.cast(width, tf.int32)
    if settings.keep_aspect_ratio:
        natural = -(-tf.cast(columns, tf.int64) * settings.height // tf.cast(rows, tf.int64))
        filled = tf.cast(tf.minimum(tf.cast(width, tf.int64), natural), tf.int32)
    pixels = grey(image) if settings.channels == 1 else image
    # As in Pillow, one side is resized at a time, and a height that shrinks much goes first.
    down_first = (rows > height) & (rows - height > 2 * (columns - filled))
    for size in (tf.where(down_first, [height, columns], [rows, filled]), [height, filled]):
        pixels = tf.ensure_shape(pixels, [None, None, settings.channels])
        pixels = tf.image.resize(pixels, size, settings.resample, antialias=True)
        pixels = tf.saturate_cast(pixels + 0.5, tf.uint8)
    return tf.gather(pixels, tf.minimum(tf.range(width), filled - 1), axis=1)


class GraphPreprocessing(Preprocessing):
    """Gives Python the very pixels that a graph sees. Pillow rounds about one in 200 otherwise."""

    def resize(self, image: Image.Image, size: Size) -> np.ndarray:
        return preprocess(np.asarray(image.convert("RGB")), self, size[1], size[0]).numpy()
