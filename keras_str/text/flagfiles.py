"""Reads and writes flagfiles. absl would read even a Unicode one in the locale's encoding.

The format is absl's: one flag a line, with comments after `#` or `//`. absl strips each line, so a
flag whose value ends in a space, as a charset may, is written as a JSON string.
"""

import json
import locale
import os
import re
from collections.abc import Collection, Iterable, Iterator

from keras_str.errors import InputError
from keras_str.text.encodings import numbered_lines, read_text

_DIRECTIVE = re.compile(r"--?flagfile(?:=(.*))?", re.DOTALL)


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
    remaining = _with_repeats_joined(arguments, adding)
    for argument in remaining:
        if argument == "--":
            yield from (argument, *remaining)
        elif not (match := _DIRECTIVE.fullmatch(argument)):
            yield argument
        elif (name := match[1] if match[1] is not None else next(remaining, None)) is None:
            raise InputError("--flagfile needs the name of a file.")
        elif (path := os.path.expanduser(name.strip())) and path not in reading:
            yield from expand(_read(path), adding, (*reading, path))


def _with_repeats_joined(arguments: Iterable[str], adding: Collection[str]) -> Iterator[str]:
    """Turns `--data=a --data=b` into `--data=a --data=a,b`. An empty value starts again."""
    lists: dict[str, list[str]] = {}
    remaining = iter(arguments)
    for argument in remaining:
        flag, equals, value = argument.partition("=")
        if not flag.startswith("-") or (name := flag.lstrip("-")) not in adding:
            yield argument
        elif (given := value if equals else next(remaining, None)) is None:
            yield argument  # absl reports the missing value.
        else:
            lists[name] = [*lists.get(name, []), given] if given else []
            yield f"--{name}={','.join(lists[name])}"


def _read(path: str) -> Iterator[str]:
    for number, line in numbered_lines(read_text(path, locale.getpreferredencoding(False))):
        if (line := line.strip()).startswith('"-'):
            try:
                yield json.loads(line)
            except ValueError as error:
                raise InputError(f"{path}, line {number}, is not a JSON string.") from error
        elif not line.startswith(("#", "//")):
            yield line
