"""The characters that a model can read, and their class numbers."""

import string
import unicodedata
from collections.abc import Iterable, Sequence

from keras_str.errors import InputError, SampleError

UNKNOWN = "\ufffd"
UNKNOWN_POLICIES = ("drop_sample", "drop_character", "token")

NAMED_CHARSETS = {
    "digits": string.digits,
    "lowercase": string.digits + string.ascii_lowercase,
    "lowercase_punctuation": string.digits + string.ascii_lowercase + string.punctuation,
    "cased": string.digits + string.ascii_letters,
    "cased_punctuation": string.digits + string.ascii_letters + string.punctuation,
    "ascii": string.digits + string.ascii_letters + string.punctuation + " ",
}


def normalize(text: str) -> str:
    """Composes accents, so that both spellings of "é" are one character."""
    return unicodedata.normalize("NFC", text)


def other_case(char: str) -> str:
    """A letter's partner, if it has one. The capital of Turkish's dotless i is also i's."""
    return char.swapcase() if char.swapcase().swapcase() == char else char


def _normalize_alone(char: str) -> str:
    return normalize(char) if len(normalize(char)) == 1 else char


class Charset:
    """An ordered set of characters. Class 0 is CTC's blank, the end token and the padding.

    Args:
        characters: The characters themselves, or a key of `NAMED_CHARSETS`.
    """

    def __init__(self, characters: str) -> None:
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
        """Rewrites a label in this charset. A letter held only in its other case takes that case.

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
        if unknown == "drop_sample":
            raise SampleError("character outside the charset", repr(char))
        return UNKNOWN if unknown == "token" else ""

    def loose_classes(self) -> Sequence[int]:
        """For each class, the one that stands for it when case and punctuation are ignored."""
        return [0] + [
            self._ids.get(char.lower(), i) if char.isalnum() else 0 for char, i in self._ids.items()
        ]
