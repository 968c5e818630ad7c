"""MJSynth's annotation files, whose words are in the images' names: 3_Cat_11.jpg shows "Cat"."""

import itertools
import re
from collections.abc import Iterator

from keras_str.errors import InputError
from keras_str.sources.candidates import DataFile
from keras_str.sources.formats.tables import IMAGE
from keras_str.sources.parsing.columns import LABEL_NAMES, SUFFIX, named
from keras_str.sources.parsing.label_file import LabelFile, Row
from keras_str.text.encodings import numbered_lines

# The last number is the word's index in the lexicon, and is repeated after the name.
_LINE = re.compile(rf"((?:.*[/\\])?\d+_([^/\\]+)_(\d+){SUFFIX})(?:([\s,;]+)\3)?")


def recognises(file: DataFile) -> bool:
    above = itertools.takewhile(lambda line: not IMAGE.search(line), file.first_lines)
    if any(map(_is_header, above)):
        return False
    rows = [line for line in file.first_lines if IMAGE.search(line)]
    matches = [match for line in rows if (match := _LINE.fullmatch(line.strip()))]
    pairs = {(match[2].lower(), match[3]) for match in matches}
    # If one damaged line ruled the format out, the numbers would be taken for the labels.
    return 2 * len(matches) > len(rows) and len(pairs) == len(dict(pairs))


def open_set(file: DataFile) -> LabelFile:
    # Names such as 1_20240101_4821.png, beside the label 4821, only look like MJSynth's.
    matches = [match for line in file.first_lines if (match := _LINE.fullmatch(line.strip()))]
    words = any(match[2].isalpha() for match in matches)
    usual = all(m[4] in (None, " ") or re.search(r"\d+/\d+/", m[1]) for m in matches)
    if not (file.options.data_format or (words and usual)):
        raise InputError(
            f"{file.path}: the label of {matches[0][1]} could be {matches[0][2]!r}, as in MJSynth, "
            f"or {matches[0][3]!r}. Give --data_format=mjsynth or --data_format=list."
        )
    return LabelFile(file, _rows(file.text), "mjsynth")


def _is_header(line: str) -> bool:
    cells = [cell for cell in re.split(r"[\t,;|]", line) if cell.strip()]
    return (len(cells) == 2 and line[0] != "#") or bool(named(line.split()[1:2], LABEL_NAMES))


def _rows(text: str) -> Iterator[Row]:
    for number, line in numbered_lines(text):
        if match := _LINE.fullmatch(line.strip()):
            yield number, match[1], match[2]
        elif not line.startswith("#"):
            yield number, line.strip(), None
