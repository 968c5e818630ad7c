"""Parquet tables, as pandas and Hugging Face write them: the images' bytes or their paths."""

import bisect
import contextlib
import functools
import itertools
import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from keras_str import extras
from keras_str.errors import InputError, SampleError
from keras_str.files import first_bytes
from keras_str.sources.candidates import DataFile, DataFolder, FoundSet, NotLabelsError, OpenOptions
from keras_str.sources.formats.json_labels import records_of
from keras_str.sources.parsing.columns import (
    IMAGE_NAMES,
    Record,
    find_column,
    listing,
    named,
    names_image,
)
from keras_str.sources.parsing.label_file import LabelFile
from keras_str.sources.parsing.records import open_records
from keras_str.sources.parsing.shards import find_shards
from keras_str.sources.source import Source, StoredSet

_EXACT_BELOW = 2**53


def recognises(file: DataFile) -> bool:
    return file.path.is_file() and first_bytes(file.path, 4) == b"PAR1"


def open_file(file: DataFile) -> Source:
    return _open_shards([file.path], file.path.stem, file.options)


def find_sets(folder: DataFolder) -> list[FoundSet]:
    files = [folder.path / name for name in folder.names if name.lower().endswith(".parquet")]
    return find_shards(files, functools.partial(_open_shards, options=folder.options))


class ParquetSet(StoredSet):
    """Shards that hold the images' bytes. Reading one image reads its whole row group.

    Args:
        shards: The files.
        column: The column of images.
        labels: The label of each row.
    """

    format = "parquet"

    def __init__(self, shards: Sequence[Path], column: str, labels: LabelFile) -> None:
        self._column = column
        self._labels = labels
        self._groups: list[tuple[Path, int]] = []
        sizes: list[int] = []
        for shard in shards:
            with _opened(shard) as table:
                numbers = range(table.num_row_groups)
                sizes += [table.metadata.row_group(number).num_rows for number in numbers]
            self._groups += [(shard, number) for number in numbers]
        self._starts = [0, *itertools.accumulate(sizes)]
        self._images = functools.lru_cache(maxsize=2)(self._read_group)

    def __len__(self) -> int:
        return self._starts[-1]

    def label_bytes(self, index: int) -> bytes | None:
        return self._labels.label_bytes(index)

    def image(self, index: int) -> bytes:
        group = bisect.bisect_right(self._starts, index) - 1
        image = self._images(group)[index - self._starts[group]].as_py()
        image = image.get("bytes") if isinstance(image, dict) else image
        if image is None:
            raise SampleError("missing image")
        return image

    def describe(self, index: int) -> str:
        group = bisect.bisect_right(self._starts, index) - 1
        shard, number = self._groups[group]
        return f"{shard}, row {index - self._starts[group - number] + 1}"

    def _read_group(self, group: int) -> Any:
        shard, number = self._groups[group]
        with _opened(shard) as table:
            return table.read_row_group(number, [self._column], use_threads=False).column(0)


def _open_shards(shards: Sequence[Path], name: str, options: OpenOptions) -> Source:
    with _opened(shards[0]) as table:
        names = table.schema_arrow.names
        first: list[Record] = next((batch.to_pylist() for batch in table.iter_batches(8)), [])
    packed = [key for key in names if any(_holds_image(row[key]) for row in first)]
    if len(packed) > 1:
        packed = named(packed, IMAGE_NAMES) or packed
    if len(packed) > 1:
        raise InputError(f"{shards[0]}: {listing(packed)} could each be the image.")
    listed = named(names, IMAGE_NAMES) or any(names_image(v) for r in first for v in r.values())
    if not (packed or listed):
        raise NotLabelsError(f"{shards[0]} has no images in its columns {listing(names)}.")
    if column := find_column(names, options.label_column):  # A number counts the images' column.
        options = options._replace(label_column=column)
    # Beside the images' bytes, their former names are of no use.
    dropped = [*packed, *named(names, IMAGE_NAMES)] if packed else []
    columns = [key for key in names if key not in dropped]

    def records() -> Iterator[tuple[int, Record]]:
        rows = itertools.chain.from_iterable(_rows(shard, columns) for shard in shards)
        for number, row in enumerate(rows, 1):
            for key in named(row, IMAGE_NAMES):  # Hugging Face's Image may hold only a path.
                row[key] = row[key].get("path") if isinstance(row[key], dict) else row[key]
            row |= {"image": ""} if packed else {}
            yield from ((number, x) for x in records_of(row, f"{shards[0]}, row {number}"))

    source = open_records(DataFile(shards[0], options), records, "parquet", "row")
    if packed:
        if not isinstance(source, LabelFile):
            raise InputError(
                f"{shards[0]} holds whole photos with boxes. Save the photos as files, and put "
                f"their paths in the column {packed[0]!r}."
            )
        source = ParquetSet(shards, packed[0], source)
    source.name = name
    return source


def _rows(shard: Path, columns: list[str]) -> Iterator[Record]:
    with _opened(shard) as table:
        if missing := set(columns) - set(table.schema_arrow.names):
            raise InputError(f"{shard} lacks {listing(missing)}, which the other shards have.")
        classes = _class_names(table.schema_arrow.metadata)
        for batch in table.iter_batches(columns=columns, use_threads=False):
            for row in batch.to_pylist():
                row |= {key: names.get(row[key]) for key, names in classes.items() if key in row}
                yield {key: _as_json(value) for key, value in row.items()}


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


def _holds_image(value: Any) -> bool:
    data = value.get("bytes") if isinstance(value, dict) else value
    return isinstance(data, bytes) and b"\0" in data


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
