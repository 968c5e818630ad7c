"""Tells legacy code pages apart by the real words that each makes of a file's bytes."""

import functools
import itertools
import re
from typing import NamedTuple

import regex

# The code pages in the order in which messages suggest them, each with its languages.
_LANGUAGES = {
    "cp1252": "de es fr pt it sv da nb fi nl is ca en",
    "cp1251": "ru uk bg",
    "gb18030": "zh",
    "cp932": "ja",
    "cp1250": "pl cs sk hu ro sl sh",
    "cp949": "ko",
    "cp950": "zh ja",
    "cp1253": "el",
    "cp1254": "tr",
    "cp1255": "he",
    "cp1256": "ar fa",
    "cp1257": "lt lv",
    "cp850": "de es fr",
    "cp866": "ru",
    "mac_roman": "de es fr",
}
_DOUBLE_BYTE = ("gb18030", "cp932", "cp949", "cp950")
# How many real words confirm a code page: two, unless it is listed here. Hebrew and Arabic omit
# vowels, so random letters form words more often.
_LEAST_WORDS = {"cp1252": 1, "cp1255": 4, "cp1256": 4}
_MOST_TOKENS = 2000
# No byte that ends a token is ever the second half of a double-byte character.
_TOKEN = re.compile(rb"[^\x00-\x2f:;]+")
_AMOUNT = re.compile(r"[£€¥]\d+|\d+[°€][CF]?|[£€©®°]")


class Guess(NamedTuple):
    """The likeliest encodings first, and a piece of the file that leaves them in doubt, if any."""

    encodings: list[str]
    doubt: bytes | None


def guess(data: bytes) -> Guess:
    """Guesses the code page. It is certain only if it beats each other one where the two differ."""
    found = (match[0] for match in _TOKEN.finditer(data) if not match[0].isascii())
    tokens = list(dict.fromkeys(itertools.islice(found, _MOST_TOKENS)))
    readings = {
        name: [token.decode(name) for token in tokens] for name in _LANGUAGES if _fits(data, name)
    }
    known = {name: _recognise(texts, name) for name, texts in readings.items()}
    best, *rivals = sorted(known, key=lambda name: -sum(known[name]))
    if best not in _DOUBLE_BYTE:  # Such a token suggests two files joined, one of them UTF-8.
        for token in tokens:
            if _fits(token, "utf-8"):
                return Guess([best, "utf-8"], token)
    if sum(known[best]) < max(len(tokens) / 4, _LEAST_WORDS.get(best, 2)):
        distinct = {readings[name][0]: name for name in reversed(readings)}
        offered = [name for name in readings if name in distinct.values()]
        return Guess(_by_statistics(b" ".join(tokens), offered), tokens[0])
    for rival in rivals:
        differing = [i for i, text in enumerate(readings[rival]) if text != readings[best][i]]
        ours, theirs = (sum(known[name][i] for i in differing) for name in (best, rival))
        if differing and ours <= 2 * theirs:
            return Guess([best, rival], tokens[differing[0]])
    return Guess([best], None)


def _fits(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _recognise(texts: list[str], encoding: str) -> list[bool]:
    """Whether each text holds a word that is too long to be one by chance."""
    pattern = r"(?=([^\W\x00-\x7f]{2}))" if encoding in _DOUBLE_BYTE else r"[\p{L}\p{M}]{3,}"
    words = [
        {word.casefold() for word in regex.findall(pattern, text) if _is_evidence(word)}
        for text in texts
    ]
    asked = set().union(*words)
    languages = _LANGUAGES[encoding].split() if asked else []
    real = set().union(*(asked & _words(language) for language in languages))
    return [
        bool(own & real or _AMOUNT.fullmatch(text)) for own, text in zip(words, texts, strict=True)
    ]


def _is_evidence(word: str) -> bool:
    return not word.isascii() and (word.isupper() or word[1:] == word[1:].lower())


@functools.cache
def _words(language: str) -> frozenset[str]:
    import wordfreq

    bands = wordfreq.read_cBpack(wordfreq.available_languages("small")[language])
    # Case folding turns "ß" into "ss", so the German list keeps its ASCII words with that.
    return frozenset(w for band in bands for w in band if not w.isascii() or "ss" in w)


def _by_statistics(data: bytes, encodings: list[str]) -> list[str]:
    """Code pages to suggest in a message: the commonest, and the statistically likeliest."""
    import charset_normalizer

    match = charset_normalizer.from_bytes(data, cp_isolation=encodings).best()
    favoured = [match.encoding] if match and match.encoding in encodings else []
    return list(dict.fromkeys([encodings[0], *favoured, *encodings]))[:5]
