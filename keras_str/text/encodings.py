"""Turns a user's file into text, whatever it was saved with."""

import codecs
import os
import re
from collections.abc import Iterator, Sequence

from keras_str import console
from keras_str.errors import InputError
from keras_str.files import StrPath
from keras_str.text import code_pages

MAX_TEXT_BYTES = 2_000_000_000
NO_BREAK_SPACES = "\u00a0\u2007\u202f"

# UTF-32's byte order marks are tested first, because one of them starts with a UTF-16 mark.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_HEAD_BYTES = 1 << 16


def read_text(path: StrPath, encoding: str | None = None) -> str:
    """The file's text, with "\\n" line ends. `encoding` is for a file that is not Unicode."""
    return read_texts([path], encoding)[0]


def read_texts(paths: Sequence[StrPath], encoding: str | None = None) -> list[str]:
    """The texts of files that belong together, and so share a code page if they use one."""
    check_encoding(encoding)
    texts: dict[int, str] = {}
    legacy: dict[int, bytes] = {}
    for number, path in enumerate(paths):
        data = _read(path)
        if name := _evident_encoding(data, encoding):
            texts[number] = _decode(path, data, name)
        else:
            legacy[number] = data
    if legacy:
        name = _code_page([(paths[number], data) for number, data in legacy.items()])
        texts |= {number: _decode(paths[number], data, name) for number, data in legacy.items()}
    return [texts[number] for number in range(len(paths))]


def peek(path: StrPath) -> str:
    """The start of a file, decoded well enough to see its layout. Nothing if it is not text."""
    with open(path, "rb") as file:
        head = file.read(_HEAD_BYTES)
    text = head.decode(_marked_encoding(head) or "utf-8", "replace")
    return "" if "\0" in text else _tidy(text)


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, without holding them all at once."""
    start = number = 0
    while start < len(text):
        end = text.find("\n", start + _HEAD_BYTES)
        end = len(text) if end < 0 else end
        for line in text[start:end].split("\n"):
            number += 1
            if line and not line.isspace():
                yield number, line
        start = end + 1


def plain_spaces(text: str) -> str:
    """Replaces no-break spaces with ordinary ones, which look the same in an image."""
    return text if text.isascii() else re.sub(f"[{NO_BREAK_SPACES}]", " ", text)


def check_encoding(encoding: str | None) -> None:
    try:
        "a".encode(encoding or "utf-8")
    except (LookupError, ValueError) as error:
        raise InputError(
            f"Unknown encoding {encoding!r}. Give a name such as utf-8, cp1252 or gb18030."
        ) from error


def _read(path: StrPath) -> bytes:
    try:
        with open(path, "rb") as file:
            if os.fstat(file.fileno()).st_size > MAX_TEXT_BYTES:
                raise InputError(f"{path} is over the limit of {MAX_TEXT_BYTES:,} bytes for text.")
            head = file.read(_HEAD_BYTES)
            if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
                raise InputError(f"{path} is a workbook or an archive. Save it as CSV or text.")
            if b"\0" in head and not _marked_encoding(head):
                line = head.count(b"\n", 0, head.index(0)) + 1
                raise InputError(f"{path} is not a text file: line {line} has a NUL byte.")
            return head + file.read()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def _marked_encoding(data: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return name
    # Detect UTF-16 without a byte order mark: the zero bytes of line ends and digits are then all
    # at even offsets, or all at odd ones.
    even, odd = (data[side:4096:2].count(0) for side in (0, 1))
    if max(even, odd) > max(8 * min(even, odd), min(len(data), 4096) // 16):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _evident_encoding(data: bytes, given: str | None) -> str | None:
    if marked := _marked_encoding(data):
        return marked
    if data.isascii():
        return given if given and "\n".encode(given) == b"\n" else "utf-8"
    try:
        extra_bytes = len(data) - len(data.decode())
    except UnicodeDecodeError:
        return given
    # One --encoding serves several files, and some may be UTF-8. Only a few characters
    # of a double-byte code page are ever valid UTF-8 by chance.
    if given and extra_bytes < 8 and len(data.decode(given, "replace")) < len(data):
        return given
    return "utf-8"


def _code_page(files: list[tuple[StrPath, bytes]]) -> str:
    encodings, doubt = code_pages.guess(b"\n".join(data for _, data in files))
    if doubt is None:
        others = f" and {len(files) - 1:,} more" if len(files) > 1 else ""
        console.say(f"Reading {files[0][0]}{others} as {encodings[0]}.")
        return encodings[0]
    path, data = next((path, data) for path, data in files if doubt in data)
    line = _tidy(data[: data.index(doubt)].decode("latin-1")).count("\n") + 1
    readings = " or ".join(f"{doubt.decode(name)[:16]!r} ({name})" for name in encodings)
    raise InputError(
        f"{path}, line {line}: the file is not UTF-8, and this could be {readings}. "
        "Save it as UTF-8, or give --encoding."
    )


def _decode(path: StrPath, data: bytes, encoding: str) -> str:
    try:
        return _tidy(data.decode(encoding))
    except UnicodeDecodeError as error:
        line = _tidy(data[: error.start].decode(encoding, "replace")).count("\n") + 1
        raise InputError(f"{path}, line {line}: the text is not valid {encoding}.") from error


def _tidy(text: str) -> str:
    """Removes byte order marks inside concatenated files, and the Ctrl-Z that ends DOS files."""
    if "\r" in text:
        text = re.sub(r"\r\r\n|\r\n?", "\n", text)
    return text.replace("\ufeff", "").removesuffix("\x1a")
