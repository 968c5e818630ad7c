"""Label files with a sample on each line: CSV, TSV, and other toolkits' lists."""

import itertools
import re

from keras_str.errors import InputError
from keras_str.sources.candidates import DataFile, is_json
from keras_str.sources.parsing.columns import SUFFIX
from keras_str.sources.parsing.records import open_records
from keras_str.sources.parsing.table import IMAGE, Table
from keras_str.sources.source import Source
from keras_str.text.encodings import numbered_lines

# After a space, the rest of the line is the label, unless every line has a separator or a score.
_HIDDEN_COLUMN = re.compile(rf"{SUFFIX} +((:|=|=>|->|-) +\S|\S.* (0\.\d+|1\.0+) *$)")


def recognises(file: DataFile) -> bool:
    """Whether the file starts mostly with lines that name an image and say something more."""
    lines = _first_lines(file)
    rows = [line for line in lines if IMAGE.search(line) and re.search(r"\S( +\S|[\t,;|])", line)]
    is_table = not is_json(file.head) and "json" not in file.path.suffix.lower()
    return is_table and bool(rows) and 2 * len(rows) >= len(lines)


def open_file(file: DataFile) -> Source:
    lines = _first_lines(file)
    if not file.options.data_format and lines[1:] and all(map(_HIDDEN_COLUMN.search, lines)):
        raise InputError(
            f"{file.path}: every label seems to start with a separator or end with a score. Put a "
            "tab between the columns, or give --data_format=list if it is part of the label."
        )
    table = Table(file)
    return open_records(file, table.records, "csv" if table.quoted else "list", "line", table.names)


def _first_lines(file: DataFile) -> list[str]:
    return [line for _, line in itertools.islice(numbered_lines(file.head), 50)]
