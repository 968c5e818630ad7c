"""Finds fonts, and picks one for each text."""

import bisect
import collections
import copy
import itertools
import math
import os
import random
from collections.abc import Sequence
from pathlib import Path

from keras_str.errors import InputError
from keras_str.files import StrPath
from keras_str.fonts.faces import Font
from keras_str.fonts.kinds import KINDS, commonness

_SUFFIXES = (".ttf", ".otf", ".ttc")
# matplotlib's `findSystemFonts` also lists what fontconfig knows, such as TeX's fonts. One more
# font changes the images of a seeded generator, so a stored run would resume with other samples.
_SYSTEM_FOLDERS = (
    "/usr/share/fonts",
    "/usr/local/share/fonts",
    "~/.fonts",
    "~/.local/share/fonts",
    "/System/Library/Fonts",
    "/Library/Fonts",
    "~/Library/Fonts",
    os.path.join(os.environ.get("WINDIR", "C:/Windows"), "Fonts"),
)
_MIN_PLAINNESS = 0.36


class FontLibrary:
    """Picks fonts for texts. A font is opened when it is first picked.

    Args:
        paths: Font files and folders of them; the system's fonts if empty. Symbol fonts and
            broken files in a folder are passed over. A file named by itself is always used.
    """

    def __init__(self, paths: Sequence[StrPath] = ()) -> None:
        given = [Path(path) for path in paths]
        self._named = {path for path in given if path.is_file()}
        self._paths: list[Path | None] = []
        for path in given:
            found = [path] if path in self._named else _fonts_in(path)
            if not found:
                raise InputError(f"There is no .ttf or .otf font at {path}.")
            self._paths += found
        if not given:
            folders = [Path(folder).expanduser() for folder in _SYSTEM_FOLDERS]
            self._paths = [None, *itertools.chain.from_iterable(map(_fonts_in, folders))]
        self._fonts: dict[Path | None, Font | None] = {}
        self._appeals: dict[Path | None, float] = {}
        self._hold(self._paths)

    def able_to_draw(self, sample: str) -> "FontLibrary":
        """The part of the library that has a script's sample letters."""
        if sample and sample not in self._parts:
            fonts = filter(None, map(self._font, range(len(self._paths))))
            part = self._parts[sample] = copy.copy(self)
            part._hold([font.path for font in fonts if font.can_draw(sample)])
        return self._parts.get(sample, self)

    def _hold(self, paths: list[Path | None]) -> None:
        self._paths = paths
        # A folder counts as the root of its size, so that no large family dominates.
        sizes = collections.Counter(path and path.parent for path in self._paths)
        weights = (1 / math.sqrt(sizes[path and path.parent]) for path in self._paths)
        self._cumulative = list(itertools.accumulate(weights))
        self._parts: dict[str, FontLibrary] = {}
        self._kinds: dict[str, list[float]] = {}

    def pick(self, text: str, rng: random.Random) -> Font | None:
        """A font that can draw every character of `text`, if there is one."""
        for _ in range(40 if self._paths else 0):
            index = bisect.bisect(self._cumulative, rng.random() * self._cumulative[-1])
            font = self._font(index)
            if font and rng.random() < self._appeals[font.path] and font.can_draw(text):
                return font
        fonts = filter(None, map(self._font, range(len(self._paths))))
        able = [font for font in fonts if font.can_draw(text)]
        return rng.choice(able) if able else None

    def pick_kind(self, kind: str, text: str, rng: random.Random) -> Font | None:
        """As `pick`, but from the fonts of one of the `KINDS`, or failing those a plain one."""
        if kind not in self._kinds:
            self._kinds[kind] = self._weigh(kind)
        cumulative = self._kinds[kind]
        for _ in range(20 if cumulative and cumulative[-1] else 0):
            font = self._font(bisect.bisect(cumulative, rng.random() * cumulative[-1]))
            if font and font.can_draw(text):
                return font
        if not (font := self.pick(text, rng)) or font.path in self._named:
            return font
        others = filter(None, (self.pick(text, rng) for _ in range(2)))
        return max(font, *others, key=lambda candidate: candidate.plainness)

    def _weigh(self, kind: str) -> list[float]:
        """Cumulative weights of the fonts. A file that the user named is of every kind."""
        totals = [float(path in self._named) for path in self._paths]
        for share, pattern in KINDS[kind]:
            found = {
                index: (path.parent, weight)
                for index, path in enumerate(self._paths)
                if path and path not in self._named and (weight := commonness(path, pattern))
            }
            sizes = collections.Counter(folder for folder, _ in found.values())
            weights = {
                i: weight / math.sqrt(sizes[folder]) for i, (folder, weight) in found.items()
            }
            scale = share / (sum(weights.values()) or 1)
            for index, weight in weights.items():
                totals[index] += scale * weight
        return list(itertools.accumulate(totals))

    def _appeal(self, font: Font) -> float:
        """The chance that a pick stands: signs are mostly in plain, sturdy type."""
        if font.path in self._named:
            return 1.0
        return (0.1 + font.plainness) * min(1.0, 0.15 + font.stroke_width / 5)

    def _font(self, index: int) -> Font | None:
        path = self._paths[index]
        if path not in self._fonts:
            try:
                font = Font(path)
                self._appeals[path] = self._appeal(font)
                legible = font.plainness >= _MIN_PLAINNESS
                self._fonts[path] = font if legible or path in self._named else None
            except Exception as error:  # A damaged font fails in fontTools in any number of ways.
                if path in self._named:
                    raise InputError(f"{path} is not a usable font: {error}.") from error
                self._fonts[path] = None
        return self._fonts[path]


def _fonts_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.suffix.lower() in _SUFFIXES)
