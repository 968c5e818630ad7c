"""Searches for a training protocol on a small proxy task. The same command resumes or joins it.

  keras-str search --train_data=mj,st --real_data=real --model_dir=runs/search
  keras-str train --flagfile=runs/search/best.flags --architecture=trba --model_dir=runs/best

The flags from --model_dir on are those of `train`, and describe the full training.
"""

import dataclasses
import math
import shlex
import signal
import sys
from pathlib import Path
from typing import Any

from absl import flags

from keras_str import console
from keras_str.cli import app, job_flags
from keras_str.errors import check_choice
from keras_str.search.evolution import STRATEGIES, Evolution
from keras_str.search.space import DOMAINS

FLAGS = app.new_flags()
flags.DEFINE_enum("strategy", "evolution", STRATEGIES, "random has the same budget.", FLAGS)
for _name, _default, _help in (
    ("initial", Evolution.initial, "Random protocols to begin with."),
    ("generations", Evolution.generations, "Generations after those. More can be added later."),
    ("population", Evolution.population, "Trials in a generation: half crossed, half mutated."),
    ("parents", Evolution.parents, "The best of a generation, which breed the next."),
    ("proxy_steps", None, "A trial's steps. By default a sixth of --steps."),
    ("check_proxy", 0, "Train this many of the first protocols in full, for Kendall's tau."),
    ("workers", None, "Trials at a time on this machine. By default one for each GPU, or one."),
):
    flags.DEFINE_integer(_name, _default, _help, flag_values=FLAGS)
flags.DEFINE_float(
    "mutation_probability",
    Evolution.mutation_probability,
    "Of drawing each value anew.",
    flag_values=FLAGS,
)
flags.DEFINE_float("proxy_fraction", 0.2, "The part of the data in a trial.", flag_values=FLAGS)
flags.DEFINE_string("proxy_architecture", None, "A trial's network; crnn by default.", FLAGS)
flags.DEFINE_list("proxy_options", [], "Its options, such as scale=0.5.", FLAGS)
flags.DEFINE_string("storage", None, "A database's URL, for several machines to share.", FLAGS)
for _name, _domain in DOMAINS.items():
    _help = f"Values to search. By default {','.join(map(str, _domain)).lower()}."
    flags.DEFINE_list(_name, None, _help, FLAGS)
job_flags.define(FLAGS, "The search's folder.", "All that is not searched; baseline.", DOMAINS)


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
    from keras_str.search.search import Search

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
        figure = "undefined, as one side's scores all tie" if math.isnan(tau) else f"{tau:.2f}"
        print(f"Kendall's tau between the proxy and {len(findings.checks)} full runs: {figure}.")
    flagfile, run = (shlex.quote(str(Path(job.model_dir, name))) for name in ("best.flags", "best"))
    print(f"Next: keras-str train --flagfile={flagfile} --model_dir={run}")
    return 0


def run(arguments: list[str] | None = None) -> int:
    return app.run(main, FLAGS, __doc__, arguments)


if __name__ == "__main__":
    sys.exit(run())
