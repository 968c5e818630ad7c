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
from keras_str.data.batches import Loader, Mixture
from keras_str.data.pipeline import Feed
from keras_str.data.skipped import Skipped
from keras_str.data.source import Source
from keras_str.errors import InputError
from keras_str.evaluation.scoring import Scores, read_set
from keras_str.models.loading import load
from keras_str.synth.generator import Generator
from keras_str.training import inputs, strategies
from keras_str.training.job import Job
from keras_str.training.learner import Learner
from keras_str.training.logs import Logs
from keras_str.training.run_folder import RunFolder, State
from keras_str.training.start import starting_model
from keras_str.training.stopping import stop_signals

_LOG_EVERY = 50


class Diverged(InputError):
    """The loss or a weight stopped being finite. The run folder keeps its last good state."""


@dataclasses.dataclass(frozen=True)
class Result:
    """Where a run stands. Accuracies are on the validation data, and None until measured.

    Attributes:
        best_step: The step of `best.keras`, whose accuracies these are.
        word_accuracy_before: That of the model that was fine-tuned.
        last_word_accuracy: At the latest validation.
    """

    step: int
    finished: bool
    best_step: int
    word_accuracy: float | None
    exact_accuracy: float | None
    word_accuracy_before: float | None
    last_word_accuracy: float | None


def train(job: Job) -> Result | None:
    """Starts or resumes a run. Ctrl-C and SIGTERM save it and return early.

    Returns:
        Where the run stands; None on a worker that is not the chief.
    """
    return train_noting_flags(job, "")


def train_noting_flags(job: Job, flags: str) -> Result | None:
    """`flags` is the flagfile that made `job`, to keep in the folder."""
    strategy = strategies.make_strategy(job.distribution_strategy)
    chief = strategies.is_chief(strategy)
    folder = RunFolder(job.model_dir)
    stored = inputs.open_stored(job)
    with folder.locked() if chief else contextlib.nullcontext():
        steps = job.protocol.steps_for(sum(map(len, stored.values())))
        job = dataclasses.replace(job, protocol=dataclasses.replace(job.protocol, steps=steps))
        settings = job.settings() | inputs.fingerprint(stored.values())
        folder.check(settings)
        run = _Run(job, folder, stored, strategy, chief)
        if chief:
            folder.write_settings(settings)
            if flags:
                files.write_text(folder.path / "train.flags", flags)
        with stop_signals() as stop_asked, strategies.plain_errors(strategy):
            run.train_to(steps, stop_asked)
    if not chief:
        return None
    state = run.state
    word, exact = state.best_score or (None, None)
    before, last = (score[0] if score else None for score in (state.first_score, state.last_score))
    return Result(state.step, state.finished, state.best_step, word, exact, before, last)


