"""The names that label files give to their columns and keys."""

import functools
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from keras_str.images.loading import IMAGE_SUFFIXES

# Formats that we cannot decode are included, so that their rows are counted as bad samples
# and are not mistaken for title lines.
_SUFFIXES = sorted(suffix[1:] for suffix in IMAGE_SUFFIXES | {".avif", ".heic", ".jp2"})
SUFFIX = rf"\.(?i:{'|'.join(_SUFFIXES)})"

IMAGE_NAMES = re.compile(r"(image|img|file|crop)(file)?(name|path)?|path|name")
LABEL_NAMES = re.compile(
    r"(gt|ocr)?(text|label|word)s?|transcript(ion)?|gt|groundtruth|annotation|identity|plate"
)
# These suggest a transcription, but rank below the names above.
TEXT_NAMES = re.compile(
    r"\w*(text|transcript(ion)?|caption|sentence|string|content|reading)s?|value|ocr"
    r"|(licen[cs]e|number)plate\w*|(plate|serial|licen[cs]e)(number|num|no|nr)|serial|number"
)
OTHER_NAMES = re.compile(r"score|conf(idence)?|width|height|size|length|id|index|split|count")


class InexactNumber(str):
    """A floating-point cell. It serves as a coordinate, but does not show how a text is written."""


class Row(NamedTuple):
    """One sample of a label file. `place` is its line, or its number among JSON entries."""

    place: int
    image: str
    label: str | None


@functools.lru_cache(maxsize=1024)
def plain_name(name: str) -> str:
    """A column's name in lower case, without spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.lower())


def named(names: Iterable[str], pattern: re.Pattern[str]) -> list[int]:
    """The positions of the names that match, ignoring case, spaces and punctuation."""
    return [position for position, name in enumerate(names) if pattern.fullmatch(plain_name(name))]


def find_column(names: Sequence[str], wanted: str) -> int | None:
    """The position of the name that `--label_column` gives. An exact match is preferred."""
    for spelling in (str, plain_name):
        found = [i for i, name in enumerate(names) if spelling(name) == spelling(wanted) != ""]
        if len(found) == 1:
            return found[0]
    return None


def column_name(names: Sequence[str], wanted: str | None) -> str | None:
    """What `--label_column` names in a table, where it may also be a number counted from 1."""
    is_number = wanted and wanted.isdecimal() and find_column(names, wanted) is None
    return (
        names[int(wanted) - 1] if wanted and is_number and 0 < int(wanted) <= len(names) else wanted
    )


def listing(names: Iterable[str]) -> str:
    """Column names for a message."""
    quoted = [repr(name[:40]) for name in names]
    return ", ".join(quoted[:20]) + ", ..." * (len(quoted) > 20)


def one_file(paths: Iterable[str]) -> bool:
    """Whether the paths all end in the same file name, as a name and its full path do."""
    return len({re.split(r"[/\\]", path.strip())[-1] for path in paths} - {""}) <= 1


def names_image(value: object) -> bool:
    """Whether a value is a path that ends like an image file's."""
    return isinstance(value, str) and bool(re.search(rf"{SUFFIX}\s*$", value))
