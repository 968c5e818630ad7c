"""Decodes a GIF's first frame in a graph.

By itself TensorFlow's op makes transparent pixels black, and decodes every frame at any size,
whatever the header says. So it is given a new GIF that holds only the first frame, with a palette
in which colour n is grey level n, and returns that frame's palette indices.
"""

import tensorflow as tf

from keras_str.export.graph.binary import number, octets, part, unsigned

_GREYS = bytes(level for level in range(256) for _ in range(3))
_FRAME, _CONTROL, _OPAQUE = b",", b"!\xf9", 256
# These bound the time that a file cut into millions of tiny blocks can take.
_MAX_EXTENSIONS, _MAX_EXTENSION_BLOCKS, _MAX_FRAME_BLOCKS = 32, 2**12, 2**17


def size(data: tf.Tensor) -> tf.Tensor:
    """Rows and columns: those of the canvas, or more if the frame overhangs it."""
    corner, extent = _frame_box(data, _first_frame(data)[0])
    return tf.maximum(_pairs(data, 6, 1)[0], corner + extent)


def decode(data: tf.Tensor) -> tf.Tensor:
    """uint8 [rows, columns, 4]."""
    frame, clear = _first_frame(data)
    own_colours = _palette_bytes(data, frame + 9)
    start = frame + 10 + own_colours
    end = _after_blocks(data, start + 1, _MAX_FRAME_BLOCKS)
    interlaced = (number(data, frame + 9, 1) & 0x40) > 0
    extent = part(data, frame + 5, 4)
    alone = tf.strings.join(
        [
            *(b"GIF89a", extent, b"\xf7\0\0" + _GREYS),
            *(_FRAME + bytes(4), extent, tf.where(interlaced, b"\x40", b"\0")),
            *(part(data, start, end - start), b";"),
        ]
    )
    indices = tf.cast(tf.io.decode_gif(alone)[0, ..., 0], tf.int32)

    corner, extent = _frame_box(data, frame)
    margins = tf.stack([corner, size(data) - corner - extent], 1)
    indices = tf.pad(indices, margins, constant_values=tf.cast(clear % _OPAQUE, tf.int32))

    palette = tf.where(
        own_colours > 0,
        part(data, frame + 10, own_colours),
        part(data, 13, _palette_bytes(data, 10)),
    )
    palette = tf.where(palette == b"", _GREYS, palette) + bytes(len(_GREYS))
    colours = tf.reshape(octets(palette, 0, len(_GREYS)), [256, 3])
    alpha = tf.cast(tf.where(tf.range(256, dtype=tf.int64) == clear, 0, 255), tf.uint8)
    return tf.gather(tf.concat([colours, alpha[:, None]], 1), indices)


def _first_frame(data: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """The first frame's offset in the file, and its transparent palette index."""

    def skip_extension(at: tf.Tensor, clear: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        names_one = (part(data, at, 2) == _CONTROL) & (number(data, at + 3, 1) % 2 == 1)
        end = _after_blocks(data, at + 2, _MAX_EXTENSION_BLOCKS)
        return end, tf.where(names_one, number(data, at + 6, 1), clear)

    return tf.while_loop(
        lambda at, _: part(data, at, 1) != _FRAME,
        skip_extension,
        (13 + _palette_bytes(data, 10), tf.constant(_OPAQUE, tf.int64)),
        maximum_iterations=_MAX_EXTENSIONS,
    )


def _after_blocks(data: tf.Tensor, start: tf.Tensor, most: int) -> tf.Tensor:
    """The end of a chain of blocks, each of which begins with its length. The last is empty."""
    (last,) = tf.while_loop(
        lambda at: part(data, at, 1) != b"\0",
        lambda at: [at + 1 + number(data, at, 1)],
        [start],
        maximum_iterations=most,
    )
    return last + 1


def _palette_bytes(data: tf.Tensor, flags_at: tf.Tensor | int) -> tf.Tensor:
    flags = number(data, flags_at, 1)
    return flags // 128 * 3 * 2 ** (flags % 8 + 1)


def _frame_box(data: tf.Tensor, frame: tf.Tensor) -> list[tf.Tensor]:
    return tf.unstack(_pairs(data, frame + 1, 2))


def _pairs(data: tf.Tensor, start: tf.Tensor | int, count: int) -> tf.Tensor:
    """Reads pairs that are stored as (x, y), and returns them as (rows, columns)."""
    return unsigned(tf.reshape(octets(data, start, 4 * count), [count, 2, 2]))[:, ::-1]
