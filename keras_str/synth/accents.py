"""Words of Europe's Latin-script languages, chosen so that every accented letter is seen."""

import collections
import itertools
import random
import unicodedata

from keras_str.text.charset import NAMED_CHARSETS
from keras_str.text.languages import ELIDING, elided

# The larger languages are listed twice, so that they are drawn twice as often.
_CODES = "ca cs da de de es es fi fr fr fr hu is it lt lv nb nl pl pt pt ro sh sk sl sv tr"
_LANGUAGES = _CODES.split()
_WORDS = 12_000
_ENOUGH = 25
# What a letter replaces in a made-up word, where Unicode does not decompose it.
_STEMS = {"ß": "ss", "ħ": "h", "œ": "oe", "æ": "ae", "ø": "o", "đ": "d", "ł": "l", "ı": "i"}


class EuropeanWords:
    """The common words of 22 languages that can be written in the lower-case letters `known`."""

    def __init__(self, known: set[str]) -> None:
        self._plain: dict[str, list[str]] = {}
        self._accented: dict[str, list[str]] = {}
        self._with_letter: dict[str, list[tuple[str, str]]] = collections.defaultdict(list)
        self._letters = [
            char
            for char in NAMED_CHARSETS["latin"]
            if char in known and char.islower() and not char.isascii() and char != "µ"
        ]
        for language in dict.fromkeys(_LANGUAGES):
            words = [w for w in _common_words(language) if w.isalpha() and known.issuperset(w)]
            self._plain[language] = words[:3000]
            self._accented[language] = [word for word in words if not word.isascii()]
            for word in self._accented[language]:
                for char in dict.fromkeys(word):
                    if not char.isascii():
                        self._with_letter[char].append((word, language))

    def draw(self, count: int, rng: random.Random) -> tuple[list[str], str]:
        """Draws `count` words, if the charset can write any, and names their main language."""
        language = rng.choice(_LANGUAGES)
        words = []
        for _ in range(count if self._letters else 0):
            if rng.random() < 0.8:
                word, language = self._word_with(rng.choice(self._letters), rng)
                words.append(word)
        while len(words) < count and self._plain[language]:
            accented = self._accented[language] if rng.random() < (0.4 if words else 0.85) else []
            pool = accented or self._plain[language]
            words.append(pool[int(rng.random() ** 2 * len(pool))])
        rng.shuffle(words)
        if language in ELIDING:
            words = [rng.choice([word, *elided(word)]) for word in words]
        return words, language

    def _word_with(self, letter: str, rng: random.Random) -> tuple[str, str]:
        if len(self._with_letter[letter]) >= _ENOUGH:
            return max(rng.choices(self._with_letter[letter], k=3), key=self._rarity)
        # wordfreq has no Maltese or Welsh, and spells ß as ss.
        stem = _STEMS.get(letter, unicodedata.normalize("NFD", letter)[0])
        language = "de" if letter == "ß" else rng.choice(_LANGUAGES)
        for word in rng.choices(self._plain[language] or [stem], k=60):
            if stem in word:
                return word.replace(stem, letter, 1), language
        return letter, language

    def _rarity(self, entry: tuple[str, str]) -> float:
        """A word's sampling weight, which is higher for short words with rare accents."""
        word = entry[0]
        counts = (len(self._with_letter[char]) for char in word if not char.isascii())
        return sum(count**-0.5 for count in counts) / len(word) ** 0.5


def _common_words(language: str) -> list[str]:
    import wordfreq  # It is slow to import, and reading does without it.

    # Its other readers would keep each whole list in memory.
    bands = wordfreq.read_cBpack(wordfreq.available_languages("small")[language])
    return list(itertools.islice(itertools.chain.from_iterable(bands), _WORDS))
