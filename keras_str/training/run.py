"""A training run, from a job to a folder of models."""

import contextlib
import dataclasses
import math
import threading
import time

import keras
import numpy as np
import tensorflow as tf

from keras_str import console, files
from keras_str.errors import InputError
from keras_str.models.detector_files import trains_detector
from keras_str.training import devices
from keras_str.training.choosing import becomes_best
from keras_str.training.detection import DetectorTask
from keras_str.training.job import Job
from keras_str.training.learner import Learner
from keras_str.training.logs import Logs
from keras_str.training.recognition import RecognizerTask
from keras_str.training.run_folder import RunFolder, State
from keras_str.training.stopping import stop_signals
from keras_str.training.task import Task, Validation

_LOG_EVERY = 50


class Diverged(InputError):
    """The loss or a weight stopped being finite. The run folder keeps its last good state."""


@dataclasses.dataclass(frozen=True)
class Result:
    """The result of `keras_str.train`.

    Accuracies are measured on the validation data and run from 0 to 1. Each is None until it has
    been measured. For a detector, a "word accuracy" is the F1 score of its boxes, and
    `exact_accuracy` is their recall.

    Attributes:
        step: The number of steps trained so far.
        finished: False if the run was interrupted. Call `train` again to resume it.
        best_step: The step at which `best.keras` was saved.
        word_accuracy: The word accuracy of `best.keras`, ignoring case and punctuation.
        exact_accuracy: The share of crops that `best.keras` reads exactly.
        word_accuracy_before: The word accuracy of the starting model, when fine-tuning.
        last_word_accuracy: The word accuracy at the latest validation.
        rehearsal: The share of each batch that was generated text, to keep what the model knew.
        calibrated: Whether the validation data was enough to calibrate `best.keras`'s confidence.
    """

    step: int
    finished: bool
    best_step: int
    word_accuracy: float | None
    exact_accuracy: float | None
    word_accuracy_before: float | None
    last_word_accuracy: float | None
    rehearsal: float = 0.0
    calibrated: bool = False


def train(job: Job) -> Result | None:
    """Starts or resumes a training run, as `keras-str train` does.

    Ctrl-C and SIGTERM save the run and make this function return early.

    ```python
    protocol = keras_str.Protocol(steps=2, batch_size=4, augmentation="none")  # A smoke test.
    job = keras_str.Job("runs/try", "labels.csv", protocol=protocol, architecture="tiny")
    result = keras_str.train(job)
    print(result.word_accuracy)  # The model is in runs/try/best.keras.
    ```

    Args:
        job: What to train, on which data, and in which folder.

    Returns:
        The step and the validation accuracy that the run has reached. With several workers, all
        except the chief get None.

    Raises:
        InputError: The data or the settings cannot be used, the folder holds another run, or the
            loss diverged.
    """
    return train_noting_flags(job, "")


def train_noting_flags(job: Job, flags: str) -> Result | None:
    """Like `train`, and also saves `flags`, the text of the job's flagfile, in the run folder."""
    strategy = devices.make_strategy(job.distribution_strategy)
    chief = devices.is_chief(strategy)
    folder = RunFolder(job.model_dir)
    job = folder.resumed(job)
    is_detector = trains_detector(job.architecture, job.init_from)
    task = DetectorTask(job) if is_detector else RecognizerTask(job)
    with folder.locked() if chief else contextlib.nullcontext():
        steps = job.protocol.steps_for(task.samples)
        job = job.with_protocol(steps=steps)
        settings = job.settings() | task.fingerprint
        folder.check(settings)
        run = _Run(job, folder, task, strategy)
        if chief:
            folder.write_settings(settings, flags)
        with stop_signals() as stop_asked, devices.plain_errors(strategy):
            run.train_to(steps, stop_asked)
    if not chief:
        return None
    state = run.state
    word, exact = state.best_score or (None, None)
    before, last = (score[0] if score else None for score in (state.first_score, state.last_score))
    share = (state.choices.get("rehearsal") or {}).get("share", 0.0)
    scores = word, exact, before, last
    return Result(state.step, state.finished, state.best_step, *scores, share, state.calibrated)


