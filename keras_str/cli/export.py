"""Exports a model for TF Serving, ONNX Runtime or LiteRT.

keras-str export --model=runs/plates --output=saved_models/plates
keras-str export --model=runs/plates --output=plates.onnx --quantize
keras-str export --scanner --output=saved_models/scan
keras-str export --model=detector_en --output=detector.onnx

The export is kept only if it reads some test images as the original model does.
"""

import sys
from pathlib import Path

from absl import flags

from keras_str import startup
from keras_str.cli import app, checkpoint_flags, scanner_flags
from keras_str.errors import InputError
from keras_str.export import versions
from keras_str.models.detector_files import is_detector, locate_detector
from keras_str.models.locating import choose, locate
from keras_str.scanning.settings import ScanSettings
from keras_str.serving import formats

FLAGS = app.new_flags()
flags.DEFINE_string(
    "model",
    None,
    "The model to export: a shipped model's name, a run folder, or a .keras or .pth file. "
    "By default base_en, or the shipped model for --language.",
    FLAGS,
)
flags.DEFINE_string(
    "language",
    None,
    "A language code. It picks the shipped model for the language's script.",
    FLAGS,
)
checkpoint_flags.define(FLAGS)
flags.DEFINE_string(
    "output",
    None,
    "An .onnx file, a .tflite file, or a folder for TF Serving. In a folder such as "
    "saved_models/plates, the export becomes the next version: 1, 2 and so on. To choose the "
    "version, end the path with its number.",
    FLAGS,
)
flags.DEFINE_string(
    "format", None, "saved_model, onnx or litert. By default the suffix of --output decides.", FLAGS
)
flags.DEFINE_bool(
    "quantize",
    False,
    "Store the model's weights in 8 bits, which makes the file smaller. An ONNX file also runs "
    "faster. Only for onnx and litert.",
    FLAGS,
)
scanner_flags.define(FLAGS, "Write one SavedModel that finds and reads the words in whole photos.")


def main(_: list[str]) -> None:
    app.require(FLAGS, "output")
    output, FLAGS.model = Path(FLAGS.output), choose(FLAGS.model, FLAGS.language)
    format = FLAGS.format or formats.of(output)
    if is_detector(FLAGS.model) and not any(FLAGS[n].present for n in scanner_flags.NAMES):
        export = _export_detector
    elif scanner_flags.wants_scanner(FLAGS, [FLAGS.model]):
        export = _export_scanner
    else:
        export = _export_recognizer
    print(export(output, format))


def _export_recognizer(output: Path, format: str) -> Path:
    formats.check(format, output, FLAGS.quantize)
    locate(FLAGS.model)
    versions.destination(output, format)  # A mistake is found before TensorFlow is imported.
    startup.import_tensorflow(runs_exports=True)
    from keras_str.models.loading import load

    recognizer = load(FLAGS.model, language=FLAGS.language, charset=FLAGS.checkpoint_charset)
    with startup.stderr_closed():  # The converters log every step, whatever the log level.
        return recognizer.export(output, format, quantize=FLAGS.quantize)


def _export_detector(output: Path, format: str) -> Path:
    if format != "onnx":
        raise InputError(
            "On its own, a detector is exported only to an .onnx file. "
            "For TF Serving, use --scanner and give it as --detector."
        )
    formats.check(format, output, FLAGS.quantize)
    versions.destination(output, "detector")
    startup.import_tensorflow(runs_exports=True)
    from keras_str.export.detector import export_detector
    from keras_str.models.detector import load_detector

    detector = load_detector(FLAGS.model)
    with startup.stderr_closed():
        return export_detector(detector, output, FLAGS.quantize)


def _export_scanner(output: Path, format: str) -> Path:
    if format != "saved_model":
        raise InputError(
            "A whole scanner is exported only as a SavedModel. For ONNX, export the recogniser "
            "and the detector one at a time, each as --model."
        )
    formats.check(format, output, FLAGS.quantize)
    settings = ScanSettings.with_min_confidence(FLAGS.min_confidence)
    locate(FLAGS.model)
    detector = locate_detector(FLAGS.detector)
    versions.destination(output)
    startup.import_tensorflow(runs_exports=True)
    from keras_str.models.detector import load_detector
    from keras_str.models.loading import load
    from keras_str.scanning.exporting import export_scanner

    recognizer = load(FLAGS.model, language=FLAGS.language, charset=FLAGS.checkpoint_charset)
    with startup.stderr_closed():
        return export_scanner(recognizer, load_detector(detector), settings, output)


def run(arguments: list[str] | None = None) -> int:
    return app.run(main, FLAGS, __doc__, arguments, outputs=["output"])


if __name__ == "__main__":
    sys.exit(run())
