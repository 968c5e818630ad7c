"""An endless, seeded source of word images."""

import functools
import os
import random
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import regex

from keras_str import files
from keras_str.errors import InputError, SampleError
from keras_str.files import StrPath
from keras_str.fonts.faces import Font
from keras_str.fonts.library import FontLibrary
from keras_str.sources.source import Skipped, Source
from keras_str.synth.style import Studio, Style
from keras_str.synth.styles.table import STYLES, style_weights
from keras_str.synth.surfaces import Surfaces
from keras_str.synth.texts import Texts, sign_text
from keras_str.synth.vocabulary import by_share, fill, several
from keras_str.synth.writing import Writing
from keras_str.text.charset import UNKNOWN, Charset
from keras_str.text.languages import common_words, language_charset, language_weights
from keras_str.text.look_alikes import LIKE_LATIN
from keras_str.text.scripts import LATIN, Script, telltale_letters

SYNTH = "synth"
VALIDATION_SEED = 1 << 32  # Adding this to a seed gives images that training never sees.
_ATTEMPTS = 300
# After this many failures, a style draws random characters of the charset instead of its own texts.
_PATIENCE = 40
# The scripts without capitals have finer details, which blur and a low resolution erase sooner.
# Marked words are spared too, or a model would learn to mark any blur.
_FINE_SCRIPT_DAMAGE = 0.6
# Many of the styles' texts have no word in them. In another script, only this share is drawn.
_PLAIN_TEXT_KEPT = 0.25
_OWN_SHARE_BESIDE_LANGUAGE = 0.14


