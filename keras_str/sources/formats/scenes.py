"""ICDAR's scenes: for each photo, a text file with a quadrilateral or a box for each word."""

import functools
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from keras_str.errors import InputError
from keras_str.images.loading import IMAGE_SUFFIXES
from keras_str.sources.candidates import DataFile, DataFolder, FoundSet, OpenOptions
from keras_str.sources.formats.text_files import paired_texts
from keras_str.sources.parsing.box_columns import Box, find_box_columns
from keras_str.sources.parsing.box_units import in_pixels
from keras_str.sources.parsing.image_folder import find_folder
from keras_str.sources.parsing.table_layout import lists_images
from keras_str.sources.photos import LabelledPhoto, LabelledRegion, PhotoSet, labelled_region
from keras_str.text.encodings import numbered_lines, peek, read_texts

_NUMBER = r"-?\d{1,9}(?:\.\d+)?(?:[eE][-+]0?\d)?"
_QUAD = re.compile(rf'\s*((?:"?{_NUMBER}"? *[,;\t] *){{8}})(.*)')
_BOX = re.compile(rf'\s*((?:{_NUMBER}[, ] *){{4}})(".*")\s*')  # ICDAR 2013's.
_BARE_BOX = re.compile(rf"\s*((?:{_NUMBER} *[,;\t] *){{4}})(.*)")
_COORDINATES = re.compile(rf'(?:(?<!\w){_NUMBER}[",;\t ]+){{4}}')
# ICDAR MLT names the script before the text.
_SCRIPT = re.compile(r"(Arabic|Bangla|Chinese|Hindi|Japanese|Korean|Latin|Mixed|None|Symbols),")
# RCTW flags the difficult words.
_FLAGGED = re.compile(r'[01],".*"$')
_MORE_CORNERS = re.compile(rf"(?:{_NUMBER} *, *){{4}}")
_MOST_PEEKS = 50


class _Word(NamedTuple):
    file: Path
    line: int
    box: Box
    text: str


def recognises(file: DataFile) -> bool:
    return _is_scene(file.head) and not lists_images(file.head)


def open_file(file: DataFile) -> PhotoSet:
    return _open_scenes([file.path], file.options, [file.text] if file.head.strip() else None)


def find_sets(folder: DataFolder) -> list[FoundSet]:
    paired = paired_texts(folder.names)
    texts = [folder.path / name for name in folder.names if name.lower().endswith(".txt")]
    # Photos without text have empty files, which show nothing.
    filled = (path for path in texts if path.is_file() and path.stat().st_size)
    heads = {path: peek(path) for path in itertools.islice(filled, _MOST_PEEKS)}
    scenes = {path for path, head in heads.items() if _is_scene(head) and not lists_images(head)}
    # Among the labels of crops, an odd one may look like coordinates.
    plain = [path for path in heads.keys() - scenes if path.name in paired and heads[path].strip()]
    if len(scenes) <= (0 if folder.options.data_format else len(plain)):
        return []
    files = [
        path
        for path in texts
        if path.name.startswith("gt_") or path.name in paired or _is_scene(peek(path))
    ]
    return [FoundSet(files[0].name, functools.partial(_open_scenes, files, folder.options))]


def _is_scene(text: str) -> bool:
    lines = [line for _, line in numbered_lines(text[:4096])]
    words = [line for line in lines if _QUAD.match(line) or _BOX.match(line) or _is_bare(line)]
    return bool(words) and 2 * len(words) >= len(lines)


def _is_bare(line: str) -> bool:
    """Whether a line is four numbers and a word. An amount such as 1,000,000,000,000 is not."""
    return bool(_BARE_BOX.match(line)) and not re.fullmatch(r"\s*\d{1,3}(,\d{3})+\s*", line)


