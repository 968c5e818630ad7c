"""Rewrites any source as an LMDB or as TFRecord shards."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from keras_str import console, files
from keras_str.errors import SampleError
from keras_str.images.loading import portable_bytes
from keras_str.sources.formats.lmdb_set import write_lmdb
from keras_str.sources.formats.tfrecord_set import write_tfrecord
from keras_str.sources.skipped import Skipped, nothing_usable
from keras_str.sources.source import Source
from keras_str.sources.written_sets import DATA_SET

WRITERS = {"lmdb": write_lmdb, "tfrecord": write_tfrecord}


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
        with console.progress("converting", len(source)) as advance:
            for index in range(len(source)):
                try:
                    label = source.label(index)
                    yield portable_bytes(source.image(index)), label
                except SampleError as error:
                    skipped.add(source.describe(index), error)
                advance()

    with files.atomic(output, DATA_SET, overwrite=overwrite) as path:
        count = WRITERS[output_format](path, samples())
        if not count:
            raise nothing_usable(source, skipped)
    return count
