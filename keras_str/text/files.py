"""Reads users' word lists and charset files."""

import csv
import os
import re
import unicodedata
from pathlib import Path

from keras_str.errors import InputError
from keras_str.files import StrPath
from keras_str.text.charset import NAMED_CHARSETS, Charset, normalize
from keras_str.text.encodings import numbered_lines, read_text

_WORD_HEADERS = ("word", "words", "text", "label", "labels")
_MOST_TITLE_LINES = 10
_SAMPLED_LINES = 200


def read_words(path: StrPath, encoding: str | None = None) -> list[str]:
    """Reads a word list: one entry on each line, or one column of a .csv or .tsv file."""
    lines = list(numbered_lines(_read_plain(path, encoding)))
    if Path(path).suffix.lower() in (".csv", ".tsv"):
        lines = _word_column(path, lines)
    elif _is_frequency_list([line for _, line in lines]):
        raise InputError(
            f"{path}, line {lines[0][0]}: each word seems to have a count beside it. "
            "Remove the counts. If the numbers are part of the words, use a .csv file "
            "with the header 'word'."
        )
    for number, line in lines:
        if "\t" in line.strip():
            raise InputError(
                f"{path}, line {number}: this line holds a tab. Give one word or phrase on "
                "each line."
            )
    words = [word for _, line in lines if (word := normalize(line).strip())]
    if not words:
        raise InputError(f"{path} holds no words.")
    return words


def read_charset(path: StrPath, encoding: str | None = None, exact: bool = False) -> str:
    """Reads a charset file: the characters written together, or one on each line.

    `exact` is as for `resolve_charset`.
    """
    lines = _read_plain(path, encoding).split("\n")
    # A letter and its accent that have a line to themselves are one character in any case.
    lines = [line if exact and not _composes(line) else normalize(line) for line in lines]
    entries = [(number, line.strip(" \t")) for number, line in enumerate(lines, 1)]
    entries = [(number, entry) for number, entry in entries if entry]
    one_a_line = 2 * sum(len(entry) == 1 for _, entry in entries) > len(entries) > 1
    for number, entry in entries:
        if one_a_line and len(entry) > 1 and not unicodedata.category(entry[-1]).startswith("M"):
            raise InputError(
                f"{path}, line {number}: {entry[:30]!r} is several characters, "
                "where the other lines have one."
            )
        if not one_a_line and re.fullmatch(r"\S(, ?|; ?| )(\S\1){2,}\S?", entry):
            raise InputError(
                f"{path}, line {number}: is {entry[1]!r} a character or a separator? Write the "
                "characters with nothing between them, or one on each line."
            )
        if control := [char for char in entry if unicodedata.category(char) == "Cc"]:
            raise InputError(f"{path}, line {number}: the control character {control[0]!r}.")
    if not entries:
        raise InputError(f"{path} holds no characters.")
    if len(entries) > 2 and all(re.fullmatch(r"\S+[ ,;]\d+|\d+[ ,;]\S+", e) for _, e in entries):
        raise InputError(
            f"{path}, line {entries[0][0]}: there is a number beside each character. "
            "Remove the numbers."
        )
    # A line that holds a single space means the space character. Several spaces, or spaces around
    # one character, are padding.
    lines = [
        line.strip(" \t") if line != " " and (one_a_line or line.isspace()) else line
        for line in lines
    ]
    characters = "".join(lines).replace("\t", "")
    return characters if exact else "".join(dict.fromkeys(characters))


def resolve_charset(value: str, encoding: str | None = None, exact: bool = False) -> str:
    """What a `--charset` flag means: a name, a file, or the characters themselves.

    Args:
        exact: Keep every character in its place, because each stands for a class of a trained
            model. Normalising would reorder combining marks, or join them to a letter.
    """
    if value not in NAMED_CHARSETS and (os.path.isfile(value) or value.lower().endswith(".txt")):
        return read_charset(value, encoding, exact)
    if value in ("auto", "extended"):
        raise InputError(
            f"The charset {value!r} is for training only, where it is taken from the "
            "labels. Give the characters themselves, a charset's name or a file."
        )
    if exact and value:
        return NAMED_CHARSETS.get(value, value)
    return Charset(normalize(value)).characters


def _composes(line: str) -> bool:
    entry = line.strip(" \t")
    return len(normalize(entry)) == 1 < len(entry)


def _is_frequency_list(lines: list[str]) -> bool:
    """Whether the lines are words with counts. Unlike "AB 1234" plates, counts are sorted."""
    counted = [re.fullmatch(r"\S+ (\d{1,18})", line.strip()) for line in lines[:_SAMPLED_LINES]]
    counts = [int(match[1]) for match in counted if match]
    falling = len(set(counts)) > 1 and counts == sorted(counts, reverse=True)
    return falling and len(counts) == len(counted) >= 5


def _read_plain(path: StrPath, encoding: str | None) -> str:
    """Reads a text file, and refuses JSON, whose brackets would be taken for characters."""
    if Path(path).suffix.lower() == ".json":
        raise InputError(f"{path} is JSON. Give a text file with one entry on each line.")
    return read_text(path, encoding)


def _word_column(path: StrPath, lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """The column that a header names, or else the only one."""
    lines = [(number, line) for number, line in lines if not line.startswith("```")]
    last = [line for _, line in lines[-3:]]
    delimiter = next((d for d in "\t;" if 2 * sum(d in line for line in last) > len(last)), ",")
    if Path(path).suffix.lower() == ".tsv":
        delimiter = "\t"
    rows = []
    for number, line in lines:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, strict=True))
        except csv.Error as error:
            if line.strip() != '"':  # A lone quote is a word too.
                raise InputError(f"{path}, line {number}: a cell's quotes do not match.") from error
            cells = line.split(delimiter)
        rows.append((number, [cell.strip() for cell in cells]))
    column, width = 0, 1
    for place, (number, cells) in enumerate(rows[:_MOST_TITLE_LINES]):
        named = [i for i, cell in enumerate(cells) if cell.lower() in _WORD_HEADERS]
        if len(named) == 1:
            above, (title, *_) = rows[place - 1]
            set_apart = above < number - 1 or not title or title.startswith(("# ", "sep="))
            if place and len(cells) == 1 and not set_apart:
                raise InputError(
                    f"{path}, line {number}: is {cells[0]!r} a header or a word? "
                    "Make 'word' the first line."
                )
            column, width, rows = named[0], len(cells), rows[place + 1 :]
            break
    for number, cells in rows:
        if any(cells[width:]):
            raise InputError(
                f"{path}, line {number}: more than one word could be meant. Give the words' "
                "column the header 'word', and quote any word that holds a separator."
            )
    return [(number, cells[column]) for number, cells in rows if column < len(cells)]
