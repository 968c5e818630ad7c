"""Generates labelled word images into an LMDB. Its contact_sheet.png shows some of them.

keras-str synth --count=100000 --output=data/synth
keras-str synth --count=5000 --pattern='[A-Z]{2}[0-9]{2} [A-Z]{3}' --output=data/plates

Flags:
    output: The LMDB folder to create.
    count: How many images to generate.
    charset: The characters that labels may hold. Give the characters themselves, a charset's name,
        or a file. By default your own words and patterns may hold any character, and a language's
        texts may hold ASCII and that language's letters.
    height: The height of each image, in pixels.
    max_length: The most characters in a label.
    seed: The same seed gives the same images.
    overwrite: Replace an LMDB that keras-str wrote at --output.
"""

import functools
import io
import sys
from collections.abc import Iterator
from pathlib import Path

from PIL import Image

from keras_str import console, files
from keras_str.cli import app, shared_flags
from keras_str.images.contact_sheet import CONTACT_SHEET, contact_sheet
from keras_str.images.saving import save_picture
from keras_str.sources.conversion import LMDB, SHEET_NAME
from keras_str.sources.formats.lmdb_set import write_lmdb
from keras_str.synth.generator import Generator
from keras_str.text.files import resolve_charset

# The generator's flags need no prefix here.
FLAGS = shared_flags.define(
    f"{__doc__}{shared_flags.__doc__}".replace("synth_", ""),
    output=None,
    count=10_000,
    charset=None,
    **shared_flags.SYNTH,
    **shared_flags.DATA,
    height=32,
    max_length=25,
    seed=0,
    overwrite=False,
)
_SHEET_SAMPLES = 120


def main(_: list[str]) -> None:
    app.require(FLAGS, "output")
    output = Path(FLAGS.output)
    files.check_outputs([(output, LMDB)], [FLAGS.words], FLAGS.overwrite)
    options = shared_flags.synth_options(FLAGS)
    generator = Generator(
        **options,
        charset=FLAGS.charset and resolve_charset(FLAGS.charset, FLAGS.encoding),
        height=FLAGS.height,
        max_length=FLAGS.max_length,
        seed=FLAGS.seed,
    )
    shown = []

    def samples() -> Iterator[tuple[bytes, str]]:
        for index in console.counted("drawing", range(FLAGS.count), FLAGS.count):
            image, label = Image.fromarray(generator.image(index)), generator.label(index)
            if index < _SHEET_SAMPLES:
                shown.append((image, label))
            encoded = io.BytesIO()
            image.save(encoded, "JPEG", quality=92)
            yield encoded.getvalue(), label

    with files.atomic(output, LMDB, overwrite=FLAGS.overwrite) as path:
        write_lmdb(path, samples())
        sheet = contact_sheet(shown, fonts=options["fonts"])
        save_picture(sheet, path / SHEET_NAME, CONTACT_SHEET)
    if generator.passed_over:
        console.say(
            f"Texts that could not be drawn, and were replaced by others: {generator.passed_over}"
        )
    print(f"Wrote {FLAGS.count:,} images to {output}. Look at {output / SHEET_NAME}.")


run = functools.partial(app.run, main, FLAGS, __doc__)

if __name__ == "__main__":
    sys.exit(run())
