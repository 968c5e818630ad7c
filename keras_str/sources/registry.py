"""The data formats. To add one, write a module in `formats/` and add a row to `FORMATS`.

A format's module defines these functions, or those that apply to it:

- `recognises(file: DataFile) -> bool` tells from a file's content whether it is in this format.
- `open_file(file: DataFile) -> Source` opens one file.
- `find_sets(folder: DataFolder) -> list[FoundSet]` finds sets that are made of several files.
  Without it, a folder is searched for one file that the format recognises.

This module imports nothing heavy, so that `--help` can list the names at once.
"""

import importlib
from types import ModuleType
from typing import NamedTuple


class DataFormat(NamedTuple):
    """A row of the registry.

    Attributes:
        module_name: Its module in `keras_str.sources.formats`.
        suffixes: The files in a folder that are worth asking the module about.
        packed: The images are stored inside the set's own files, so it may be a converted copy.
    """

    module_name: str
    suffixes: tuple[str, ...] = ()
    packed: bool = False

    @property
    def module(self) -> ModuleType:
        return importlib.import_module(f"keras_str.sources.formats.{self.module_name}")


# The values of --box_format. With "none", a file's boxes are ignored.
BOX_FORMATS = ("xyxy", "xywh", "cxcywh", "yxyx", "none")

_TABLES = (".csv", ".tsv", ".txt", ".lst", ".list")
_JSON = (".json", ".jsonl", ".ndjson")

# The keys are the values of --data_format. A file gets the first format that recognises it, so
# the specific formats come before the general ones.
FORMATS = {
    "lmdb": DataFormat("lmdb_set", packed=True),
    "tfrecord": DataFormat("tfrecord_set", packed=True),
    "icdar_scenes": DataFormat("scenes"),
    "cvat": DataFormat("cvat", (".xml",)),
    "label_studio": DataFormat("label_studio", _JSON + _TABLES),
    "coco": DataFormat("coco", _JSON),
    "json": DataFormat("json_labels", _JSON + _TABLES),
    "paddle_photos": DataFormat("paddle_photos", _TABLES),
    "mjsynth": DataFormat("mjsynth", _TABLES),
    "csv": DataFormat("tables", _TABLES),
    "list": DataFormat("tables", _TABLES),
    "text_files": DataFormat("text_files"),
    "parquet": DataFormat("parquet", packed=True),
}
