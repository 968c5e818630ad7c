"""Reads a file's fields, and its EXIF orientation, in a graph. Reading past its end is an error."""

import tensorflow as tf

_ORIENTATION, _ENTRY_BYTES = 0x0112, 12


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


def exif_orientation(data: tf.Tensor, tag: bytes, gap: int) -> tf.Tensor:
    """The EXIF orientation, from 1 to 8.

    It is read from the TIFF structure that begins `gap` bytes after `tag`, if the file has one.
    """
    # Damaged EXIF data must not make the image fail, so every read stays inside the padded block.
    block = tf.concat([split_once(data, tag)[1:], [b""]], 0)[0] + bytes(32)
    block = part(block, gap, -1)
    block = part(block, tf.where(part(block, 0, 6) == b"Exif\0\0", 6, 0), -1)

    def look_up() -> tf.Tensor:
        big_endian = part(block, 0, 2) == b"MM"
        length = tf.cast(tf.strings.length(block), tf.int64)
        table = tf.minimum(number(block, 4, 4, big_endian), length - 2)
        count = tf.minimum(
            number(block, table, 2, big_endian), (length - table - 2) // _ENTRY_BYTES
        )
        entries = tf.reshape(octets(block, table + 2, count * _ENTRY_BYTES), [count, _ENTRY_BYTES])
        is_long = unsigned(entries[:, 2:4], big_endian) == 4
        values = tf.where(is_long, *(unsigned(entries[:, 8:n], big_endian) for n in (12, 10)))
        wanted = (unsigned(entries[:, :2], big_endian) == _ORIENTATION) & (values <= 8)
        return tf.cast(tf.maximum(tf.reduce_max(tf.where(wanted, values, 1)), 1), tf.int32)

    return tf.cond(one_of(part(block, 0, 4), b"II*\0", b"MM\0*"), look_up, lambda: tf.constant(1))


def upright(pixels: tf.Tensor, orientation: tf.Tensor) -> tf.Tensor:
    def turn() -> tf.Tensor:
        turned = tf.transpose(pixels, tf.where(orientation > 4, [1, 0, 2], [0, 1, 2]))
        flips = tf.stack([one_of(orientation, 3, 4, 7, 8), one_of(orientation, 2, 3, 6, 7)])
        return tf.reverse(turned, tf.where(flips)[:, 0])

    return tf.cond(orientation > 1, turn, lambda: pixels)
