"""Fits a model's confidence to its accuracy, on labelled data that it was not trained on.

keras-str calibrate --model=runs/plates --data=val/ --output=plates.keras
"""

import sys
from pathlib import Path

from absl import flags

from keras_str import console, files, startup
from keras_str.cli import app, data_flags
from keras_str.errors import InputError
from keras_str.models.locating import locate

FLAGS = app.new_flags()
flags.DEFINE_string("model", None, "A shipped model, .keras file or run folder.", FLAGS)
flags.DEFINE_string("data", None, "A data set, or a folder of them, which count equally.", FLAGS)
data_flags.define(FLAGS)
flags.DEFINE_string("output", None, "The .keras file to write.", FLAGS)
flags.DEFINE_bool("overwrite", False, "Replace the output if it exists.", FLAGS)

# A set that is smaller than this is noisy, and counts less than the others.
_SMALL_SET = 100


def main(_: list[str]) -> None:
    app.require(FLAGS, "model", "data", "output")
    if not FLAGS.output.endswith(".keras") or Path(FLAGS.output).is_dir():
        raise InputError(f"--output must name a .keras file, not {FLAGS.output}.")
    from keras_str.data.opening import open_sets
    from keras_str.data.skipped import Skipped
    from keras_str.evaluation.scoring import read_set
    from keras_str.evaluation.statistics import calibration_error, fit_calibration
    from keras_str.reading.calibration import Calibration

    path, sets = locate(FLAGS.model), open_sets(FLAGS.data, FLAGS.data_format, FLAGS.encoding)
    with files.atomic(FLAGS.output, overwrite=FLAGS.overwrite) as staged:
        startup.import_tensorflow()
        from keras_str.models.loading import load

        model, skipped = load(path), Skipped()
        model.calibration = Calibration()  # The fit starts from the network's own confidence.
        raw, correct, weights = [], [], []
        with console.progress(FLAGS.model, sum(map(len, sets))) as advance:
            for source in sets:
                for outcome in read_set(model.reader, source, advance, skipped):
                    if outcome.reading.text:  # An empty one has no confidence to calibrate.
                        raw.append(outcome.reading.confidence)
                        correct.append(outcome.correct)
                        weights.append(1 / max(len(source), _SMALL_SET))
        if skipped:
            console.say(f"Unreadable samples are left out: {skipped}")
        model.calibration = fit_calibration(raw, correct, weights)
        model.save(staged)
    before, after = (calibration_error(c, correct) for c in (raw, [*map(model.calibration, raw)]))
    print(f"Wrote {FLAGS.output}, calibrated on {len(raw):,} readings.")
    print(f"Their expected calibration error was {before:.3f} and is {after:.3f}.")


def run(arguments: list[str] | None = None) -> int:
    return app.run(main, FLAGS, __doc__, arguments)


if __name__ == "__main__":
    sys.exit(run())
