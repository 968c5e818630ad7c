"""Decodes images, however they are given, into RGB or grey pixels."""

import functools
import io
import os
import struct
from collections.abc import Callable
from typing import IO, Any, Protocol

import numpy as np
from PIL import ExifTags, Image, ImageOps

from keras_str import skip_reasons
from keras_str.errors import SampleError

MAX_PIXELS = 64_000_000
MAX_FILE_BYTES = 100_000_000


class ArrayLike(Protocol):
    """A NumPy array, or a tensor of TensorFlow, PyTorch or JAX."""

    def __array__(self) -> np.ndarray: ...


ImageLike = (
    str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes] | Image.Image | ArrayLike
)

IMAGE_SUFFIXES = frozenset(
    {".jpg", ".jpeg", ".jfif", ".png", ".bmp", ".gif", ".webp", ".tif", ".tiff", ".pgm", ".ppm"}
)
UNSUPPORTED_SUFFIXES = frozenset({".heic", ".heif", ".avif", ".jxl", ".jp2", ".pdf"})
FIRST_PAGE_ONLY = "this TIFF has several pages, and only one was read; split it into files"
_MORE_PAGES = "keras_str_more_pages"

# Pillow knows more formats, but some, such as EPS, would start another program.
_FORMATS = ("JPEG", "PNG", "BMP", "GIF", "WEBP", "TIFF", "PPM")
_FRAME_SEGMENTS = (b"\xff\xc0", b"\xff\xc2")
# The segments of a JPEG without metadata: its frame, JFIF header, tables, restarts and comments.
_PLAIN_SEGMENTS = {
    *_FRAME_SEGMENTS,
    b"\xff\xe0",
    b"\xff\xdb",
    b"\xff\xc4",
    b"\xff\xdd",
    b"\xff\xfe",
}


def load_image(image: ImageLike, grey: bool = False) -> Image.Image:
    """Decodes an image as a viewer would show it: upright, and without transparency.

    Args:
        image: A path; an image file's content, as bytes, an open file or a string tensor; a Pillow
            image; or pixels, as an array or a tensor.
        grey: Colour will not be needed, which halves the work of decoding a JPEG.

    Returns:
        An image in the mode "RGB" or "L".

    Raises:
        SampleError: It is missing, empty, broken, too large or not an image.

    Example:
        >>> load_image(np.zeros((32, 100, 3), np.uint8)).size
        (100, 32)
    """
    image = _content(image)
    if isinstance(image, np.ndarray):
        return _as_it_looks(_from_array(image))
    if not isinstance(image, bytes | Image.Image):
        raise SampleError("not an image", f"a value of type {type(image).__name__}")
    try:
        if isinstance(image, bytes) and (plain := _plain_jpeg(image, grey)):
            return plain
        image = _open(image) if isinstance(image, bytes) else image
        _check_size(*image.size)
        more_pages = image.format == "TIFF" and getattr(image, "is_animated", False)
        image.load()
        shown = _as_it_looks(_upright(image))
        if more_pages:
            shown.info[_MORE_PAGES] = True
        return shown
    except SampleError:
        raise
    except Exception as error:  # A damaged file fails in Pillow in any number of ways.
        raise SampleError(skip_reasons.BROKEN_IMAGE, str(error)) from error


def has_more_pages(loaded: Image.Image) -> bool:
    """Whether what `load_image` returned is one page of a TIFF that has several."""
    return _MORE_PAGES in loaded.info


def image_size(path: str | os.PathLike[str]) -> tuple[int, int]:
    """The width and height that `load_image` would give. It raises the same errors."""
    data = read_file(path)
    try:
        image = _open(data)
        # Pillow reports a TIFF's size upright. To look for a PNG's EXIF, it would decode it.
        rotated = image.format != "TIFF" and "exif" in image.info and _orientation(image) > 4
    except SampleError:
        raise
    except Exception as error:
        raise SampleError(skip_reasons.BROKEN_IMAGE, str(error)) from error
    return (image.height, image.width) if rotated else image.size


