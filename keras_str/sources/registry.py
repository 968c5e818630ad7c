"""The data formats. To add one, write a module in `formats/` and add a row to `FORMATS`.

A format's module defines these functions, or those that apply to it:

- `recognises(file: DataFile) -> bool` tells from a file's content whether it is in this format.
- `open_set(*files: DataFile) -> Source` opens a set from its file or files.
- `find_files(folder: DataFolder) -> list[DataFile]` picks its files in a folder, if a set can
  have several. Without it, a folder is searched for one label file that the format recognises.

This module imports nothing heavy, so that `--help` can list the names at once.
"""

import importlib
from types import ModuleType

# The values of --box_format. With "none", a file's boxes are ignored.
BOX_FORMATS = ("xyxy", "xywh", "cxcywh", "yxyx", "none")

# Each value of --data_format, with its module. A file gets the first format that recognises it, so
# the specific formats come before the general ones.
FORMATS = {
    "lmdb": "lmdb_set",
    "tfrecord": "tfrecord_set",
    "icdar_scenes": "scenes",
    "cvat": "cvat",
    "label_studio": "label_studio",
    "coco": "coco",
    "json": "json_labels",
    "paddle_photos": "paddle_photos",
    "mjsynth": "mjsynth",
    "csv": "tables",
    "list": "tables",
    "text_files": "text_files",
    "parquet": "parquet",
}
# These store the images inside their own files, which may be shards.
PACKED = ("lmdb", "tfrecord", "parquet")


def reader(data_format: str) -> ModuleType:
    return importlib.import_module(f"keras_str.sources.formats.{FORMATS[data_format]}")