class _Run:
    def __init__(
        self,
        job: Job,
        folder: RunFolder,
        stored: dict[str, Source],
        strategy: tf.distribute.Strategy,
        chief: bool,
    ) -> None:
        self._job = job
        self._folder = folder
        self._chief = chief
        keras.utils.set_random_seed(job.seed)
        checkpoint = folder.read_checkpoint()
        # Scored and saved on one device in float32, whatever the learner uses.
        resumed = checkpoint and folder.last.exists()
        self._model = load(folder.last) if resumed else starting_model(job, stored.values())
        self._inputs = inputs.arrange(job, stored, self._model)
        self._learner = Learner(self._model, job, strategy)
        self._skipped = Skipped(job.strict)
        self.state = State()
        if checkpoint:
            self.state = checkpoint[0]
            self._learner.restore(checkpoint[1])
        if not self._learner.all_workers_at(self.state.step):
            raise InputError("The workers see different checkpoints: they must share --model_dir.")

    def train_to(self, last_step: int, stop_asked: threading.Event) -> None:
        job, state = self._job, self.state
        state.finished = state.step >= last_step
        if state.finished:
            console.say("This run has already finished, so nothing is trained.")
            if self._chief and not self._folder.last.exists():
                self._learner.publish(self._model)
                self._save(self._folder.last)
            return
        if self._chief:
            self._logs = Logs(self._folder.path, state.step)
            self._announce()
            if job.init_from and not state.step:
                self._logs.add_row(0, self._validate())
                state.first_score = state.best_score
        validate_every = job.validate_every or min(1000, max(50, last_step // 5))
        feed = self._feed()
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

    def _feed(self) -> Feed:
        job, protocol = self._job, self._job.protocol
        targets = self._model.targets(protocol.unknown_characters)
        loader = Loader(self._model.preprocessing, targets, self._skipped, job.loose_labels)
        mixture = Mixture(
            self._inputs.sources, self._inputs.weights, loader, protocol.batch_size, job.seed
        )
        return Feed(mixture, protocol.augmentation, self.state.step, self.state.places)

    def _announce(self) -> None:
        total = sum(self._inputs.weights)
        sources = ", ".join(
            f"{source.name} ({'' if source.generated else f'{len(source):,} samples, '}"
            f"{weight / total:.0%} of a batch)"
            for source, weight in zip(self._inputs.sources, self._inputs.weights, strict=True)
        )
        console.say(
            f"{f'Resuming at step {self.state.step:,}:' if self.state.step else 'Training'} "
            f"{self._model.name}, {self._model.count_params():,} parameters, on {sources}. "
            f"Validating on {len(self._inputs.validation):,} samples."
        )

    def _record(self, images_per_second: float, validate: bool, save: bool) -> None:
        step = self.state.step
        row = self._learner.take_metrics()
        values = self._learner.values() if save else {}
        if not (math.isfinite(row["loss"]) and all(np.isfinite(v).all() for v in values.values())):
            raise Diverged(
                f"The loss stopped being finite by step {step:,}, and nothing since the last "
                "checkpoint was saved. Try a lower --learning_rate in a new --model_dir."
            )
        if not self._chief:
            return
        row["learning_rate"] = float(self._learner.schedule(step - 1))
        row["images_per_second"] = images_per_second
        if save:
            self._learner.publish(self._model)
        if validate:
            row |= self._validate()
            console.say(
                f"step {step:,}: loss {row['loss']:.3f}, validation word accuracy "
                f"{row['val_word_accuracy']:.1%} ({row['val_exact_accuracy']:.1%} exact), "
                f"{images_per_second:,.0f} images/s"
            )
        self._logs.add_row(step, row)
        if save:
            self._logs.flush()
            # The checkpoint goes last: once it names a step, all that belongs to it is there.
            # But a first one goes first too, so that a last.keras alone means that it was removed.
            if not self._folder.last.exists():
                self._folder.write_checkpoint(self.state, values)
            self._save(self._folder.last)
            self._folder.write_checkpoint(self.state, values)
        if validate or step == _LOG_EVERY:
            self._report_skips()

    def _report_skips(self) -> None:
        if news := self._skipped.news():
            console.say(f"Skipped so far: {news}")
        for source in self._inputs.sources:
            if isinstance(source, Generator) and (news := source.passed_over.news()):
                console.say(f"Texts that the generator passed over: {news}")

    def _validate(self) -> dict[str, float]:
        state, source = self.state, self._inputs.validation
        outcomes = read_set(self._model.reader, source)
        scores = Scores.of(outcomes)
        if scores.unreadable and state.best_score is None:
            console.say(
                f"{scores.unreadable:,} validation samples are unreadable and count as wrong."
            )
        score = [scores.word_accuracy, scores.exact_accuracy]
        state.last_score = score
        if state.best_score is None or score >= state.best_score:
            self._save(self._folder.best)
            state.best_score, state.best_step = score, state.step
        self._logs.add_pictures(state.step, self._model, source, outcomes)
        return {"val_word_accuracy": score[0], "val_exact_accuracy": score[1]}

    def _save(self, target: files.StrPath) -> None:
        with files.atomic(target) as path:
            self._model.save(path)