def read_file(path: str | os.PathLike[str]) -> bytes:
    """Reads an image file. Raises `SampleError` if it is missing, unreadable or too large."""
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


def portable_bytes(image: ImageLike, keep_exif: bool = False) -> bytes:
    """Encodes a JPEG or PNG that every decoder shows alike. A plain one is returned as it is.

    With `keep_exif`, so is a JPEG that only needs turning, for a decoder that will turn it.
    """
    image = _content(image)
    loaded = load_image(image)
    is_jpeg = isinstance(image, bytes) and image.startswith(b"\xff\xd8")
    if keep_exif and is_jpeg and _open(image).mode in ("RGB", "L"):
        return image
    # Pillow forgets the format of an image that it has turned or converted.
    deep = isinstance(image, bytes) and loaded.format == "PNG" and image[24] != 8
    if isinstance(image, bytes) and loaded.format in ("JPEG", "PNG") and not deep:
        return image
    encoded = io.BytesIO()
    Image.fromarray(np.asarray(loaded)).save(encoded, "PNG")  # Without the old file's metadata.
    return encoded.getvalue()


def _content(image: Any) -> Any:
    """Reduces any way of giving an image to a file's bytes, a Pillow image or a NumPy array."""
    if isinstance(image, bytes | Image.Image):
        return image
    if isinstance(image, str | os.PathLike):
        return read_file(image)
    if isinstance(image, bytearray | memoryview):
        return bytes(image)
    if hasattr(image, "read"):
        return _read_stream(image)
    if not hasattr(image, "__array__"):
        return image
    try:
        # PyTorch converts a tensor only if it is on the CPU and has no gradient.
        array = np.asarray(image.detach().cpu() if hasattr(image, "detach") else image)
    except (TypeError, ValueError, RuntimeError) as error:
        raise SampleError("not an image", "a tensor whose values are not available") from error
    is_file = array.ndim == 0 and array.dtype.kind in "OS" and isinstance(array.item(), bytes)
    if is_file and hasattr(image, "numpy"):
        return image.numpy()  # NumPy's own strings lose their trailing zero bytes.
    return array.item() if is_file else array


def _read_stream(stream: Any) -> bytes:
    """Reads from the start, as Pillow does: a buffer that was just written stands at its end."""
    if isinstance(stream, io.TextIOBase):
        raise SampleError("unreadable file", 'open it in binary mode, with "rb"')
    try:
        if hasattr(stream, "seekable") and stream.seekable():
            stream.seek(0)
        data = bytearray()
        while len(data) <= MAX_FILE_BYTES and (part := stream.read(1 << 20)):
            data += part
    except (OSError, ValueError, TypeError) as error:
        raise SampleError("unreadable file", str(error)) from error
    return bytes(data)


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


def _orientation(image: Image.Image) -> int:
    """The EXIF orientation, from 1 for upright to 8."""
    try:
        value = image.getexif().get(ExifTags.Base.Orientation, 1)
    except Exception:  # Viewers also show the pixels when the metadata is damaged.
        return 1
    return int(value) if value in range(2, 9) else 1


def _upright(image: Image.Image) -> Image.Image:
    if (orientation := _orientation(image)) == 1:
        return image
    # Pillow rewrites the rest of the metadata, and fails on a damaged tag, so it is given none.
    bare = image.copy()
    bare.info = {key: value for key, value in image.info.items() if key == "transparency"}
    bare.getexif()[ExifTags.Base.Orientation] = orientation
    ImageOps.exif_transpose(bare, in_place=True)
    return bare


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
    """Scales values from their likely range, such as 0 to 1, which resampling may overshoot."""
    values = pixels.astype(np.float32)
    low, high = float(values.min()), float(values.max())
    if not np.isfinite([low, high]).all():
        raise SampleError(skip_reasons.BROKEN_IMAGE, "the array holds NaN or infinity")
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
