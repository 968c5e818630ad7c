"""Rewrites labelled data as an LMDB or as TFRecord shards.

keras-str convert --data=labels.csv --output=data/mine
keras-str convert --data=mj/annotation.txt --output=data/mj --output_format=tfrecord

Flags:
    data: Data sets, or folders of them, separated by commas. They are joined in the order given.
    split: The part to take of a file that holds both.
    output: The folder to create.
    output_format: The format to write.
    overwrite: Replace a data set that keras-str wrote at --output.
"""

import functools
import sys
from pathlib import Path

from keras_str import console, startup
from keras_str.cli import app, shared_flags
from keras_str.sources.conversion import check_output, convert
from keras_str.sources.opening import open_source
from keras_str.sources.source import Skipped, Union

FLAGS = shared_flags.define(
    __doc__,
    data=[],
    **shared_flags.DATA,
    split=("train", "val"),
    output=None,
    output_format=("lmdb", "tfrecord"),
    overwrite=False,
    strict=False,
)


def main(_: list[str]) -> None:
    app.require(FLAGS, "data", "output")
    output = Path(FLAGS.output)
    check_output(output, FLAGS.data, FLAGS.overwrite)
    options = shared_flags.data_options(FLAGS) | {"split": FLAGS.split}
    sources = [open_source(path, **options) for path in FLAGS.data]
    if FLAGS.output_format == "tfrecord":
        startup.import_tensorflow()
    skipped = Skipped(FLAGS.strict)
    source = Union(sources, ", ".join(FLAGS.data))
    count = convert(source, output, FLAGS.output_format, skipped, FLAGS.overwrite)
    if skipped:
        console.say(f"Skipped {skipped}")
    print(f"Wrote {count:,} of {len(source):,} samples to {output}.")


run = functools.partial(app.run, main, FLAGS, __doc__)

if __name__ == "__main__":
    sys.exit(run())
