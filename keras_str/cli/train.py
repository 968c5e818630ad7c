"""Trains or fine-tunes a model. To resume a run that stopped, give the same command again.

  keras-str train --train_data=labels.csv --init_from=base_en --model_dir=runs/plates
  keras-str train --flagfile=flags/scatter.flags --train_data=mj,st,sa --model_dir=runs/scatter
  keras-str train --train_data=Label.txt --init_from=detector_en --model_dir=runs/detector

Most runs need only the three flags of the first example. The flags that are listed from --steps
onwards take their defaults from --protocol.
"""

import functools
import shlex
import sys

from keras_str import console, startup
from keras_str.cli import app, job_flags, shared_flags
from keras_str.models.detector_files import trains_detector
from keras_str.text import flagfiles
from keras_str.training.job import Job

FLAGS = shared_flags.define(None)
job_flags.define(
    FLAGS,
    "A named set of values for the flags below. By default it is finetune with --init_from, and "
    "otherwise the one named default.",
)


def main(_: list[str]) -> int:
    job = job_flags.job(FLAGS)
    startup.import_tensorflow()
    from keras_str.training.run import train_noting_flags

    given = [FLAGS[name].serialize() for name in FLAGS if FLAGS[name].present]
    lines = [line for flag in given for line in flag.split("\n") if line]  # A flag may repeat.
    result = train_noting_flags(job, flagfiles.to_text(lines))
    if result is None:
        return 0
    if not result.finished:
        console.say(f"Stopped and saved at step {result.step:,}. The same command resumes.")
        return app.INTERRUPTED
    best, first = result.word_accuracy, result.word_accuracy_before
    after = "not measured" if best is None else f"{best:.1%}"
    before = "" if first is None else f"{first:.1%} before, "
    scores = f"{before}{after} after (step {result.best_step:,})."
    folder = shlex.quote(job.model_dir)
    if trains_detector(job.architecture, job.init_from):
        print(f"Validation box F1: {scores} Next: keras-str scan --detector={folder} YOUR_PHOTO")
    else:
        kind = f" {_describe_rehearsal(job, result.rehearsal)}" if job.init_from else ""
        confidence = (
            "Its confidence is calibrated on the validation data."
            if result.calibrated
            else "The validation data was not enough to calibrate its confidence: for that, run "
            "keras-str calibrate."
        )
        print(
            f"Validation word accuracy: {scores}{kind} {confidence} "
            f"Next: keras-str read --model={folder} YOUR_IMAGE"
        )
    return 0


def _describe_rehearsal(job: Job, share: float) -> str:
    if not share and job.trains_on_language:
        return "The generated text in --train_data took the place of rehearsal."
    if not share:
        return "Nothing was rehearsed, so the model is a specialist in its training data."
    return (
        f"To keep what the model knew, {share:.0%} of each batch was generated text; "
        "--rehearsal=0 makes a specialist."
    )


run = functools.partial(app.run, main, FLAGS, __doc__)

if __name__ == "__main__":
    sys.exit(run())
