"""Limits the size of a regular expression, and quotes it in messages."""

import re

from keras_str.errors import InputError

MAX_DEPTH = 100
# Engines write repeats out in memory, so that ((a{999}){999}){999} alone would take gigabytes.
MAX_SIZE = 200_000

# A class of characters, an escape, a repeat with its least count, or any one character.
_TOKEN = re.compile(r"\[\^?\]?(?:\\.|[^\]\\])*+\]|\\.|\{\s*(\d+)[\s\d,]*\}|.", re.DOTALL)


def check_size(pattern: str) -> None:
    """Refuses a pattern whose compilation alone would exhaust the stack or the memory."""
    sizes, last = [0.0], 0.0  # The size of each open group so far, and of the latest part.
    for token in _TOKEN.finditer(pattern):
        if token[0] == "(":
            sizes.append(0)
            last = 0
        elif token[1] or token[0] == "+":
            last *= float(token[1] or 1) + 1
        else:
            last = sizes.pop() if token[0] == ")" and len(sizes) > 1 else 1
        sizes[-1] += last
        if len(sizes) > MAX_DEPTH + 1:
            raise InputError(f"The pattern {shown(pattern)} nests more than {MAX_DEPTH} brackets.")
        if not sum(sizes) <= MAX_SIZE + len(pattern):
            raise InputError(f"The pattern {shown(pattern)} has too many repeats.")


def shown(pattern: str) -> str:
    """The pattern as messages quote it: on one short line, with its backslashes as typed."""
    text = pattern if len(pattern) <= 60 else f"{pattern[:57]}..."
    return f"'{text}'" if text.isprintable() else repr(text)
