"""A plug-in that makes OCRmyPDF read with keras-str in place of Tesseract.

ocrmypdf --plugin keras_str.ocrmypdf in.pdf searchable.pdf
"""

import dataclasses
import functools
import logging
import math
import threading
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import ocrmypdf
from ocrmypdf import BadArgsError, OcrEngine, OrientationConfidence, hookimpl
from ocrmypdf.builtin_plugins import tesseract_ocr
from ocrmypdf.fpdf_renderer import renderer
from ocrmypdf.imageops import calculate_downsample, downsample_image
from packaging.version import Version
from PIL import Image

from keras_str.errors import InputError
from keras_str.images.loading import MAX_PIXELS
from keras_str.scanning import hocr
from keras_str.scanning.page import Line, Page, Word, shortcomings
from keras_str.scanning.scanner import Scanner
from keras_str.text.bidi import has_right_to_left
from keras_str.text.languages import language_code
from keras_str.text.scripts import KOREAN, LATIN, script_of
from keras_str.version import __version__

_NAME = f"keras-str {__version__}"
_ONE_AT_A_TIME = threading.Lock()  # OCRmyPDF has a thread for each core, and a scan uses them all.
_log = logging.getLogger("ocrmypdf.keras_str")


class Engine(OcrEngine):
    """What OCRmyPDF calls for each page's image."""

    def __str__(self) -> str:
        return _NAME

    @staticmethod
    def version() -> str:
        return __version__

    @staticmethod
    def creator_tag(options: Any) -> str:
        return _NAME

    @staticmethod
    def languages(options: Any) -> set[str]:
        return set()  # OCRmyPDF then leaves the check to us.

    @staticmethod
    def get_orientation(input_file: Path, options: Any) -> OrientationConfidence:
        """The confidence is the majority in characters. OCRmyPDF turns a page from 14."""
        quarters = np.rint(_angles(_scan(input_file, options)) / 90).astype(int) % 4
        votes = np.bincount(quarters, minlength=4)
        return OrientationConfidence(90 * int(votes.argmax()), float(2 * votes.max() - votes.sum()))

    @staticmethod
    def get_deskew(input_file: Path, options: Any) -> float:
        skews = (_angles(_scan(input_file, options)) + 45) % 90 - 45
        return float(np.median(skews)) if len(skews) else 0.0

    @staticmethod
    def generate_hocr(input_file: Path, output_hocr: Path, output_text: Path, options: Any) -> None:
        page = _scan(input_file, options)
        for message in shortcomings(page):
            _log.warning(message)
        with Image.open(input_file) as image:
            dpi = round(image.info["dpi"][0])
        layer = dataclasses.replace(page, lines=tuple(map(_keeping_spaces, page.lines)))
        parts = hocr.START, hocr.page_element(layer, input_file.name, dpi), hocr.END
        output_hocr.write_text("\n".join(parts), encoding="utf-8")
        output_text.write_text(f"{page.text}\n", encoding="utf-8")

    @staticmethod
    def generate_pdf(input_file: Path, output_pdf: Path, output_text: Path, options: Any) -> None:
        raise BadArgsError("--pdf-renderer=sandwich is Tesseract's own. Leave it out.")


@hookimpl
def initialize(plugin_manager: Any) -> None:
    """Takes out the check that Tesseract is installed. OCRmyPDF needs its plug-in's other hooks."""
    # Shaped glyphs put control characters into Indic words. Invisible text needs no shaping.
    renderer._needs_complex_shaping = lambda text: False
    if plugin_manager.is_registered(tesseract_ocr):
        plugin_manager.unregister(tesseract_ocr)
        hooks = {name: getattr(tesseract_ocr, name) for name in ("register_options", "add_options")}
        plugin_manager.register(SimpleNamespace(**hooks), "tesseract_options")


@hookimpl
def check_options(options: Any) -> None:
    if Version(ocrmypdf.__version__) < Version("17.13"):
        raise BadArgsError("keras-str needs OCRmyPDF 17.13 or later. Earlier ones can lose words.")
    try:
        _scanner(*options.languages)
    except InputError as error:
        raise BadArgsError(str(error)) from error


@hookimpl
def get_ocr_engine(options: Any) -> Engine | None:
    return None if getattr(options, "ocr_engine", "auto") == "none" else Engine()


@hookimpl
def filter_ocr_image(image: Image.Image) -> Image.Image:
    return downsample_image(image, calculate_downsample(image, max_pixels=MAX_PIXELS))


@functools.cache
def _scanner(*languages: str) -> Scanner:
    """Every model reads Latin letters, so only another script needs to be named."""
    codes = [language_code(name) for name in languages if name != "eng"]
    scripts = {script_of(code): code for code in codes if script_of(code) is not LATIN}
    if len(scripts) > 1:
        raise InputError("Name one script besides Latin in --language.")
    return Scanner(language=next(iter(scripts.values()), None))


def _scan(image: Path, options: Any) -> Page:
    with _ONE_AT_A_TIME:
        return _scanner(*options.languages).scan(image)


def _keeping_spaces(line: Line) -> Line:
    """OCRmyPDF writes no space before a word that lies further left, nor between Korean words."""
    boxes = hocr.parted(np.array([word.box for word in line.words], float))
    words: list[Word] = []
    for number in np.argsort(boxes[:, 0] @ (boxes[0, 1] - boxes[0, 0])):
        text, box = line.words[number].text, boxes[number]
        if has_right_to_left(text):  # Its space comes first, and must fit into its box.
            box[1:3] += (box[[0, 3]] - box[1:3]) / (len(text) + 1)
        is_close = words and math.dist(words[-1].box[1], box[0]) < math.dist(*box[1:3])
        if is_close and KOREAN.has(words[-1].text[-1]) and KOREAN.has(text[0]):
            last = words.pop()
            text, box[[0, 3]] = f"{last.text} {text}", last.box[::3]
        words.append(Word(text, line.words[number].confidence, tuple(map(tuple, box))))
    return Line(tuple(words))


def _angles(page: Page) -> np.ndarray:
    """For each character, the direction of its line, in degrees clockwise."""
    directions = []
    for line in page.lines:
        corners = np.array([word.box for word in line.words]) @ [1, 1j]
        along = (corners[:, 1] - corners[:, 0]).sum()
        # The ends of a line show a slight skew better than a word's box does.
        span = corners[-1].mean() - corners[0].mean() or along
        directions += [span * np.sign((span / along).real)] * len(line.text)
    return np.angle(directions, deg=True)
