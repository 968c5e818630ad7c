"""Photometric augmentations: blur, noise, colour, lighting and occlusion."""

import math

import numpy as np
import tensorflow as tf

from keras_str.data.augmentation.draws import Draws, sides, smooth_field

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


def _each(values: tf.Tensor) -> tf.Tensor:
    return values[:, None, None, None]


def _convolve(images: tf.Tensor, kernels: tf.Tensor) -> tf.Tensor:
    """Filters each image with its own kernel [batch, rows, columns]."""
    rows, columns, channels = *sides(images), images.shape[3]
    kernels /= tf.reduce_sum(kernels, [1, 2], keepdims=True)
    margin = [[size // 2] * 2 for size in kernels.shape[1:]]
    stacked = tf.reshape(tf.transpose(images, [1, 2, 0, 3]), [1, rows, columns, -1])
    filters = tf.transpose(tf.repeat(kernels, channels, 0), [1, 2, 0])[..., None]
    padded = tf.pad(stacked, [[0, 0], *margin, [0, 0]], "SYMMETRIC")
    filtered = tf.nn.depthwise_conv2d(padded, filters, [1, 1, 1, 1], "VALID")
    return tf.transpose(tf.reshape(filtered, [rows, columns, -1, channels]), [2, 0, 1, 3])


def defocus(images: tf.Tensor, aspects: tf.Tensor, draws: Draws) -> tf.Tensor:
    offsets = np.arange(-3, 4, dtype=np.float32)
    deviation = draws.uniform(0.4, 1.4)[:, None]
    down = tf.exp(-0.5 * (offsets / deviation) ** 2)
    across = tf.exp(-0.5 * (offsets / (deviation * draws.uniform(0.7, 1.4)[:, None])) ** 2)
    return _convolve(_convolve(images, down[:, :, None]), across[:, None, :])


def motion_blur(images: tf.Tensor, aspects: tf.Tensor, draws: Draws) -> tf.Tensor:
    """Blurs along a random direction, by up to 6 pixels."""
    y, x = np.mgrid[-3:4, -3:4].astype(np.float32)
    angle = draws.uniform(0, math.pi)[:, None, None]
    reach = 0.5 + 2.5 * draws.beta(1, 4)[:, None, None]
    along = tf.abs(x * tf.cos(angle) + y * tf.sin(angle))
    aside = tf.abs(y * tf.cos(angle) - x * tf.sin(angle))
    return _convolve(images, tf.clip_by_value(reach + 0.5 - along, 0, 1) * tf.nn.relu(1 - aside))


def _add_noise(images: tf.Tensor, deviation: tf.Tensor, draws: Draws) -> tf.Tensor:
    # Normal numbers are slow to draw. So the batch shares one bank of noise, twice an image's
    # height, and each image takes a random selection of its rows.
    rows, columns = sides(images)
    bank = tf.random.stateless_normal([2 * rows, columns, images.shape[3]], draws.seed())
    order = tf.argsort(tf.random.stateless_uniform([draws.count, 2 * rows], draws.seed()))
    return images + _each(deviation) * tf.gather(bank, order[:, :rows])


def noise(images: tf.Tensor, aspects: tf.Tensor, draws: Draws) -> tf.Tensor:
    """Adds Gaussian noise with a variance of up to 20."""
    return _add_noise(images, tf.sqrt(20 * draws.beta(1, 4)), draws)


def grain(images: tf.Tensor, aspects: tf.Tensor, draws: Draws) -> tf.Tensor:
    """Adds noise in proportion to the crop's contrast."""
    return _add_noise(images, tf.math.reduce_std(images, [1, 2, 3]) * draws.uniform(0, 0.25), draws)


def lose_resolution(images: tf.Tensor, aspects: tf.Tensor, draws: Draws) -> tf.Tensor:
    """Downsamples to 128x512 halved 0 to 4 times, if that is smaller, and upsamples again."""
    size = sides(images)
    halvings = _each(tf.floor(draws.uniform(0, 5)))
    result = images
    for count in range(5):
        small = (128 >> count, 512 >> count)
        if images.shape[1] is None or small[0] < size[0]:
            coarse = tf.image.resize(tf.image.resize(images, small, antialias=True), size)
            result = tf.where((halvings == count) & (small[0] < size[0]), coarse, result)
    return result


def colour_jitter(images: tf.Tensor, aspects: tf.Tensor, draws: Draws) -> tf.Tensor:
    """Changes brightness, contrast and saturation by up to 50%, and hue by up to 36°."""
    images = tf.minimum(images * _each(draws.uniform(0.5, 1.5)), 255)
    mean = tf.reduce_mean(images, [1, 2, 3], keepdims=True)
    images = mean + (images - mean) * _each(draws.uniform(0.5, 1.5))
    if images.shape[-1] == 1:
        return images
    grey = tf.reduce_sum(images * _LUMA, -1, keepdims=True)
    chroma = (images - grey) * _each(draws.uniform(0.5, 1.5))
    turn = _each(draws.uniform(-0.1, 0.1)) * 2 * math.pi
    red, green, blue = tf.unstack(chroma, axis=-1)
    quarter_turned = tf.stack([blue - green, red - blue, green - red], -1) / math.sqrt(3)
    return grey + chroma * tf.cos(turn) + quarter_turned * tf.sin(turn)


def relight(images: tf.Tensor, aspects: tf.Tensor, draws: Draws) -> tf.Tensor:
    """Applies a random gamma, and uneven lighting."""
    gamma = _each(tf.exp(draws.uniform(-0.6, 0.6)))
    toned = 255 * tf.exp(tf.math.log(tf.maximum(images, 1) / 255) * gamma)  # Faster than a power.
    patches = tf.random.stateless_uniform([draws.count, 2, 4], draws.seed(), -1, 1)
    patches *= (tf.math.reduce_std(toned, [1, 2, 3]) * draws.uniform())[:, None, None]
    return toned + tf.reshape(smooth_field(patches, images), [-1, *sides(images), 1])


def invert(images: tf.Tensor, aspects: tf.Tensor, draws: Draws) -> tf.Tensor:
    return 255 - images


def occlude(images: tf.Tensor, aspects: tf.Tensor, draws: Draws) -> tf.Tensor:
    """Draws a thin bar across the crop, too narrow to hide a letter."""
    rows, columns = (tf.cast(side, tf.float32) for side in sides(images))
    angle = _each(draws.uniform(0, math.pi))
    x = tf.range(columns)[:, None] - _each(draws.uniform(0, columns))
    y = tf.range(rows)[:, None, None] - _each(draws.uniform(0, rows))
    cover = _each(draws.uniform(1, 3)) - tf.abs(x * tf.cos(angle) + y * tf.sin(angle))
    mean, variance = tf.nn.moments(images, [1, 2, 3], keepdims=True)
    shade = mean + tf.sqrt(variance) * _each(draws.uniform(-1.5, 1.5))
    return images + tf.clip_by_value(cover, 0, 1) * (shade - images)
