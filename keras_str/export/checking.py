"""Compares an export with the Python model, on images drawn for the purpose."""

import contextlib
import dataclasses
import io
from collections.abc import Iterator, Sequence

import keras
import tensorflow as tf
from PIL import Image, ImageDraw, ImageFont

from keras_str.errors import InputError
from keras_str.export.graph.resizing import GraphPreprocessing
from keras_str.export.portable import network, portable
from keras_str.images.loading import ImageLike
from keras_str.reading.result import Reading

_TOLERANCE = 0.01
_SURE = 0.9


@contextlib.contextmanager
def without_tf32() -> Iterator[None]:
    """A recent GPU rounds float32 products to 10 bits, which would fail a good export's check."""
    was_enabled = tf.config.experimental.tensor_float_32_execution_enabled()
    tf.config.experimental.enable_tensor_float_32_execution(False)
    try:
        yield
    finally:
        tf.config.experimental.enable_tensor_float_32_execution(was_enabled)


def samples(characters: str) -> list[bytes]:
    """Test files: short, long, tall and transparent texts in several formats, and a non-image."""
    drawable = "".join(c for c in characters if c.isascii() and c.isalnum()) or "0123456789"
    font = ImageFont.load_default(24)

    def draw(
        format: str, length: int, ink: str = "black", ground: str = "white", angle: int = 0
    ) -> bytes:
        text = "".join(drawable[(length + 7 * n) % len(drawable)] for n in range(length))
        mode = "RGBA" if ground == "#0000" else "RGB"
        image = Image.new(mode, (round(font.getlength(text)) + 12, 34), ground)
        ImageDraw.Draw(image).text((6, 3), text, ink, font)
        image.rotate(angle, expand=True).save(buffer := io.BytesIO(), format)
        return buffer.getvalue()

    return [
        draw("JPEG", 5),
        draw("PNG", 1),
        draw("BMP", 3, "yellow", "navy"),
        draw("GIF", 8),
        draw("PNG", 4, "white", "#0000"),
        draw("PNG", 6, angle=90),
        draw("PNG", 24),
        b"not an image",
    ]


def check(
    model: keras.Model,
    files: Sequence[ImageLike],
    exported: Sequence[Reading],
    quantized: bool = False,
    in_graph: bool = False,
) -> None:
    """Raises an error unless `exported` matches the float32 model's readings of `files`.

    With `in_graph`, the export resized them with TensorFlow's op, which rounds unlike Pillow.
    """
    with portable(model) as traced:
        scores = network(traced)
        reader = dataclasses.replace(model.reader, network=lambda pixels: scores(pixels).numpy())
        if in_graph:
            resizing = GraphPreprocessing(**dataclasses.asdict(reader.preprocessing))
            reader = dataclasses.replace(reader, preprocessing=resizing)
        pairs = list(zip(reader.stream(files), exported, strict=True))
    wrong = [(a, b) for a, b in pairs if a.error != b.error or not 0 <= b.confidence <= 1]
    differing = [(a, b) for a, b in pairs if a.text != b.text]
    if quantized:  # Rounded weights change doubtful readings, but should leave the sure ones.
        doubted = [(a, b) for a, b in differing if a.confidence > _SURE]
        wrong += doubted[1:]
    else:
        wrong += [(a, b) for a, b in pairs if abs(a.confidence - b.confidence) > _TOLERANCE]
        # Rounding may break one tie between two characters the other way.
        wrong += [(a, b) for a, b in differing if a.confidence > _SURE] + differing[1:]
    if wrong:
        python, export = (f"{r.error or r.text!r} ({r.confidence:.3f})" for r in wrong[0])
        raise InputError(
            f"The export of {model.name} failed its check and was not written: "
            f"it read {export} where Python reads {python}."
        )