def _open_scenes(
    files: Sequence[Path], options: OpenOptions, texts: list[str] | None = None
) -> PhotoSet:
    """Opens one text file for each photo. An empty file stands for a photo without text."""
    texts = texts or read_texts(files, options.encoding)
    # Among quadrilaterals, a line with four numbers is a damaged one.
    bare = not any(_QUAD.match(line) for text in texts for _, line in numbered_lines(text))
    words = [word for pair in zip(files, texts, strict=True) for word in _words(*pair, bare)]
    if bare and _most(words, re.compile(rf"{_NUMBER}[,;\t]")) and len(words) > 1:
        raise InputError(f"{words[0].file}, line {words[0].line}: expected 4 or 8 coordinates.")
    if _most(words, _SCRIPT):
        words = [word._replace(text=word.text.partition(",")[2]) for word in words]
    elif len(words) > 1 and _most(words, _FLAGGED):
        words = [w._replace(text=w.text[3:-1]) if _FLAGGED.match(w.text) else w for w in words]
    elif _most(words, _MORE_CORNERS):
        file, line, *_ = next(word for word in words if _MORE_CORNERS.match(word.text))
        raise InputError(
            f"{file}, line {line}: this is a polygon. Only quadrilaterals can be read from "
            "such files."
        )
    found = _find_photos(files)
    paths = {f: found.get(_photo_stem(f), f.with_name(f"{_photo_stem(f)}.jpg")) for f in files}
    boxes = [word.box for word in words]
    if options.data_format:
        boxes = [box._replace(kind="xyxy") if box.kind == "unknown" else box for box in boxes]
    advice = "Give --data_format=icdar_scenes for the first, or head each file x,y,w,h,text."
    points = in_pixels(str(files[0]), boxes, [paths[word.file] for word in words], advice)
    regions: dict[Path, list[LabelledRegion]] = {file: [] for file in files}
    for (file, line, _, text), corners in zip(words, points, strict=True):
        regions[file].append(labelled_region(corners, text, f"{file}, line {line}"))
    photos = [LabelledPhoto(paths[file], regions[file]) for file in files]
    name = files[0].stem if len(files) == 1 else files[0].resolve().parent.name
    return PhotoSet(photos, name, "icdar_scenes")


def _words(file: Path, text: str, bare: bool) -> Iterator[_Word]:
    lines = [(n, line.rstrip()) for n, line in numbered_lines(text) if line.strip(",;\t ")]
    # A title or a header has no run of coordinates.
    above = list(itertools.takewhile(lambda line: not _COORDINATES.search(line[1]), lines))
    lines = lines[len(above) :]
    names = [name.strip(' "') for name in re.split("[,;\t]", above[-1][1])] if above else []
    padded = len(lines) > 1 and all(line[-1] in ",;" for _, line in lines)
    all_quoted = len(lines) > 1 and all(line[-1] == '"' for _, line in lines)
    for number, line in lines:
        count = 4 if bare else 8
        line = line[:-1] if padded and line.count(line[-1]) > count else line
        if match := _BOX.fullmatch(line):
            kind, label = "xyxy", re.sub(r'\\(["\\])', r"\1", match[2][1:-1])
        elif match := (_BARE_BOX if bare else _QUAD).fullmatch(line):
            kind, label = "unknown" if bare else "ordered", match[2].strip()
            # ICDAR's own files have no quoting, but a spreadsheet adds it where it is needed.
            inside = re.fullmatch(r'"((?:[^"]|"")*)"', label)
            if inside and (all_quoted or re.search('[,;"]', inside[1])):
                label = inside[1].replace('""', '"')
        else:
            raise InputError(f"{file}, line {number}: expected {count} coordinates and a word.")
        numbers = re.findall(_NUMBER, match[1])
        box = Box(kind, list(map(float, numbers)))
        if len(names) > len(numbers) + 1 and names[len(numbers) + 1]:
            raise InputError(
                f"{file}, line {above[-1][0]}: expected only coordinates and a text. "
                "For other columns, use one table with a column of images."
            )
        yield _Word(file, number, _by_header(names, numbers, box, f"{file}, line {number}"), label)


def _by_header(names: list[str], numbers: list[str], box: Box, place: str) -> Box:
    """The box as the header describes it, or `box` if there is no header."""
    record = dict(zip(names, numbers, strict=False))
    try:
        named = (columns := find_box_columns(record)) and columns.read(record)
    except InputError as error:
        raise InputError(f"{place}: {error}.") from error
    if not named:
        return box
    return (
        named._replace(kind="ordered")
        if box.kind == "ordered" and named.kind == "points"
        else named
    )


def _most(words: Sequence[_Word], pattern: re.Pattern[str]) -> bool:
    """Whether most texts match. One odd line must not change how the others are read."""
    return 2 * sum(bool(pattern.match(word.text)) for word in words) > len(words)


def _photo_stem(file: Path) -> str:
    return file.stem.removeprefix("gt_")


def _find_photos(files: Sequence[Path]) -> dict[str, Path]:
    """Finds the photos, by their stems. ICDAR keeps them in a folder beside the text files'."""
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
