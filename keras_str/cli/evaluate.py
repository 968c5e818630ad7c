"""Scores one model, or compares several, on labelled data.

keras-str evaluate --model=runs/plates --data=test/ --json=scores.json --report=report.html
keras-str evaluate --model=base_en,runs/plates --data=test/
keras-str evaluate --scanner --data=photos/Label.txt --report=report.html
keras-str evaluate --scanner --data=pages/

Flags:
    model: Shipped models' names, run folders or model files, separated by commas. Each further
        model is compared with the first, with a test of significance. By default base_en, or the
        shipped model for --language.
    data: Labelled data sets, or folders of them, separated by commas. Each set gets a row.
    subset: Score only some samples, as some papers do. alphanumeric keeps the labels that consist
        of 0-9, a-z and A-Z. alphanumeric_3 also requires 3 characters or more.
    strict: Stop at the first unreadable sample. By default it counts as wrong.
    json: Write the scores to this JSON file.
    report: Write an HTML report, which shows where the models fail, to this file.
    scanner: Score a scanner on labelled photos, or pages with .txt files.
"""

import functools
import json
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from absl import flags

from keras_str import console, files
from keras_str.cli import app, decoding_flags, scanner_flags, shared_flags
from keras_str.errors import InputError
from keras_str.evaluation.benchmarks import SUBSETS, subset
from keras_str.models.detector_files import locate_detector
from keras_str.models.locating import choose, is_checkpoint, locate
from keras_str.reading.options import Options

if TYPE_CHECKING:
    from keras_str.sources.source import Source

FLAGS = shared_flags.define(
    __doc__,
    model=shared_flags.REPEATED,
    data=shared_flags.REPEATED,
    **shared_flags.DATA,
    subset=(None, *SUBSETS),
    strict=False,
    json=None,
    report=None,
    **shared_flags.READING,
    scanner=False,
    **shared_flags.SCANNER,
)


def main(_: list[str]) -> None:
    from keras_str.evaluation.results import REPORT, SCANNER_SCORES, SCORES

    FLAGS.model = FLAGS.model or [str(choose(None, FLAGS.language))]
    is_scanner = scanner_flags.wants_scanner(FLAGS, _paths("model"))
    models = {name: locate(name) for name in _paths("model")}
    if FLAGS.checkpoint_charset is not None and not any(map(is_checkpoint, models.values())):
        raise flags.Error("--checkpoint_charset is for a .pth model")
    inputs: Any = *_paths("data"), *models.values(), locate_detector(FLAGS.detector), FLAGS.lexicon
    kind = SCANNER_SCORES if is_scanner else SCORES
    files.check_outputs([(FLAGS.json, kind), (FLAGS.report, REPORT)], inputs)
    score = _score_scanner if is_scanner else _score_recognizers
    score(models, kind)


def _score_recognizers(models: dict[str, Path], kind: files.Kind) -> None:
    from keras_str.evaluation import tables
    from keras_str.evaluation.results import Evaluation, evaluate, record
    from keras_str.sources.source import Skipped, nothing_usable

    if FLAGS.report:  # Matplotlib is slow to import.
        from keras_str.evaluation.report import section, write_report
    sets, options = _open_sets(), decoding_flags.options(FLAGS)
    results: list[Evaluation] = []
    sections = []
    for name, path in models.items():
        charset = FLAGS.checkpoint_charset if is_checkpoint(path) else None
        # Only a Keras model shows its decoders and its insides, so it is the default here.
        reader = decoding_flags.open_reader(name, options, charset, keras=FLAGS.keras is not False)
        skipped = Skipped(FLAGS.strict)
        result = evaluate(name, reader, sets, skipped, FLAGS.batch_size)
        for key, scores in result.by_set.items():
            if scores.unreadable == scores.samples:
                raise nothing_usable(sets[key], skipped)
        if skipped:
            console.say(f"Unreadable samples count as wrong: {skipped}")
        if results:
            print()
        results.append(result)
        print(tables.scores_table(result, FLAGS.subset), *tables.decoder_tables(result), sep="\n\n")
        if FLAGS.report:
            sections.append(section(result, reader, sets, path))
    for table in tables.comparison_tables(results):
        print(f"\n{table}")
    _write_json(record(results, FLAGS.subset), kind)
    if FLAGS.report:
        write_report(FLAGS.report, sections, FLAGS.subset)


