"""Opens the pages of a PDF, a TIFF or any other image, one at a time."""

import contextlib
import dataclasses
import functools
import io
import itertools
import math
import os
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import IO, Any

from PIL import ExifTags, Image

from keras_str.errors import SampleError
from keras_str.images import loading
from keras_str.images.loading import ImageLike

PDF_DPI = 200
# A page's size in inches is often arbitrary, as in a PDF that was made from a photo.
_FEWEST_PDF_PIXELS, _MOST_PDF_PIXELS = 2_000_000, 16_000_000
_PDFIUM = threading.Lock()  # PDFium must not run in two threads, even on different files.

_Opener = Callable[[], tuple[Image.Image, float]]  # Gives a page, and its pixels' height / width.


@dataclasses.dataclass(frozen=True)
class PageImage:
    """One page of a document, ready to scan.

    Attributes:
        document: The file or the image, as it was given.
        number: Its place in the document, from 1.
        count: How many pages the document has.
        pixels: The page in the mode "RGB" or "L", upright and with square pixels. None if it
            cannot be opened.
        size: Its width and height in the file. `pixels` is larger if the file's are oblong.
        error: Why it cannot be opened.
    """

    document: ImageLike
    number: int = 1
    count: int = 1
    pixels: Image.Image | None = None
    size: tuple[int, int] = (0, 0)
    error: str | None = None


def page_images(document: ImageLike, first: int = 1) -> Iterator[PageImage]:
    """Decodes each page only when it is asked for, starting at the number `first`.

    Nothing is raised. A file that cannot be opened gives one page with an `error`, and the pages
    after a damaged one still follow. A Pillow image is one page: the frame at which it stands.
    """
    with contextlib.ExitStack() as stack:
        try:
            with loading.decoding():
                openers = _openers(document, stack)
        except SampleError as error:
            yield PageImage(document, error=str(error))
            return
        for number, opener in enumerate(openers[first - 1 :], first):
            page = functools.partial(PageImage, document, number, len(openers))
            try:
                with loading.decoding():
                    pixels, shape = opener()
            except SampleError as error:
                yield page(error=str(error))
            else:
                yield page(_with_square_pixels(pixels, shape), pixels.size)


def _openers(document: Any, stack: contextlib.ExitStack) -> list[_Opener]:
    file: IO[bytes]
    if isinstance(document, str | os.PathLike):
        file = stack.enter_context(loading.opened(document))
    elif isinstance(document := loading.content(document), bytes):
        file = io.BytesIO(document)
    else:
        return [lambda: _decoded(document)]
    start = file.read(1024)
    file.seek(0)
    try:
        image = loading.open_header(file)
    except SampleError:
        if b"%PDF-" not in start:
            raise
        with _pdf(file) as pdf:
            return [functools.partial(_rendered, file, index) for index in range(len(pdf))]
    if image.format != "TIFF":
        return [lambda: _decoded(image)]
    return [functools.partial(_tiff_page, image, frame) for frame in _tiff_frames(image)]


def _decoded(image: Any) -> tuple[Image.Image, float]:
    # An image that Pillow has resized keeps its old resolution, but loses its format.
    if not (isinstance(image, Image.Image) and image.format):
        return loading.load_image(image), 1
    across, down = (float(dots) for dots in image.info.get("dpi", (1, 1)))
    sideways, page = loading.is_sideways(image), loading.load_image(image)
    if sideways or page.size != image.size:  # A PNG may show its turn only once it is decoded.
        across, down = down, across
    return page, across / down if across > 0 and down > 0 else 1


def _with_square_pixels(pixels: Image.Image, shape: float) -> Image.Image:
    """A fax has twice as many dots to the inch across as down. Beyond five, the tags are wrong."""
    if not 1.1 < max(shape, 1 / shape) < 5:
        return pixels
    size = round(pixels.width * max(1, 1 / shape)), round(pixels.height * max(1, shape))
    return pixels.resize(size) if math.prod(size) <= loading.MAX_PIXELS else pixels


def _tiff_frames(image: Image.Image) -> list[int]:
    """The frames that are pages, not previews or masks. One that is damaged is the last."""
    frames: list[int] = []
    with warnings.catch_warnings(action="ignore"):  # The damaged page gets its own error.
        for frame in itertools.count():
            try:
                image.seek(frame)
            except EOFError:
                break
            except Exception:
                return [*frames, frame]
            if not image.getexif().get(ExifTags.Base.NewSubfileType, 0) & 0b101:
                frames.append(frame)
    if not frames:
        raise SampleError("not an image", "a camera's raw file, or a preview alone")
    return frames


def _tiff_page(image: Image.Image, frame: int) -> tuple[Image.Image, float]:
    with warnings.catch_warnings(action="ignore"):
        image.seek(0)  # Pillow skips a seek to the frame at which the last one failed.
        image.seek(frame)
    pixels, shape = _decoded(image)
    return pixels.copy(), shape  # Pillow decodes the next frame into the same memory.


@contextlib.contextmanager
def _pdf(file: IO[bytes]) -> Iterator[Any]:
    import pypdfium2

    with _PDFIUM:
        try:
            with pypdfium2.PdfDocument(file) as pdf:
                pdf.init_forms()  # What was typed into a form is drawn too.
                yield pdf
        except pypdfium2.PdfiumError as error:
            locked = (pypdfium2.raw.FPDF_ERR_PASSWORD, pypdfium2.raw.FPDF_ERR_SECURITY)
            if error.err_code in locked:
                raise SampleError("encrypted PDF", "save a copy without its password") from error
            raise SampleError("broken PDF") from error


def _rendered(file: IO[bytes], index: int) -> tuple[Image.Image, float]:
    # PDFium keeps whatever it has read until the file is closed, so each page opens it afresh.
    with _pdf(file) as pdf:
        page = pdf[index]
        area = math.prod(page.get_size())
        wanted = min(max(area * (PDF_DPI / 72) ** 2, _FEWEST_PDF_PIXELS), _MOST_PDF_PIXELS)
        # PDFium rounds sizes up, so a rounding error would add a row.
        bitmap = page.render(math.sqrt(wanted / area) * (1 - 1e-9))
        with contextlib.closing(bitmap):
            return bitmap.to_pil(), 1  # This copies, since PDFium's order is BGR.
