"""Formats readings as lines of TSV, CSV or JSON. Each is also a valid label file."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from keras_str.console import printable
from keras_str.reading.result import Reading
from keras_str.text.formula_guard import guard

CSV_HEADER = "path,text,confidence"

# In TSV a quote is special only at the start of a cell, which keeps 5" as it is for `cut`.
_NEEDS_QUOTES = {"tsv": re.compile(r'^"|[\t\r\n]'), "csv": re.compile(r'[",;\t\r\n]')}
# Bytes that are not UTF-8 stay as they are, so that a shell can open the path.
_KEPT_IN_CELLS = "\t\n" + bytes(range(128, 256)).decode("ascii", "surrogateescape")


def line(form: str, path: str, reading: Reading, region: tuple[int, Sequence] | None = None) -> str:
    """One record, without its line end. `region` is a box's number and its corners."""
    if form == "jsonl":
        record = {
            "path": path,
            **({"region": region[0], "box": region[1]} if region else {}),
            "text": reading.text,
            "confidence": round(reading.confidence, 4),
            "character_confidences": [round(p, 4) for p in reading.character_confidences],
            **({"warning": reading.warning} if reading.warning else {}),
        }
        return json_line(record)
    cells = [_cell(form, text) for text in (name(path, region), reading.text)]
    return ("," if form == "csv" else "\t").join([*cells, f"{reading.confidence:.3f}"])


def json_line(record: Mapping[str, Any]) -> str:
    """A record as valid UTF-8 JSON without control characters, whatever a file is named."""
    text = json.dumps(record, ensure_ascii=False)
    text = re.sub("[\x7f-\x9f]", lambda char: json.dumps(char[0])[1:-1], text)
    return re.sub("[\udc80-\udcff]", lambda byte: "\\" + printable(byte[0]), text)


def name(path: str, region: tuple[int, Sequence] | None) -> str:
    return f"{path}#{region[0]}" if region else path


def _cell(form: str, text: str) -> str:
    text = guard(printable(text, keep=_KEPT_IN_CELLS))
    if _NEEDS_QUOTES[form].search(text):
        return '"' + text.replace('"', '""') + '"'
    return text
