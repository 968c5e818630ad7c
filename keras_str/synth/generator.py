"""An endless, seeded source of word images."""

import functools
import os
import random
from collections.abc import Sequence

import numpy as np

from keras_str import files
from keras_str.data.skipped import Skipped
from keras_str.data.source import Source
from keras_str.errors import InputError, SampleError
from keras_str.files import StrPath
from keras_str.synth.faces import Font
from keras_str.synth.fonts import FontLibrary
from keras_str.synth.geometry import photograph
from keras_str.synth.layout import lay_out
from keras_str.synth.painting import paint
from keras_str.synth.surfaces import Surfaces
from keras_str.synth.texts import Texts, language_charset
from keras_str.text.charset import Charset

SYNTH = "synth"
VALIDATION_SEED = 1 << 32  # Added to a seed, it gives images that training never sees.
_ATTEMPTS = 300


class Generator(Source):
    """Draws labelled word images. Sample `i` depends only on the arguments and on `i`.

    ```python
    plates = keras_str.Generator(patterns=["[A-Z]{2}[0-9]{2} [A-Z]{3}"], fonts=["plate.ttf"])
    pixels, text = plates.image(0), plates.label(0)
    ```

    Args:
        charset: The characters that labels may hold, or a charset's name. A letter that it holds
            in one case only is drawn in both, and labelled in that one. By default your own
            words and patterns may hold any character, and a language's texts ASCII and its own
            letters.
        words: Texts to draw, as they are written.
        patterns: Regular expressions to draw matches of.
        language: A language code. Adds its common words, with numbers, prices, dates, URLs and
            codes. English is used when there are no words, patterns or language.
        fonts: Font files or folders; by default the system's and Pillow's built-in one.
        backgrounds: Photos, or folders of them, to print the text on.
        height: Rows of each image. Its width follows from the text.
        max_length: The most characters in a label.
        seed: Selects the series of images.

    Attributes:
        passed_over: Counts the texts that could not be drawn, and were replaced by others.
    """

    name = SYNTH
    generated = True

    def __init__(
        self,
        *,
        charset: str | None = None,
        words: Sequence[str] = (),
        patterns: str | Sequence[str] = (),
        language: str | None = None,
        fonts: StrPath | Sequence[StrPath] = (),
        backgrounds: StrPath | Sequence[StrPath] = (),
        height: int = 32,
        max_length: int = 25,
        seed: int = 0,
    ) -> None:
        if height < 16:
            raise InputError(f"A height of {height} is too small to draw text in; use 16 or more.")
        if isinstance(words, str | os.PathLike):
            raise InputError(f"words takes a list of texts, not the single {os.fspath(words)!r}.")
        self.passed_over = Skipped()
        self._charset = Charset(charset) if charset else None
        alphabet = self._charset or Charset(language_charset(language or "en"))
        self._texts = Texts(alphabet, words, files.listed(patterns), language)
        self._fonts = FontLibrary(files.listed(fonts))
        self._surfaces = Surfaces(files.listed(backgrounds))
        self._height = height
        self._max_length = max_length
        self._seed = seed
        # A label is asked for first, and its image a batch later.
        self._choose = functools.lru_cache(maxsize=4096)(self._choose_uncached)

    def __len__(self) -> int:
        return 1 << 48

    def label(self, index: int) -> str:
        return self._choose(index)[0]

    def image(self, index: int) -> np.ndarray:
        """uint8 RGB pixels."""
        _, text, font, seed = self._choose(index)
        rng = random.Random(seed)
        ink, letter_height = photograph(lay_out(text, font, rng), self._height, rng)
        return paint(ink, letter_height, self._surfaces, rng)

    def _choose_uncached(self, index: int) -> tuple[str, str, Font, int]:
        rng = random.Random((self._seed << 48) + index)
        for _ in range(_ATTEMPTS):
            text = ""
            try:
                text = self._texts.draw(rng)
                label = self._label(text)
                if font := self._fonts.pick(text, rng):
                    return label, text, font, rng.getrandbits(64)
                raise SampleError("no font has all its glyphs")
            except SampleError as error:
                self.passed_over.add(repr(text), error)
        raise InputError(f"The generator found no text that it can draw: {self.passed_over}.")

    def _label(self, text: str) -> str:
        if not text:
            raise SampleError("empty label")
        label = self._charset.fit(text) if self._charset else text
        if len(label) > self._max_length:
            raise SampleError(f"longer than {self._max_length} characters")
        return label
