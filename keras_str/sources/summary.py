"""The figures that `keras-str inspect` prints."""

import dataclasses
import textwrap
import unicodedata
from collections import Counter

import numpy as np

from keras_str import console
from keras_str.errors import SampleError
from keras_str.sources.source import Skipped, Source
from keras_str.text.charset import normalize
from keras_str.text.targets import Targets

_RARE = 10
_MOST_LISTED = 200


@dataclasses.dataclass
class Summary:
    """Counts over the readable samples of a set.

    Attributes:
        targets: The labels that a model can learn. The summary then shows what it would drop.
    """

    unreadable: Skipped
    targets: Targets | None = None
    dropped: Skipped = dataclasses.field(default_factory=Skipped)
    characters: Counter[str] = dataclasses.field(default_factory=Counter)
    lengths: Counter[int] = dataclasses.field(default_factory=Counter)
    widths: Counter[int] = dataclasses.field(default_factory=Counter)
    heights: Counter[int] = dataclasses.field(default_factory=Counter)
    recased: int = 0
    upright: int = 0

    def add(self, source: Source) -> None:
        indices = console.counted("inspecting", range(len(source)), len(source))
        for index, image, label in source.readable(indices, self.unreadable.add):
            label, (width, height) = normalize(label).strip(), image.size
            self.characters.update(label)
            self.lengths[len(label)] += 1
            self.widths[width] += 1
            self.heights[height] += 1
            self.upright += len(label) > 2 and height > 1.5 * width
            try:
                self.recased += self.targets is not None and self.targets.fit(label) != label
            except SampleError as error:
                self.dropped.add(source.describe(index), error)

    def rows(self) -> list[tuple[str, str]]:
        """(heading, text) pairs. A blank heading continues the row above."""
        readable = self.lengths.total()
        rows = [("readable", f"{readable:,}"), *_reasons("unreadable", self.unreadable)]
        if not readable:
            return rows
        rare = [char for char, count in self.characters.items() if count < _RARE]
        rows += [
            ("label length", _spread(self.lengths)),
            ("image width", _spread(self.widths)),
            ("image height", _spread(self.heights)),
            *_characters("characters", list(self.characters)),
        ]
        if rare and len(rare) < len(self.characters):
            rows += _characters(f"seen under {_RARE} times", rare)
        if self.lengths[0]:
            rows.append(("empty labels", f"{self.lengths[0]:,}"))
        if self.upright:
            rows.append(("tall crops", f"{self.upright:,} may hold vertical or rotated text"))
        if self.targets:
            kept = readable - self.dropped.counts.total()
            rows += [("the model keeps", f"{kept:,} ({kept / readable:.1%})")]
            rows += _reasons("the model drops", self.dropped)
            if self.recased:
                rows.append(("the model recases", f"{self.recased:,}"))
            if lacking := [char for char in self.characters if char not in self.targets.charset]:
                rows += _characters("the model lacks", lacking)
        return rows


def _reasons(heading: str, skipped: Skipped) -> list[tuple[str, str]]:
    return [("" if i else heading, line) for i, line in enumerate(skipped.lines())]


def _characters(heading: str, characters: list[str]) -> list[tuple[str, str]]:
    shown = " ".join(map(_visible, sorted(characters)[:_MOST_LISTED]))
    more = " ..." if len(characters) > _MOST_LISTED else ""
    lines = textwrap.wrap(f"{len(characters):,}: {shown}{more}", 76, break_on_hyphens=False)
    return [("" if i else heading, line) for i, line in enumerate(lines)]


def _visible(char: str) -> str:
    if char == " ":
        return "space"
    return f"U+{ord(char):04X}" if unicodedata.category(char)[0] in "CMZ" else char


def _spread(counts: Counter[int]) -> str:
    median, most = np.quantile(list(counts.elements()), [0.5, 0.99], method="inverted_cdf")
    return f"{min(counts):,} to {max(counts):,}; median {median:,}; 99% up to {most:,}"
