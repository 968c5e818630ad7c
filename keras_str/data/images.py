"""Turns whatever holds an image into RGB pixels that look as the image does."""

import functools
import io
import os
import struct
from collections.abc import Callable
from typing import Any

import numpy as np
from PIL import ExifTags, Image

from keras_str.errors import SampleError

MAX_PIXELS = 64_000_000
MAX_FILE_BYTES = 100_000_000

ImageLike = str | os.PathLike[str] | bytes | Image.Image | np.ndarray

IMAGE_SUFFIXES = frozenset(
    {".jpg", ".jpeg", ".jfif", ".png", ".bmp", ".gif", ".webp", ".tif", ".tiff", ".pgm", ".ppm"}
)

# Not all that Pillow knows: some formats, such as EPS, would start another program.
_FORMATS = ("JPEG", "PNG", "BMP", "GIF", "WEBP", "TIFF", "PPM")
_FRAME_SEGMENTS = (b"\xff\xc0", b"\xff\xc2")
# With the JFIF header, the tables, the restart interval and comments.
_PLAIN_SEGMENTS = {
    *_FRAME_SEGMENTS,
    b"\xff\xe0",
    b"\xff\xdb",
    b"\xff\xc4",
    b"\xff\xdd",
    b"\xff\xfe",
}
_TURNS = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}


def load_image(image: ImageLike, grey: bool = False) -> Image.Image:
    """An RGB or grey Pillow image from a path, a file's bytes, a Pillow image or an array.

    Args:
        grey: Colour will not be needed, which halves the work of decoding a JPEG.

    Raises:
        SampleError: It is missing, empty, broken, too large or no image.
    """
    if isinstance(image, str | os.PathLike):
        image = read_file(image)
    if isinstance(image, np.ndarray):
        return _as_it_looks(_from_array(image))
    if not isinstance(image, bytes | Image.Image):
        raise SampleError("not an image", f"a value of type {type(image).__name__}")
    try:
        if isinstance(image, bytes) and (plain := _plain_jpeg(image, grey)):
            return plain
        image = _open(image) if isinstance(image, bytes) else image
        _check_size(*image.size)
        image.load()
        return _as_it_looks(_upright(image))
    except SampleError:
        raise
    except Exception as error:  # A damaged file fails in Pillow in any number of ways.
        raise SampleError("broken image", str(error)) from error


def read_file(path: str | os.PathLike[str]) -> bytes:
    """An image file's bytes, unless there are too many."""
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            _check_bytes(size)
            return file.read(size or MAX_FILE_BYTES + 1)  # A pipe has no size.
    except (FileNotFoundError, NotADirectoryError) as error:
        raise SampleError("missing file") from error
    except OSError as error:
        raise SampleError("unreadable file", error.strerror or "") from error
    except SampleError:
        raise
    except ValueError as error:
        raise SampleError("unreadable file", str(error)) from error


def portable_bytes(image: ImageLike) -> bytes:
    """A JPEG or PNG that any decoder shows as `load_image` does: if possible, the file itself."""
    if isinstance(image, str | os.PathLike):
        image = read_file(image)
    loaded = load_image(image)
    # Pillow forgets the format of an image that it has turned or converted.
    deep = isinstance(image, bytes) and loaded.format == "PNG" and image[24] != 8
    if isinstance(image, bytes) and loaded.format in ("JPEG", "PNG") and not deep:
        return image
    encoded = io.BytesIO()
    Image.fromarray(np.asarray(loaded)).save(encoded, "PNG")  # Without the old file's metadata.
    return encoded.getvalue()


