"""Writes a model for TF Serving, ONNX Runtime or LiteRT, once it reads as the Python one does.

keras-str export --model=runs/plates --output=saved_models/plates
keras-str export --model=runs/plates --output=plates.onnx --quantize
"""

import sys
from pathlib import Path

from absl import flags

from keras_str import startup
from keras_str.cli import app
from keras_str.models.locating import DEFAULT_MODEL, locate
from keras_str.serving import formats

FLAGS = app.new_flags()
flags.DEFINE_string("model", DEFAULT_MODEL, "A shipped model, .keras file or run folder.", FLAGS)
flags.DEFINE_string(
    "output",
    None,
    "An .onnx or .tflite file, or the model's folder in TF Serving's repository, where the export "
    "becomes the next version. A folder named by a number is that version.",
    FLAGS,
)
flags.DEFINE_string(
    "format", None, "saved_model, onnx or litert. By default the suffix of --output decides.", FLAGS
)
flags.DEFINE_bool("quantize", False, "Store the weights in 8 bits (onnx and litert).", FLAGS)


def main(_: list[str]) -> None:
    app.require(FLAGS, "output")
    output = Path(FLAGS.output)
    format = FLAGS.format or formats.of(output)
    formats.check(format, output, FLAGS.quantize)
    model = locate(FLAGS.model)
    startup.import_tensorflow()
    from keras_str.models.loading import load

    recognizer = load(model)
    with startup.stderr_closed():  # The converters log every step, whatever the log level.
        written = recognizer.export(output, format, quantize=FLAGS.quantize)
    print(written)


def run(arguments: list[str] | None = None) -> int:
    return app.run(main, FLAGS, __doc__, arguments)


if __name__ == "__main__":
    sys.exit(run())
