"""Chooses what the generated images say."""

import bisect
import functools
import itertools
import random
import string
from collections.abc import Callable, Sequence

from keras_str.errors import InputError
from keras_str.synth.patterns import Pattern
from keras_str.synth.writing import Writing
from keras_str.text.charset import normalize
from keras_str.text.encodings import plain_spaces
from keras_str.text.languages import common_words

TextMaker = Callable[[random.Random], str]

_PHRASE_LENGTH = 14
OWN_SHARE_BESIDE_LANGUAGE = 0.14

# What signs hold besides words. "#" is a digit, "1" one from 1 to 9, "A" a capital, "w" a word,
# and "_" a space.
_NUMBERS = """
    # # 1# 1# 1# 1# 1## 1## 1## 1### #### 20## 20## 20## ##### ###### 0# ######## 1#% 1#% 1#th
    $1 $1# $1## $1.## $1#.## $1,### 1.## 1#.## 1.# 1#,### 1#p 1##g 1#kg 1##ml 1#m 1am 1pm 1/1
    ##/##/20## 20##-##-## ##.##.## 1:## ##:## 1#-1# ###-#### ###-###-#### (###)_###-####
    +1#_###_#### (###) 800-###-#### No.1#
"""
_CODES = """
    A A AA AAA AAAA A1 A1# 1A 1#A AA## AA-### AAA-#### AA##_AAA A#A#A# ##-AA-## A&A A.A. A.A.A
    www.w.com w.com w.org w.net w.co.uk w@w.com http://w.com www.ww.com @w
"""
_PUNCTUATED = ["{}" + mark for mark in [*"....,,,,!!!::?;-*)\"'", "'s", "'s", "'s", "...", "!!"]]
_PUNCTUATED += ["({})", "({}", '"{}"', '"{}', "'{}'", "[{}]", "#{}", "-{}", "<{}>", "*{}"]
_JOINS = (" ",) * 30 + ("-", "-", "-", "", "", "/", " & ", "&", ", ", ": ", ". ", " - ", "_", "+")


class Texts:
    """Draws from the user's words and patterns, or from a language's words, numbers and codes.

    Words and patterns take equal shares. Beside a language they share about a seventh.
    """

    def __init__(
        self,
        writing: Writing,
        words: Sequence[str] = (),
        patterns: Sequence[str] = (),
        beside_language: bool = False,
    ) -> None:
        makers: list[TextMaker] = []
        if words:
            makers.append(lambda rng: plain_spaces(rng.choice(words)))
        if patterns:
            compiled = [Pattern(pattern) for pattern in patterns]
            makers.append(lambda rng: rng.choice(compiled).draw(rng))
        weights = [1.0] * len(makers)
        if beside_language or not makers:
            weights = [OWN_SHARE_BESIDE_LANGUAGE / len(makers) for _ in makers]
            for weight, maker in _SignTexts(writing, beside_language).makers():
                weights.append(weight * (1 - OWN_SHARE_BESIDE_LANGUAGE))
                makers.append(functools.partial(_localized, maker, writing))
        self._makers = makers
        self._cumulative = list(itertools.accumulate(weights))

    def draw(self, rng: random.Random) -> str:
        maker = self._makers[bisect.bisect(self._cumulative, rng.random() * self._cumulative[-1])]
        return " ".join(normalize(maker(rng)).split())


def _localized(maker: TextMaker, writing: Writing, rng: random.Random) -> str:
    return writing.localize(maker(rng), rng)


class _SignTexts:
    """The mix of texts that street signs and labels carry."""

    def __init__(self, writing: Writing, must_write: bool) -> None:
        shares = common_words(writing.language)
        if must_write and sum(n for word, n in shares.items() if writing.known >= set(word)) < 0.3:
            raise InputError(
                f"The charset cannot write most words of the language {writing.language!r}. Give "
                "one that can; in training, --charset=extended adds its letters."
            )
        self._writing, self._word, self._symbols = writing, writing.word, writing.symbols
        self._alphanumerics = [char for char in self._symbols if char.isalnum()] or self._symbols

    def makers(self) -> list[tuple[float, TextMaker]]:
        wordless: list[tuple[float, TextMaker]] = [
            (0.075, lambda rng: self._fill(_NUMBERS, rng)),
            (0.02, lambda rng: "".join(rng.choices(self._alphanumerics, k=rng.randint(1, 9)))),
            (0.015, lambda rng: "".join(rng.choices(self._symbols, k=rng.randint(1, 8)))),
        ]
        if not self._writing.words:  # The charset is not this language's.
            return [(0.02, wordless[0][1]), (0.5, wordless[1][1]), (0.2, wordless[2][1])]
        return [
            *wordless,
            (0.555, lambda rng: recase(self._word(rng), rng)),
            (0.06, lambda rng: recase(self._coinage(rng), rng)),
            (0.06, lambda rng: rng.choice(_PUNCTUATED).format(recase(self._word(rng), rng))),
            (0.18, self._phrase),
            (0.035, lambda rng: self._fill(_CODES, rng)),
        ]

    def _coinage(self, rng: random.Random) -> str:
        """Splices two rare words into a brand-like name, so that a model cannot rely on memory."""
        first, second = rng.choices(self._writing.words, k=2)
        return self._writing.splice(first, rng.randint(2, 5), second, rng.randint(1, 4))

    def _phrase(self, rng: random.Random) -> str:
        parts: list[str] = []
        while not 0 < len(" ".join(parts)) <= _PHRASE_LENGTH:
            parts = [self._word(rng) for _ in range(rng.choice((2, 2, 3)))]
            if rng.random() < 0.15:
                parts[rng.randrange(len(parts))] = self._fill(_NUMBERS, rng)
        case = rng.choice(
            (str.upper, str.upper, str.capitalize, str.capitalize, str.lower, str.lower)
        )
        return case(parts[0]) + "".join(rng.choice(_JOINS) + case(part) for part in parts[1:])

    def _fill(self, templates: str, rng: random.Random) -> str:
        choices = {
            "#": string.digits,
            "1": string.digits[1:],
            "A": string.ascii_uppercase,
            "_": " ",
        }
        return "www".join(
            "".join(
                self._word(rng) if slot == "w" else rng.choice(choices.get(slot, slot))
                for slot in piece
            )
            for piece in rng.choice(templates.split()).split("www")
        )


def recase(word: str, rng: random.Random) -> str:
    draw = rng.random()
    return word.upper() if draw < 0.5 else word.capitalize() if draw < 0.79 else word
