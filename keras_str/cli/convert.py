"""Rewrites labelled data as an LMDB or as TFRecord shards.

keras-str convert --data=labels.csv --output=data/mine
keras-str convert --data=mj/annotation.txt --output=data/mj --output_format=tfrecord
"""

import sys
from pathlib import Path

from absl import flags

from keras_str import console, startup
from keras_str.cli import app, data_flags

FLAGS = app.new_flags()
flags.DEFINE_list(
    "data",
    [],
    "Data sets, or folders of them, separated by commas. They are joined in the order given.",
    FLAGS,
)
data_flags.define(FLAGS)
flags.DEFINE_enum(
    "split", "train", ["train", "val"], "The part to take of a file that holds both.", FLAGS
)
flags.DEFINE_string("output", None, "The folder to create.", FLAGS)
flags.DEFINE_enum("output_format", "lmdb", ["lmdb", "tfrecord"], "The format to write.", FLAGS)
flags.DEFINE_bool("overwrite", False, "Replace a data set that keras-str wrote at --output.", FLAGS)
flags.DEFINE_bool(
    "strict",
    False,
    "Stop at the first unusable sample. By default it is skipped and counted.",
    FLAGS,
)


def main(_: list[str]) -> None:
    from keras_str.sources.conversion import check_output, convert
    from keras_str.sources.opening import open_source
    from keras_str.sources.skipped import Skipped
    from keras_str.sources.source import Union

    app.require(FLAGS, "data", "output")
    output = Path(FLAGS.output)
    check_output(output, FLAGS.data, FLAGS.overwrite)
    sources = [open_source(path, *data_flags.options(FLAGS), FLAGS.split) for path in FLAGS.data]
    if FLAGS.output_format == "tfrecord":
        startup.import_tensorflow()
    skipped = Skipped(FLAGS.strict)
    source = Union(sources, ", ".join(FLAGS.data))
    count = convert(source, output, FLAGS.output_format, skipped, FLAGS.overwrite)
    if skipped:
        console.say(f"Skipped {skipped}")
    print(f"Wrote {count:,} of {len(source):,} samples to {output}.")


def run(arguments: list[str] | None = None) -> int:
    return app.run(main, FLAGS, __doc__, arguments)


if __name__ == "__main__":
    sys.exit(run())
