"""Labels in JSON: MMOCR's, docTR's, Donut's, a list of records, or JSON Lines."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from keras_str.data.columns import IMAGE_NAMES, LABEL_NAMES, SUFFIX, Row, named, one_file
from keras_str.errors import InputError
from keras_str.text.decoding import numbered_lines

_DETECTION_KEYS = {"polygon", "polygons", "bbox", "points"}
_DONUT = re.compile(r'\{\s*"gt_parses?"\s*:')


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*(\{\s*["}]|\[\s*[{\[\]])', text))


class JsonLabels:
    """The rows of a JSON file.

    Attributes:
        unit: What a row's place counts: "line" or "entry".
    """

    def __init__(self, path: Path, text: str) -> None:
        self._path = path
        self._text = text
        self._keys: dict[tuple[str, ...], tuple[str | None, str | None]] = {}
        lines = numbered_lines(text)
        first, second = (next(lines, (0, ""))[1].strip() for _ in range(2))
        self.unit = "line" if first.endswith("}") and second.startswith("{") else "entry"

    def rows(self) -> Iterator[Row]:
        if self.unit == "line":
            for number, line in numbered_lines(self._text):
                yield self.row(number, self.parse(line, number))
            return
        records = self.parse(self._text, 1)
        if isinstance(records, dict):
            records = self._records_of(records)
        if not isinstance(records, list):
            raise InputError(f"{self._path} holds no list of images and labels.")
        for number, record in enumerate(records, 1):
            yield self.row(number, record)

    def parse(self, text: str, line: int) -> Any:
        try:
            return _DECODER.decode(text)
        except json.JSONDecodeError as error:
            where = f"{self._path}, line {line + error.lineno - 1}"
            raise InputError(f"{where}: not valid JSON ({error.msg}).") from error
        except RecursionError as error:
            raise InputError(f"{self._path} is nested too deeply to be a label file.") from error
        except InputError as error:
            raise InputError(f"{self._path}: {error}") from error

    def row(self, number: int, record: Any) -> Row:
        if isinstance(record, list) and len(record) == 2:
            record = {"image": record[0], "text": record[1]}
        if not isinstance(record, dict):
            raise self._error(number, "expected an image's path and its text")
        instances = record.get("instances")
        if isinstance(instances, list) and all(isinstance(item, dict) for item in instances):
            if len(instances) > 1 or any(_DETECTION_KEYS & item.keys() for item in instances):
                raise self._error(number, "these are labels for detection, not for cropped words")
            record = record | (instances[0] if instances else {"text": None})
        image, label = (record.get(key) for key in self._find_keys(number, record))
        if isinstance(label, list) and len(label) == 1:
            label = label[0]
        if isinstance(label, str) and _DONUT.match(label):
            parsed = self.parse(label, number).get("gt_parse")
            if not isinstance(parsed, dict) or "text_sequence" not in parsed:
                raise self._error(number, "these are Donut's fields of a document, not its text")
            label = parsed["text_sequence"]
        if not isinstance(image, str | None) or not isinstance(label, str | None):
            raise self._error(number, "the image's path and the label must each be a string")
        return Row(number, (image or "").strip(), label and label.strip())

    def _records_of(self, document: dict[str, Any]) -> list[Any]:
        if any(re.search(f"{SUFFIX}$", key) for key in document):  # docTR's.
            return [
                value | {"image": key} if isinstance(value, dict) else [key, value]
                for key, value in document.items()
            ]
        lists = [value for value in document.values() if isinstance(value, list)]
        if isinstance(document.get("data_list"), list):
            return document["data_list"]
        return lists[0] if len(lists) == 1 else [document]

    def _find_keys(self, number: int, record: dict[str, Any]) -> tuple[str | None, str | None]:
        keys = tuple(record)
        if keys not in self._keys:
            images, labels = ([keys[i] for i in named(keys, p)] for p in (IMAGE_NAMES, LABEL_NAMES))
            if len(images) != 1:
                found = [key for key in keys if re.search(f"{SUFFIX}$", str(record[key]))]
                found = [key for key in found if key not in labels]
                images = [key for key in found if key in images] or found
            if not one_file(str(record[key]) for key in images):
                raise self._error(number, f"{' and '.join(map(repr, images))} could be the image")
            if len(labels) > 1:
                raise self._error(number, f"{' and '.join(map(repr, labels))} could be the label")
            # A later record that lacks one of the two is just a bad sample.
            if not (images and labels) and not self._keys:
                raise self._error(number, f"expected keys such as filename and text: {keys[:8]}")
            self._keys[keys] = (next(iter(images), None), next(iter(labels), None))
        return self._keys[keys]

    def _error(self, number: int, cause: str) -> InputError:
        return InputError(f"{self._path}, {self.unit} {number}: {cause}.")


def _without_conflicts(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        for key, value in pairs:
            if record[key] != value:
                raise InputError(f"the key {key!r} is given twice, with different values.")
    return record


# Numbers stay as they are written: 1e5 and 1.50 are labels.
_DECODER = json.JSONDecoder(
    parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_without_conflicts
)
