"""Generates labelled word images into an LMDB. Its contact_sheet.png shows some of them.

keras-str synth --count=100000 --output=data/synth
keras-str synth --count=5000 --pattern='[A-Z]{2}[0-9]{2} [A-Z]{3}' --output=data/plates
"""

import io
import sys
from collections.abc import Iterator
from pathlib import Path

from absl import flags

from keras_str import console, files
from keras_str.cli import app, data_flags, synth_flags
from keras_str.text.files import resolve_charset

FLAGS = app.new_flags()
flags.DEFINE_string("output", None, "The LMDB folder to create.", FLAGS)
flags.DEFINE_integer("count", 10_000, "How many images to generate.", 1, flag_values=FLAGS)
flags.DEFINE_string(
    "charset",
    None,
    "The characters that labels may hold. Give the characters themselves, a charset's name, or a "
    "file. By default your own words and patterns may hold any character, and a language's texts "
    "may hold ASCII and that language's letters.",
    FLAGS,
)
synth_flags.define(FLAGS)
data_flags.define(FLAGS)
flags.DEFINE_integer("height", 32, "The height of each image, in pixels.", flag_values=FLAGS)
flags.DEFINE_integer("max_length", 25, "The most characters in a label.", 1, flag_values=FLAGS)
flags.DEFINE_integer("seed", 0, "The same seed gives the same images.", 0, flag_values=FLAGS)
flags.DEFINE_bool("overwrite", False, "Replace an LMDB that keras-str wrote at --output.", FLAGS)

_SHEET_SAMPLES = 120


def main(_: list[str]) -> None:
    from PIL import Image

    from keras_str.images.contact_sheet import CONTACT_SHEET, contact_sheet
    from keras_str.images.saving import save_picture
    from keras_str.sources.formats.lmdb_set import write_lmdb
    from keras_str.sources.written_sets import LMDB, SHEET_NAME
    from keras_str.synth.generator import Generator

    app.require(FLAGS, "output")
    output = Path(FLAGS.output)
    files.check_outputs([(output, LMDB)], [FLAGS.words], FLAGS.overwrite)
    generator = Generator(
        **synth_flags.options(FLAGS),
        charset=FLAGS.charset and resolve_charset(FLAGS.charset, FLAGS.encoding),
        height=FLAGS.height,
        max_length=FLAGS.max_length,
        seed=FLAGS.seed,
    )
    shown = []

    def samples() -> Iterator[tuple[bytes, str]]:
        with console.progress("drawing", FLAGS.count) as advance:
            for index in range(FLAGS.count):
                image, label = Image.fromarray(generator.image(index)), generator.label(index)
                if index < _SHEET_SAMPLES:
                    shown.append((image, label))
                encoded = io.BytesIO()
                image.save(encoded, "JPEG", quality=92)
                yield encoded.getvalue(), label
                advance()

    with files.atomic(output, LMDB, overwrite=FLAGS.overwrite) as path:
        write_lmdb(path, samples())
        save_picture(contact_sheet(shown), path / SHEET_NAME, CONTACT_SHEET)
    if generator.passed_over:
        console.say(
            f"Texts that could not be drawn, and were replaced by others: {generator.passed_over}"
        )
    print(f"Wrote {FLAGS.count:,} images to {output}. Look at {output / SHEET_NAME}.")


def run(arguments: list[str] | None = None) -> int:
    return app.run(main, FLAGS, __doc__, arguments)


if __name__ == "__main__":
    sys.exit(run())
