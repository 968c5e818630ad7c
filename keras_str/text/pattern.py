"""A regular expression that a reading must match."""

import re
import time
from collections.abc import Iterable

import regex

from keras_str.errors import InputError
from keras_str.text.charset import normalize

# The CPU time that matching may take for one crop, and the extra for each word of a lexicon.
SECONDS_PER_CROP = 2.0
_SECONDS_PER_WORD = 1e-4
MAX_DEPTH = 100
# Engines write repeats out in memory, so that ((a{999}){999}){999} alone would take gigabytes.
MAX_SIZE = 200_000

# A class of characters, an escape, a repeat with its least count, or any one character.
_TOKEN = re.compile(r"\[\^?\]?(?:\\.|[^\]\\])*+\]|\\.|\{\s*(\d+)[\s\d,]*\}|.", re.DOTALL)


class PatternMatcher:
    """Matches whole texts, and their beginnings. No text with a space at either end matches.

    Matching raises `InputError` if it is too slow.

    Args:
        pattern: A regular expression, in the syntax of the `regex` package.
        characters: Those that can be read. If they hold no letter in both cases, case is ignored.
    """

    def __init__(self, pattern: str, characters: str) -> None:
        self._shown = shown(pattern)
        pattern = normalize(pattern)
        check_size(pattern)
        caseless = len(set(map(str.lower, characters))) == len(characters)
        try:
            self._regex = regex.compile(pattern, regex.IGNORECASE if caseless else 0)
        # Its parser lets other errors escape for some malformed patterns.
        except (regex.error, RecursionError, OverflowError, ValueError, KeyError) as error:
            raise InputError(f"The pattern {self._shown} is not valid: {error}.") from error
        self.start_crop()
        if not any(map(self.begins, characters)):
            raise InputError(
                f"No text in the model's characters matches the pattern {self._shown}."
            )

    def start_crop(self) -> None:
        """Resets the time limit, at the start of a new crop."""
        self._seconds_left = SECONDS_PER_CROP

    def begins(self, text: str) -> bool:
        """Whether `text` is a match, or the beginning of one."""
        return text[:1] != " " and self._match(text, partial=True)

    def accepts(self, text: str) -> bool:
        """Whether `text` is a match as a whole."""
        return text == text.strip(" ") and self._match(text, partial=False)

    def select(self, words: Iterable[str]) -> tuple[str, ...]:
        """The words that match."""
        words = tuple(words)
        self._seconds_left = SECONDS_PER_CROP + len(words) * _SECONDS_PER_WORD
        return tuple(filter(self.accepts, words))

    def _match(self, text: str, partial: bool) -> bool:
        started = time.thread_time()
        try:
            found = self._regex.fullmatch(text, partial=partial, timeout=max(self._seconds_left, 0))
        except (TimeoutError, MemoryError) as error:
            raise InputError(
                f"The pattern {self._shown} takes too long to match. Avoid repeats inside "
                "repeats, and choices that match the same character."
            ) from error
        self._seconds_left -= time.thread_time() - started
        return found is not None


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
