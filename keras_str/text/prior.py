"""A soft preference for the common words of a language."""

import math

import regex

from keras_str.text.languages import ELIDING, frequencies, language_code

# All were chosen on validation data. Frequencies are on the Zipf scale, log10 of the uses in a
# billion words. The limits bound what an unknown name or code loses to any word.
WEIGHT = 1.0
UNKNOWN_ZIPF = 0.0
COMMON_ZIPF = 5.0
NUMBER_ZIPF = 4.0

_WORD = regex.compile(r"[\p{L}\p{M}\p{N}]+(?:'\p{L}+)?")


class WordPrior:
    """Gives a text a log-probability of 0 if its words are all common, and less for rarer ones."""

    def __init__(self, language: str) -> None:
        self._frequencies = frequencies(language)
        self._elides = language_code(language) in ELIDING

    def __call__(self, text: str) -> float:
        words = _WORD.findall(text.casefold()) or [""]
        return WEIGHT * sum(self._zipf(word) - COMMON_ZIPF for word in words)

    def _zipf(self, word: str) -> float:
        if word.isdigit():
            return NUMBER_ZIPF
        frequency = self._frequencies.get(word)
        if not frequency and self._elides and "'" in word:  # wordfreq counts the parts of "l'eau".
            return sum(map(self._zipf, word.split("'"))) - COMMON_ZIPF
        zipf = math.log10(frequency) + 9 if frequency else UNKNOWN_ZIPF
        return min(max(zipf, UNKNOWN_ZIPF), COMMON_ZIPF)
