"""Decodes BMP in a graph. TensorFlow's own op ignores palettes and colour masks."""

import tensorflow as tf

from keras_str.export.graph.binary import number, octets, one_of, unsigned

_PLAIN, _MASKED = 0, 3  # The compression field of the files that are not compressed.


def size(data: tf.Tensor) -> tf.Tensor:
    """Rows and columns."""
    return tf.stack([tf.abs(_signed_height(data)), number(data, 18, 4)])


def is_supported(data: tf.Tensor) -> tf.Tensor:
    """Whether the file can be decoded. Compressed and OS/2 files cannot."""
    known_header = one_of(number(data, 14, 4), 40, 52, 56, 64, 108, 124)
    known_depth = one_of(number(data, 28, 2), 1, 4, 8, 16, 24, 32)
    return known_header & known_depth & one_of(number(data, 30, 4), _PLAIN, _MASKED)


def decode(data: tf.Tensor) -> tf.Tensor:
    """uint8 [rows, columns, 3 or 4]."""
    rows, columns = tf.unstack(size(data))
    depth = number(data, 28, 2)
    stride = (columns * depth + 31) // 32 * 4
    lines = tf.reshape(octets(data, number(data, 10, 4), rows * stride), [rows, stride])
    lines = tf.cond(_signed_height(data) > 0, lambda: lines[::-1], lambda: lines)

    def indexed() -> tf.Tensor:
        shifts = tf.cast(tf.range(8 - depth, -1, -depth), tf.uint8)
        indices = tf.bitwise.right_shift(lines[..., None], shifts) & tf.cast(2**depth - 1, tf.uint8)
        used = number(data, 46, 4)
        count = tf.where((used > 0) & (used < 2**depth), used, 2**depth)
        palette = tf.reshape(octets(data, 14 + number(data, 14, 4), 4 * count), [-1, 4])
        palette = tf.pad(palette[:, 2::-1], [[0, 256 - count], [0, 0]])
        return tf.gather(palette, tf.cast(tf.reshape(indices, [rows, -1])[:, :columns], tf.int32))

    def direct() -> tf.Tensor:
        fields = tf.reshape(lines[:, : columns * depth // 8], [rows, columns, -1])
        return tf.cond(
            (number(data, 30, 4) == _MASKED) | (depth == 16),
            lambda: _unmask(data, fields, depth),
            lambda: fields[..., 2::-1],
        )

    return tf.cond(depth <= 8, indexed, direct)


def _signed_height(data: tf.Tensor) -> tf.Tensor:
    """The height in the header, which is negative if the top row is stored first."""
    return (number(data, 22, 4) + 2**31) % 2**32 - 2**31


def _unmask(data: tf.Tensor, fields: tf.Tensor, depth: tf.Tensor) -> tf.Tensor:
    has_alpha = (number(data, 14, 4) >= 56) & (depth == 32)
    masks = tf.cond(
        number(data, 30, 4) == _MASKED,
        lambda: unsigned(tf.reshape(octets(data, 54, tf.where(has_alpha, 16, 12)), [-1, 4])),
        lambda: tf.constant([0x7C00, 0x3E0, 0x1F], tf.int64),
    )
    masks = tf.concat([masks[:3], tf.boolean_mask(masks[3:], masks[3:] > 0)], 0)
    padded = tf.pad(fields, [[0, 0], [0, 0], [0, 4 - depth // 8]])
    values = unsigned(tf.ensure_shape(padded, [None, None, 4]))
    return tf.cast((values[..., None] & masks) * 255 // masks, tf.uint8)
