"""`keras-str evaluate --scanner`: scores a detector and a recogniser on labelled whole photos."""

import json
from collections.abc import Sequence

from absl import flags

from keras_str import console, files
from keras_str.cli import data_flags, decoding_flags, scanner_flags
from keras_str.errors import InputError
from keras_str.evaluation.photo_report import write_photo_report
from keras_str.evaluation.photos import PHOTO_SCORES, ScannerResult, score_photos
from keras_str.evaluation.report import REPORT
from keras_str.evaluation.tables import conditions
from keras_str.models.detector_files import locate_detector
from keras_str.models.locating import locate
from keras_str.reading.options import Options
from keras_str.sources.opening import open_photos
from keras_str.sources.skipped import Skipped


def evaluate_scanner(values: flags.FlagValues, models: Sequence[str], data: Sequence[str]) -> None:
    """Prints the scores, and writes the files that the flags of `evaluate` ask for."""
    if len(models) > 1:
        raise InputError("--scanner scores one --model at a time.")
    if values.subset:
        raise InputError("--subset is for cropped words, and cannot be used with --scanner.")
    inputs: list[files.StrPath | None] = [
        *data,
        locate(models[0]),
        locate_detector(values.detector),
        values.lexicon,
    ]
    files.check_outputs([(values.json, PHOTO_SCORES), (values.report, REPORT)], inputs)
    sets = {path: open_photos(path, *data_flags.options(values)) for path in data}
    for path, photos in sets.items():
        if not photos:
            raise InputError(f"{path} holds no photos.")
    reader, skipped = scanner_flags.open_page_reader(values, models[0]), Skipped(values.strict)
    with console.progress("scanning", sum(map(len, sets.values()))) as advance:
        outcomes = {path: score_photos(reader, sets[path], skipped, advance) for path in sets}
    if skipped:
        console.say(f"The words of unreadable photos count as missed: {skipped}")
    options = Options().updated(**decoding_flags.options(values))
    result = ScannerResult(f"{values.detector} with {models[0]}", conditions(options), outcomes)
    print(result.table())
    if values.json:
        files.write_text(values.json, json.dumps(result.record(), indent=2) + "\n", PHOTO_SCORES)
    if values.report:
        write_photo_report(values.report, result)