def _score_scanner(models: dict[str, Path], kind: files.Kind) -> None:
    from keras_str.evaluation import pages, photos, results, tables
    from keras_str.sources.source import Skipped

    model, *others = models
    if others or FLAGS.subset:
        raise InputError("--scanner scores one --model at a time, and takes no --subset.")
    (sets, are_pages), options = _open_pages_or_photos(), decoding_flags.options(FLAGS)
    score: Any = pages.score_pages if are_pages else photos.score_photos
    reader, skipped = scanner_flags.open_page_reader(FLAGS, model, options), Skipped(FLAGS.strict)
    outcomes = {}
    for name, items in sets.items():
        before = skipped.counts.total()
        outcomes[name] = list(console.counted(name, score(reader, items, skipped), len(items)))
        if skipped.counts.total() - before == len(items):
            raise InputError(f"No image of {name} can be opened: {skipped}")
    if skipped:
        console.say(f"The words of unreadable images count as missed: {skipped}")
    # A --language that only picked the model is no word prior.
    options["language"] = reader.recognizer.options.language
    conditions = tables.conditions(Options().updated(**options))
    scores = pages.page_scores if are_pages else photos.photo_scores
    record = results.scanner_record(f"{FLAGS.detector} with {model}", conditions, outcomes, scores)
    print(tables.scanner_table(record))
    _write_json(record, kind)
    if FLAGS.report:
        from keras_str.evaluation.report import write_photo_report

        write_photo_report(FLAGS.report, record, outcomes)


def _write_json(record: dict[str, Any], kind: files.Kind) -> None:
    if FLAGS.json:  # A record may hold dataclasses.
        files.write_text(FLAGS.json, json.dumps(record, indent=2, default=vars) + "\n", kind)


def _paths(flag: str) -> list[str]:
    """A flag's values, split at commas unless one is part of a file's name."""
    values = getattr(FLAGS, flag)
    parts = [part for v in values for part in ([v] if os.path.exists(v) else v.split(","))]
    if not any(parts):
        raise flags.Error(f"--{flag} is required")
    return list(dict.fromkeys(filter(None, parts)))


def _open_sets() -> dict[str, "Source"]:
    from keras_str.sources.opening import open_sets

    opened = [
        (path, source)
        for path in _paths("data")
        for source in open_sets(path, **shared_flags.data_options(FLAGS))
    ]
    names = [source.name for _, source in opened]
    sets = {}
    for path, source in opened:
        # Two sets of one name, such as val/svt and test/svt, must not share a row.
        name = source.name if names.count(source.name) == 1 else f"{path}: {source.name}"
        sets[name] = subset(source, FLAGS.subset) if FLAGS.subset else source
    return sets


def _open_pages_or_photos() -> tuple[dict[str, Any], bool]:
    """The sets by name, and whether they are pages."""
    from keras_str.evaluation.pages import find_pages
    from keras_str.sources.opening import open_photos

    pages, photos = {}, {}
    for path in _paths("data"):
        if not FLAGS.data_format and (found := find_pages(path, FLAGS.encoding)):
            pages.update(found)
            continue
        photos[path] = open_photos(path, **shared_flags.data_options(FLAGS), split="val")
        if not photos[path]:
            raise InputError(f"{path} holds no photos.")
    if pages and photos:
        raise InputError("Pages and photos with boxes have different scores. Evaluate each apart.")
    if pages and FLAGS.report:
        raise InputError("--report shows missed boxes, and pages with a .txt have none.")
    return pages or photos, bool(pages)


run = functools.partial(app.run, main, FLAGS, __doc__, outputs=["json", "report"])

if __name__ == "__main__":
    sys.exit(run())
