"""PaddleOCR's Label.txt: on each line a photo's path, a tab, and a JSON list of its regions."""

import itertools
import re
from collections.abc import Iterator

from keras_str.errors import InputError
from keras_str.sources.candidates import DataFile
from keras_str.sources.parsing.box_columns import ORDERED_CORNERS, holds_coordinates
from keras_str.sources.parsing.nesting import Record
from keras_str.sources.parsing.records import open_records
from keras_str.sources.source import Source
from keras_str.text.encodings import numbered_lines
from keras_str.text.json_text import parse_json

_LINE = re.compile(r"([^\t]*?[^\t ])(?:\t *| +)(\[\s*[{\]].*)")


def recognises(file: DataFile) -> bool:
    lines = [line for _, line in itertools.islice(numbered_lines(file.head), 50)]
    matches = [match for line in lines if (match := _LINE.match(line))]
    regions = '"points"' in file.head or all(match[2].strip() == "[]" for match in matches)
    # A copy with a title, or with a spreadsheet's quotes, is left to the reader of tables.
    quoted = '""points""' in file.head
    return bool(matches) and regions and bool(_LINE.match(lines[0])) and not quoted


def open_file(file: DataFile) -> Source:
    def records() -> Iterator[tuple[int, Record]]:
        for number, line in numbered_lines(file.text):
            match = _LINE.match(line)
            regions = parse_json(match[2], file.path, number) if match else []
            if not match or not all(map(_is_region, regions)):
                raise InputError(
                    f"{file.path}, line {number}: expected a photo's path, a tab, and a JSON list "
                    "of regions that each have points."
                )
            if not regions:
                yield number, {"image": match[1]}
            for region in regions:
                if "transcription" in region and "label" in region:  # A field's class, for KIE.
                    region["class"] = region.pop("label")
                corners = region.pop("points")
                yield number, region | {"image": match[1], ORDERED_CORNERS: corners}

    return open_records(file, records, "paddle_photos", "line")


def _is_region(region: object) -> bool:
    return isinstance(region, dict) and holds_coordinates(region.get("points"))
