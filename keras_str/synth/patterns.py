"""Draws texts that match a regular expression."""

import random
import re
from typing import Any, cast

from rstr.xeger import Xeger

from keras_str.errors import InputError, SampleError

_MOST_REPEATS = 8


class _Dice:
    """Passes draws on to each sample's own generator."""

    rng = random.Random(0)

    def choice(self, options: Any) -> Any:
        # rstr keeps a negated class in a set, whose order differs between processes.
        return self.rng.choice(sorted(options) if isinstance(options[0], str) else options)

    def randint(self, least: int, most: int) -> int:
        return self.rng.randint(least, max(least, most))  # As in {10,}, above the limit on repeats.

    def __getattr__(self, name: str) -> Any:
        return getattr(self.rng, name)


class Pattern:
    def __init__(self, pattern: str) -> None:
        self._dice = _Dice()
        self._xeger = Xeger(cast(random.Random, self._dice), star_plus_limit=_MOST_REPEATS)
        try:
            self._pattern = re.compile(pattern)
            self._xeger.xeger(pattern)
        except (re.error, KeyError, IndexError, ValueError) as error:
            raise InputError(f"Cannot generate from the pattern {pattern!r}: {error}.") from error

    def draw(self, rng: random.Random) -> str:
        self._dice.rng = rng
        text = self._xeger.xeger(self._pattern)
        if not self._pattern.fullmatch(text):  # rstr ignores look-arounds.
            raise SampleError("text does not match its pattern", repr(text))
        return text