def _check_bytes(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise SampleError("file too large", f"the limit is {MAX_FILE_BYTES:,} bytes")


def _check_size(width: int, height: int) -> None:
    if width * height > MAX_PIXELS:
        raise SampleError(
            "image too large", f"{width}x{height}; the limit is {MAX_PIXELS:,} pixels"
        )
    if not width * height:
        raise SampleError("image without pixels")


def _plain_jpeg(data: bytes, grey: bool) -> Image.Image | None:
    """Decodes a JPEG that has no metadata. For a crop, opening it takes longer than decoding."""
    if not data.startswith(b"\xff\xd8") or len(data) > MAX_FILE_BYTES:
        return None
    start, frames = 2, []
    while (marker := data[start : start + 2]) in _PLAIN_SEGMENTS and start + 4 < len(data):
        if marker in _FRAME_SEGMENTS:
            frames.append(start)
        start += 2 + (data[start + 2] << 8) + data[start + 3]
    if marker != b"\xff\xda" or len(frames) != 1:
        return None
    bits, height, width, channels = struct.unpack_from(">BHHB", data, frames[0] + 4)
    if bits != 8 or channels not in (1, 3):
        return None
    _check_size(width, height)
    mode = "L" if channels == 1 or grey else "RGB"
    image = Image.frombytes(mode, (width, height), data, "jpeg", mode, "")
    image.format = "JPEG"
    return image


@functools.cache
def _decoders() -> list[tuple[Callable[..., Image.Image], Any]]:
    Image.init()
    return [Image.OPEN[name] for name in _FORMATS if name in Image.OPEN]


def _open(data: bytes) -> Image.Image:
    """Reads the header. `Image.open` would warn of a large image before we could refuse it."""
    if not data:
        raise SampleError("empty file")
    _check_bytes(len(data))
    for decoder, accepts in _decoders():
        if accepts(data[:16]) is True:
            return decoder(io.BytesIO(data), "")
    raise SampleError("not an image")


def _upright(image: Image.Image) -> Image.Image:
    try:
        turn = _TURNS.get(image.getexif().get(ExifTags.Base.Orientation, 1))
    except Exception:  # Viewers, too, show the pixels when the metadata is damaged.
        return image
    if turn is None:
        return image
    image = image.transpose(turn)
    image.info = {key: value for key, value in image.info.items() if key == "transparency"}
    return image


def _as_it_looks(image: Image.Image) -> Image.Image:
    if image.mode.startswith("I;16"):  # Pillow's own conversion clips these to white.
        image = Image.fromarray((np.asarray(image) >> 8).astype(np.uint8))
    elif image.mode in ("I", "F"):
        image = _from_array(np.asarray(image))
    if image.has_transparency_data:
        return _flatten(image.convert("RGBA"))
    return image if image.mode in ("RGB", "L") else image.convert("RGB")


def _from_array(pixels: np.ndarray) -> Image.Image:
    shape = pixels.shape
    if pixels.ndim == 3 and shape[2] > 4 and shape[0] in (1, 3, 4):  # PyTorch's order.
        pixels = pixels.transpose(1, 2, 0)
    if pixels.ndim == 3 and pixels.shape[2] == 1:
        pixels = pixels[..., 0]
    if pixels.ndim not in (2, 3) or pixels.shape[2:] not in ((), (2,), (3,), (4,)):
        raise SampleError("not an image", f"an array of shape {shape}")
    if pixels.dtype.kind not in "buif":
        raise SampleError("not an image", f"an array of {pixels.dtype}")
    _check_size(pixels.shape[1], pixels.shape[0])
    return Image.fromarray(pixels if pixels.dtype == np.uint8 else _to_bytes(pixels))


def _to_bytes(pixels: np.ndarray) -> np.ndarray:
    """Finds the range that the values are meant in. Resampling overshoots one a little."""
    values = pixels.astype(np.float32)
    low, high = float(values.min()), float(values.max())
    if not np.isfinite([low, high]).all():
        raise SampleError("broken image", "the array holds NaN or infinity")
    ranges = [(0, 1), (-1, 1)] if pixels.dtype.kind in "bf" else []
    for black, white in [*ranges, (0, 255), (0, 65535), (low, high)]:
        slack = 0.2 * (white - black)
        standardized = white > 1 and low < 0 and high < 8
        if black - slack <= low and high <= white + slack and not standardized:
            break
    scaled = (values - black) * (255 / ((white - black) or 1))
    return np.clip(np.rint(scaled), 0, 255).astype(np.uint8)


def _flatten(image: Image.Image) -> Image.Image:
    """Lays light ink on black and dark ink on white, so that neither vanishes."""
    grey, alpha = np.asarray(image.convert("LA")).transpose(2, 0, 1)
    ink = (grey.astype(np.uint16) * alpha).sum(dtype=np.int64)
    ground = "black" if ink > 127 * alpha.sum(dtype=np.int64) else "white"
    return Image.alpha_composite(Image.new("RGBA", image.size, ground), image).convert("RGB")
