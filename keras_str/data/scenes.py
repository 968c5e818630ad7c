"""ICDAR's scenes: a photo, and a text file with a quadrilateral for each word in it."""

import functools
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from keras_str.data.image_folder import find_folder
from keras_str.data.images import IMAGE_SUFFIXES, MAX_PIXELS, load_image
from keras_str.data.source import Source, checked_label
from keras_str.errors import InputError, SampleError
from keras_str.text.decoding import numbered_lines, read_texts

_NUMBER = r"-?\d{1,9}(?:\.\d+)?"
_QUAD = re.compile(rf'\s*((?:"?{_NUMBER}"? *[,;\t] *){{8}})(.*)')
_BOX = re.compile(rf'\s*((?:{_NUMBER}[, ] *){{4}})(".*")\s*')  # ICDAR 2013's.
_COORDINATES = re.compile(rf'(?:(?<!\w){_NUMBER}[",;\t ]+){{4}}')
# ICDAR MLT names the script before the text.
_SCRIPT = re.compile(r"(Arabic|Bangla|Chinese|Hindi|Japanese|Korean|Latin|Mixed|None|Symbols),")
# RCTW flags the difficult words.
_FLAGGED = re.compile(r'[01],".*"$')
_MORE_CORNERS = re.compile(rf"(?:{_NUMBER} *, *){{4}}")


class _Word(NamedTuple):
    file: Path
    line: int
    corners: tuple[float, ...]
    text: str


def is_scene(text: str) -> bool:
    lines = [line for _, line in numbered_lines(text[:4096])]
    words = [line for line in lines if _QUAD.match(line) or _BOX.match(line)]
    return bool(words) and 2 * len(words) >= len(lines)


class Scenes(Source):
    """The legible words of some scenes, cut out and straightened."""

    format = "icdar_scenes"

    def __init__(self, files: Sequence[Path], encoding: str | None) -> None:
        self.name = files[0].stem if len(files) == 1 else files[0].resolve().parent.name
        texts = read_texts(files, encoding)
        words = [word for pair in zip(files, texts, strict=True) for word in _words(*pair)]
        if _most(words, _SCRIPT):
            words = [word._replace(text=word.text.partition(",")[2]) for word in words]
        elif len(words) > 1 and _most(words, _FLAGGED):
            words = [w._replace(text=w.text[3:-1]) if _FLAGGED.match(w.text) else w for w in words]
        elif _most(words, _MORE_CORNERS):
            file, line, *_ = next(word for word in words if _MORE_CORNERS.match(word.text))
            raise InputError(f"{file}, line {line}: a polygon. Only quadrilaterals are read.")
        self._words = [word for word in words if word.text != "###"]
        self._photos = _find_photos(files)
        self._load = functools.lru_cache(maxsize=2)(lambda path: np.asarray(load_image(path)))

    def __len__(self) -> int:
        return len(self._words)

    def label(self, index: int) -> str:
        return checked_label(self._words[index].text.encode())

    def image(self, index: int) -> np.ndarray:
        word = self._words[index]
        photo = self._photos.get(_photo_stem(word.file))
        if photo is None:
            raise SampleError("missing file")
        return _straighten(self._load(photo), np.reshape(word.corners, (4, 2)))

    def describe(self, index: int) -> str:
        return f"{self._words[index].file}, line {self._words[index].line}"


def _words(file: Path, text: str) -> Iterator[_Word]:
    lines = [(n, line.rstrip()) for n, line in numbered_lines(text) if line.strip(",;\t ")]
    # A title or a header has no run of coordinates.
    lines = list(itertools.dropwhile(lambda line: not _COORDINATES.search(line[1]), lines))
    padded = len(lines) > 1 and all(line[-1] in ",;" for _, line in lines)
    all_quoted = len(lines) > 1 and all(line[-1] == '"' for _, line in lines)
    for number, line in lines:
        if match := _BOX.fullmatch(line):
            left, top, right, bottom = map(float, re.findall(_NUMBER, match[1]))
            corners: tuple[float, ...] = (left, top, right, top, right, bottom, left, bottom)
            label = re.sub(r'\\(["\\])', r"\1", match[2][1:-1])
        elif match := _QUAD.fullmatch(line[:-1] if padded and line.count(line[-1]) > 8 else line):
            corners, label = tuple(map(float, re.findall(_NUMBER, match[1]))), match[2].strip()
            # ICDAR's own files have no quoting, but a spreadsheet adds it where it is needed.
            inside = re.fullmatch(r'"((?:[^"]|"")*)"', label)
            if inside and (all_quoted or re.search('[,;"]', inside[1])):
                label = inside[1].replace('""', '"')
        else:
            raise InputError(f"{file}, line {number}: expected 8 coordinates and a word.")
        yield _Word(file, number, corners, label)


def _most(words: Sequence[_Word], pattern: re.Pattern[str]) -> bool:
    """One odd line must not change how all the others are read."""
    return 2 * sum(bool(pattern.match(word.text)) for word in words) > len(words)


def _photo_stem(file: Path) -> str:
    return file.stem.removeprefix("gt_")


def _find_photos(files: Sequence[Path]) -> dict[str, Path]:
    """The photos by stem. ICDAR ships them in a folder next to that of the text files."""
    stems = {_photo_stem(file) for file in files}

    def photos(folder: Path) -> dict[str, Path]:
        names = (
            sorted(os.listdir(folder))
            if os.path.isdir(folder) and os.access(folder, os.R_OK)
            else []
        )
        return {
            stem.removeprefix("gt_"): folder / (stem + suffix)
            for stem, suffix in map(os.path.splitext, names)
            if suffix.lower() in IMAGE_SUFFIXES and stem.removeprefix("gt_") in stems
        }

    return photos(find_folder(files[0], lambda folder: bool(photos(folder))))


def _straighten(photo: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Maps the corners, from the word's top left, onto an upright rectangle."""
    import cv2

    corners = corners.astype(np.float32)
    if cv2.contourArea(corners, oriented=True) < 0:  # Anticlockwise would mirror the word.
        corners = corners[[0, 3, 2, 1]]
    sides = np.linalg.norm(corners - np.roll(corners, -1, 0), axis=1)
    width, height = round(float(max(sides[::2]))), round(float(max(sides[1::2])))
    if min(width, height) < 1 or not cv2.isContourConvex(corners):
        raise SampleError("corners that make no quadrilateral")
    if (corners.min(0) >= photo.shape[1::-1]).any() or (corners.max(0) <= 0).any():
        raise SampleError("word outside its scene")
    if width * height > MAX_PIXELS or max(width, height, *photo.shape) >= 1 << 15:
        raise SampleError("image too large", f"{width}x{height}")
    upright = np.array([[0, 0], [width, 0], [width, height], [0, height]], np.float32)
    matrix = cv2.getPerspectiveTransform(corners, upright)
    return cv2.warpPerspective(photo, matrix, (width, height), borderMode=cv2.BORDER_REPLICATE)
