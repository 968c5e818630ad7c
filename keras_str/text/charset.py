"""The characters that a model can read, and their class numbers."""

import string
import unicodedata
from collections.abc import Iterable

from keras_str.errors import InputError, SampleError

UNKNOWN = "\ufffd"
# What each policy writes for a character outside the charset. None drops the whole sample.
UNKNOWN_POLICIES = {"drop_sample": None, "drop_character": "", "token": UNKNOWN}

_ASCII = string.digits + string.ascii_letters + string.punctuation + " "
_ACCENTED = "àáâãäåæçèéêëìíîïðñòóôõöøùúûüýþÿāăąćċčďđēėęěğġģħīįķĺļľłńņňőœŕřśşšţťūůűųŵŷźżžșț"
# Curly quotes and dashes are left out: a crop seldom tells them from their ASCII look-alikes.
_SIGNS = "€£¥¢₹°©®™§±×÷µ²³¼½¾«»¿¡"

NAMED_CHARSETS = {
    "digits": string.digits,
    "lowercase": string.digits + string.ascii_lowercase,
    "lowercase_punctuation": string.digits + string.ascii_lowercase + string.punctuation,
    "cased": string.digits + string.ascii_letters,
    "cased_punctuation": string.digits + string.ascii_letters + string.punctuation,
    "ascii": _ASCII,
    "latin": _ASCII + _ACCENTED + _ACCENTED.upper() + "ßıİ" + _SIGNS,
}


def normalize(text: str) -> str:
    """Composes accents, so that both spellings of "é" are one character."""
    return unicodedata.normalize("NFC", text)


def fold_any(text: str) -> str:
    """A text's letters and digits in any script, in one case."""
    # Unicode does not class vowel signs and tone marks as letters, but they distinguish words.
    return "".join(char for char in text.casefold() if unicodedata.category(char)[0] in "LMN")


def other_case(char: str) -> str:
    """A letter in its other case, if it has one. Turkish's dotless i shares its capital with i."""
    return char.swapcase() if char.swapcase().swapcase() == char else char


def _normalize_alone(char: str) -> str:
    return normalize(char) if len(normalize(char)) == 1 else char


class Charset:
    """An ordered set of characters. Class 0 is CTC's blank, the end token and the padding.

    Args:
        characters: The characters themselves, or a key of `NAMED_CHARSETS`.
        reordered: Class numbers come in the order in which the characters are seen, from left to
            right, while texts are in their natural order. `text.bidi` converts between the two.
    """

    def __init__(self, characters: str, reordered: bool = False) -> None:
        self.reordered = reordered
        # One at a time, or a lone accent would join the letter before it.
        self.characters = "".join(map(_normalize_alone, NAMED_CHARSETS.get(characters, characters)))
        self._ids = {char: i for i, char in enumerate(self.characters, 1)}
        if not self.characters:
            raise InputError("The charset is empty.")
        if len(self._ids) != len(self.characters):
            twice = "".join(char for char in self._ids if self.characters.count(char) > 1)
            raise InputError(
                f"The charset {characters!r} repeats {twice!r}. Give each character once, "
                f"or one of the names {', '.join(NAMED_CHARSETS)}."
            )
        control = [char for char in self.characters if unicodedata.category(char) == "Cc"]
        if control:
            raise InputError(f"The charset holds the control character {control[0]!r}.")

    def __contains__(self, char: str) -> bool:
        return char in self._ids

    def __repr__(self) -> str:
        return f"Charset({self.characters!r})"

    @property
    def num_classes(self) -> int:
        return len(self.characters) + 1

    def encode(self, text: str) -> list[int]:
        """Class numbers of a text that `fit` has returned."""
        return [self._ids[char] for char in text]

    def decode(self, ids: Iterable[int]) -> str:
        return "".join(self.characters[i - 1] for i in ids if i)

    def fit(self, label: str, unknown: str = "drop_sample") -> str:
        """Rewrites a label in this charset, changing a letter's case if only the other is held.

        Raises:
            SampleError: The label is empty, or `unknown` says to drop it.
        """
        label = normalize(label).strip()
        if not label:
            raise SampleError("empty label")
        if self._ids.keys() >= set(label):
            return label
        fitted = "".join(self._fit_character(char, unknown) for char in label).strip()
        if not fitted:
            raise SampleError("no character in the charset", repr(label))
        return fitted

    def _fit_character(self, char: str, unknown: str) -> str:
        for form in (char, char.lower(), char.upper()):
            # Where a charset holds both I and i, neither stands for the dotless i.
            other_letter = form != char and all(part in self._ids for part in form.swapcase())
            if not other_letter and all(part in self._ids for part in form):
                return form
        if (stand_in := UNKNOWN_POLICIES[unknown]) is None:
            raise SampleError("character outside the charset", repr(char))
        return stand_in
