"""`load_image` as graph ops. They fail on a damaged file, so the caller must catch their errors."""

from collections.abc import Callable
from typing import NamedTuple

import tensorflow as tf

from keras_str.export.graph import gif
from keras_str.export.graph.binary import (
    exif_orientation,
    number,
    octets,
    one_of,
    part,
    split_once,
    upright,
)
from keras_str.export.graph.resizing import grey
from keras_str.images.loading import FAINTNESS, GROUNDS, MAX_FILE_BYTES, MAX_PIXELS


class _Format(NamedTuple):
    """`size` gives the two sides from the header alone; `decode` gives RGB or RGBA."""

    magic: dict[int, bytes]
    size: Callable[[tf.Tensor], tf.Tensor]
    decode: Callable[[tf.Tensor], tf.Tensor]
    exif_tag: bytes | None = None
    exif_gap: int = 0


def _webp_size(data: tf.Tensor) -> tf.Tensor:
    data += bytes(8)  # The shortest kind of header ends before the fields of the others.
    extended = tf.stack([number(data, 24, 3), number(data, 27, 3)]) + 1
    lossless = number(data, 21, 4) // [1, 2**14] % 2**14 + 1
    lossy = tf.stack([number(data, 26, 2), number(data, 28, 2)]) % 2**14
    kind = part(data, 12, 4)
    return tf.where(kind == b"VP8X", extended, tf.where(kind == b"VP8L", lossless, lossy))


def _decode_png(data: tf.Tensor) -> tf.Tensor:
    def deep() -> tf.Tensor:
        """Values of 10 or 12 bits are stretched to the full range."""
        values = tf.cast(tf.io.decode_png(data, 3, tf.uint16), tf.float32)
        whites = tf.constant([2.0**bits - 1 for bits in range(8, 17)])
        white = tf.reduce_min(whites[whites >= tf.reduce_max(values)])
        return tf.cast(tf.round(values * (255 / white)), tf.uint8)

    # If the op is asked for alpha that a file of under 8 bits lacks, it makes it nearly clear.
    chunks = split_once(data, b"IDAT")[0]
    has_alpha = (number(data, 25, 1) >= 4) | (tf.size(split_once(chunks, b"tRNS")) > 1)
    cases = [(has_alpha, lambda: tf.io.decode_png(data, 4)), (number(data, 24, 1) == 16, deep)]
    return tf.case(cases, lambda: tf.io.decode_png(data, 3))


def _decode_image(data: tf.Tensor) -> tf.Tensor:
    # A server that is too old to decode WebP still has this op, so it can load the model.
    return tf.io.decode_image(data, expand_animations=False)


def _bmp_size(data: tf.Tensor) -> tf.Tensor:
    """The height is negative if the top row is stored first."""
    return tf.abs(tf.cast(tf.bitcast(tf.reshape(octets(data, 18, 8), [2, 4]), tf.int32), tf.int64))


def _is_plain_bmp(data: tf.Tensor) -> tf.Tensor:
    """Whether it has whole bytes in the usual order. The op takes that for granted."""
    compression, red_mask = number(data, 30, 4), part(data + bytes(32), 54, 4)
    is_plain = (compression == 0) | ((compression == 3) & (red_mask == b"\0\0\xff\0"))
    return is_plain & (number(data, 14, 4) >= 40) & one_of(number(data, 28, 2), 8, 24, 32)


def _decode_bmp(data: tf.Tensor) -> tf.Tensor:
    """The op gives a palette's indices, and a fourth byte whether or not that is alpha."""
    columns, rows = tf.unstack(_bmp_size(data))
    header, depth = number(data, 14, 4), number(data, 28, 2)
    end = number(data, 10, 4) + (columns * depth + 31) // 32 * 4 * rows
    pixels = _decode_image(part(data, 0, end))  # The op refuses the padding that some programs add.
    data += bytes(1024)
    palette = tf.reshape(octets(data, 14 + header, 1024), [256, 4])[:, 2::-1]
    has_alpha = (header >= 56) & (number(data, 30, 4) == 3) & (number(data, 66, 4) > 0)
    return tf.cond(
        depth == 8,
        lambda: tf.gather(palette, tf.cast(pixels[..., 0], tf.int32)),
        lambda: pixels[..., : tf.where(has_alpha, 4, 3)],
    )


