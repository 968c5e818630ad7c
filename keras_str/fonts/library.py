"""Finds fonts, and picks one for each text."""

import bisect
import collections
import functools
import itertools
import os
import random
from collections.abc import Sequence
from pathlib import Path

import numpy as np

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
_Paths = list[Path | None]


class FontLibrary:
    """Picks fonts for texts. A font is opened when it is first picked.

    Args:
        paths: Font files and folders of them; the system's fonts if empty. Symbol fonts and
            broken files in a folder are passed over. A file named by itself is always used.
    """

    def __init__(self, paths: Sequence[StrPath] = ()) -> None:
        given = [Path(path) for path in paths]
        self._named = {path for path in given if path.is_file()}
        self._paths: _Paths = []
        for path in given:
            found = [path] if path in self._named else _fonts_in(path)
            if not found:
                raise InputError(f"There is no .ttf or .otf font at {path}.")
            self._paths += found
        if not given:
            folders = [Path(folder).expanduser() for folder in _SYSTEM_FOLDERS]
            self._paths = [None, *itertools.chain.from_iterable(map(_fonts_in, folders))]
        self._font = functools.cache(self._open)
        self._weighted = functools.cache(self._weigh)
        self._with_script = functools.cache(lambda sample: self._able_to_draw(sample, self._paths))

    def pick(self, text: str, rng: random.Random, sample: str = "") -> Font | None:
        """A font that can draw `text`, if there is one among those with a script's `sample`."""
        paths, cumulative = self._weighted(None, sample)
        for _ in range(40 if paths else 0):
            font = self._font(paths[bisect.bisect(cumulative, rng.random() * cumulative[-1])])
            if font and rng.random() < self._appeal(font) and font.can_draw(text):
                return font
        able = self._able_to_draw(text, paths)
        return self._font(rng.choice(able)) if able else None

    def pick_kind(self, kind: str, text: str, rng: random.Random, sample: str = "") -> Font | None:
        """As `pick`, but from the fonts of one of the `KINDS`, or failing those a plain one."""
        paths, cumulative = self._weighted(kind, sample)
        for _ in range(20 if paths and cumulative[-1] else 0):
            font = self._font(paths[bisect.bisect(cumulative, rng.random() * cumulative[-1])])
            if font and font.can_draw(text):
                return font
        if not (font := self.pick(text, rng, sample)) or font.path in self._named:
            return font
        others = filter(None, (self.pick(text, rng, sample) for _ in range(2)))
        return max(font, *others, key=lambda candidate: candidate.plainness)

    def _able_to_draw(self, text: str, paths: _Paths) -> _Paths:
        return [font.path for font in map(self._font, paths) if font and font.can_draw(text)]

    def _weigh(self, kind: str | None, sample: str) -> tuple[_Paths, list[float]]:
        """Fonts, and their cumulative weights. A file that the user named is of every kind."""
        paths = self._with_script(sample) if sample else self._paths
        if not kind:
            return paths, _shares(paths, [1.0] * len(paths)).cumsum().tolist()
        totals = np.array([path in self._named for path in paths], float)
        for share, pattern in KINDS[kind]:
            weights = [0 if path in self._named else commonness(path, pattern) for path in paths]
            totals += share * _shares(paths, weights)
        return paths, totals.cumsum().tolist()

    def _appeal(self, font: Font) -> float:
        """The chance that a pick stands: signs are mostly in plain, sturdy type."""
        if font.path in self._named:
            return 1.0
        return (0.1 + font.plainness) * min(1.0, 0.15 + font.stroke_width / 5)

    def _open(self, path: Path | None) -> Font | None:
        try:
            font = Font(path)
            is_legible = font.plainness >= _MIN_PLAINNESS and font.stroke_width > 0
        except Exception as error:  # A damaged font fails in fontTools in any number of ways.
            if path in self._named:
                raise InputError(f"{path} is not a usable font: {error}.") from error
            return None
        return font if is_legible or path in self._named else None


def _shares(paths: _Paths, weights: list[float]) -> np.ndarray:
    """They sum to 1. A folder counts as the root of its size, so that no large family dominates."""
    folders = [path and path.parent for path in paths]
    sizes = collections.Counter(itertools.compress(folders, weights))
    shares = np.divide(weights, np.sqrt([sizes[folder] or 1 for folder in folders]))
    return shares / (shares.sum() or 1)


def _fonts_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.suffix.lower() in _SUFFIXES)
