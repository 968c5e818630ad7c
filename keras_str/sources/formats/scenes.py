"""ICDAR's scenes: for each photo, a text file with a quadrilateral or a box for each word."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from keras_str.errors import InputError
from keras_str.sources.candidates import DataFile, DataFolder
from keras_str.sources.formats import tables
from keras_str.sources.formats.text_files import paired_texts
from keras_str.sources.parsing.boxes import corners, find_layout, typed_numbers
from keras_str.sources.parsing.columns import SUFFIX
from keras_str.sources.parsing.image_folder import find_images
from keras_str.sources.parsing.records import located
from keras_str.sources.photos import ILLEGIBLE, LabelledPhoto, PhotoSet, labelled_region
from keras_str.text.encodings import numbered_lines, read_texts

_NUMBER = r"-?\d{1,9}(?:\.\d+)?(?:[eE][-+]0?\d)?"
_QUAD = re.compile(rf'\s*((?:"?{_NUMBER}"? *[,;\t] *){{8}})(.*)')
_ICDAR_2013 = re.compile(rf'\s*((?:{_NUMBER}[, ] *){{4}})"(.*)"\s*')
# An amount such as 1,000,000,000,000 is no box.
_BOX = re.compile(rf"(?!\s*\d{{1,3}}(?:,\d{{3}})+\s*$)\s*((?:{_NUMBER} *[,;\t] *){{4}})(.*)")
_COORDINATES = re.compile(rf'(?:(?<!\w){_NUMBER}[",;\t ]+){{4}}')
# Before the text, ICDAR MLT names the script, and RCTW flags the difficult words.
_SCRIPT = re.compile(r"(Arabic|Bangla|Chinese|Hindi|Japanese|Korean|Latin|Mixed|None|Symbols),.*")
_FLAGGED = re.compile(r'[01],".*"')
_QUOTED = re.compile(r'"((?:[^"]|"")*)"')
_MOST_PEEKS, _MANY_WORDS = 50, 8


def recognises(file: DataFile) -> bool:
    lines = file.first_lines
    words = [x for x in lines if _QUAD.match(x) or _ICDAR_2013.fullmatch(x) or _BOX.match(x)]
    return bool(words) and 2 * len(words) >= len(lines) and not tables.recognises(file)


def find_files(folder: DataFolder) -> list[DataFile]:
    paired = paired_texts(folder.names)
    files = folder.files(name for name in folder.names if name.lower().endswith(".txt"))
    # Photos without text have empty files, which show nothing.
    filled = (file for file in files if file.path.is_file() and file.path.stat().st_size)
    first = [file for file in itertools.islice(filled, _MOST_PEEKS) if file.head.strip()]
    # Among the labels of crops, an odd one may look like coordinates.
    crops = [file for file in first if file.path.name in paired and not recognises(file)]
    if sum(map(recognises, first)) <= (0 if folder.options.data_format else len(crops)):
        return []
    known = paired | {name for name in folder.names if name.startswith("gt_")}
    return [file for file in files if file.path.name in known or recognises(file)]


def open_set(*files: DataFile) -> PhotoSet:
    """Opens one text file for each photo. An empty file stands for a photo without text."""
    paths, options = [file.path for file in files], files[0].options
    texts = read_texts(paths, options.encoding) if files[1:] else [files[0].text]
    # Among quadrilaterals, a line with four numbers is a damaged one.
    has_quads = any(_QUAD.match(line) for text in texts for _, line in numbered_lines(text))
    meaning = options.box_format or ("xyxy" if options.data_format else None)
    words = [list(_words(*pair, has_quads, meaning)) for pair in zip(paths, texts, strict=True)]
    written = [text for photo in words for _, text, _ in photo]
    # More numbers after the box are further corners.
    more = re.compile(rf"({_NUMBER} *[,;\t] *){{{2 if has_quads else 1}}}.*")
    if _most(written, more) and (has_quads or written[1:]):
        place = next(place for photo in words for _, text, place in photo if more.match(text))
        raise InputError(f"{place}: this is a polygon. Such files hold 4 or 8 coordinates a line.")
    found = find_images(files[0], {_stem(path.stem) for path in paths}, _stem)
    labels, photos = iter(_labels(written)), []
    for path, photo in zip(paths, words, strict=True):
        image = found.get(stem := _stem(path.stem), path.with_name(f"{stem}.jpg"))
        regions = [labelled_region(box, next(labels), place) for box, _, place in photo]
        photos.append(LabelledPhoto(image, regions))
    name = paths[0].resolve().parent.name if files[1:] else paths[0].stem
    return PhotoSet(photos, name, "icdar_scenes")


def _words(file: Path, text: str, has_quads: bool, meaning: str | None) -> Iterator[tuple]:
    """The corners, the text as it is written, and the place of each word of a file."""
    lines = [(n, line.rstrip()) for n, line in numbered_lines(text) if line.strip(",;\t ")]
    # A title or a header has no run of coordinates.
    above = list(itertools.takewhile(lambda line: not _COORDINATES.search(line[1]), lines))
    names = [name.strip(' "') for name in re.split("[,;\t]", above[-1][1])] if above else []
    with located(file):
        header = find_layout(names[: 8 if has_quads else 4])
        if header and any(names[len(header.names) + 1 :]):
            raise InputError("for more than a box and a text, use one table that names the images")
    for number, line in lines[len(above) :]:
        with located(place := f"{file}, line {number}"):
            if match := _ICDAR_2013.fullmatch(line):
                # Its backslashes become a spreadsheet's doubled quotes, which `_labels` undoes.
                label = '"{}"'.format(re.sub(r'\\(["\\])', r"\1", match[2]).replace('"', '""'))
            elif match := (_QUAD if has_quads else _BOX).fullmatch(line):
                label = match[2].strip()
            else:
                raise InputError(f"expected {8 if has_quads else 4} coordinates and a word")
            numbers = typed_numbers(re.findall(_NUMBER, match[1]))
            if header and len(header.names) == len(numbers):
                numbers = [numbers[names.index(name)] for name in header.names]
            elif match.re is _BOX and meaning in (None, "none"):
                raise InputError("say what the four numbers are, with --box_format=xyxy or xywh")
        kind = header.meaning if header else meaning if match.re is _BOX else "xyxy"
        yield corners(numbers, kind, ordered=True), label, place


def _labels(texts: list[str]) -> list[str]:
    """The texts without what the whole set puts around them. One photo is too little to tell."""
    # A few words may all end with a comma. On many, or after ###, it is an empty last column.
    is_telling = len(texts) >= _MANY_WORDS or f"{ILLEGIBLE}," in texts
    if is_telling and all(text.endswith(",") for text in texts):
        texts = [text[:-1] for text in texts]
    if _most(texts, _SCRIPT):
        return [text.split(",", 1)[-1] for text in texts]
    if _most(texts, _FLAGGED):
        return [text[3:-1] if _FLAGGED.fullmatch(text) else text for text in texts]
    # ICDAR 2015 has no quoting, but a spreadsheet adds it where it is needed.
    matches = list(map(_QUOTED.fullmatch, texts))
    always = all(match or text == ILLEGIBLE for match, text in zip(matches, texts, strict=True))
    return [
        match[1].replace('""', '"') if match and (always or re.search('[,;"]', match[1])) else text
        for match, text in zip(matches, texts, strict=True)
    ]


def _most(texts: list[str], pattern: re.Pattern[str]) -> bool:
    """Whether most texts match. One odd line must not change how the others are read."""
    return 2 * sum(bool(pattern.fullmatch(text)) for text in texts) > len(texts)


def _stem(name: str) -> str:
    """What gt_1.txt, 1.jpg.txt and 1.jpg have in common, once ".txt" is gone."""
    return re.sub(f"^gt_|{SUFFIX}$", "", name)