_FORMATS = (
    _Format(
        {0: b"\xff\xd8\xff"},
        lambda data: tf.io.extract_jpeg_shape(data, tf.int64)[:2],
        lambda data: tf.io.decode_jpeg(data, 3, dct_method="INTEGER_ACCURATE"),
        b"Exif\0\0",
    ),
    _Format(
        {0: b"\x89PNG\r\n\x1a\n", 12: b"IHDR"},
        lambda data: tf.stack([number(data, at, 4, big_endian=True) for at in (16, 20)]),
        _decode_png,
        b"eXIf",
    ),
    _Format({0: b"RIFF", 8: b"WEBP"}, _webp_size, _decode_image, b"EXIF", 4),
    _Format({0: b"GIF8"}, gif.size, gif.decode),
    _Format({0: b"BM"}, _bmp_size, _decode_bmp),
)


def _kind(data: tf.Tensor) -> tf.Tensor:
    """The index of the file's format in `_FORMATS`, or `len(_FORMATS)` if it is unknown."""
    head = part(data, 0, 16) + bytes(16)
    matches = [
        tf.reduce_all([part(head, at, len(magic)) == magic for at, magic in f.magic.items()])
        for f in _FORMATS
    ]
    return tf.argmax([*matches, True], output_type=tf.int32)


@tf.function(input_signature=[tf.TensorSpec([], tf.string)], autograph=False)
def header_sides(data: tf.Tensor) -> tf.Tensor:
    """The image's two sides, in either order, without decoding it. An unknown format has 1 x 1."""
    sizes = [lambda f=f: f.size(data) for f in _FORMATS]
    return tf.switch_case(_kind(data), [*sizes, lambda: tf.ones(2, tf.int64)])


@tf.function(input_signature=[tf.TensorSpec([], tf.string)], autograph=False)
def load_image(data: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """Returns uint8 pixels [rows, columns, 3] and "", or one pixel and an error message."""
    head = part(data, 0, 16) + bytes(16)
    kind, sides = _kind(data), header_sides(data)
    area = tf.reduce_prod(tf.cast(sides, tf.float64))
    unsupported = tf.cond(
        part(head, 0, 2) == b"BM",
        lambda: ~_is_plain_bmp(data),
        lambda: (
            one_of(part(head, 0, 4), b"II*\0", b"MM\0*", b"%PDF")
            | (part(head, 4, 4) == b"ftyp")
            | one_of(part(head, 0, 3), b"P5\n", b"P6\n")
        ),
    )
    refusals = {
        "empty file": tf.strings.length(data) == 0,
        "file too large": tf.strings.length(data) > MAX_FILE_BYTES,
        "unsupported format": unsupported,
        "not an image": kind == len(_FORMATS),
        "image too large": area > MAX_PIXELS,
        "image without pixels": area == 0,
        "": True,
    }
    error = tf.gather(list(refusals), tf.argmax(list(refusals.values())))
    decoders = [lambda f=f: _decode(f, data) for f in _FORMATS]
    pixels, orientation = tf.switch_case(
        tf.where(error == "", kind, len(_FORMATS)),
        [*decoders, lambda: (tf.zeros([1, 1, 3], tf.uint8), tf.constant(1))],
    )
    pixels = upright(pixels, orientation)
    see_through = tf.reduce_any(pixels[..., 3:] < 255)
    pixels = tf.cond(see_through, lambda: _flatten(pixels), lambda: pixels[..., :3])
    return tf.ensure_shape(pixels, [None, None, 3]), error


def _decode(format: _Format, data: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    pixels = tf.ensure_shape(format.decode(data), [None, None, None])
    if format.exif_tag is None:
        return pixels, tf.constant(1)
    return pixels, exif_orientation(data, format.exif_tag, format.exif_gap)


def _flatten(pixels: tf.Tensor) -> tf.Tensor:
    """Removes transparency, with the ground that `images.loading` would choose."""
    colours, alpha = tf.cast(pixels[..., :3], tf.int32), tf.cast(pixels[..., 3:], tf.int32)
    steps = tf.cast(tf.maximum(alpha[:, 2:] - alpha[:, :-2], 0), tf.float32)
    inks = tf.math.unsorted_segment_sum(steps, grey(colours[:, 2:]), 256)
    ground = tf.gather(GROUNDS, tf.argmin(tf.linalg.matvec(FAINTNESS, inks)))
    return tf.cast((colours * alpha + ground * (255 - alpha) + 127) // 255, tf.uint8)
