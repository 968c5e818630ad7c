"""The ways in which a user can steer decoding."""

import dataclasses
import os
from collections.abc import Iterable
from typing import Any

from keras_str.arguments import take_plain_numbers
from keras_str.errors import InputError, check_choice
from keras_str.text.files import read_words

SEARCH_WIDTH = 32  # Wider beams did not improve validation accuracy with a word prior.
MAX_BEAM_WIDTH = 1024


@dataclasses.dataclass(frozen=True)
class Options:
    """The keywords of `Recognizer.read`, which describes them."""

    beam_width: int | None = None
    lexicon: tuple[str, ...] | None = dataclasses.field(default=None, repr=False)
    allowlist: str | None = None
    pattern: str | None = None
    language: str | None = None
    rotate: bool = True
    vote: bool = False
    every_decoder: bool = False
    plain: bool = False

    def __post_init__(self) -> None:
        take_plain_numbers(self)
        width = self.beam_width
        if width is not None and not (isinstance(width, int) and 1 <= width <= MAX_BEAM_WIDTH):
            raise InputError(f"The beam width must be from 1 to {MAX_BEAM_WIDTH}, not {width!r}.")
        for name in ("allowlist", "pattern", "language"):
            value = getattr(self, name)
            if value is not None and not (value and isinstance(value, str)):
                raise InputError(f"The {name} must be a string that is not empty, not {value!r}.")
        if self.all_decoders and self.steers:
            raise InputError(
                "Voting and every_decoder read greedily, so they cannot be combined with a beam, "
                "lexicon, allowlist, pattern or language."
            )

    def updated(self, **changes: Any) -> "Options":
        for name in changes:
            check_choice("option", name, [field.name for field in dataclasses.fields(self)])
        if changes.get("lexicon") is not None:
            changes["lexicon"] = _words(changes["lexicon"])
        return dataclasses.replace(self, **changes)

    @property
    def lexicon_free(self) -> bool:
        """Whether decoding uses no lexicon, pattern or language."""
        return self.lexicon is None and self.pattern is None and self.language is None

    @property
    def searches(self) -> bool:
        return not self.lexicon_free or (self.beam_width or 1) > 1

    @property
    def steers(self) -> bool:
        """Whether decoding may choose a character that is not the likeliest at its step."""
        return self.searches or self.allowlist is not None

    @property
    def width(self) -> int:
        return self.beam_width or (SEARCH_WIDTH if self.searches else 1)

    @property
    def all_decoders(self) -> bool:
        return self.vote or self.every_decoder

    def changes(self) -> dict[str, Any]:
        """The options that differ from the defaults, as JSON. A lexicon is given as its size."""
        changed = {
            field.name: getattr(self, field.name)
            for field in dataclasses.fields(self)
            if getattr(self, field.name) != field.default
        }
        return changed | ({"lexicon": len(self.lexicon)} if self.lexicon else {})


def _words(lexicon: str | os.PathLike[str] | Iterable[str]) -> tuple[str, ...]:
    words = tuple(read_words(lexicon) if isinstance(lexicon, str | os.PathLike) else lexicon)
    if not words or not all(isinstance(word, str) for word in words):
        raise InputError("The lexicon must be a file, or a list of strings that is not empty.")
    return words
