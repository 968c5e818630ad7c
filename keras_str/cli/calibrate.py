"""Calibrates a model, so that its confidence is the probability that a reading is right.

keras-str calibrate --model=runs/plates --data=val/ --output=plates.keras

Use labelled data that the model was not trained on. `train` does the same with its validation
data, where that is enough.

Flags:
    model: The model to calibrate: a shipped model's name, a .keras file or a run folder.
    data: Labelled data sets, or folders of them, separated by commas. Each set counts equally.
    loose_labels: Data sets whose labels have unreliable spaces or punctuation, as SET:PART+PART,
        such as receipts:spaces. A reading that differs only in those parts counts as right.
    output: The .keras file to write.
    overwrite: Replace a keras-str model at --output, which may be --model itself.
"""

import functools
import sys
import zipfile
from pathlib import Path

from keras_str import console, files, startup
from keras_str.cli import app, shared_flags
from keras_str.errors import InputError
from keras_str.evaluation.scoring import read_set
from keras_str.evaluation.statistics import calibration_error, fit_calibration
from keras_str.models.locating import locate
from keras_str.reading.calibration import Calibration
from keras_str.sources.opening import open_sets
from keras_str.sources.source import Skipped
from keras_str.text.looseness import parse_loose
from keras_str.training.calibrating import evidence

FLAGS = shared_flags.define(
    __doc__,
    model=None,
    checkpoint_charset=None,
    data=None,
    **shared_flags.DATA,
    loose_labels=[],
    output=None,
    overwrite=False,
)


def _is_recognizer(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return b'"keras_str>Recognizer"' in archive.read("config.json")
    except (zipfile.BadZipFile, KeyError):
        return False


_RECOGNIZER = files.Kind("a recogniser", _is_recognizer)


def main(_: list[str]) -> None:
    app.require(FLAGS, "model", "data", "output")
    if not FLAGS.output.endswith(".keras") or Path(FLAGS.output).is_dir():
        raise InputError(f"--output must name a .keras file, not {FLAGS.output}.")
    files.check_output(FLAGS.output, _RECOGNIZER, FLAGS.overwrite)

    path = locate(FLAGS.model)
    paths = [FLAGS.data] if Path(FLAGS.data).exists() else FLAGS.data.split(",")
    options = shared_flags.data_options(FLAGS)
    sets = [source for data in paths for source in open_sets(data, **options, split="val")]
    loose = parse_loose(FLAGS.loose_labels, [source.name for source in sets])
    with files.atomic(FLAGS.output, _RECOGNIZER, overwrite=FLAGS.overwrite) as staged:
        startup.import_tensorflow()
        from keras_str.models.loading import load

        model, skipped = load(path, charset=FLAGS.checkpoint_charset), Skipped()
        model.calibration = Calibration()  # The fit starts from the network's own confidence.
        with console.progress(FLAGS.model, sum(map(len, sets))) as advance:
            read = [(s.name, read_set(model.reader, s, advance, skipped)) for s in sets]
        raw, correct, weights = evidence(read, loose)
        if skipped:
            console.say(f"Unreadable samples are left out: {skipped}")
        model.calibration = fit_calibration(raw, correct, weights)
        model.save(staged)
    before, after = (calibration_error(c, correct) for c in (raw, [*map(model.calibration, raw)]))
    print(f"Wrote {FLAGS.output}, calibrated on {len(raw):,} readings.")
    print(f"Their expected calibration error was {before:.3f} and is {after:.3f}.")


run = functools.partial(app.run, main, FLAGS, __doc__, outputs=["output"])

if __name__ == "__main__":
    sys.exit(run())
