"""Turns a user's file into text, whatever it was saved with."""

import os
import re
from collections.abc import Iterator, Sequence

from keras_str import console
from keras_str.errors import InputError
from keras_str.files import StrPath

MAX_TEXT_BYTES = 2_000_000_000

# Offered every encoding that it knows, chardet often gives a short file a rare one.
_USUAL = [
    *("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *(f"cp{number}" for number in (*range(1250, 1258), 850, 866, 932, 949)),
    *("gb18030", "big5", "euc-jp", "koi8-r", "mac-roman"),
]
_CHUNK = 1 << 16
_DIRECTION_MARKS = "\u061c\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"
_INVISIBLE = str.maketrans("\u00a0\u2007\u202f", "   ", _DIRECTION_MARKS)


def read_text(path: StrPath, encoding: str | None = None) -> str:
    """The file's text, with "\\n" line ends. `encoding` is for a file that is not Unicode."""
    return read_texts([path], encoding)[0]


def read_texts(paths: Sequence[StrPath], encoding: str | None = None) -> list[str]:
    """The texts of files that belong together. One word each is too little to tell a code page."""
    try:
        "a".encode(encoding or "utf-8")
    except (LookupError, ValueError) as error:
        raise InputError(f"Unknown encoding {encoding!r}. Give one such as cp1252.") from error
    contents = [_read(path) for path in paths]
    names = [_detect(data) for data in contents]
    if legacy := [i for i, name in enumerate(names) if not name.startswith(("utf", "ascii"))]:
        code_page = encoding or _detect(b"\n".join(contents[i] for i in legacy))
        if not encoding:
            console.say(f"Reading {paths[legacy[0]]} as {code_page}. --encoding names another.")
        for i in legacy:
            names[i] = code_page
    return list(map(_decode, paths, contents, names))


def peek(path: StrPath) -> str:
    """The start of a file, decoded well enough to see its layout. Nothing if it is not text."""
    with open(path, "rb") as file:
        head = file.read(_CHUNK)
    text = head.decode(_detect(head), "replace")
    return "" if "\0" in text else _tidy(text)


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, without holding them all at once."""
    start = number = 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK)
        end = len(text) if end < 0 else end
        for line in text[start:end].split("\n"):
            number += 1
            if line and not line.isspace():
                yield number, line
        start = end + 1


def plain_spaces(text: str) -> str:
    """Makes no-break spaces ordinary, and drops direction marks. No image shows either."""
    return text if text.isascii() else text.translate(_INVISIBLE)


def _read(path: StrPath) -> bytes:
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size  # It is 0 for a pipe.
            data = b"" if size > MAX_TEXT_BYTES else file.read(size or MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    if max(size, len(data)) > MAX_TEXT_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_TEXT_BYTES:,} bytes for text.")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or an archive. Save it as CSV or text.")
    return data


def _detect(data: bytes) -> str:
    import chardet

    guess = chardet.detect(
        data,
        max_bytes=len(data) + 1,
        include_encodings=_USUAL,
        prefer_superset=False,
        compat_names=False,
    )
    return guess["encoding"] or "utf-8"


def _decode(path: StrPath, data: bytes, encoding: str) -> str:
    try:
        text, whole = _tidy(data.decode(encoding)), True
    except UnicodeDecodeError as error:
        text, whole = _tidy(data[: error.start].decode(encoding, "replace")), False
    text, nul, _ = text.partition("\0")
    if nul or not whole:
        line = text.count("\n") + 1
        cause = "a NUL byte, so this is not a text file" if nul else f"not valid {encoding}"
        raise InputError(f"{path}, line {line}: {cause}.")
    return text


def _tidy(text: str) -> str:
    """Removes byte order marks inside concatenated files, and the Ctrl-Z that ends DOS files."""
    if "\r" in text:
        text = re.sub(r"\r\r\n|\r\n?", "\n", text)
    return text.replace("\ufeff", "").removesuffix("\x1a")
