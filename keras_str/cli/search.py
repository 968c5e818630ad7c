"""Searches for a training protocol, trying each candidate on a small proxy task.

  keras-str search --train_data=mj,st --real_data=real --model_dir=runs/search
  keras-str train --flagfile=runs/search/best.flags --architecture=trba --model_dir=runs/best

Run the same command again to resume a search, or to join one that is running. The flags from
--model_dir on are those of `train`, and describe the full training.
"""

import csv
import dataclasses
import functools
import math
import os
import shlex
import signal
import sys
from pathlib import Path
from typing import Any

from absl import flags

from keras_str import console
from keras_str.cli import app, job_flags, shared_flags
from keras_str.errors import check_choice
from keras_str.search.search import Search
from keras_str.search.space import DOMAINS
from keras_str.text.charset import NAMED_CHARSETS


class _CharsetsParser(flags.ListParser):
    """absl strips each item of a list, but a space may be one of a charset's characters."""

    def parse(self, argument: str | list[str]) -> list[str]:
        stripped = super().parse(argument)
        if not isinstance(argument, str) or not stripped:
            return stripped
        first, *others = next(csv.reader([argument]))
        whole = [first, *(item.lstrip() for item in others)]  # A space after a comma is padding.
        return [
            name if name in (*NAMED_CHARSETS, "auto", "extended") or os.path.isfile(name) else item
            for name, item in zip(stripped, whole, strict=True)
        ]


FLAGS = shared_flags.define(None)
job_flags.define_fields(FLAGS, Search, without=("job", "space"))
for _name, _domain in DOMAINS.items():
    _help = (
        f"The values of train's --{_name} to search, separated by commas. One value fixes it. "
        f"By default {','.join(map(str, _domain)).lower()}."
    )
    _parser = _CharsetsParser() if _name == "charset" else flags.ListParser()
    flags.DEFINE(_parser, _name, None, _help, FLAGS, flags.CsvListSerializer(","))
job_flags.define(
    FLAGS, "The protocol for all settings that are not searched. By default baseline.", DOMAINS
)
FLAGS["model_dir"].help = "The folder for the search's trials and results."


def _space() -> dict[str, Any]:
    space = {name: getattr(FLAGS, name) for name in DOMAINS if FLAGS[name].present}
    for name, texts in space.items():
        if isinstance(DOMAINS[name][0], float):
            space[name] = job_flags.numbers(name, texts)
        elif isinstance(DOMAINS[name][0], bool):
            for text in texts:
                check_choice(name, text.lower(), ("true", "false"))
            space[name] = [text.lower() == "true" for text in texts]
    return space


def main(_: list[str]) -> int:
    job = job_flags.job(FLAGS, "baseline", DOMAINS)
    names = (field.name for field in dataclasses.fields(Search) if field.name in FLAGS)
    options = {name: getattr(FLAGS, name) for name in names}
    options |= {"space": _space(), "proxy_options": job_flags.options(FLAGS, "proxy_options")}
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        findings = Search(job, **options).run()
    except KeyboardInterrupt:
        console.say("Stopped and saved. The same command resumes.")
        return app.INTERRUPTED
    finally:
        signal.signal(signal.SIGTERM, previous)
    best, failed = findings.best, sum(trial.score is None for trial in findings.trials)
    print(f"Best of {len(findings.trials)} trials ({failed} failed): trial {best.number}, ", end="")
    print(f"with a proxy word accuracy of {best.score:.1%}.")
    print(*(f"  {name}={value}" for name, value in best.protocol.items()), sep="\n")
    if (tau := findings.kendall_tau) is not None:
        figure = (
            "undefined, because one side's scores are all equal"
            if math.isnan(tau)
            else f"{tau:.2f}"
        )
        print(f"Kendall's tau between the proxy and {len(findings.checks)} full runs: {figure}.")
    flagfile, run = (shlex.quote(str(Path(job.model_dir, name))) for name in ("best.flags", "best"))
    print(f"Next: keras-str train --flagfile={flagfile} --model_dir={run}")
    return 0


run = functools.partial(app.run, main, FLAGS, __doc__)

if __name__ == "__main__":
    sys.exit(run())
