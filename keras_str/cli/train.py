"""Trains or fine-tunes a model. The same command resumes a run that stopped.

  keras-str train --train_data=labels.csv --init_from=tiny_en --model_dir=runs/plates
  keras-str train --flagfile=flags/scatter.flags --train_data=mj,st,sa --model_dir=runs/scatter

The flags from --steps on override the --protocol.
"""

import shlex
import sys

from keras_str import startup
from keras_str.cli import app, job_flags

FLAGS = app.new_flags()
job_flags.define(FLAGS, "The run's folder.", "finetune with --init_from, else default.")


def main(_: list[str]) -> int:
    job = job_flags.job(FLAGS)
    startup.import_tensorflow()
    from keras_str.training.run import train_noting_flags

    given = [FLAGS[name].serialize() for name in FLAGS if FLAGS[name].present]
    result = train_noting_flags(job, "".join(f"{line}\n" for line in given if line))
    if result is None:
        return 0
    if not result.finished:
        print(
            f"Stopped and saved at step {result.step:,}. The same command resumes.", file=sys.stderr
        )
        return app.INTERRUPTED
    best, first = result.word_accuracy, result.word_accuracy_before
    after = "not measured" if best is None else f"{best:.1%}"
    before = "" if first is None else f"{first:.1%} before, "
    print(
        f"Validation word accuracy: {before}{after} after (step {result.best_step:,}). "
        f"Next: keras-str read --model={shlex.quote(job.model_dir)} YOUR_IMAGE"
    )
    return 0


def run(arguments: list[str] | None = None) -> int:
    return app.run(main, FLAGS, __doc__, arguments)


if __name__ == "__main__":
    sys.exit(run())
