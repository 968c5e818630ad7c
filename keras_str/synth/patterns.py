"""Draws texts that match a regular expression."""

import contextlib
import random
import re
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
    """A sample's random numbers, as rstr draws them."""

    def __init__(self, rng: random.Random) -> None:
        self.rng, self.repeats = rng, 0

    def choice(self, options: Any) -> Any:
        # rstr keeps a negated class in a set, whose order differs between processes.
        return self.rng.choice(sorted(options) if isinstance(options[0], str) else options)

    def randint(self, least: int, most: int) -> int:
        count = self.rng.randint(least, max(least, most))  # {10,} is above the limit on repeats.
        self.repeats += count
        if self.repeats > _MOST_REPEATS_IN_ALL:
            raise ValueError("its texts are far too long")
        return count


class Pattern:
    def __init__(self, pattern: str) -> None:
        check_size(pattern)
        self._pattern = pattern
        with contextlib.suppress(SampleError):  # A faulty pattern is refused at once.
            self.draw(random.Random(0))

    def draw(self, rng: random.Random) -> str:
        xeger = Xeger(cast(random.Random, _Dice(rng)), star_plus_limit=_MOST_REPEATS)
        try:
            text = xeger.xeger(re.compile(self._pattern))
            # Unlike `re`, `regex` can be given a time limit.
            matches = regex.fullmatch(self._pattern, text, timeout=_SECONDS_TO_MATCH)
        except (*_FAILURES, TimeoutError) as error:
            cause = "it takes too long to match" if isinstance(error, TimeoutError) else error
            message = f"Cannot generate from the pattern {shown(self._pattern)}: {cause}."
            raise InputError(message) from error
        if not matches:  # rstr ignores look-arounds.
            raise SampleError("text does not match its pattern", repr(text))
        return text
