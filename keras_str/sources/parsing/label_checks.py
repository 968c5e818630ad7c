"""Stops a command whose labels are evidently not the text in the images."""

import itertools
import re
from collections.abc import Callable, Iterable, Mapping, Sequence

from keras_str import console
from keras_str.errors import InputError
from keras_str.sources.parsing.columns import (
    OTHER_NAMES,
    TEXT_NAMES,
    listing,
    named,
    names_image,
    plain_name,
)

SAMPLED_ROWS = 200

_FEW_CLASSES = 10
_CLASS_NUMBER = re.compile(r"0|[1-9][0-9]{0,2}")
_NUMBER = r"-?\d+(?:\.\d+)?"
_JSON = re.compile(r"""\[\s*(\]$|[{\[(]|["'].*["']\s*\]$)|\{\s*(["'].*:|\}$)""")
_NUMBERS = re.compile(rf"([\[(])?\s*({_NUMBER}(?:[,; \t]+{_NUMBER}){{3,}})(?![^\])\s,;])")
_THOUSANDS = re.compile(r"\d{1,3}([, ]\d{3})+([.,]\d\d)?")


def not_text(labels: Iterable[str]) -> str | None:
    """Returns "JSON" or "coordinates" if most of the first labels hold that, and else None."""
    sample = list(itertools.islice(filter(None, labels), SAMPLED_ROWS))
    if 2 * sum(bool(_JSON.match(label)) for label in sample) > len(sample):
        return "JSON"
    if 4 * sum(map(_is_coordinates, sample)) > 3 * len(sample):
        return "coordinates"
    return None


def check_labels(
    where: str,
    column: str,
    labels: Callable[[], Iterable[str]],
    others: Mapping[str, Sequence[str]],
) -> None:
    """Checks a column that was taken for the text without the user naming it.

    Args:
        where: The file, for messages.
        column: The column's name, or its number in a table without a header.
        labels: Gives all its values. Only a suspect column is read to the end.
        others: The first values of each other column that could hold the text.

    Raises:
        InputError: The column holds JSON, coordinates, one value throughout, or classes.
    """
    advice = f"If it does hold the text, give --label_column={column}."
    if others:
        advice = f"Give --label_column with the text's column: {listing([column, *others])}."
    if kind := not_text(labels()):
        boxes = " Boxes need columns named like xmin, ymin, xmax, ymax." * (kind == "coordinates")
        raise InputError(f"{where}: the column {column!r} holds {kind}, not text.{boxes} {advice}")
    is_class_name = plain_name(column.rpartition("/")[2]) in ("label", "labels", "annotation")
    distinct, count, may_be_numbers = set(), 0, is_class_name and bool(others)
    for label in labels():
        distinct.add(label)
        count += 1
        may_be_numbers = may_be_numbers and bool(_CLASS_NUMBER.fullmatch(label))
        if len(distinct) > _FEW_CLASSES and not may_be_numbers:
            return
    varied = {
        name: len(set(values))
        for name, values in others.items()
        if not named([name], OTHER_NAMES) and not any(map(names_image, values))
    }
    if distinct == {""} and not others:  # Blank crops. Training asks for --empty_labels.
        return
    if len(distinct) == 1 and (count > 2 or max(varied.values(), default=0) > 1):
        raise InputError(f"{where}: every label in {column!r} is {min(distinct)[:40]!r}. {advice}")
    if not distinct or not is_class_name:
        return
    # "label" is also what classification and detection sets call an object's class.
    if len(distinct) > _FEW_CLASSES:
        is_dense = max(map(int, distinct)) < 2 * len(distinct)  # As class numbers are.
        rivals = [name for name in varied if is_dense and _are_other_texts(others[name], distinct)]
        if named(rivals, TEXT_NAMES):
            raise InputError(f"{where}: {column!r} seems to hold classes, not text. {advice}")
        if rivals:
            console.say(f"{where}: {column!r} may hold class numbers. {advice}")
        return
    numbered = all(re.fullmatch(r"\d{1,2}", label) for label in distinct)
    for name, size in varied.items():
        richer = size >= 2 * len(distinct)
        if named([name], TEXT_NAMES) and (richer or (numbered and set(others[name]) - distinct)):
            raise InputError(f"{where}: {column!r} seems to hold classes, not text. {advice}")
        if richer and name and not all(value.isdigit() for value in others[name]):
            console.say(f"{where}: {column!r} has only {len(distinct)} different labels. {advice}")
            return


def check_one_text_an_image(where: str, column: str, samples: Iterable[tuple[str, object]]) -> None:
    """Refuses (image, label) pairs that give one image two texts, if `column` looks like boxes."""
    seen: dict[str, object] = {}
    for image, label in samples:
        if seen.setdefault(image, label) != label:
            raise InputError(
                f"{where}: {image} has several texts, and {column!r} seems to hold their boxes. "
                "Rename it to bbox_xyxy, bbox_xywh or polygon."
            )


def _are_other_texts(values: Sequence[str], labels: set[str]) -> bool:
    """False for a constant, for row numbers, and for another reading of the same labels."""
    counts_rows = any(list(values) == [str(n + i) for i in range(len(values))] for n in (0, 1))
    differing = sum(bool(value) and value not in labels for value in values)
    return len(set(values)) > 1 and not counts_rows and 2 * differing > len(values)


def _is_coordinates(label: str) -> bool:
    """Card numbers, phone numbers and amounts such as 1,000,000,000 are not."""
    match = _NUMBERS.match(label)
    if not match or re.search(r"(?<![\d.])0\d", match[2]):
        return False
    numbers = re.findall(_NUMBER, match[2])
    if match[1] or sum("." in number for number in numbers) >= 4:
        return True
    if _THOUSANDS.fullmatch(label):
        return False
    if re.search("[,;\t]", match[2]):
        return True
    left, top, right, bottom = map(float, numbers[:4])
    same_length = len(set(map(len, numbers))) == 1 and match.end() == len(label)
    return not same_length and (len(numbers) >= 8 or (right > left and bottom > top))
