"""Scores one model, or compares several, on labelled data.

keras-str evaluate --model=runs/plates --data=test/ --json=scores.json --report=report.html
keras-str evaluate --model=base_en,runs/plates --data=test/
"""

import json
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from absl import flags

from keras_str import console, files
from keras_str.cli import app, data_flags, decoding_flags
from keras_str.errors import InputError
from keras_str.models.locating import DEFAULT_MODEL, locate

if TYPE_CHECKING:
    from keras_str.data.source import Source

FLAGS = app.new_flags()
flags.DEFINE_multi_string(
    "model",
    DEFAULT_MODEL,
    "Shipped models, run folders or model files, separated by commas. The others are tested "
    "against the first.",
    FLAGS,
)
flags.DEFINE_multi_string("data", [], "Data sets, or folders of them, separated by commas.", FLAGS)
data_flags.define(FLAGS)
flags.DEFINE_enum(
    "subset",
    None,
    ["alphanumeric", "alphanumeric_3"],
    "Score only the labels of 0-9, a-z and A-Z, or those of them with 3 or more characters.",
    FLAGS,
)
flags.DEFINE_bool("strict", False, "Stop at an unreadable sample, not count it as wrong.", FLAGS)
flags.DEFINE_string("json", None, "A file to write the scores to.", FLAGS)
flags.DEFINE_string("report", None, "An HTML file to write, which shows where models fail.", FLAGS)
decoding_flags.define(FLAGS)
flags.DEFINE_integer("batch_size", 64, "Images read at a time.", 1, flag_values=FLAGS)


def main(_: list[str]) -> None:
    from keras_str.data.skipped import Skipped
    from keras_str.evaluation import tables
    from keras_str.evaluation.results import Result, evaluate, has_decoders, record

    if FLAGS.report:
        from keras_str.evaluation.report import Section, write_report

    models = {name: locate(name) for name in _paths("model")}
    sets, options = _open_sets(), decoding_flags.options(FLAGS)
    _check_outputs()
    results: list[Result] = []
    sections = []
    for name, path in models.items():
        reader, skipped = decoding_flags.open_reader(name, options), Skipped(FLAGS.strict)
        crops = sum(map(len, sets.values())) * (2 if has_decoders(reader) else 1)
        with console.progress(name, crops) as advance:
            result = evaluate(name, reader, sets, advance, skipped, FLAGS.batch_size)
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
        files.write_text(FLAGS.json, json.dumps(record(results, FLAGS.subset), indent=2) + "\n")
    if FLAGS.report:
        write_report(FLAGS.report, sections, FLAGS.subset)


def _paths(flag: str) -> list[str]:
    """A flag's values, split at commas unless one is part of a file's name."""
    values = getattr(FLAGS, flag)
    parts = [part for v in values for part in ([v] if os.path.exists(v) else v.split(","))]
    if not any(parts):
        raise flags.Error(f"--{flag} is required")
    return list(dict.fromkeys(filter(None, parts)))


def _open_sets() -> "dict[str, Source]":
    from keras_str.data.opening import open_sets
    from keras_str.evaluation.benchmarks import subset

    opened = [
        (path, source)
        for path in _paths("data")
        for source in open_sets(path, FLAGS.data_format, FLAGS.encoding)
    ]
    names = [source.name for _, source in opened]
    sets = {}
    for path, source in opened:
        # Two sets of one name, such as val/svt and test/svt, must not share a row.
        name = source.name if names.count(source.name) == 1 else f"{path}: {source.name}"
        sets[name] = subset(source, FLAGS.subset) if FLAGS.subset else source
    return sets


def _check_outputs() -> None:
    """Finds a bad path now, and not after a long evaluation."""
    outputs = [Path(path).resolve() for path in (FLAGS.json, FLAGS.report) if path]
    taken = {Path(path).resolve() for path in (*_paths("data"), *_paths("model"))}
    for path in outputs:
        folder = next(parent for parent in (*path.parents, path) if parent.exists())
        if path.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"Cannot write a file at {path}.")
        if path in taken:
            raise InputError(f"Writing {path} would replace an input or the other output.")
        taken.add(path)


def run(arguments: list[str] | None = None) -> int:
    return app.run(main, FLAGS, __doc__, arguments)


if __name__ == "__main__":
    sys.exit(run())
