"""A regular expression that a reading must match."""

import time
from collections.abc import Iterable

import regex

from keras_str.errors import InputError
from keras_str.text.charset import normalize
from keras_str.text.pattern_syntax import check_size, shown

# The CPU time that matching may take for one crop, and the extra for each word of a lexicon.
SECONDS_PER_CROP = 2.0
_SECONDS_PER_WORD = 1e-4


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
