"""Writes any source as an LMDB or as TFRecord shards, and recognises the sets that it wrote."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path

from keras_str import console, files
from keras_str.errors import SampleError
from keras_str.images.contact_sheet import CONTACT_SHEET
from keras_str.images.loading import portable_bytes
from keras_str.sources.formats.lmdb_set import LmdbSource, close_lmdb, is_lmdb, write_lmdb
from keras_str.sources.formats.tfrecord_set import MANIFEST, is_tfrecord, write_tfrecord
from keras_str.sources.source import Skipped, Source, nothing_usable

SHEET_NAME = "contact_sheet.png"

_MANIFEST = files.Kind("a manifest", files.json_with_keys("format_version", "shards"))
WRITERS = {"lmdb": write_lmdb, "tfrecord": write_tfrecord}


def _belongs_to_lmdb(path: Path) -> bool:
    if path.name == "lock.mdb":  # Any program that reads the set may leave one.
        return not path.stat().st_size or is_lmdb(path)
    if path.name == SHEET_NAME:
        return CONTACT_SHEET.matches(path)
    if path.name != "data.mdb" or not is_lmdb(path):
        return False
    try:
        # Other toolkits' LMDBs have the same layout, but not this key.
        return LmdbSource(path).get(b"format-version") is not None
    finally:
        close_lmdb(path)  # Windows cannot move a file that is open.


def _belongs_to_tfrecords(path: Path) -> bool:
    manifest = path.with_name(MANIFEST)
    if not _MANIFEST.matches(manifest):
        return False
    shards = json.loads(manifest.read_bytes())["shards"]
    is_listed = isinstance(shards, dict) and path.name in shards
    return path == manifest or (is_listed and is_tfrecord(path))


LMDB = files.folder_of("an LMDB", _belongs_to_lmdb)
DATA_SET = files.folder_of(
    "an LMDB or TFRecord set", lambda path: _belongs_to_lmdb(path) or _belongs_to_tfrecords(path)
)


def check_output(output: Path, inputs: Iterable[files.StrPath], overwrite: bool) -> None:
    """Refuses an output that is not an earlier set of ours, or of which only a part is read.

    A whole set may be converted in place, or extended, because all its samples are written again.
    """
    whole = (output, output / "data.mdb")
    others = [path for path in inputs if not any(files.is_same(path, own) for own in whole)]
    files.check_outputs([(output, DATA_SET)], others, overwrite)


def convert(
    source: Source, output: Path, output_format: str, skipped: Skipped, overwrite: bool = False
) -> int:
    """Writes the usable samples in order, and returns their number."""

    def samples() -> Iterator[tuple[bytes, str]]:
        for index in console.counted("converting", range(len(source)), len(source)):
            try:
                label = source.label(index)
                yield portable_bytes(source.image(index)), label
            except SampleError as error:
                skipped.add(source.describe(index), error)

    with files.atomic(output, DATA_SET, overwrite=overwrite) as path:
        count = WRITERS[output_format](path, samples())
        if not count:
            raise nothing_usable(source, skipped)
    return count
