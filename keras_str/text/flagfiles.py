"""Reads and writes flagfiles. absl would read even a Unicode one in the locale's encoding.

The format is absl's: one flag a line, with comments after `#` or `//`. absl strips each line, so a
flag whose value ends in a space, as a charset may, is written as a JSON string.
"""

import json
import locale
import os
from collections.abc import Collection, Iterable, Iterator

from keras_str.errors import InputError
from keras_str.text.encodings import numbered_lines, read_text


def to_text(flags: Iterable[str]) -> str:
    """The content of a flagfile that gives exactly these flags."""
    return "".join(
        f"{flag}\n" if flag.isprintable() and flag == flag.strip() else f"{json.dumps(flag)}\n"
        for flag in flags
    )


def expand(
    arguments: Iterable[str], adding: Collection[str] = (), reading: tuple[str, ...] = ()
) -> Iterator[str]:
    """Puts each `--flagfile`'s flags in its place.

    Args:
        arguments: A command line, or the lines of a flagfile.
        adding: The flags whose values add up when they are repeated. They do so only within one
            command line or one file, so that a flag given after a flagfile still replaces its own.
        reading: The files that led here.
    """
    lists: dict[str, list[str]] = {}
    remaining = iter(arguments)
    for argument in remaining:
        flag, equals, value = argument.partition("=")
        if argument == "--":
            yield from (argument, *remaining)
        elif not flag.startswith("-") or (name := flag.lstrip("-")) not in ("flagfile", *adding):
            yield argument
        elif (given := value if equals else next(remaining, None)) is None:
            yield argument  # absl reports the missing value.
        elif name in adding:  # An empty value starts the list again.
            lists[name] = [*lists.get(name, []), given] if given else []
            yield f"--{name}={','.join(lists[name])}"
        elif (path := os.path.expanduser(given.strip())) and path not in reading:
            yield from expand(_read(path), adding, (*reading, path))


def _read(path: str) -> Iterator[str]:
    for number, line in numbered_lines(read_text(path, locale.getpreferredencoding(False))):
        if (line := line.strip()).startswith('"-'):
            try:
                yield json.loads(line)
            except ValueError as error:
                raise InputError(f"{path}, line {number}, is not a JSON string.") from error
        elif not line.startswith(("#", "//")):
            yield line
