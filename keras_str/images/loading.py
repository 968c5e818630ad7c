"""Decodes images, however they are given, into RGB or grey pixels."""

import contextlib
import io
import os
from collections.abc import Callable, Iterator
from typing import IO, Any, Protocol

import numpy as np
from PIL import ExifTags, Image, ImageOps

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
    | {".pbm", ".pnm", ".heic", ".heif", ".avif", ".jp2"}
)

# Behind a transparent image goes the one of these greys that shows its outlines best.
GROUNDS = (255, 0, 128, 192, 64)
# How badly each grey level shows on each ground. It is 0 from a difference of 100.
FAINTNESS = np.log(100 / np.abs(np.subtract.outer(GROUNDS, range(256))).clip(1, 100), dtype="f4")

# The first two may start Ghostscript. Pillow only recognises the others, or takes text for them.
_NEVER_OPENED = {"EPS", "IPTC", "BUFR", "GRIB", "HDF5", "MPEG", "WMF", "IM", "IMT"}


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
    image = content(image)
    if isinstance(image, np.ndarray):
        return _as_it_looks(_from_array(image))
    if not isinstance(image, bytes | Image.Image):
        raise SampleError("not an image", f"a value of type {type(image).__name__}")
    with decoding():
        if isinstance(image, bytes):
            image = open_header(image)
            if grey and image.format == "JPEG":
                image.draft("L", None)
        _check_size(*image.size)
        is_deep_colour = any(tile[3] == "RGB;16B" for tile in getattr(image, "tile", ()))
        image.load()
        shown = _as_it_looks(_upright(image))
    if is_deep_colour:  # Pillow keeps the high bytes, which 10-bit values leave nearly black.
        white = _all_ones(np.asarray(shown).max())
        return shown.point(lambda value: min(255, value * 255 // white))
    return shown


@contextlib.contextmanager
def decoding() -> Iterator[None]:
    """Turns the many ways in which a damaged file fails in a decoder into a `SampleError`."""
    try:
        yield
    except SampleError:
        raise
    except Exception as error:
        raise SampleError("broken image", " ".join(str(error).split())) from error


def image_size(path: str | os.PathLike[str]) -> tuple[int, int]:
    """The width and height that `load_image` would give. It raises the same errors."""
    with opened(path) as file, decoding():
        image = open_header(file)
        # Pillow reports a TIFF's size upright.
        return image.size[::-1] if image.format != "TIFF" and is_sideways(image) else image.size


def is_sideways(image: Image.Image) -> bool:
    """Whether the header says to turn the image by a quarter. No pixel is decoded."""
    # To look for more of a PNG's EXIF, Pillow would decode it, past the checks of `load_image`.
    return (image.format != "PNG" or "exif" in image.info) and _orientation(image) > 4


@contextlib.contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """Opens a file. Raises `SampleError` if it is missing or unreadable."""
    try:
        with open(path, "rb") as file:
            yield file if file.seekable() else io.BytesIO(_read_stream(file))
    except (FileNotFoundError, NotADirectoryError) as error:
        raise SampleError("missing file") from error
    except SampleError:
        raise
    except (OSError, ValueError) as error:
        raise SampleError("unreadable file", getattr(error, "strerror", str(error))) from error


def portable_bytes(image: ImageLike, keep_exif: bool = False) -> bytes:
    """Encodes a JPEG or PNG that every decoder shows alike. A plain one is returned as it is.

    With `keep_exif`, so is a JPEG that only needs turning, for a decoder that will turn it.
    """
    image = content(image)
    loaded = load_image(image)
    is_jpeg = isinstance(image, bytes) and image.startswith(b"\xff\xd8")
    header = open_header(image) if keep_exif and is_jpeg else None
    if header and header.mode in ("RGB", "L") and not _is_turned_by_xmp(header):
        return image
    # Pillow forgets the format of an image that it has turned or converted.
    deep = isinstance(image, bytes) and loaded.format == "PNG" and image[24] != 8
    if isinstance(image, bytes) and loaded.format in ("JPEG", "PNG") and not deep:
        return image
    encoded = io.BytesIO()
    Image.fromarray(np.asarray(loaded)).save(encoded, "PNG")  # Without the old file's metadata.
    return encoded.getvalue()


def _is_turned_by_xmp(header: Image.Image) -> bool:
    """Pillow falls back on the orientation in XMP, which other decoders ignore."""
    without = Image.new("L", (1, 1))
    without.info["exif"] = header.info.get("exif", b"")
    return _orientation(without) != _orientation(header)


def content(image: Any) -> Any:
    """Reduces any way of giving an image to a file's bytes, a Pillow image or a NumPy array."""
    if isinstance(image, bytes | Image.Image):
        return image
    if isinstance(image, str | os.PathLike):
        with opened(image) as file:
            return _read_stream(file)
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
        while len(data) <= MAX_FILE_BYTES and (part := stream.read(1 << 16)):
            data += part
    except (OSError, ValueError, TypeError) as error:
        raise SampleError("unreadable file", str(error)) from error
    _check_bytes(len(data))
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


def open_header(file: bytes | IO[bytes]) -> Image.Image:
    """Opens an image without decoding it. `Image.open` would warn of one that we refuse."""
    if isinstance(file, bytes):
        _check_bytes(len(file))
        file = io.BytesIO(file)
    start, failure = file.read(16), None
    for decoder, accepts in _decoders(start):
        try:
            if accepts is None or accepts(start) is True:
                file.seek(0)
                return decoder(file, "")
        except Exception as error:  # Several formats may begin alike.
            failure = failure or (error if accepts and len(start) == 16 else None)
    if failure:
        raise failure
    if start.startswith(b"%PDF"):
        raise SampleError("not an image", "a PDF, which `keras-str scan` reads")
    if start[4:8] in (b"ftyp", b"moov") or start[8:12] == b"AVI " or start[:4] == b"\x1aE\xdf\xa3":
        raise SampleError("not an image", "a video; save its frames as images")
    raise SampleError("not an image" if start else "empty file")


def _decoders(start: bytes) -> Iterator[tuple[Callable[..., Image.Image], Any]]:
    """Pillow's decoders, the usual ones first. The others are imported only if it comes to them."""
    Image.preinit()
    yield from (Image.OPEN[name] for name in ("JPEG", "PNG", "BMP", "GIF"))
    if start[4:8] == b"ftyp":
        import pillow_heif

        yield pillow_heif.HeifImageFile, lambda start: start[8:10] in (b"he", b"mi", b"ms")
    Image.init()
    yield from (opener for name, opener in list(Image.OPEN.items()) if name not in _NEVER_OPENED)


def _orientation(image: Image.Image) -> int:
    """The EXIF orientation, from 1 for upright to 8."""
    try:
        value = image.getexif().get(ExifTags.Base.Orientation, 1)
    except Exception:  # Viewers also show the pixels when the metadata is damaged.
        return 1
    return int(value) if value in range(2, 9) else 1


def _upright(image: Image.Image) -> Image.Image:
    if (turn := _orientation(image)) == 1:
        return image
    # Pillow rewrites the rest of the metadata, and fails on a damaged tag, so it is given none.
    bare = image.copy()
    bare.info = {key: value for key, value in image.info.items() if key == "transparency"}
    bare.getexif()[ExifTags.Base.Orientation] = turn
    ImageOps.exif_transpose(bare, in_place=True)
    return bare


def _as_it_looks(image: Image.Image) -> Image.Image:
    if image.mode.startswith(("I", "F")):  # Pillow's own conversion clips these to white.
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
        raise SampleError("broken image", "the array holds NaN or infinity")
    ranges = [(0, 1), (-1, 1)] if pixels.dtype.kind in "bf" else []
    for black, white in [*ranges, (0, 255), (0, _all_ones(high)), (low, high)]:
        slack = 0.2 * (white - black)
        standardized = white > 1 and low < 0 and high < 8
        if black - slack <= low and high <= white + slack and not standardized:
            break
    scaled = (values - black) * (255 / ((white - black) or 1))
    return np.clip(np.rint(scaled), 0, 255).astype(np.uint8)


def _all_ones(value: float) -> int:
    """The white of an image with just enough bits for `value`, such as 1,023 for a camera's 900."""
    return (1 << max(1, int(value)).bit_length()) - 1


def _flatten(image: Image.Image) -> Image.Image:
    """Lays an image on a ground against which the ink that borders on it stands out.

    Outlines count, not areas, so that a large panel cannot outvote the captions beside it.
    """
    grey, alpha = np.asarray(image.convert("LA")).transpose(2, 0, 1)
    outline = alpha[:, 2:] > alpha[:, :-2]
    steps = alpha[:, 2:][outline] - alpha[:, :-2][outline]
    inks = np.bincount(grey[:, 2:][outline], steps, minlength=256)
    ground = GROUNDS[(FAINTNESS @ inks).argmin()]
    backdrop = Image.new("RGBA", image.size, (ground, ground, ground))
    return Image.alpha_composite(backdrop, image).convert("RGB")
