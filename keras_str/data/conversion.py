"""Rewrites any source as an LMDB or as TFRecord shards."""

import os
from collections.abc import Iterator
from pathlib import Path

from keras_str import console, files
from keras_str.data.batches import nothing_usable
from keras_str.data.images import portable_bytes
from keras_str.data.lmdb_set import write_lmdb
from keras_str.data.skipped import Skipped
from keras_str.data.source import Source
from keras_str.data.tfrecord_set import MANIFEST, named_as_tfrecord, write_tfrecord
from keras_str.errors import InputError, SampleError

WRITERS = {"lmdb": write_lmdb, "tfrecord": write_tfrecord}

_OUR_FILES = ("data.mdb", "lock.mdb", "contact_sheet.png", MANIFEST)


def check_output(output: Path, overwrite: bool) -> None:
    """Even when asked, only a folder with nothing but a set in it is replaced."""
    if not output.exists():
        return
    names = os.listdir(output) if output.is_dir() else [output.name]
    if names and not overwrite:
        raise InputError(f"{output} already exists. Choose another name, or pass --overwrite.")
    ours = [n for n in names if n in _OUR_FILES or named_as_tfrecord(n)]
    if sum((output / name).is_file() for name in ours) < len(names):
        raise InputError(
            f"{output} is not just an LMDB or TFRecord set, so --overwrite will not replace it."
        )


def convert(
    source: Source, output: Path, output_format: str, skipped: Skipped, overwrite: bool = False
) -> int:
    """Writes the usable samples in order, and returns their number."""

    def samples() -> Iterator[tuple[bytes, str]]:
        with console.progress("converting", len(source)) as advance:
            for index in range(len(source)):
                try:
                    label = source.label(index)
                    if not label.strip():
                        raise SampleError("empty label")
                    yield portable_bytes(source.image(index)), label
                except SampleError as error:
                    skipped.add(source.describe(index), error)
                advance()

    check_output(output, overwrite)
    with files.atomic(output.resolve(), overwrite=overwrite) as path:
        count = WRITERS[output_format](path, samples())
        if not count:
            raise nothing_usable(source, skipped)
    return count
