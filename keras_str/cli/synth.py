"""Generates labelled word images into an LMDB, with a contact_sheet.png to check them by.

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
from keras_str.errors import InputError
from keras_str.text.files import resolve_charset

FLAGS = app.new_flags()
flags.DEFINE_string("output", None, "The LMDB folder to make.", FLAGS)
flags.DEFINE_integer("count", 10_000, "Images to make.", 1, flag_values=FLAGS)
flags.DEFINE_string(
    "charset",
    None,
    "The characters that labels may hold: themselves, a name or a file. "
    "By default any in your words and patterns, and for a language ascii and its letters.",
    FLAGS,
)
synth_flags.define(FLAGS)
data_flags.define(FLAGS)
flags.DEFINE_integer("height", 32, "Rows of each image.", flag_values=FLAGS)
flags.DEFINE_integer("max_length", 25, "The most characters in a label.", 1, flag_values=FLAGS)
flags.DEFINE_integer("seed", 0, "The same seed gives the same images.", 0, flag_values=FLAGS)
flags.DEFINE_bool("overwrite", False, "Replace an LMDB that is already at --output.", FLAGS)

_SHEET_SAMPLES = 120


def main(_: list[str]) -> None:
    from PIL import Image

    from keras_str.data.contact_sheet import contact_sheet
    from keras_str.data.lmdb_set import is_lmdb, write_lmdb
    from keras_str.synth.generator import Generator

    app.require(FLAGS, "output")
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

    output = Path(FLAGS.output)
    if FLAGS.overwrite and output.exists() and not is_lmdb(output):
        raise InputError(f"{output} is not an LMDB, so --overwrite will not replace it.")
    with files.atomic(output, overwrite=FLAGS.overwrite) as path:
        write_lmdb(path, samples())
        contact_sheet(shown).save(path / "contact_sheet.png")
    if generator.passed_over:
        console.say(f"Texts passed over: {generator.passed_over}")
    print(f"Wrote {FLAGS.count:,} images to {output}. Look at {output / 'contact_sheet.png'}.")


def run(arguments: list[str] | None = None) -> int:
    return app.run(main, FLAGS, __doc__, arguments)


if __name__ == "__main__":
    sys.exit(run())