class _Run:
    def __init__(
        self, job: Job, folder: RunFolder, task: Task, strategy: tf.distribute.Strategy
    ) -> None:
        self._job = job
        self._folder = folder
        self._task = task
        self._strategy = strategy
        self._chief = devices.is_chief(strategy)
        keras.utils.set_random_seed(job.seed)
        state, values = folder.read_checkpoint() or (None, {})
        task.choices = state.choices if state else None
        task.start(folder.saved_network() if state else None)
        self._learner = Learner(task, job, strategy)
        self.state = state or State(choices=task.choices or {})
        if state:
            self._learner.restore(values)
        if not self._learner.all_workers_at(self.state.step):
            raise InputError("The workers see different checkpoints: they must share --model_dir.")

    def train_to(self, last_step: int, stop_asked: threading.Event) -> None:
        job, task, state = self._job, self._task, self.state
        state.finished = state.step >= last_step
        if state.finished:
            console.say("This run has already finished, so nothing is trained.")
            if self._chief and not self._folder.last.exists():
                self._learner.publish(task.model)
                self._save(self._folder.last)
            return
        if self._chief:
            self._logs = Logs(self._folder.path, state.step, task.columns)
            console.say(devices.describe_devices(self._strategy))
            console.say(
                f"{f'Resuming at step {state.step:,}:' if state.step else 'Training'} "
                f"{task.model.name}, {task.model.count_params():,} parameters, "
                f"on {task.describe_data()}"
            )
            if job.init_from and not state.step:
                self._logs.add_row(0, self._validate().scores)
                state.first_score = state.best_score
        validate_every = job.validate_every or min(1000, max(50, last_step // 5))
        feed = task.feed(state.step, state.places)
        since = (state.step, time.monotonic())
        with console.progress("training", last_step, state.step) as advance:
            for stop in self._learner.steps(feed, stop_asked):
                state.step += 1
                state.places = feed.places_after(state.step)
                advance()
                state.finished = state.step == last_step
                validate = state.step % validate_every == 0 or state.finished
                save = validate or stop or state.step % job.checkpoint_every == 0
                if save or state.step % _LOG_EVERY == 0:
                    rate = (state.step - since[0]) / (time.monotonic() - since[1])
                    self._record(rate * job.protocol.batch_size, validate, save)
                    since = (state.step, time.monotonic())
                if stop or state.finished:
                    break
        self._learner.all_workers_at(state.step)  # No worker leaves while the chief still writes.

    def _record(self, images_per_second: float, validate: bool, save: bool) -> None:
        step = self.state.step
        row = self._learner.take_metrics()
        values = self._learner.values() if save else {}
        if not (math.isfinite(row["loss"]) and all(np.isfinite(v).all() for v in values.values())):
            raise Diverged(
                f"The loss stopped being finite (NaN or infinity) by step {step:,}. The run "
                "folder keeps its last checkpoint. Try a lower --learning_rate in a new "
                "--model_dir."
            )
        if not self._chief:
            return
        row["learning_rate"] = float(self._learner.schedule(step - 1))
        row["images_per_second"] = images_per_second
        if save:
            self._learner.publish(self._task.model)
        if validate:
            validation = self._validate()
            row |= validation.scores
            console.say(
                f"step {step:,}: loss {row['loss']:.3f}, validation {validation.summary}, "
                f"{images_per_second:,.0f} images/s"
            )
        self._logs.add_row(step, row)
        if save:
            self._logs.flush()
            # The checkpoint is written last, so that all the files of the step that it names exist.
            self._save(self._folder.last)
            self._folder.write_checkpoint(self.state, values)
        if validate or step == _LOG_EVERY:
            self._task.report_skips()

    def _validate(self) -> Validation:
        state = self.state
        validation = self._task.validate(first=state.best_score is None)
        score = list(validation.scores.values())
        state.last_score = score
        fine_tunes = bool(self._job.init_from) and self._job.protocol.schedule != "constant"
        if becomes_best(state, validation, prefer_latest=fine_tunes):
            self._save(self._folder.best)
            state.best_score, state.best_step = score, state.step
            state.calibrated = validation.calibrated
        self._logs.add_pictures(state.step, validation.pictures)
        return validation

    def _save(self, target: files.StrPath) -> None:
        with files.atomic(target) as path:
            self._task.model.save(path)
