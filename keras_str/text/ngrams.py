"""A language's spelling as a table of character n-grams, which a network can look up."""

import collections
import functools
import itertools
import math
import unicodedata
import zlib

import numpy as np

from keras_str.text.bidi import has_right_to_left
from keras_str.text.languages import ELIDING, VOCABULARY, elided, language_weights, sign_weights
from keras_str.text.scripts import JAPANESE

ORDER = 6
BOUNDARY, DIGIT = " ", "0"
# A key is the sum of each symbol's code times its place's multiplier. It stays within an int32.
MULTIPLIERS = (16381, 12011, 14867, 10007, 15329, 13513)
# A table entry packs a checksum of the key and a quantised weight into an integer that float32
# holds exactly.
CHECKS, LEVELS, LEVELS_A_NAT = 251, 1024, 32

_WORDS_COUNTED = 200_000
_NUMBER_SHARE = 0.08
_ELIDED_AMONG, _ELIDED_SHARE = 8_000, 0.015
_SMOOTHING = 8
_LEAST_BACKOFF = 0.02  # Signs hold names and codes that are in no word list.
# This offsets a character's average cost. Without it, dropping a character would always raise the
# score.
_CHARACTER_BONUS = 2.0


def symbol(char: str) -> str:
    """Maps a character to its n-gram symbol: a lower-case letter, `DIGIT` or `BOUNDARY`."""
    if char.isdigit():
        return DIGIT
    return char.lower()[0] if char == "'" or unicodedata.category(char)[0] in "LM" else BOUNDARY


def code(symbol: str) -> int:
    return 1 + zlib.crc32(symbol.encode("utf-32-le")) % 21_841


def key(gram: str) -> int:
    return sum(code(s) * multiplier for s, multiplier in zip(gram, MULTIPLIERS, strict=False))


def count_words(languages: str) -> dict[str, float]:
    """The expected count of each word, and of each length of number, in a large set of signs.

    Right-to-left words are reversed, because a CTC head meets their letters in that order.
    """
    codes = language_weights(languages)
    words: dict[str, float] = collections.defaultdict(float)

    def add(weights: dict[str, float], share: float) -> None:
        scale = _WORDS_COUNTED * share / sum(weights.values())
        for word, weight in weights.items():
            words[word[::-1] if has_right_to_left(word[0]) else word] += weight * scale

    most = 2 * VOCABULARY // len(codes)  # Languages share the table's slots.
    for language in codes:
        add(dict(itertools.islice(sign_weights(language).items(), most)), 1)
    # An English model reads French and Italian too, where it would take "l'eau" for "I'eau".
    for language in ("fr", "it") if codes.keys() & {"en", *ELIDING} else ():
        common = itertools.islice(sign_weights(language).items(), _ELIDED_AMONG)
        add({form: weight for word, weight in common for form in elided(word)}, _ELIDED_SHARE)
    numbers = {
        DIGIT * n: _WORDS_COUNTED * _NUMBER_SHARE * 0.35 * 0.65 ** (n - 1) for n in range(1, 9)
    }
    return words | numbers


def weigh(words: dict[str, float]) -> dict[str, float]:
    """A weight for each n-gram of the words, the commonest first.

    The weights of all the n-grams in " text " add up to its log-probability under an interpolated
    model, plus a constant and a bonus for each character.
    """
    counts: dict[str, float] = collections.defaultdict(float)
    # Where words have no spaces between them, anything may follow the end of one.
    open_ends: dict[str, float] = collections.defaultdict(float)
    for word, count in words.items():
        edge = "" if JAPANESE.has(word[0]) else BOUNDARY
        for piece in "".join(map(symbol, word)).split():
            text = edge + piece + edge
            for end in range(1 + len(edge), len(text) + 1):
                for start in range(max(0, end - ORDER), end):
                    counts[text[start:end]] += count
                    if not edge and end == len(text):
                        open_ends[text[start:]] += count
    total = sum(count for gram, count in counts.items() if len(gram) == 1)

    def smoothing(context: str) -> float:
        return _SMOOTHING + _LEAST_BACKOFF * counts[context] + open_ends.get(context, 0)

    def mass(context: str) -> float:
        return counts[context] - open_ends.get(context, 0) + smoothing(context)

    def backoff(gram: str) -> float:
        """The log of the probability that a context reserves for symbols never seen after it."""
        opens = len(gram) < ORDER and (gram == BOUNDARY or gram[-1] != BOUNDARY)
        return math.log(smoothing(gram) / mass(gram)) if opens else 0.0

    chances: dict[str, float] = {}
    weights: dict[str, float] = {}
    for gram in sorted(counts, key=len):
        if len(gram) == 1:
            chances[gram] = counts[gram] / total
            gain = math.log(chances[gram] / (10 if gram == DIGIT else 1)) + _CHARACTER_BONUS
        else:
            shorter, added = chances[gram[1:]], smoothing(gram[:-1])
            chances[gram] = (counts[gram] + added * shorter) / mass(gram[:-1])
            gain = math.log(chances[gram] / shorter) - backoff(gram[:-1])
        weights[gram] = gain + backoff(gram)
    ranked = {gram: weights[gram] for gram in sorted(counts, key=lambda gram: -counts[gram])}
    # The entry for two boundaries makes punctuation beside a word cost nothing.
    return {2 * BOUNDARY: -weights.get(BOUNDARY, 0), **ranked}


def pack(weights: dict[str, float], size: int) -> np.ndarray:
    """Packs the weights into a hash table. When n-grams collide, the earlier one keeps the slot."""
    keys = np.array([key(gram) for gram in weights])
    levels = np.rint(np.fromiter(weights.values(), float) * LEVELS_A_NAT) + LEVELS // 2
    entries = keys // size % CHECKS * LEVELS + levels.clip(0, LEVELS - 1)
    slots, first = np.unique(keys % size, return_index=True)
    table = np.full(size, LEVELS // 2, np.float32)
    table[slots] = entries[first]
    return table


@functools.lru_cache(maxsize=1)
def language_table(language: str, size: int) -> np.ndarray:
    return pack(weigh(count_words(language)), size)
