"""What label files call their columns and keys, and how an image's name is known."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from keras_str.data.images import IMAGE_SUFFIXES

# With formats that cannot be decoded, so that their rows are counted and not taken for titles.
_SUFFIXES = sorted(suffix[1:] for suffix in IMAGE_SUFFIXES | {".avif", ".heic", ".jp2"})
SUFFIX = rf"\.(?i:{'|'.join(_SUFFIXES)})"

IMAGE_NAMES = re.compile(r"(image|img|file|crop)(file)?(name|path)?|path|name")
LABEL_NAMES = re.compile(
    r"(gt|ocr)?(text|label|word)s?|transcript(ion)?|gt|groundtruth|annotation|identity|plate"
)
OTHER_NAMES = re.compile(r"score|conf(idence)?|width|height|size|length|id|index|split|count")


class Row(NamedTuple):
    """One sample of a label file. `place` is its line, or its number among JSON entries."""

    place: int
    image: str
    label: str | None


def named(names: Iterable[str], pattern: re.Pattern[str]) -> list[int]:
    """The positions of the names that match, whatever their case, spaces and punctuation."""
    return [
        position
        for position, name in enumerate(names)
        if pattern.fullmatch(re.sub(r"[\W_]", "", name.lower()))
    ]


def one_file(paths: Iterable[str]) -> bool:
    """Whether the paths end in the same name, as a file's name and its full path do."""
    return len({re.split(r"[/\\]", path.strip())[-1] for path in paths} - {""}) <= 1
