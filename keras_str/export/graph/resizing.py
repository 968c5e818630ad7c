"""`Preprocessing` as graph ops, in Pillow's integer arithmetic so that the pixels are the same."""

import functools
from collections.abc import Callable

import numpy as np
import tensorflow as tf
from PIL import Image

from keras_str.images.preprocessing import Preprocessing, Size

_LUMA = (19595, 38470, 7471)  # Shares of red, green and blue, out of 2**16.
_ONE = 2**22  # 1.0 in the fixed-point format of Pillow's filter weights.
_SLIVER = 100


def grey(pixels: tf.Tensor) -> tf.Tensor:
    """Converts RGB to int32 grey levels [rows, columns, 1]."""
    return (tf.reduce_sum(tf.cast(pixels, tf.int32) * _LUMA, -1, keepdims=True) + 2**15) // 2**16


def preprocess(
    image: tf.Tensor,
    settings: Preprocessing,
    width: tf.Tensor | int,
    height: tf.Tensor | int | None = None,
) -> tf.Tensor:
    """Resizes an RGB image to uint8 [height, width, channels], by default at `settings.height`."""
    size = [settings.height if height is None else height, width]
    pixels = _preprocessor(settings)(image, *(tf.cast(side, tf.int64) for side in size))
    return tf.ensure_shape(pixels, [None, None, settings.channels])


@functools.lru_cache(maxsize=8)
def _preprocessor(settings: Preprocessing) -> Callable[..., tf.Tensor]:
    """A `tf.function` that resizes. It is cached, because an export resizes in many places."""
    side = tf.TensorSpec([], tf.int64)
    return tf.function(
        lambda image, height, width: _resize(image, height, width, settings),
        input_signature=[tf.TensorSpec([None, None, 3], tf.uint8), side, side],
        autograph=False,
    )


def _resize(
    image: tf.Tensor, height: tf.Tensor, width: tf.Tensor, settings: Preprocessing
) -> tf.Tensor:
    rows, columns = tf.shape(image, tf.int64)[0], tf.shape(image, tf.int64)[1]
    filled = width
    if settings.keep_aspect_ratio:
        filled = tf.minimum(width, (columns * settings.height + rows - 1) // rows)
    pixels = grey(image) if settings.channels == 1 else tf.cast(image, tf.int32)
    resize_rows = _row_resizer(settings.resample)

    def across(pixels: tf.Tensor) -> tf.Tensor:
        return tf.transpose(resize_rows(tf.transpose(pixels, [1, 0, 2]), filled), [1, 0, 2])

    # The horizontal and vertical passes each round, so their order must match Pillow's. Widening a
    # very tall, thin image first would also exhaust the memory.
    down_first = rows > _SLIVER * columns
    if _pillow_picks_the_order():
        down_first = rows - height > 2 * (columns - filled)
    pixels = tf.cond(
        down_first & (rows > height),
        lambda: across(resize_rows(pixels, height)),
        lambda: resize_rows(across(pixels), height),
    )
    pixels = tf.gather(pixels, tf.minimum(tf.range(width), filled - 1), axis=1)
    return tf.cast(pixels, tf.uint8)


def _pillow_picks_the_order() -> bool:
    """Whether the installed Pillow resizes vertically first when the height shrinks the most.

    Older versions resize horizontally first.
    """
    noise = Image.fromarray(np.random.default_rng(0).integers(0, 256, (40, 20), np.uint8))
    method = Image.Resampling.BILINEAR
    return noise.resize((16, 16), method) != noise.resize((16, 40), method).resize((16, 16), method)


def _triangle(distance: tf.Tensor) -> tf.Tensor:
    return tf.maximum(1 - distance, 0)


def _cubic(distance: tf.Tensor) -> tf.Tensor:
    """Keys's kernel with a = -0.5."""
    near = (1.5 * distance - 2.5) * distance * distance + 1
    far = -0.5 * (((distance - 5) * distance + 8) * distance - 4)
    return tf.where(distance < 1, near, tf.where(distance < 2, far, 0))


# Each filter's kernel and its radius.
_FILTERS = {"bilinear": (_triangle, 1), "bicubic": (_cubic, 2)}


@functools.cache
def _row_resizer(resample: str) -> Callable[[tf.Tensor, tf.Tensor], tf.Tensor]:
    return tf.function(
        lambda pixels, count: _resize_rows(pixels, count, resample),
        input_signature=[tf.TensorSpec([None] * 3, tf.int32), tf.TensorSpec([], tf.int64)],
        autograph=False,
    )


def _resize_rows(pixels: tf.Tensor, count: tf.Tensor, resample: str) -> tf.Tensor:
    """Resizes to `count` rows. When shrinking, the filter is widened to avoid aliasing."""
    kernel, radius = _FILTERS[resample]
    shape = tf.shape(pixels, tf.int64)
    size = tf.cast(shape[0], tf.float64)
    scale = size / tf.cast(count, tf.float64)
    unit = tf.maximum(scale, 1)
    reach = radius * unit
    centres = (tf.cast(tf.range(count), tf.float64)[:, None] + 0.5) * scale
    taps = tf.floor(centres - reach + 0.5) + tf.range(2 * tf.math.ceil(reach) + 1)
    weights = tf.where((taps >= 0) & (taps < size), kernel(tf.abs(taps - centres + 0.5) / unit), 0)
    weights = weights / tf.reduce_sum(weights, 1, keepdims=True) * _ONE
    weights = tf.cast(weights + 0.5 * tf.sign(weights), tf.int32)
    used = tf.where(weights != 0)
    matrix = tf.SparseTensor(
        tf.stack([used[:, 0], tf.cast(tf.gather_nd(taps, used), tf.int64)], 1),
        tf.gather_nd(weights, used),
        tf.stack([count, shape[0]]),
    )
    sums = tf.sparse.sparse_dense_matmul(matrix, tf.reshape(pixels, [shape[0], -1]))
    rounded = tf.clip_by_value((sums + _ONE // 2) // _ONE, 0, 255)
    return tf.reshape(rounded, [count, shape[1], shape[2]])


class GraphPreprocessing(Preprocessing):
    """Gives Python the very pixels that a graph sees. Pillow rounds about one in 200 otherwise."""

    def resize(self, image: Image.Image, size: Size) -> np.ndarray:
        return preprocess(np.asarray(image.convert("RGB")), self, size[1], size[0]).numpy()
