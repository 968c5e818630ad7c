"""Parquet tables, as pandas and Hugging Face write them: the images' bytes or their paths."""

import contextlib
import functools
import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from keras_str import extras
from keras_str.errors import InputError, SampleError
from keras_str.files import first_bytes
from keras_str.sources.candidates import DataFile, DataFolder, NotLabelsError
from keras_str.sources.formats.json_labels import records_of
from keras_str.sources.parsing import columns
from keras_str.sources.parsing.columns import IMAGE_NAMES, Record, listing, named, names_image
from keras_str.sources.parsing.label_file import LabelFile
from keras_str.sources.parsing.records import open_records
from keras_str.sources.parsing.shards import ShardedSet
from keras_str.sources.source import Source

_EXACT_BELOW = 2**53


def recognises(file: DataFile) -> bool:
    return file.path.is_file() and first_bytes(file.path, 4) == b"PAR1"


def find_files(folder: DataFolder) -> list[DataFile]:
    return folder.files(name for name in folder.names if name.lower().endswith(".parquet"))


def open_set(*files: DataFile) -> Source:
    shards, options = [file.path for file in files], files[0].options
    with _opened(shards[0]) as table:
        names = table.schema_arrow.names
        first: list[Record] = next((batch.to_pylist() for batch in table.iter_batches(8)), [])
    packed = [key for key in names if any(b"\0" in (_bytes_of(r[key]) or b"") for r in first)]
    if len(packed := named(packed, IMAGE_NAMES) or packed) > 1:
        raise InputError(f"{shards[0]}: {listing(packed)} could each be the image.")
    listed = named(names, IMAGE_NAMES) or any(names_image(v) for r in first for v in r.values())
    if not (packed or listed):
        raise NotLabelsError(f"{shards[0]} has no images in its columns {listing(names)}.")
    if column := columns.find_column(names, options.label_column):  # Its number counts them all.
        options = options._replace(label_column=column)
    # Beside the images' bytes, their former names are of no use.
    dropped = [*packed, *named(names, IMAGE_NAMES)] if packed else []
    wanted = [key for key in names if key not in dropped]

    def records() -> Iterator[tuple[int, Record]]:
        rows = (row for shard in shards for row in _rows(shard, wanted))
        for number, row in enumerate(rows, 1):
            for key in named(row, IMAGE_NAMES):  # Hugging Face's Image may hold only a path.
                row[key] = row[key].get("path") if isinstance(row[key], dict) else row[key]
            row |= {"image": ""} if packed else {}
            yield from ((number, x) for x in records_of(row, f"{shards[0]}, row {number}"))

    source = open_records(DataFile(shards[0], options), records, "parquet", "row")
    if not packed:
        return source
    if not isinstance(source, LabelFile):
        raise InputError(
            f"{shards[0]} holds whole photos with boxes. Save the photos as files, and put "
            f"their paths in the column {packed[0]!r}."
        )
    return ParquetSet(shards, packed[0], source)


class ParquetSet(ShardedSet):
    """Shards with the images' bytes in `column`. Reading one image reads its whole row group."""

    format, unit = "parquet", "row"

    def __init__(self, shards: Sequence[Path], column: str, labels: LabelFile) -> None:
        groups = []
        for shard in shards:
            with _opened(shard) as table:
                described = map(table.metadata.row_group, range(table.num_row_groups))
                groups += [(shard, group.num_rows) for group in described]
        super().__init__(*zip(*groups, strict=True))
        self._column = column
        self._labels = labels
        self._images = functools.lru_cache(maxsize=2)(self._read_group)

    def label_bytes(self, index: int) -> bytes | None:
        return self._labels.label_bytes(index)

    def image(self, index: int) -> bytes:
        group, row = self._locate(index)
        if (image := _bytes_of(self._images(group)[row].as_py())) is None:
            raise SampleError("missing image")
        return image

    def _read_group(self, group: int) -> Any:
        with _opened(shard := self.shards[group]) as table:
            number = group - self.shards.index(shard)
            return table.read_row_group(number, [self._column], use_threads=False).column(0)


def _rows(shard: Path, wanted: list[str]) -> Iterator[Record]:
    with _opened(shard) as table:
        if missing := set(wanted) - set(table.schema_arrow.names):
            raise InputError(f"{shard} lacks {listing(missing)}, which the other shards have.")
        classes = _class_names(table.schema_arrow.metadata)
        for batch in table.iter_batches(columns=wanted, use_threads=False):
            for row in batch.to_pylist():
                row |= {key: names.get(row[key]) for key, names in classes.items() if key in row}
                yield _as_json(row)


def _class_names(metadata: dict[bytes, bytes] | None) -> dict[str, dict[int, str]]:
    """Hugging Face stores a ClassLabel as a number, and its names in the file's metadata."""
    try:
        features = json.loads((metadata or {})[b"huggingface"])["info"]["features"]
        return {
            key: dict(enumerate(feature["names"]))
            for key, feature in features.items()
            if isinstance(feature, dict) and feature.get("_type") == "ClassLabel"
        }
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError):
        return {}


def _as_json(value: Any) -> Any:
    """Gives a cell the types that `parse_json` gives, in which numbers are strings."""
    if isinstance(value, dict):
        return {key: _as_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_json(item) for item in value]
    if isinstance(value, bytes):
        return value.decode(errors="surrogateescape")
    if isinstance(value, float):
        # pandas turns a column of whole numbers into floats if a cell is empty, and puts NaN there.
        if value.is_integer() and abs(value) < _EXACT_BELOW:
            return str(int(value))
        return None if math.isnan(value) else value  # It will do for a box, but not for a label.
    return value if isinstance(value, bool | None) else str(value)


def _bytes_of(cell: Any) -> bytes | None:
    data = cell.get("bytes") if isinstance(cell, dict) else cell
    return data if isinstance(data, bytes) else None


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError as error:
        hint = extras.install_hint("parquet")
        raise NotLabelsError(f"{path} is Parquet, which needs pyarrow. {hint}") from error
    try:
        with parquet.ParquetFile(path) as table:
            yield table
    except (pyarrow.ArrowException, OSError) as error:
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        raise InputError(f"{path} is not a readable Parquet file: {cause}.") from error
