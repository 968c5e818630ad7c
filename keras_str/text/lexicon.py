"""A word list that constrains readings."""

import bisect
import functools
import unicodedata
from collections.abc import Iterable

import regex

from keras_str.errors import InputError
from keras_str.text.charset import normalize
from keras_str.text.encodings import plain_spaces

# An accent, or a Hebrew or Arabic vowel point, can be left off a word. An Indic vowel sign cannot.
_OPTIONAL = regex.compile(r"[^\p{L}\p{M}\p{N}]|(?=\p{M})[\p{Inherited}\p{Hebrew}\p{Arabic}]")


class Lexicon:
    """Maps keys to words. A key is a word spelled in `alphabet`, which has only one case.

    A key drops the accents, punctuation and spaces that the alphabet lacks. Of words that share a
    key, the first is kept.

    Attributes:
        left_out: The words with a letter, digit or vowel sign that the alphabet lacks.
        characters: Those that the keys use.
    """

    def __init__(self, words: Iterable[str], alphabet: str) -> None:
        self._spell = functools.cache(functools.partial(_spell, alphabet=frozenset(alphabet)))
        self._words: dict[str, str] = {}
        self.left_out: list[str] = []
        for word in filter(None, (plain_spaces(normalize(word)).strip() for word in words)):
            parts = self.parts(word)
            if None in parts or not (key := "".join(filter(None, parts))):
                self.left_out.append(word)
            else:
                self._words.setdefault(key, word)
        if not self._words:
            raise InputError("No word of the lexicon can be spelled in the allowed characters.")
        # In a sorted list, the keys that share a prefix are adjacent, so no trie is needed.
        self._keys = sorted(self._words)
        self.characters = frozenset("".join(self._keys))

    def parts(self, word: str) -> list[str | None]:
        """What each character of a word adds to its key; None if it cannot be spelled."""
        return list(map(self._spell, word))

    def begins(self, prefix: str) -> bool:
        place = bisect.bisect_left(self._keys, prefix)
        return place < len(self._keys) and self._keys[place].startswith(prefix)

    def __contains__(self, key: str) -> bool:
        return key in self._words

    def __getitem__(self, key: str) -> str:
        return self._words[key]


def _spell(char: str, alphabet: frozenset[str]) -> str | None:
    for form in (char, unicodedata.normalize("NFD", char)[0]):
        for cased in (form, form.lower(), form.upper(), form.casefold()):
            if alphabet.issuperset(cased):
                return cased
    return "" if _OPTIONAL.match(char) else None
