"""Exports a model for TF Serving, ONNX Runtime or LiteRT.

keras-str export --model=runs/plates --output=saved_models/plates
keras-str export --model=runs/plates --output=plates.onnx --quantize
keras-str export --scanner --output=saved_models/scan
keras-str export --model=detector_en --output=detector.onnx

The export is kept only if it reads some test images as the original model does.

Flags:
    model: The model to export: a shipped model's name, a run folder, or a .keras or .pth file. By
        default base_en, or the shipped model for --language.
    language: A language code. It picks the shipped model for the language's script.
    output: An .onnx file, a .tflite file, or a folder for TF Serving. In a folder such as
        saved_models/plates, the export becomes the next version: 1, 2 and so on. To choose the
        version, end the path with its number.
    format: saved_model, onnx or litert. By default the suffix of --output decides.
    quantize: Store the model's weights in 8 bits, which makes the file smaller. An ONNX file also
        runs faster. Only for onnx and litert.
    scanner: Write one SavedModel that finds and reads the words in whole photos.
"""

import functools
import sys
from pathlib import Path

from keras_str import startup
from keras_str.cli import app, scanner_flags, shared_flags
from keras_str.errors import InputError
from keras_str.export import versions
from keras_str.models.detector_files import is_detector, locate_detector
from keras_str.models.locating import choose, locate
from keras_str.scanning.settings import ScanSettings
from keras_str.serving import formats

FLAGS = shared_flags.define(
    __doc__,
    **dict.fromkeys(("model", "language", "checkpoint_charset", "output", "format")),
    quantize=False,
    scanner=False,
    **shared_flags.SCANNER,
)


def main(_: list[str]) -> None:
    app.require(FLAGS, "output")
    output, FLAGS.model = Path(FLAGS.output), choose(FLAGS.model, FLAGS.language)
    format = FLAGS.format or formats.of(output)
    alone = is_detector(FLAGS.model) and not any(FLAGS[n].present for n in scanner_flags.NAMES)
    is_scanner = not alone and scanner_flags.wants_scanner(FLAGS, [FLAGS.model])
    if (alone and format != "onnx") or (is_scanner and format != "saved_model"):
        raise InputError(
            "A detector alone is exported only to an .onnx file, and a whole scanner only as a "
            "SavedModel, with --scanner. For ONNX, export each network as --model."
        )
    # Mistakes are found before TensorFlow is imported.
    formats.check(format, output, FLAGS.quantize)
    settings = ScanSettings.with_min_confidence(FLAGS.min_confidence)
    (locate_detector if alone else locate)(FLAGS.model)
    locate_detector(FLAGS.detector)
    versions.destination(output, "detector" if alone else format)
    startup.import_tensorflow(runs_exports=True)
    from keras_str.models.detector import load_detector
    from keras_str.models.loading import load
    from keras_str.scanning.exporting import export_scanner

    options = {"language": FLAGS.language, "charset": FLAGS.checkpoint_charset}
    model = load_detector(FLAGS.model) if alone else load(FLAGS.model, **options)
    with startup.stderr_closed():  # The converters log every step, whatever the log level.
        if alone:
            from keras_str.export.detector import export_detector  # It needs the extra onnx.

            print(export_detector(model, output, FLAGS.quantize))
        elif is_scanner:
            print(export_scanner(model, load_detector(FLAGS.detector), settings, output))
        else:
            print(model.export(output, format, quantize=FLAGS.quantize))


run = functools.partial(app.run, main, FLAGS, __doc__, outputs=["output"])

if __name__ == "__main__":
    sys.exit(run())
