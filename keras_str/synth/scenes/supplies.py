"""The typefaces, words and backgrounds that scenes are composed from."""

import dataclasses
import functools
import random
import string
from collections.abc import Callable, Sequence

import cv2
import numpy as np

from keras_str.errors import InputError, SampleError
from keras_str.files import StrPath
from keras_str.fonts.faces import Font
from keras_str.fonts.library import FontLibrary
from keras_str.images.loading import load_image
from keras_str.sources.photos import LabelledPhoto
from keras_str.synth.scenes.lettering import Typeface
from keras_str.synth.styles import line
from keras_str.synth.surfaces import Surfaces
from keras_str.synth.texts import sentence, sign_text
from keras_str.synth.vocabulary import fill
from keras_str.synth.writing import Writing
from keras_str.text.charset import Charset
from keras_str.text.languages import language_charset
from keras_str.text.scripts import script_of

# Opening a font or a photo costs more than drawing a scene, so a limited number are reused.
_FONTS, _BACKGROUNDS = 320, 300
_BACKGROUND_SIDE = 640
_CHARACTERS = string.ascii_letters + string.digits + ".,:-"
_LANGUAGES = ("ru", "el", "vi", "ar", "ar", "fa", "he", "hi", "bn", "ta", "zh", "zh", "ja", "ko")
_LONE_MARKS = "&--:/#=*+@x$%"

Voice = Callable[[random.Random, int], str]  # Gives a text of about that many characters.


