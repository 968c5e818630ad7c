"""Chooses the image's and the label's columns of a label file, by their names."""

import functools
import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from keras_str.errors import InputError
from keras_str.images.loading import IMAGE_SUFFIXES

SUFFIX = rf"\.(?i:{'|'.join(sorted(suffix[1:] for suffix in IMAGE_SUFFIXES))})"
SAMPLED_ROWS = 200

IMAGE_NAMES = re.compile(r"(image|img|file|crop)(file)?(name|path)?|path|name")
LABEL_NAMES = re.compile(
    r"(gt|ocr)?(text|label|word)s?|transcript(ion)?|gt|groundtruth|annotation|identity|plate"
)
# These suggest a transcription, but rank below the names above.
TEXT_NAMES = re.compile(
    r"\w*(text|transcript(ion)?|caption|sentence|string|content|reading)s?|value|ocr"
    r"|(licen[cs]e|number)plate\w*|(plate|serial|licen[cs]e)(number|num|no|nr)|serial"
)
# Classification and detection sets give these names to an object's class.
VAGUE_NAMES = re.compile(r"labels?|annotation")
CLASS_NAMES = re.compile(r"(class|category)(name)?")
OTHER_NAMES = re.compile(r"score|conf(idence)?|width|height|size|length|id|index|split|count")

_IMAGE_PATH = re.compile(rf"{SUFFIX}\s*$")
_JSON = re.compile(r"""\[\s*(\]$|[{\[(]|["'].*["']\s*\]$)|\{\s*(["'].*:|\}$)""")
# Four numbers, but not the groups of an amount, a card's number or a phone number.
_COORDINATES = re.compile(
    r"(?!\d+([, ]\d{3,4})+([.,]\d\d)?$)[\[(]?\s*(-?(0|[1-9]\d*)(\.\d+)?([,;\t ]+|[\])]|$)){4}"
)

Record = dict[str, Any]
# The first values of each column, in the file's order of columns.
Sample = Mapping[str, list[Any]]


@functools.lru_cache(maxsize=1024)
def plain_name(name: str) -> str:
    """A column's name in lower case, without spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.lower())


def named(names: Iterable[str], *patterns: re.Pattern[str]) -> list[str]:
    """The names that match any of the patterns, ignoring case, spaces and punctuation."""
    return [name for name in names if any(p.fullmatch(plain_name(name)) for p in patterns)]


def listing(names: Iterable[str]) -> str:
    """Column names for a message."""
    quoted = [repr(name[:40]) for name in names]
    return ", ".join(quoted[:20]) + ", ..." * (len(quoted) > 20)


def names_image(value: object) -> bool:
    """Whether a value is a path that ends like an image file's."""
    return isinstance(value, str) and bool(_IMAGE_PATH.search(value))


def file_name(path: str) -> str:
    """The last part of a path, whichever system wrote it."""
    return re.split(r"[/\\]", path.strip())[-1]


def find_column(names: Sequence[str], wanted: str | None) -> str | None:
    """The column that `--label_column` gives by its name, or by its number counted from 1."""
    if not wanted or wanted in names:
        return wanted or None
    if wanted.isdecimal() and 0 < int(wanted) <= len(names):
        return names[int(wanted) - 1]
    return next((name for name in names if plain_name(name) == plain_name(wanted)), None)


def image_column(sample: Sample, label: str | None) -> str | None:
    """The column that names the images. `label` is the one that the user gave for the text."""
    counts = {key: sum(map(names_image, values)) for key, values in sample.items() if key != label}
    found = [key for key, count in counts.items() if count and 2 * count > max(counts.values())]
    found = named(found, IMAGE_NAMES) or found or named(counts, IMAGE_NAMES)
    found = [key for key in found if not named([key], LABEL_NAMES)] or found
    rows = zip(*(map(file_name, map(str, sample[key])) for key in found), strict=False)
    if found and not found[0].isdecimal() and any(len(set(row) - {""}) > 1 for row in rows):
        raise InputError(f"{listing(found)} could each be the image. Name only one of them 'image'")
    return next(iter(found), None)


def label_candidates(names: Sequence[str]) -> list[str]:
    """The columns whose names say that they hold the text, the most explicit first."""
    labels = named(names, LABEL_NAMES)
    vague = named(labels, VAGUE_NAMES)
    return ([name for name in labels if name not in vague] or named(names, TEXT_NAMES)) + vague


def not_text(labels: Iterable[str]) -> str | None:
    """Returns "JSON" or "coordinates" if most of the first labels hold that, and else None."""
    sample = list(itertools.islice(filter(None, labels), SAMPLED_ROWS))
    for kind, pattern in (("JSON", _JSON), ("coordinates", _COORDINATES)):
        if 2 * sum(bool(pattern.match(label)) for label in sample) > len(sample):
            return kind
    return None
