"""Calibrates a model's confidence on labelled data that it was not trained on.

python pipelines/calibrate.py MODEL VAL_DATA OUTPUT.keras
"""

import sys

from keras_str import files, startup
from keras_str.cli import app
from keras_str.errors import InputError

# Every set counts equally, so that the largest does not decide alone. One that is smaller than
# this is noisy, and counts less.
SMALL_SET = 100


def main(arguments: list[str]) -> None:
    if len(arguments) != 3 or not arguments[2].endswith(".keras"):
        raise InputError("Give MODEL VAL_DATA OUTPUT.keras.")
    from keras_str.data.opening import open_sets
    from keras_str.evaluation.scoring import read_set
    from keras_str.evaluation.statistics import calibration_error, fit_calibration
    from keras_str.reading.calibration import Calibration

    name, data, output = arguments
    sets = open_sets(data)
    startup.import_tensorflow()
    from keras_str.models.loading import load

    model = load(name)
    model.calibration = Calibration()  # The fit starts from the network's own confidence.
    raw, correct, weights = [], [], []
    for source in sets:
        for outcome in read_set(model.reader, source):
            if outcome.reading.text:  # An empty one has a confidence of 0 under any calibration.
                raw.append(outcome.reading.confidence)
                correct.append(outcome.correct)
                weights.append(1 / max(len(source), SMALL_SET))
    model.calibration = fit_calibration(raw, correct, weights)
    with files.atomic(output) as path:
        model.save(path)
    before, after = (calibration_error(c, correct) for c in (raw, [*map(model.calibration, raw)]))
    print(f"{model.calibration}, fitted on {len(raw):,} readings.")
    print(f"Their expected calibration error was {before:.3f} and is {after:.3f}.")


if __name__ == "__main__":
    sys.exit(app.run(main, app.new_flags(), __doc__, takes_paths=True))