class Supplies:
    """Hands out typefaces, texts and backgrounds. What it gives depends only on the `rng` passed.

    Args:
        fonts: Font files or folders; by default the system's.
        photos: Labelled photos. With their text painted out, they become backgrounds.
        seed: Selects the fonts that are used.
    """

    def __init__(
        self, fonts: Sequence[StrPath], photos: Sequence[LabelledPhoto], seed: int
    ) -> None:
        self.surfaces = Surfaces()
        self._library = FontLibrary(fonts)
        self._photos = photos
        self._seed = seed
        self._writing = functools.cache(_writing)
        self._font = functools.cache(self._open_font)
        self._foreign_font = functools.cache(self._open_foreign_font)
        self._background = functools.cache(self._open_background)

    def sign_face(self, rng: random.Random) -> Typeface:
        """Any font, sometimes bold, condensed or widely spaced."""
        font = self._font(rng.randrange(_FONTS))
        return Typeface(
            font,
            tracking=rng.uniform(-1, 3) if rng.random() < 0.85 else rng.uniform(3, 16),
            space=rng.uniform(7, 18),
            weight=rng.choice((0, 0, 1, 2)) if font.stroke_width < 4.5 else 0,
            stretch=rng.uniform(0.65, 1.25),
        )

    def print_face(self, rng: random.Random, typewriter: float = 0.2) -> Typeface:
        """A plain font, which has a fixed pitch with the probability `typewriter`."""
        fonts = [self._font(rng.randrange(_FONTS)) for _ in range(rng.choice((1, 1, 2, 3)))]
        if rng.random() < 0.5:  # Most documents are in a few families, with their own spacing.
            kind = "till" if rng.random() < typewriter else "print"
            font = self._font(rng.randrange(_FONTS // 4), kind)
            return Typeface(font, space=font.glyph(" ").advance * rng.choice((0.8, 1, 1, 1, 1.5)))
        font = max(fonts, key=lambda font: font.plainness)
        fixed_pitch = rng.random() < typewriter
        if fixed_pitch:  # A true monospaced font, if one turns up.
            others = [self._font(rng.randrange(_FONTS)) for _ in range(10)]
            font = next((f for f in others if f.glyph("i").advance == f.glyph("H").advance), font)
        weight = int(font.stroke_width < 2 or (font.stroke_width < 4 and rng.random() < 0.15))
        face = Typeface(font, rng.uniform(-0.7, 1.5), rng.uniform(9, 18), weight=weight)
        if fixed_pitch:
            pitch = font.glyph("H").advance * rng.uniform(0.88, 1.15)
            return dataclasses.replace(face, pitch=pitch, stretch=rng.uniform(0.6, 1))
        return dataclasses.replace(face, stretch=rng.uniform(0.8, 1.1))

    def phrase(self, rng: random.Random, most: int = 2) -> str:
        """Up to `most` of the words, numbers and codes that signs carry."""
        parts = [sign_text(self._writing("en"), rng) for _ in range(rng.randint(1, most))]
        if len(parts) > 1 and rng.random() < 0.12:
            parts.insert(1, rng.choice(_LONE_MARKS))
        return " ".join(parts)

    def prose(self, rng: random.Random, characters: int, language: str = "en") -> str:
        """Running text of about that many characters."""
        words = self._writing(language)
        return words.localize(sentence(1 + characters // 5, words, rng), rng)

    def code(self, rng: random.Random, characters: int) -> str:
        """Statements, addresses and sums, or now and then a line of a passport."""
        words = self._writing("en")
        if rng.random() < 0.07:
            return fill("~<~~~{NAME}<<{NAME}|~#######<#~~~######~", words, rng).ljust(30, "<")
        styles = rng.choices(line.STYLES, k=1 + characters // 40)
        return " ".join(fill(style.text, words, rng) for style in styles)

    def foreign(self, rng: random.Random) -> tuple[Typeface, Voice] | None:
        """A typeface and texts of another script, if there is a font for it."""
        language = rng.choice(_LANGUAGES)
        if font := self._foreign_font(rng.randrange(_FONTS // 16), language):
            face = Typeface(font, space=rng.uniform(8, 15), stretch=rng.uniform(0.9, 1.1))
            return face, functools.partial(self.prose, language=language)
        return None

    def background(self, rng: random.Random, rows: int, columns: int) -> np.ndarray:
        """RGB pixels without text: a part of a photo if there are any, or else a texture."""
        count = min(_BACKGROUNDS, len(self._photos))
        photo = self._background(rng.randrange(count)) if count else None
        if photo is None or rng.random() < 0.15:
            texture = self.surfaces.texture((rows, columns), rng)
            return cv2.addWeighted(texture, rng.uniform(0.2, 1.5), texture, 0, rng.uniform(-60, 90))
        zoom = min(photo.shape[0] / rows, photo.shape[1] / columns, 1.3) * rng.uniform(0.6, 1)
        height, width = max(1, int(rows * zoom)), max(1, int(columns * zoom))
        y, x = rng.randint(0, photo.shape[0] - height), rng.randint(0, photo.shape[1] - width)
        return cv2.resize(photo[y : y + height, x : x + width], (columns, rows))

    def _open_foreign_font(self, slot: int, language: str) -> Font | None:
        sample = script_of(language).sample or "ấệ"
        rng = random.Random(f"{self._seed}/{language}/{slot}")
        return self._library.pick(sample + "1", rng, sample)

    def _open_font(self, slot: int, kind: str = "") -> Font:
        pick = functools.partial(self._library.pick_kind, kind) if kind else self._library.pick
        font = pick(_CHARACTERS, random.Random(f"{self._seed}/font/{slot}"))
        if font is None:
            raise InputError("Generated scenes need a font with Latin letters in both cases.")
        return font

    def _open_background(self, slot: int) -> np.ndarray | None:
        photo = self._photos[slot * len(self._photos) // min(_BACKGROUNDS, len(self._photos))]
        try:
            pixels = np.array(load_image(photo.path).convert("RGB"))
        except SampleError:
            return None  # Training counts the photo when it meets it.
        for region in photo.regions:
            centre, (width, height), angle = cv2.minAreaRect(region.polygon)
            margin = 0.5 * min(width, height) + 4
            cover = cv2.boxPoints((centre, (width + margin, height + margin), angle)).astype(int)
            x, y = np.clip(cover, 0, np.array(pixels.shape[1::-1]) - 1).T
            cv2.fillPoly(pixels, [cover.astype(np.int32)], np.median(pixels[y, x], 0).tolist())
        scale = min(1.0, _BACKGROUND_SIDE / min(pixels.shape[:2]))
        return cv2.resize(pixels, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)


def _writing(language: str) -> Writing:
    return Writing(Charset(language_charset(language)), language)
