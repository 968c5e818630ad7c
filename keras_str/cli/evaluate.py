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
from typing import TYPE_CHECKING

from absl import flags

from keras_str import console, files
from keras_str.cli import app, decoding_flags, scanner_flags, shared_flags
from keras_str.evaluation.benchmarks import SUBSETS, subset
from keras_str.models.locating import choose, is_checkpoint, locate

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
    FLAGS.model = FLAGS.model or [str(choose(None, FLAGS.language))]
    if scanner_flags.wants_scanner(FLAGS, _paths("model")):
        from keras_str.cli.evaluate_scanner import evaluate_scanner

        evaluate_scanner(FLAGS, _paths("model"), _paths("data"))
    else:
        _evaluate_recognizers()


def _evaluate_recognizers() -> None:
    from keras_str.evaluation import tables
    from keras_str.evaluation.results import SCORES, Evaluation, count_passes, evaluate, record
    from keras_str.sources.source import Skipped, nothing_usable

    outputs = [(FLAGS.json, SCORES)]
    if FLAGS.report:
        from keras_str.evaluation.report import REPORT, Section, write_report

        outputs.append((FLAGS.report, REPORT))
    models = {name: locate(name) for name in _paths("model")}
    if FLAGS.checkpoint_charset is not None and not any(map(is_checkpoint, models.values())):
        raise flags.Error("--checkpoint_charset is for a .pth model")
    files.check_outputs(outputs, [*_paths("data"), *models.values(), FLAGS.lexicon])
    sets, options = _open_sets(), decoding_flags.options(FLAGS)
    results: list[Evaluation] = []
    sections = []
    for name, path in models.items():
        charset = FLAGS.checkpoint_charset if is_checkpoint(path) else None
        # Only a Keras model shows its decoders and its insides, so it is the default here.
        reader = decoding_flags.open_reader(name, options, charset, keras=FLAGS.keras is not False)
        skipped = Skipped(FLAGS.strict)
        crops = sum(map(len, sets.values())) * count_passes(reader)
        with console.progress(name, crops) as advance:
            result = evaluate(name, reader, sets, advance, skipped, FLAGS.batch_size)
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
            log = path.with_name("log.csv") if path.stem in ("best", "last") else None
            sections.append(Section.of(result, reader, sets, log))
    for table in tables.comparison_tables(results):
        print(f"\n{table}")
    if FLAGS.json:
        text = json.dumps(record(results, FLAGS.subset), indent=2)
        files.write_text(FLAGS.json, f"{text}\n", SCORES)
    if FLAGS.report:
        write_report(FLAGS.report, sections, FLAGS.subset)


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


run = functools.partial(app.run, main, FLAGS, __doc__, outputs=["json", "report"])

if __name__ == "__main__":
    sys.exit(run())
