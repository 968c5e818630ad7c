"""The task of training a recogniser on labelled crops."""

from collections.abc import Sequence
from pathlib import Path

import keras
import numpy as np

from keras_str import console
from keras_str.data.batches import Loader, Mixture
from keras_str.data.pipeline import Feed, count_processes
from keras_str.errors import InputError
from keras_str.evaluation.scoring import ScoredCrop, Scores, read_set
from keras_str.images.contact_sheet import contact_sheet
from keras_str.images.loading import load_image
from keras_str.models.adapting import adapt
from keras_str.models.loading import load
from keras_str.models.recognizer import STAGES, Recognizer
from keras_str.reading.calibration import Calibration
from keras_str.synth.generator import Generator
from keras_str.training import calibrating, inputs, rehearsal
from keras_str.training.job import Job
from keras_str.training.start import starting_model
from keras_str.training.task import Task, Validation, describe_sources

_PICTURED = 32


class RecognizerTask(Task):
    """Opens a job's crops, and scores its recogniser by word accuracy."""

    columns = (
        "step",
        "learning_rate",
        "loss",
        "word_accuracy",
        "edit_distance",
        "images_per_second",
        "val_word_accuracy",
        "val_exact_accuracy",
    )
    model: Recognizer

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._stored = inputs.open_stored(job)
        self._loose = inputs.loose_sets(job, self._stored.values())
        self.fingerprint = inputs.fingerprint(self._stored.values())
        self.samples = sum(self.fingerprint["samples"])

    def start(self, saved: Path | None) -> None:
        self.model = load(saved) if saved else starting_model(self._job, self._stored.values())
        self._inputs = inputs.arrange(self._job, self._stored, self.model)
        if self.choices is None:
            self.choices = {"rehearsal": rehearsal.plan(self._job, self.model)}
        if planned := self.choices.get("rehearsal"):
            self._inputs.add(rehearsal.source(self._job, self.model, planned), planned["share"])

    def trainable_copy(self) -> tuple[Recognizer, list[keras.Variable]]:
        copy = adapt(self.model)
        for stage in self._job.freeze:
            if getattr(copy, stage) is None:
                raise InputError(f"{self.model.name} has no {stage} to freeze.")
            getattr(copy, stage).trainable = False
        if planned := (self.choices or {}).get("rehearsal"):
            copy.backbone.learning_rate_share = planned.get("backbone_rate_share", 1.0)
        # Dropout's seeds too, or a resumed run would part ways with an unbroken one.
        stages = [stage for name in STAGES if (stage := getattr(copy, name)) is not None]
        return copy, [variable for stage in stages for variable in stage.variables]

    def feed(self, step: int, places: Sequence[int]) -> Feed:
        job, protocol = self._job, self._job.protocol
        targets = self.model.targets(protocol.unknown_characters, job.empty_labels)
        processes = count_processes(job.loading_processes)
        loader = Loader(self.model.preprocessing, targets, self._skipped, self._loose, processes)
        mixture = Mixture(
            self._inputs.sources, self._inputs.weights, loader, protocol.batch_size, job.seed
        )
        return Feed(mixture, protocol.augmentation, step, places)

    def describe_data(self) -> str:
        names = [source.name for source in self._inputs.sources]
        if len(set(names)) < len(names):  # Such as a/train and b/train.
            names[: len(self._job.train_data)] = self._job.train_data
        sizes = [None if source.generated else len(source) for source in self._inputs.sources]
        sources = describe_sources(names, sizes, self._inputs.weights, "samples")
        return f"{sources}. Validating on {len(self._inputs.validation):,} samples."

    def validate(self, first: bool) -> Validation:
        self.model.calibration = Calibration()  # The fit starts from the network's own confidence.
        outcomes = read_set(self.model.reader, self._inputs.validation)
        fitted = calibrating.on_validation(self._inputs.validation, outcomes, self._loose)
        self.model.calibration = fitted or Calibration()
        scores = Scores.of(outcomes)
        if scores.unreadable and first:
            console.say(
                f"{scores.unreadable:,} validation samples are unreadable and count as wrong."
            )
        word, exact = scores.word_accuracy, scores.exact_accuracy
        return Validation(
            {"val_word_accuracy": word, "val_exact_accuracy": exact},
            f"word accuracy {word:.1%} ({exact:.1%} exact)",
            self._pictures(outcomes),
            [outcome.correct for outcome in outcomes],
            calibrated=fitted is not None,
        )

    def report_skips(self) -> None:
        super().report_skips()
        for source in self._inputs.sources:
            if isinstance(source, Generator) and (news := source.passed_over.news()):
                console.say(f"Texts that the generator passed over: {news}")

    def _pictures(self, outcomes: Sequence[ScoredCrop]) -> dict[str, np.ndarray]:
        """The same validation crops each time, with their readings, and as rectified."""
        model, source = self.model, self._inputs.validation
        spread = range(0, len(source), max(1, len(source) // _PICTURED))
        shown = [index for index in spread if not outcomes[index].reading.error][:_PICTURED]
        if not shown:
            return {}
        crops = [load_image(source.image(index)) for index in shown]
        readings = [
            o.reading.text if o.correct else f"{o.reading.text} (not {o.label})"
            for o in (outcomes[index] for index in shown)
        ]
        pictures = {"readings": crops}
        if model.rectifier is not None:
            pixels = np.stack([model.preprocessing(crop) for crop in crops])
            rectified = model.rectify(pixels).numpy()
            pictures["rectified"] = [
                load_image((r - r.min()) / (np.ptp(r) + 1e-6)) for r in rectified
            ]
        return {
            name: np.asarray(contact_sheet(zip(images, readings, strict=True), width=1000))
            for name, images in pictures.items()
        }
