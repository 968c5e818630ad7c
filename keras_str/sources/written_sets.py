"""Recognises, by content, the data sets that `synth` and `convert` have written."""

import json
from pathlib import Path

from keras_str import files
from keras_str.images.contact_sheet import CONTACT_SHEET
from keras_str.sources.formats.lmdb_set import LmdbSource, close_lmdb, is_lmdb
from keras_str.sources.formats.tfrecord_set import MANIFEST, is_tfrecord

SHEET_NAME = "contact_sheet.png"

_MANIFEST = files.Kind("a manifest", files.json_with_keys("format_version", "shards"))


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
