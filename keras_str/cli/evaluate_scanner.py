"""`keras-str evaluate --scanner`: scores a detector and a recogniser on whole photos or pages."""

import json
from collections.abc import Sequence
from typing import Any

from absl import flags

from keras_str import console, files
from keras_str.cli import decoding_flags, scanner_flags, shared_flags
from keras_str.errors import InputError
from keras_str.evaluation.pages import find_pages, page_scores, score_pages
from keras_str.evaluation.photos import PHOTO_SCORES, ScannerResult, photo_scores, score_photos
from keras_str.evaluation.report import REPORT, write_photo_report
from keras_str.evaluation.tables import conditions
from keras_str.models.detector_files import locate_detector
from keras_str.models.locating import locate
from keras_str.reading.options import Options
from keras_str.sources.opening import open_photos
from keras_str.sources.source import Skipped


def evaluate_scanner(values: flags.FlagValues, models: Sequence[str], data: Sequence[str]) -> None:
    """Prints the scores, and writes the files that the flags of `evaluate` ask for."""
    if len(models) > 1:
        raise InputError("--scanner scores one --model at a time.")
    if values.subset:
        raise InputError("--subset is for cropped words, and cannot be used with --scanner.")
    inputs: Any = *data, locate(models[0]), locate_detector(values.detector), values.lexicon
    files.check_outputs([(values.json, PHOTO_SCORES), (values.report, REPORT)], inputs)
    pages, photos = _open_sets(values, data)
    reader, skipped = scanner_flags.open_page_reader(values, models[0]), Skipped(values.strict)
    runs: dict[str, Any] = {
        **{name: score_pages(reader.stream, texts, skipped) for name, texts in pages.items()},
        **{name: score_photos(reader, labelled, skipped) for name, labelled in photos.items()},
    }
    outcomes: dict[str, list[Any]] = {name: [] for name in runs}
    with console.progress("scanning", sum(map(len, (pages or photos).values()))) as advance:
        for name, run in runs.items():
            before = skipped.counts.total()
            for outcome in run:
                outcomes[name].append(outcome)
                advance()
            if skipped.counts.total() - before == len(outcomes[name]):
                raise InputError(f"No image of {name} can be opened: {skipped}")
    if skipped:
        console.say(f"The words of unreadable images count as missed: {skipped}")
    options = Options().updated(**decoding_flags.options(values))
    name, scores = f"{values.detector} with {models[0]}", page_scores if pages else photo_scores
    result = ScannerResult(name, conditions(options), outcomes, scores)
    print(result.table())
    if values.json:
        files.write_text(values.json, json.dumps(result.record(), indent=2) + "\n", PHOTO_SCORES)
    if values.report:
        write_photo_report(values.report, result)


def _open_sets(
    values: flags.FlagValues, data: Sequence[str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The sets of pages and the sets of photos, by name. Only one of the two has any."""
    pages, photos = {}, {}
    for path in data:
        if not values.data_format and (found := find_pages(path, values.encoding)):
            pages.update(found)
            continue
        photos[path] = open_photos(path, **shared_flags.data_options(values), split="val")
        if not photos[path]:
            raise InputError(f"{path} holds no photos.")
    if pages and photos:
        raise InputError("Pages and photos with boxes have different scores. Evaluate each apart.")
    if pages and values.report:
        raise InputError("--report shows missed boxes, and pages with a .txt have none.")
    return pages, photos
