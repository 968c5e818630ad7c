"""Learns what a font can truly draw, and rasterises each of its glyphs once."""

import functools
import io
import itertools
import logging
import unicodedata
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from fontTools import agl
from fontTools.ttLib import TTFont
from PIL import Image, ImageDraw, ImageFont

# fontTools warns of harmless quirks in many old fonts.
logging.getLogger("fontTools").setLevel(logging.ERROR)

CAP_HEIGHT = 28
# Letters whose two cases differ in shape, in Latin, Cyrillic and Greek.
_CASE_PROBES = ("abdehnr", "абе", "γδλ")
_LEGIBILITY_PROBES = ("ABEHNRST", "0234567")


class Glyph(NamedTuple):
    ink: np.ndarray
    left: int
    top: int  # From the baseline, downwards.
    advance: float


class Font:
    """One face. `path` None is Pillow's built-in font."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self._glyphs: dict[tuple[str, int], Glyph] = {}
        self._shape = functools.cache(self._measure_shape)
        self._drawable: set[str] = set()
        basic = ImageFont.Layout.BASIC
        face = (
            ImageFont.truetype(path, 40, layout_engine=basic)
            if path
            else ImageFont.load_default(40)
        )
        assert isinstance(face, ImageFont.FreeTypeFont)
        with TTFont(path or io.BytesIO(face.font_bytes), lazy=True, fontNumber=0) as tables:
            cmap = tables.getBestCmap() or {}
        # A string, since sets of the characters of a thousand fonts take hundreds of megabytes.
        self._mapped = "".join(chr(c) for c, name in cmap.items() if _is_true_to(chr(c), name))
        # Faces of one nominal size differ threefold in real size.
        capital = -face.getbbox("H", anchor="ls")[1] if "H" in self._mapped else CAP_HEIGHT
        self.face = face.font_variant(size=40 * CAP_HEIGHT / max(capital, 10))

    def glyph(self, char: str, cap_height: int = CAP_HEIGHT) -> Glyph:
        """With capitals of `cap_height` pixels. Small ones are hinted, as on a screen."""
        if (glyph := self._glyphs.get((char, cap_height))) is None:
            face = self.face if cap_height == CAP_HEIGHT else _resized(self.face, cap_height)
            glyph = self._glyphs[char, cap_height] = _rasterize(char, face)
        return glyph

    def shaped(self, text: str) -> Glyph:
        """A text whose letters join, stack or run from right to left."""
        return _rasterize(text, self._shaping_face)

    @functools.cached_property
    def _shaping_face(self) -> ImageFont.FreeTypeFont:
        return self.face.font_variant(layout_engine=ImageFont.Layout.RAQM)

    def can_draw(self, text: str) -> bool:
        if not self._drawable.issuperset(text):
            self._drawable.update(filter(self._can_draw, text))
        return self._drawable.issuperset(text)

    def _can_draw(self, char: str) -> bool:
        if char.isspace() or unicodedata.category(char) == "Cf":
            return char in self._mapped
        if char.swapcase() == char or self.cases == "both":
            return self._has_ink(char)
        return self.cases == "upper" and not char.islower() and self._has_ink(char)

    def _has_ink(self, char: str) -> bool:
        try:
            return char in self._mapped and bool(self.glyph(char).ink.any())
        except (OSError, RuntimeError):  # FreeType or Raqm cannot draw it.
            return False

    @functools.cached_property
    def cases(self) -> str:
        """Whether it draws "both" cases, "upper" for both, or one "unclear" mixture for both."""
        for probe in _CASE_PROBES:
            if all(map(self._has_ink, probe + probe.upper())):
                heights = [len(self.glyph(char).ink) for char in probe]
                has_ascenders = max(heights) > 1.08 * min(heights)
                if has_ascenders and self._likeness(probe, self, probe.upper()) < 0.7:
                    return "both"
                if probe.isascii():
                    as_lower = self._likeness(probe, _reference(), probe)
                    if as_lower > self._likeness(probe, _reference(), probe.upper()):
                        return "unclear"
                return "upper"
        return "both"

    @functools.cached_property
    def plainness(self) -> float:
        """How like plain print it is, to 1. Symbol fonts score near 0."""
        for probe in _LEGIBILITY_PROBES[self.cases == "unclear" :]:
            if all(map(self._has_ink, probe)):
                return self._likeness(probe, _reference(), probe)
        return 0.5  # Not a Latin font: there is nothing to compare it with.

    @functools.cached_property
    def stroke_width(self) -> float:
        """The typical stroke, in pixels."""
        char = next(filter(self._has_ink, itertools.chain("Hn8", sorted(self._mapped))), "H")
        ink = np.pad(self.glyph(char).ink, 1).astype(np.float32)
        outline = np.abs(np.diff(ink, axis=0)).sum() + np.abs(np.diff(ink, axis=1)).sum()
        return float(2 * ink.sum() / max(outline, 1))

    def _likeness(self, mine: str, other: "Font", theirs: str) -> float:
        pairs = zip(mine, theirs, strict=True)
        return float(np.mean([self._shape(a) @ other._shape(b) for a, b in pairs]))

    @functools.cached_property
    def _slant(self) -> float:
        moments = cv2.moments(self.glyph("I").ink) if self._has_ink("I") else {"mu02": 0}
        return moments["mu11"] / moments["mu02"] if moments["mu02"] else 0

    def _measure_shape(self, char: str) -> np.ndarray:
        """A unit vector of the glyph's outline, whatever its size, weight and slant."""
        ink = self.glyph(char).ink
        m = cv2.moments(ink)
        slant = self._slant
        across = (
            max((m["mu20"] - 2 * slant * m["mu11"] + slant**2 * m["mu02"]) / m["m00"], 1) ** 0.5
        )
        down = max(m["mu02"] / m["m00"], 1) ** 0.5
        linear = np.array([[across, slant * down], [0, down]]) / 7
        origin = np.array([m["m10"], m["m01"]]) / m["m00"] - linear @ [11.5, 11.5]
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        upright = cv2.warpAffine(ink, np.column_stack([linear, origin]), (24, 24), flags=flags)
        shape = cv2.GaussianBlur(upright.astype(np.float32), (0, 0), 1.5).ravel()
        shape -= shape.mean()
        return shape / (np.linalg.norm(shape) + 1e-6)


def _is_true_to(char: str, glyph_name: str) -> bool:
    """False for a missing glyph, and for the alpha that a symbol font keeps in the slot of "a"."""
    is_plain = char.isascii() and char.isalnum()
    named = agl.AGL2UV.get(glyph_name, ord(char)) if is_plain else ord(char)
    return glyph_name != ".notdef" and chr(named).lower() == char.lower()


def _rasterize(text: str, face: ImageFont.FreeTypeFont) -> Glyph:
    size = round(face.size)
    image = Image.new("L", ((2 * len(text) + 2) * size, 3 * size))
    ImageDraw.Draw(image).text((size, 2 * size), text, 255, face, anchor="ls")
    box = image.getbbox() or (size, 2 * size - 1, size + 1, 2 * size)
    return Glyph(
        np.asarray(image.crop(box)), box[0] - size, box[1] - 2 * size, face.getlength(text)
    )


@functools.lru_cache(maxsize=256)  # An open face holds far more memory than its small glyphs.
def _resized(face: ImageFont.FreeTypeFont, cap_height: int) -> ImageFont.FreeTypeFont:
    return face.font_variant(size=round(face.size * cap_height / CAP_HEIGHT))


@functools.cache
def _reference() -> Font:
    return Font(None)
