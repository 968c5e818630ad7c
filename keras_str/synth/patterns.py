"""Draws texts that match a regular expression."""

import contextlib
import random
import re
from collections.abc import Iterator
from typing import Any, cast

import regex
from rstr.xeger import Xeger

from keras_str.errors import InputError, SampleError
from keras_str.text.pattern import check_size, shown

_MOST_REPEATS = 8
# Repeats inside repeats multiply. No text that needs this many in all could be drawn.
_MOST_REPEATS_IN_ALL = 10_000
_SECONDS_TO_MATCH = 0.5
_FAILURES = (re.error, regex.error, LookupError, ValueError, OverflowError, RecursionError)


class _Dice:
    """A source of randomness for rstr, which forwards to the current sample's own generator."""

    rng = random.Random(0)
    repeats = 0

    def choice(self, options: Any) -> Any:
        # rstr keeps a negated class in a set, whose order differs between processes.
        return self.rng.choice(sorted(options) if isinstance(options[0], str) else options)

    def randint(self, least: int, most: int) -> int:
        count = self.rng.randint(least, max(least, most))  # {10,} is above the limit on repeats.
        self.repeats += count
        if self.repeats > _MOST_REPEATS_IN_ALL:
            raise ValueError("its texts are far too long")
        return count

    def __getattr__(self, name: str) -> Any:
        return getattr(self.rng, name)


class Pattern:
    def __init__(self, pattern: str) -> None:
        self._dice = _Dice()
        self._xeger = Xeger(cast(random.Random, self._dice), star_plus_limit=_MOST_REPEATS)
        self._pattern = pattern
        check_size(pattern)
        with self._plain_errors():
            self._parsed = re.compile(pattern)
            self._matcher = regex.compile(pattern)  # Unlike `re`, it can be given a time limit.
            self._xeger.xeger(pattern)

    def draw(self, rng: random.Random) -> str:
        self._dice.rng, self._dice.repeats = rng, 0
        with self._plain_errors():
            text = self._xeger.xeger(self._parsed)
            matches = self._matcher.fullmatch(text, timeout=_SECONDS_TO_MATCH)
        if not matches:  # rstr ignores look-arounds.
            raise SampleError("text does not match its pattern", repr(text))
        return text

    @contextlib.contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except (*_FAILURES, TimeoutError) as error:
            cause = "it takes too long to match" if isinstance(error, TimeoutError) else error
            message = f"Cannot generate from the pattern {shown(self._pattern)}: {cause}."
            raise InputError(message) from error
