"""Turns labels into what a model trains on."""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np

from keras_str.errors import InputError, SampleError, check_choice
from keras_str.text.bidi import MIRRORED, visual_order
from keras_str.text.charset import UNKNOWN, UNKNOWN_POLICIES, Charset, normalize
from keras_str.text.looseness import Loose, mark_loose


@dataclasses.dataclass(frozen=True)
class Targets:
    """The rules for which labels a model can learn, and how they are encoded.

    Attributes:
        frames: A CTC head's frames. A doubled letter needs one more, for the blank between.
        unknown: What becomes of characters outside the charset.
        empty: An empty label says that the crop holds no text. Otherwise it is skipped.
    """

    charset: Charset
    max_length: int
    frames: int | None = None
    unknown: str = "drop_sample"
    empty: bool = False

    def __post_init__(self) -> None:
        check_choice("policy for unknown characters", self.unknown, UNKNOWN_POLICIES)
        if self.unknown == "token" and UNKNOWN not in self.charset:
            raise InputError("To use an unknown token, add U+FFFD to the model's charset.")

    def fit(self, label: str) -> str:
        """The label as it will be learned. Raises `SampleError` if it cannot be."""
        if not label.strip():
            if self.empty:
                return ""
            raise SampleError("empty label", "if such crops hold no text, pass --empty_labels")
        text = self.charset.fit(label, self.unknown)
        if len(text) > self.max_length:
            raise SampleError(f"label longer than {self.max_length} characters", repr(text[:60]))
        if self.frames and frames_needed(text) > self.frames:
            raise SampleError(f"label needs more than the model's {self.frames} frames", repr(text))
        return text

    def encode(self, label: str, loose: Loose = Loose.NOTHING) -> np.ndarray:
        """int32 [max_length], padded with 0, and marked if it is `loose`."""
        text = self.fit(label)
        ids = self.charset.encode(self._as_seen(text) if self.charset.reordered else text)
        row = np.zeros(self.max_length, np.int32)
        row[: len(ids)] = ids
        return mark_loose(row, loose)

    def unmatchable(self, label: str) -> np.ndarray:
        """A row of class numbers that no reading equals, so that its sample is scored as wrong.

        It holds `num_classes`, which is no class, for each character outside the charset. A label
        that is unusable for another reason has it as its last character.
        """
        charset, text = self.charset, normalize(label).strip()
        row = np.zeros(self.max_length, np.int32)
        text = (visual_order(text) if charset.reordered else text)[: len(row)]
        for place, char in enumerate(text):
            held = [form for form in (char, char.swapcase()) if form in charset]
            row[place] = charset.encode(held[0])[0] if held else charset.num_classes
        if charset.num_classes not in row:
            row[max(len(text) - 1, 0)] = charset.num_classes
        return row

    def _as_seen(self, text: str) -> str:
        """Puts a label in visual order. A bracket is mirrored only if the charset has its pair."""
        return "".join(c if c in self.charset else MIRRORED[c] for c in visual_order(text))


def frames_needed(text: Sequence[object]) -> int:
    """CTC needs a frame for each character, and one for the blank inside a doubled letter."""
    return len(text) + sum(a == b for a, b in itertools.pairwise(text))
