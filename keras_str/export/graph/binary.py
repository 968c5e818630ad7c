"""Reads the fields of a file inside a graph. Reading past the file's end is an error."""

import tensorflow as tf


def octets(data: tf.Tensor, start: tf.Tensor | int, count: tf.Tensor | int) -> tf.Tensor:
    """uint8 [count]."""
    return tf.reshape(tf.io.decode_raw(part(data, start, count), tf.uint8), [count])


def part(data: tf.Tensor, start: tf.Tensor | int, count: tf.Tensor | int) -> tf.Tensor:
    """Up to `count` bytes, as a string."""
    return tf.strings.substr(data, tf.cast(start, tf.int64), tf.cast(count, tf.int64))


def unsigned(fields: tf.Tensor, big_endian: tf.Tensor | bool = False) -> tf.Tensor:
    """The int64 numbers whose bytes lie along the last axis."""
    places = [256**n for n in range(fields.shape[-1])]
    weights = tf.where(big_endian, *(tf.constant(p, tf.int64) for p in (places[::-1], places)))
    return tf.reduce_sum(tf.cast(fields, tf.int64) * weights, -1)


def number(
    data: tf.Tensor, start: tf.Tensor | int, size: int, big_endian: tf.Tensor | bool = False
) -> tf.Tensor:
    """One unsigned field of `size` bytes, as int64."""
    return unsigned(octets(data, start, size), big_endian)


def one_of(value: tf.Tensor, *choices: bytes | int) -> tf.Tensor:
    return tf.reduce_any(value == tf.constant(choices, value.dtype))


def split_once(data: tf.Tensor, tag: bytes) -> tf.Tensor:
    """What comes before the first `tag` and, if there is one, what comes after it."""
    return tf.raw_ops.StringSplitV2(input=[data], sep=tag, maxsplit=1).values
