"""Keeps a word to one alphabet, where Latin, Cyrillic and Greek have letters that print alike."""

import functools

import regex

from keras_str.text.scripts import CYRILLIC, GREEK, LATIN

LOOK_ALIKES = """
    AАΑ BВΒ CС EЕΕ HНΗ IІΙ JЈ KКΚ MМΜ NΝ OОΟ PРΡ SЅ TТΤ XХΧ YУΥ ZΖ
    aа cс eе iі jј oоο pр sѕ xх yу ГΓ ПΠ ФΦ кκ фφ
""".split()  # noqa: SIM905
LIKE_LATIN = {char for group in LOOK_ALIKES if group[0].isascii() for char in group}
# Greek capitals drop their accents, so to ignore case is to ignore these too.
GREEK_ACCENTS = str.maketrans("άέήίϊΐόύϋΰώΆΈΉΊΪΌΎΫΏ", "αεηιιιουυυωΑΕΗΙΙΟΥΥΩ")
_SHAPES = {ord(char): group[0] for group in LOOK_ALIKES for char in group[1:]}
_ALPHABETS = (CYRILLIC, GREEK, LATIN)  # In a tie, the first wins.

Spellings = dict[str, list[tuple[str, int]]]


@functools.lru_cache(maxsize=16)
def spellings(characters: str) -> Spellings:
    """For each letter of a charset, its form in each alphabet and its vote for that alphabet.

    The alphabet that can write the most letters of a word wins, and then the one that was read the
    most. The table is empty if the charset has no two letters that look alike.
    """
    groups = [[char for char in group if char in characters] for group in LOOK_ALIKES]
    alike = {char: group for group in groups if len(group) > 1 for char in group}

    def spelling(char: str) -> list[tuple[str, int]]:
        forms = (next(filter(own.has, alike.get(char, char)), None) for own in _ALPHABETS)
        return [(form, 1000 + (form == char)) if form else (char, 0) for form in forms]

    letters = (c for c in characters if alike and any(own.has(c) for own in _ALPHABETS))
    return {char: spelling(char) for char in letters}


def shape_of(text: str) -> str:
    """One spelling for all the texts that print alike."""
    return text.translate(_SHAPES)


def unmixed(text: str, characters: str) -> str:
    """Rewrites each word in the alphabet that its letters vote for. The length stays the same."""
    table = spellings(characters)

    def rewrite(word: regex.Match[str]) -> str:
        ways = zip(*(table[char] for char in word[0]), strict=True)
        best = max(ways, key=lambda way: sum(vote for _, vote in way))
        return "".join(form for form, _ in best)

    return regex.sub(f"[{''.join(table)}]+", rewrite, text) if table else text
