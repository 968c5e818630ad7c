"""Matches a regular expression without backtracking, by Antimirov's partial derivatives.

A backtracking engine can take time exponential in the text's length to find that `(\\w|[A-Z])+-`
does not match, and a beam search asks that of thousands of texts for each crop.
"""

import dataclasses
import time
from collections.abc import Iterable
from typing import NamedTuple

import regex

from keras_str.text.pattern_syntax import Choice, Part, Repeat

_MAX_STATES = 20_000


class _Rest(NamedTuple):
    """The remainder of a pattern, as a linked list: one part, then the index of the next rest."""

    part: Part
    after: int


_END = -1


@dataclasses.dataclass
class AutomatonState:
    """Where the automaton stands after some text.

    Attributes:
        waiting: The rests that start with a single character. Empty if the text cannot go on.
        accepts: Whether the text is a match as it is.
        following: The state after each character that has been tried.
    """

    waiting: list[_Rest]
    accepts: bool
    following: dict[str, "AutomatonState"] = dataclasses.field(default_factory=dict)


class Automaton:
    """A deterministic automaton whose states are made when a text first reaches them."""

    def __init__(self, pattern: Choice, flags: int) -> None:
        self._pattern, self._flags = pattern, flags
        self._rests: list[_Rest] = []
        self._numbers: dict[_Rest, int] = {}
        self._states: dict[frozenset[int], AutomatonState] = {}
        self._characters: dict[str, regex.Pattern[str]] = {}
        self._start: AutomatonState | None = None

    def run(self, text: str, timeout: float) -> AutomatonState:
        """The state after `text`. Raises `TimeoutError` after `timeout` seconds of CPU time."""
        deadline = time.thread_time() + timeout
        if self._start is None or len(self._states) > _MAX_STATES:
            self._states.clear()
            self._start = self._state([self._number(self._pattern, _END)], deadline)
        state = self._start
        for char in text:
            if char not in state.following:
                matched = (rest.after for rest in state.waiting if self._matches(rest.part, char))
                state.following[char] = self._state(matched, deadline)
            state = state.following[char]
        return state

    def _state(self, numbers: Iterable[int], deadline: float) -> AutomatonState:
        key = frozenset(numbers)
        if key not in self._states:
            seen, unopened, waiting = set(key), list(key - {_END}), []
            while unopened:
                if time.thread_time() > deadline:
                    raise TimeoutError
                rest = self._rests[unopened.pop()]
                if isinstance(rest.part, str):
                    waiting.append(rest)
                else:
                    new = set(self._open(rest.part, rest.after)) - seen
                    seen |= new
                    unopened += new - {_END}
            self._states[key] = AutomatonState(waiting, _END in seen)
        return self._states[key]

    def _open(self, part: Choice | Repeat, after: int) -> Iterable[int]:
        """The rests that a group or a repeat stands for."""
        if isinstance(part, Choice):
            for sequence in part.sequences:
                number = after
                for member in reversed(sequence):
                    number = self._number(member, number)
                yield number
            return
        if part.least == 0:
            yield after
        if part.most > 0:
            remaining = Repeat(part.part, max(part.least - 1, 0), part.most - 1)
            yield self._number(part.part, self._number(remaining, after))

    def _number(self, part: Part, after: int) -> int:
        rest = _Rest(part, after)
        if rest not in self._numbers:
            self._numbers[rest] = len(self._rests)
            self._rests.append(rest)
        return self._numbers[rest]

    def _matches(self, expression: Part, char: str) -> bool:
        assert isinstance(expression, str)
        if expression not in self._characters:
            self._characters[expression] = regex.compile(expression, self._flags)
        return self._characters[expression].fullmatch(char) is not None