class Generator(Source):
    """Draws labelled word images. Sample `i` depends only on the arguments and on `i`.

    ```python
    plates = keras_str.Generator(patterns=["[A-Z]{2}[0-9]{2} [A-Z]{3}"], styles="plate")
    receipts = keras_str.Generator(styles={"receipt": 3, "dot_matrix": 1}, charset="latin")
    ```

    Args:
        charset: The characters that labels may hold, or a charset's name. If it holds a letter
            in one case only, both cases are drawn and the label uses the charset's. By default
            your own words and patterns may hold any character, and a language's texts may hold
            ASCII and that language's letters.
        words: Texts to draw, as they are written.
        patterns: Regular expressions. Random texts that match them are drawn.
        language: A language code. Adds its common words, with numbers, prices, dates, URLs and
            codes. English is used when there are no words, patterns or language. Several
            languages may have weights, as in "ru:2,el,en". If the charset has U+FFFD and lacks
            a language's script, that character is the label of each of its letters.
        styles: What kinds of image to draw: a name, a list of names, or a mapping of names to
            weights. The default is "sign", and "all" is the mix that `base_en` trains
            on. Each style has texts of its own, but draws your words and patterns instead if
            you give them without a language. docs/generator.md shows the styles.
        fonts: Font files or folders; by default the system's and Pillow's built-in one.
        backgrounds: Photos, or folders of them, to print the text on.
        height: The height of each image, in pixels. Its width follows from the text.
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
        styles: str | Sequence[str] | Mapping[str, float] = (),
        fonts: StrPath | Sequence[StrPath] = (),
        backgrounds: StrPath | Sequence[StrPath] = (),
        height: int = 32,
        max_length: int = 25,
        seed: int = 0,
    ) -> None:
        self._arguments = {name: value for name, value in locals().items() if name != "self"}
        if height < 16:
            raise InputError(f"A height of {height} is too small to draw text in; use 16 or more.")
        if isinstance(words, str | os.PathLike):
            raise InputError(f"words takes a list of texts, not the single {os.fspath(words)!r}.")
        self.passed_over = Skipped()
        self._charset = Charset(charset) if charset else None
        self._styles = [(weight, name) for name, weight in style_weights(styles).items()]
        self._alphabet = self._charset or Charset(language_charset(language or "en"))
        patterns = files.listed(patterns)
        self._own = Texts(Writing(self._alphabet), words, patterns) if words or patterns else None
        self._only_own = bool(self._own) and not language
        self._languages = [
            (weight, self._writing(code) if language else Writing(self._alphabet))
            for code, weight in language_weights(language or "en").items()
        ]
        self._fonts = FontLibrary(files.listed(fonts))
        for _, writing in self._languages:
            self._check_fonts(writing.language)
        self._studio = Studio(height, Surfaces(files.listed(backgrounds)), self._fonts)
        self._max_length = max_length
        self._seed = seed
        # The choice is cached, because a sample's label is requested a batch before its image.
        self._choose = functools.lru_cache(maxsize=4096)(self._choose_uncached)

    def __reduce__(self) -> tuple[Any, ...]:
        # Open fonts cannot be pickled, but the arguments determine every sample.
        return functools.partial(type(self), **self._arguments), ()

    def __len__(self) -> int:
        return 1 << 48

    def label(self, index: int) -> str:
        """Gives the text of one sample, without drawing its image.

        ```python
        assert len(plates.label(0)) == 8
        ```

        Args:
            index: The sample's number, from 0.

        Returns:
            The text. It is empty for the styles that teach a model to read nothing, such as
            "blank".
        """
        return self._choose(index)[0]

    def image(self, index: int) -> np.ndarray:
        """Draws the image of one sample.

        ```python
        assert plates.image(0).shape[0] == 32
        ```

        Args:
            index: The sample's number, from 0.

        Returns:
            uint8 RGB pixels [height, width, 3].
        """
        label, text, font, style, script, seed = self._choose(index)
        is_fine = not script.cased or (script is not LATIN and UNKNOWN in label)
        damage = style.damage * (_FINE_SCRIPT_DAMAGE if is_fine else 1)
        studio = self._studio if damage == 1 else self._studio._replace(damage=damage)
        return style.draw(text, font, studio, random.Random(seed))

    def _writing(self, language: str) -> Writing:
        writing = Writing(self._alphabet, language)
        if UNKNOWN in self._alphabet and writing.script is not LATIN and not writing.words:
            return Writing(Charset(language_charset(language)), language)  # See `_marked`.
        if sum(n for word, n in common_words(language).items() if writing.known >= set(word)) < 0.3:
            raise InputError(
                f"The charset cannot write most words of the language {language!r}. Give "
                "one that can; in training, --charset=extended adds its letters."
            )
        return writing

    def _check_fonts(self, language: str) -> None:
        """Without a font for its letters, only a language's numbers and English words are drawn."""
        letters = telltale_letters(language).upper()
        if letters and not self._fonts.pick(letters, random.Random(0)):
            raise InputError(
                f"No font has the letters of the language {language!r}, such as {letters}. "
                "Install one, or name it with --fonts; in training, with --synth_fonts."
            )

    def _choose_uncached(self, index: int) -> tuple[str, str, Font, Style, Script, int]:
        rng = random.Random((int(self._seed) << 48) + int(index))  # Not NumPy's, which overflow.
        words = by_share(self._languages, rng)
        script = words.script
        for attempt in range(_ATTEMPTS):
            # Picking a new style after every failure would skew the mix.
            if attempt % (2 * _PATIENCE) == 0:
                style = rng.choice(STYLES[by_share(self._styles, rng)].variants)
            text = ""
            try:
                text, is_own = self._text(style, words, attempt % (2 * _PATIENCE) < _PATIENCE, rng)
                plain = script is not LATIN and text.isascii() and text and not is_own
                kept = _PLAIN_TEXT_KEPT if plain and style.text is not sign_text else 1
                if not style.accepts(text) or rng.random() > kept:
                    continue
                label = self._label(text, script, is_own) if style.labelled else ""
                if font := self._pick_font(style, script, text.replace("\n", " "), rng):
                    return label, text, font, style, script, rng.getrandbits(64)
                raise SampleError("no font has all its glyphs")
            except SampleError as error:
                self.passed_over.add(repr(text), error)
        reason = self.passed_over or "none suits the style"
        raise InputError(f"The generator found no text that it can draw: {reason}.")

    def _pick_font(
        self, style: Style, script: Script, text: str, rng: random.Random
    ) -> Font | None:
        sample = "" if text.isascii() else script.sample
        if style.font_kind and (script.cased or text.isascii()):
            return self._fonts.pick_kind(style.font_kind, text, rng, sample)
        return self._fonts.pick(text, rng, sample)

    def _text(
        self, style: Style, words: Writing, patient: bool, rng: random.Random
    ) -> tuple[str, bool]:
        """A text, and whether it is one of the user's."""
        own_share = 1 if self._only_own else _OWN_SHARE_BESIDE_LANGUAGE * style.shares_words
        if self._own and rng.random() < own_share:
            text = self._own.draw(rng)
            if style.stacked and " " not in text:
                text += "\n" + self._own.draw(rng)
            return text, True
        if patient:
            return words.localize(fill(style.text, words, rng), rng), False
        count = 1 + style.stacked
        most = max(1, min(8, self._max_length // count - style.stacked))
        line = several("{any}", range(1, most + 1), "")
        return fill(several(line, [count], "\n"), words, rng), False

    def _label(self, text: str, script: Script, is_own: bool) -> str:
        if not (label := " ".join(text.split())):
            raise SampleError("empty label")
        if script is not LATIN and UNKNOWN in self._alphabet:
            label = " ".join(map(self._marked, label.split()))
        if self._charset or not is_own:
            label = self._alphabet.fit(label)
        if len(label) > self._max_length:
            raise SampleError(f"longer than {self._max_length} characters")
        return label

    def _marked(self, word: str) -> str:
        """The word or, if the charset lacks its script, a mark for each of its letters.

        With one mark for a whole word, CTC has no place for it, and reads the word as empty.
        """
        lacking = {char for char in word if char not in self._alphabet}
        if lacking and lacking <= LIKE_LATIN:
            raise SampleError("it looks like a Latin word")
        return regex.sub(r"(?=[^!-~])\X|\p{L}", UNKNOWN, word) if lacking else word
