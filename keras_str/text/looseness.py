"""Loose labels: those whose case, spaces or punctuation cannot be trusted.

A label is a row of class numbers, padded with 0. A loose label is negated, and the bits from
`TRUST_SHIFT` up say which of its parts can still be trusted. So a row that is only negated is
loose in every way.
"""

import enum
import unicodedata
from collections.abc import Collection, Iterable

import numpy as np

from keras_str.errors import InputError, check_choice
from keras_str.text.charset import Charset

TRUST_SHIFT = 24


class Loose(enum.IntFlag):
    """The parts of a label that the loss ignores."""

    NOTHING = 0
    CASE = 1
    SPACES = 2
    PUNCTUATION = 4
    EVERYTHING = 7


_NAMES = {"case": Loose.CASE, "spaces": Loose.SPACES, "punctuation": Loose.PUNCTUATION}


def parse_loose(items: Iterable[str], sets: Collection[str]) -> dict[str, Loose]:
    """Parses items such as "ic15:case+spaces" or "totaltext" into each set's loose parts.

    A name alone is loose in every way. `sets` holds the sets' names, which may contain a colon.
    """
    parsed: dict[str, Loose] = {}
    for item in items:
        name, colon, parts = item.rpartition(":")
        if item in sets or not colon:
            name, parts = item, "+".join(_NAMES)
        if name not in sets:
            raise InputError(f"--loose_labels names {name!r}, but the sets are {sorted(sets)}.")
        for part in parts.split("+"):
            check_choice("loose part of a label", part, _NAMES)
            parsed[name] = parsed.get(name, Loose.NOTHING) | _NAMES[part]
    return parsed


def fold_loose(text: str, loose: Loose) -> str:
    """The text without its `loose` parts."""
    if Loose.PUNCTUATION in loose:
        text = "".join(char for char in text if _part_of(char) != Loose.PUNCTUATION)
    text = ("" if Loose.SPACES in loose else " ").join(text.split())
    return text.upper() if Loose.CASE in loose else text


def _part_of(char: str) -> Loose:
    """The part of a label that a character belongs to. Vowel signs count as letters."""
    if unicodedata.category(char)[0] in "LMN":
        return Loose.CASE
    return Loose.SPACES if char.isspace() else Loose.PUNCTUATION


def mark_loose(ids: np.ndarray, loose: Loose) -> np.ndarray:
    """Encodes in a label's class numbers which of its parts the loss should ignore."""
    trusted = np.int32((Loose.EVERYTHING - loose) << TRUST_SHIFT)
    return -(ids + np.sign(ids) * trusted) if loose else ids


def merged_classes(charset: Charset, has_blank: bool = True) -> np.ndarray:
    """A table [8, classes]: for each value of `Loose`, what each class is merged into.

    Capitals become small letters, and spaces and punctuation become the blank, 0. Without a blank
    only case can be forgiven.
    """
    table = np.tile(np.arange(charset.num_classes, dtype=np.int32), (Loose.EVERYTHING + 1, 1))
    for number, char in enumerate(charset.characters, 1):
        part, merged = _part_of(char), 0
        if part == Loose.CASE:
            merged = charset.encode(char.lower())[0] if char.lower() in charset else number
        if merged or has_blank:
            table[np.arange(len(table)) & part > 0, number] = merged
    return table
