"""PaddleOCR's Label.txt: on each line a photo's path, a tab, and a JSON list of its regions."""

import re
from collections.abc import Iterator

from keras_str.errors import InputError
from keras_str.sources.candidates import DataFile, is_json, parse_json
from keras_str.sources.formats.tables import Table
from keras_str.sources.parsing.boxes import CORNERS, read_cell
from keras_str.sources.parsing.columns import SUFFIX, Record
from keras_str.sources.parsing.records import located, open_records
from keras_str.sources.source import Source

_REGIONS = re.compile(rf'{SUFFIX}"?[\t ,;]+"?\[\s*(\]"?\s*$|\{{.*"points")', re.MULTILINE)
# What PPOCRLabel writes, in English and in Chinese, until somebody types the text.
_PLACEHOLDERS = ("TEMPORARY", "待识别")


def recognises(file: DataFile) -> bool:
    found = _REGIONS.findall(file.head)
    is_bare = len(found) == file.head.strip().count("\n") + 1
    return not is_json(file.head) and bool(found) and (is_bare or '"points"' in file.head)


def open_set(file: DataFile) -> Source:
    table, records = Table(file), []
    for number, row in table.records():
        image, cell, *_ = *row.values(), "[{}]"
        regions = parse_json(cell, file.path, number)
        with located(f"{file.path}, line {number}"):
            records += [(number, region | {"image": image}) for region in _regions(regions)]
    return open_records(file, lambda: records, "paddle_photos", "line")


def _regions(regions: object) -> Iterator[Record]:
    if not isinstance(regions, list) or not all(
        isinstance(r, dict) and r.get("points") for r in regions
    ):
        raise InputError("expected a photo's path, a tab, and a JSON list of regions with points")
    if not regions:
        yield {}
    for region in regions:
        if "transcription" in region:
            region.pop("label", None)  # A field's class, for key information extraction.
        if region.get("transcription") in _PLACEHOLDERS:
            region |= {"transcription": None, "illegible": True}
        yield region | {CORNERS: read_cell("points", region.pop("points"), ordered=True)}
