"""`load_image` as graph ops. They fail on a damaged file, so the caller must catch their errors."""

from collections.abc import Callable
from typing import NamedTuple

import tensorflow as tf

from keras_str.export.graph import bmp, exif, gif
from keras_str.export.graph.binary import number, one_of, part, split_once
from keras_str.export.graph.resizing import grey
from keras_str.images.loading import MAX_FILE_BYTES, MAX_PIXELS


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
    """Decodes a PNG.

    If the op is asked for an alpha channel that a file of under 8 bits lacks, it makes the image
    almost transparent.
    """
    chunks = split_once(data, b"IDAT")[0]
    has_alpha = (number(data, 25, 1) >= 4) | (tf.size(split_once(chunks, b"tRNS")) > 1)
    return tf.cond(has_alpha, lambda: tf.io.decode_png(data, 4), lambda: tf.io.decode_png(data, 3))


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
    _Format(
        {0: b"RIFF", 8: b"WEBP"},
        _webp_size,
        # A server that is too old to decode WebP still has this op, so it can load the model.
        lambda data: tf.raw_ops.DecodeImage(contents=data, expand_animations=False),
        b"EXIF",
        4,
    ),
    _Format({0: b"GIF8"}, gif.size, gif.decode),
    _Format({0: b"BM"}, bmp.size, bmp.decode),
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
        lambda: ~bmp.is_supported(data),
        lambda: (
            one_of(part(head, 0, 4), b"II*\0", b"MM\0*")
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
    see_through = tf.reduce_any(pixels[..., 3:] < 255)
    pixels = tf.cond(see_through, lambda: _flatten(pixels), lambda: pixels[..., :3])
    return tf.ensure_shape(exif.upright(pixels, orientation), [None, None, 3]), error


def _decode(format: _Format, data: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    pixels = tf.ensure_shape(format.decode(data), [None, None, None])
    if format.exif_tag is None:
        return pixels, tf.constant(1)
    return pixels, exif.orientation(data, format.exif_tag, format.exif_gap)


def _flatten(pixels: tf.Tensor) -> tf.Tensor:
    """Removes transparency: light text is put on black, and dark text on white."""
    colours, alpha = tf.cast(pixels[..., :3], tf.int32), tf.cast(pixels[..., 3:], tf.int32)
    is_light = tf.reduce_sum(tf.cast((grey(colours) - 127) * alpha, tf.int64)) > 0
    ground = tf.where(is_light, 0, 255)
    return tf.cast((colours * alpha + ground * (255 - alpha) + 127) // 255, tf.uint8)
