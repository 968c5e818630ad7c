"""Splits a regular expression into its parts, to limit its size and to build its automaton."""

import dataclasses
import math
import re
from collections.abc import Iterator

from keras_str.errors import InputError

MAX_DEPTH = 100
# Engines write repeats out in memory, so that ((a{999}){999}){999} alone would take gigabytes.
MAX_SIZE = 200_000

_TOKEN = re.compile(
    r"""
      (?P<character>
          \[ \^? \]? (?: \[:\^?\w+:\] | \\. | [^\]\\] )*+ \]
        | \\ (?: [pPN]\{[^}]*\} | x[0-9a-fA-F]{2} | u[0-9a-fA-F]{4} | [dDsSwWtnrf] | [^a-zA-Z0-9] )
        | [^\\()\[|*+?{^$] )
    | (?P<open> \( (?: \?: | \?P?<\w+> | (?![?*]) ) )
    | (?P<close> \) )
    | (?P<either> \| )
    | (?P<repeat> (?: [*+?] | \{ (?: \d+,?\d* | ,\d* ) \} ) \?? )
    | (?P<other> \(\? | \\. | . )
    """,
    re.VERBOSE | re.DOTALL | re.ASCII,
)
_SHORT_REPEATS = {"*": (0, math.inf), "+": (1, math.inf), "?": (0, 1)}


@dataclasses.dataclass(frozen=True, eq=False)
class Choice:
    """A group: any one of several sequences of parts."""

    sequences: list[list["Part"]]


@dataclasses.dataclass(frozen=True)
class Repeat:
    """A part that comes from `least` to `most` times."""

    part: "Part"
    least: int
    most: float


# A string is the expression for one character, such as `a`, `\d` or `[A-Z]`.
Part = str | Choice | Repeat


def check_size(pattern: str) -> None:
    """Refuses a pattern whose compilation alone would exhaust the stack or the memory."""
    sizes, last = [0], 0  # The size of each open group so far, and of the latest part.
    for kind, text in _tokens(re.sub(r"(?<=[\d{,])\s+(?=[\d,}])", "", pattern)):
        if text.startswith("("):
            sizes.append(0)
            last = 0
        elif kind == "repeat":
            last *= _counts(text)[0] + 1
            sizes[-1] += last
        else:
            last = sizes.pop() if kind == "close" and len(sizes) > 1 else 1
            sizes[-1] += last
        if len(sizes) > MAX_DEPTH + 1:
            raise InputError(f"The pattern {shown(pattern)} nests more than {MAX_DEPTH} brackets.")
        if sum(sizes) > MAX_SIZE + len(pattern):
            raise InputError(f"The pattern {shown(pattern)} has too many repeats.")


def parse(pattern: str) -> Choice | None:
    """The parts of a valid pattern, or None if it needs more than groups, choices and repeats."""
    groups = [Choice([[]])]
    tokens = list(_tokens(pattern))
    for place, (kind, text) in enumerate(tokens):
        sequence, at_top = groups[-1].sequences[-1], len(groups) == 1
        is_last = place + 1 == len(tokens) or tokens[place + 1][0] == "either"
        if kind == "character":
            sequence.append(text)
        elif kind == "open":
            groups.append(Choice([[]]))
            sequence.append(groups[-1])
        elif kind == "close" and not at_top:
            groups.pop()
        elif kind == "either":
            groups[-1].sequences.append([])
        elif kind == "repeat" and sequence and not isinstance(sequence[-1], Repeat):
            sequence[-1] = Repeat(sequence[-1], *_counts(text))
        elif not (at_top and ((text == "^" and not sequence) or (text == "$" and is_last))):
            return None  # Anchors at the two ends add nothing to a match of the whole text.
    return groups[0]


def shown(pattern: str) -> str:
    """The pattern as messages quote it: on one short line, with its backslashes as typed."""
    text = pattern if len(pattern) <= 60 else f"{pattern[:57]}..."
    return f"'{text}'" if text.isprintable() else repr(text)


def _tokens(pattern: str) -> Iterator[tuple[str | None, str]]:
    return ((match.lastgroup, match[0]) for match in _TOKEN.finditer(pattern))


def _counts(repeat: str) -> tuple[int, float]:
    if repeat[0] in _SHORT_REPEATS:
        return _SHORT_REPEATS[repeat[0]]
    least, comma, most = repeat.strip("{}?").partition(",")
    fewest = int(min(float(least or 0), MAX_SIZE * 1e6))  # Python limits an integer's digits.
    return fewest, float(most or "inf") if comma else fewest
