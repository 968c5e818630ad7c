"""Writes a language as its readers do, in the characters that a charset has."""

import collections
import functools
import itertools
import random
import string
import unicodedata

import regex

from keras_str.synth.accents import EuropeanWords
from keras_str.text import scripts
from keras_str.text.charset import UNKNOWN, Charset
from keras_str.text.languages import sign_weights
from keras_str.text.scripts import CHINESE, GREEK, JAPANESE, KOREAN, LATIN

_ENOUGH_WORDS = 1000
# Outside Latin, these shares of the words are in English, and are chosen for one of their letters.
_ENGLISH_SHARE, _RARE_LETTERS_SHARE = 0.05, 0.3
_OWN_DIGITS_CHANCE, _OWN_PUNCTUATION_CHANCE = 0.6, 0.85


class Writing:
    """A language's words, and the way in which it writes numbers and punctuation.

    Attributes:
        words: In lower case, the commonest first. It is empty if the charset is not the language's.
        symbols: The charset's characters that can stand in any order.
        alphanumerics: The letters and digits among them, or all of them if there are none.
    """

    def __init__(self, charset: Charset, language: str | None = None) -> None:
        self.language = language or "en"
        self.script = scripts.script_of(self.language)
        self.known = set(charset.characters.lower())
        symbols = charset.characters.replace(" ", "").replace(UNKNOWN, "")
        if language:
            symbols = scripts.without_other_scripts(symbols, self.script)
        if self.script is not LATIN:  # Among Cyrillic letters, a Latin A could not be told apart.
            symbols = regex.sub(r"[\p{Latin}\p{M}]", "", symbols)
        self.symbols = symbols or " "
        self.alphanumerics = "".join(filter(str.isalnum, symbols)) or self.symbols

    @property
    def words(self) -> list[str]:
        return self._weighted[0]

    def word(self, rng: random.Random) -> str:
        """A word in lower case, more likely the more common it is."""
        words, cumulative = self._weighted
        if not words:
            return "".join(rng.choices(self.symbols, k=rng.randint(1, 6)))
        # The word lists of these scripts hold stems and particles, which are written together.
        count = rng.choice((1, 2, 2, 2, 3)) if self.script in (CHINESE, JAPANESE, KOREAN) else 1
        return "".join(rng.choices(words, cum_weights=cumulative, k=count))

    def prose_word(self, rng: random.Random) -> str:
        """A word of running text, where "the" and "of" are commoner than on signs."""
        commonest = self.words[: int(120 * rng.random() ** 2) + 1]
        return rng.choice(commonest) if commonest and rng.random() < 0.3 else self.word(rng)

    def rare_word(self, rng: random.Random, made_up: float = 0.4) -> str:
        """A name, which a model cannot spell from memory. The share `made_up` splice two words."""
        first, second = rng.choices(self.words or [self.word(rng)], k=2)
        # In other scripts a splice would break clusters and final forms.
        if self.script is LATIN and rng.random() < made_up:
            return first[: rng.randint(2, 5)] + second[-rng.randint(1, 4) :]
        return first

    def european(self, rng: random.Random, count: int = 1) -> str:
        """Words of Europe's languages, mostly with accents, or another script's own words."""
        if self.script is not LATIN:
            return recase(" ".join(self.word(rng) for _ in range(count)), rng)
        words, language = self._european.draw(count, rng)
        text = " ".join(words) or self.word(rng)
        cased = recase(text, rng)
        if language == "tr" and cased.isupper() and "i" in text:
            return text.replace("i", "İ").upper()
        return text.capitalize() if "ß" in text else cased

    def localize(self, text: str, rng: random.Random) -> str:
        """Gives a text that was made with ASCII signs and spaces the script's own."""
        script = self.script
        if script is LATIN:
            return text
        if script is GREEK:  # Words in capitals have no accents.
            text = regex.sub(r"\p{Lu}{2,}", _without_accents, text)
        if not self.known.issuperset(script.signs):
            return text
        has_latin = regex.search("[A-Za-z]", text)
        if script.digits and rng.random() < _OWN_DIGITS_CHANCE and not has_latin:
            text = text.translate(str.maketrans(string.digits, script.digits))
        if rng.random() < _OWN_PUNCTUATION_CHANCE and regex.search(f"[{script.letters}]", text):
            text = regex.sub(r"(?<![\dA-Za-z])\p{P}|\p{P}(?![\dA-Za-z])|\$", self._own_mark, text)
        if not script.spaced:
            wide = f"[{script.letters}{script.signs.replace('¥', '')}]"
            text = regex.sub(f"(?<={wide}) | (?={wide})", "", text)
        return text

    def _own_mark(self, mark: regex.Match[str]) -> str:
        """A quotation mark has two forms, of which the first opens."""
        forms = self.script.punctuation.get(mark[0], mark[0])
        return forms[-1 if mark.string[: mark.start()][-1:].strip() else 0]

    @functools.cached_property
    def _european(self) -> EuropeanWords:
        return EuropeanWords(self.known)

    @functools.cached_property
    def _weighted(self) -> tuple[list[str], list[float]]:
        weights = self._writable(self.language)
        if self.script is not LATIN:
            own = regex.compile(f"[{self.script.letters}'-]+")
            weights = {word: weight for word, weight in weights.items() if own.fullmatch(word)}
        if len(weights) < _ENOUGH_WORDS:
            return [], []
        if self.script is not LATIN or self.language == "vi":
            weights = _favouring_rare_letters(weights)
        if self.script is not LATIN:
            plain = (item for item in self._writable("en").items() if item[0].isascii())
            english = dict(itertools.islice(plain, len(weights) // 20))
            scale = _ENGLISH_SHARE / (sum(english.values()) or 1)
            weights |= {word: weight * scale for word, weight in english.items()}
        return list(weights), list(itertools.accumulate(weights.values()))

    def _writable(self, language: str) -> dict[str, float]:
        return {w: n for w, n in sign_weights(language).items() if self.known.issuperset(w)}


def recase(word: str, rng: random.Random) -> str:
    draw = rng.random()
    return word.upper() if draw < 0.5 else word.capitalize() if draw < 0.79 else word


def _favouring_rare_letters(weights: dict[str, float]) -> dict[str, float]:
    """Shares that sum to 1. A part of them is divided equally among the letters."""
    with_letter: dict[str, float] = collections.defaultdict(float)
    for word, weight in weights.items():
        for char in dict.fromkeys(word):
            with_letter[char] += weight
    usual = (1 - _RARE_LETTERS_SHARE) / sum(weights.values())
    each = _RARE_LETTERS_SHARE / len(with_letter)
    return {
        word: weight * (usual + sum(each / with_letter[char] for char in dict.fromkeys(word)))
        for word, weight in weights.items()
    }


def _without_accents(word: regex.Match[str]) -> str:
    plain = unicodedata.normalize("NFD", word[0]).replace("\N{COMBINING ACUTE ACCENT}", "")
    return unicodedata.normalize("NFC", plain)
