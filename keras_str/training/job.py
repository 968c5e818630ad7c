"""Everything that one training run is asked to do."""

import dataclasses
import json
import os
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

from keras_str import files
from keras_str.arguments import take_plain_numbers
from keras_str.errors import InputError, check_choice
from keras_str.models.detector_files import trains_detector
from keras_str.models.locating import choose
from keras_str.text.languages import language_code
from keras_str.training.protocol import Protocol

STRATEGIES = ("auto", "one_device", "mirrored", "multi_worker_mirrored")
PRECISIONS = ("float32", "mixed_float16", "mixed_bfloat16")
STAGES = ("rectifier", "backbone", "context")

SYNTH_FLAGS = ("words", "patterns", "language", "styles", "fonts", "backgrounds")
_SYNTH_OPTIONS = (*SYNTH_FLAGS, "charset", "height", "max_length")

# These settings do not affect what a run learns, so a resumed run may change them. The checksum of
# the labels shows whether the data still reads as it did.
_FREE_TO_CHANGE = (
    "model_dir",
    "data_format",
    "image_root",
    "distribution_strategy",
    "validate_every",
    "checkpoint_every",
    "strict",
    "loading_processes",
)
_UNSET = Protocol()


@dataclasses.dataclass(frozen=True)
class Job:
    """Describes one training run: its data, its network and its protocol.

    Pass it to `keras_str.train`. The fields have the same names as the flags of `keras-str train`.
    Where a field takes a list, a single string works too. A flag separates the items by commas.

    ```python
    fine_tuning = keras_str.Job("runs/plates", "labels.csv", init_from="base_en")
    from_scratch = keras_str.Job("runs/new", "synth", architecture="crnn", synth={"language": "de"})
    ```

    Attributes:
        model_dir: The run folder, which receives the models, the checkpoint and the logs. If it
            holds an unfinished run of the same job, that run is resumed.
        train_data: The paths of the data sets to train on. The word "synth" streams images from the
            generator.
        real_data: Real data sets to mix into synthetic `train_data`. Together they fill the
            protocol's `real_share` of each batch.
        val_data: The validation data sets, which choose the best model. By default a tenth of the
            training data is held out, or a tenth of `real_data` if there is any.
        loose_labels: Data sets whose labels have unreliable case, spaces or punctuation, which the
            loss then ignores. Write "receipts:case" or "plates:spaces+punctuation". A set's name
            alone means all three.
        data_format: The format of the data sets. By default it is detected.
        encoding: The encoding of text files that are not Unicode, such as "cp1252".
        label_column: The column or key of the label files that holds the text. By default it is
            detected.
        box_format: What a box's four unnamed numbers mean: "xyxy", "xywh", "cxcywh" or "yxyx". With
            "none", boxes are ignored.
        image_root: The folder that the label files' paths start from.
        architecture: The network to train, such as "base_lines", "crnn" or "trba". By default it is
            that of `init_from`, or else "tiny".
        architecture_options: Further arguments of `keras_str.build`, such as `{"scale": 0.5}`. As a
            flag, write scale=0.5,blocks=2.
        init_from: The model to fine-tune: a shipped model's name, a run folder, or a `.keras` or
            `.pth` file.
        language: A language code. Without an `init_from` or an `architecture`, the run fine-tunes
            the shipped model for it. It is also the generator's language, unless `synth` has texts.
        freeze: The stages that are not trained: any of "rectifier", "backbone" and "context".
        height: The height of the network's input, in pixels. By default the model's own.
        width: The width of the network's input, in pixels. By default the model's own.
        max_length: The most characters in a label. Longer labels are skipped. By default the
            model's own limit.
        synth: Arguments of `keras_str.Generator`, for the source named "synth".
        protocol: The training settings. By default it is the protocol named "finetune" if there is
            an `init_from`, and otherwise the one named "default".
        seed: Seeds the initial weights, the order of the data and the augmentation.
        precision: The Keras precision policy: "float32", "mixed_float16" or "mixed_bfloat16".
        distribution_strategy: "one_device", "mirrored" or "multi_worker_mirrored". "auto" is
            "mirrored" if there are several GPUs, and otherwise "one_device".
        validate_every: The number of steps between validations. By default it is a fifth of the
            run, and at most 1,000.
        checkpoint_every: The number of steps between checkpoints.
        strict: Stop at the first unusable sample. By default it is skipped and counted.
        empty_labels: Treat an empty label as a crop that holds no text, and train on it. By default
            such a sample is skipped.
        checkpoint_charset: The characters that a PyTorch `init_from` was trained on, like the
            `charset` of `keras_str.load`.
        sync_batch_norm: On several devices, batch normalisation uses the whole batch's statistics.
            Turn it off for faster steps.
        loading_processes: How many extra processes decode and generate images. With a GPU, the
            default is the number of cores minus one. Without, it is one for every 8 cores. The
            samples are the same with any number.
    """

    model_dir: str
    train_data: Sequence[str]
    _: dataclasses.KW_ONLY
    real_data: Sequence[str] = ()
    val_data: Sequence[str] = ()
    loose_labels: Sequence[str] = ()
    data_format: str | None = None
    encoding: str | None = None
    label_column: str | None = None
    box_format: str | None = None
    image_root: str | None = None
    architecture: str | None = None
    architecture_options: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    init_from: str | None = None
    language: str | None = None
    freeze: Sequence[str] = ()
    height: int | None = None
    width: int | None = None
    max_length: int | None = None
    synth: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    protocol: Protocol = _UNSET
    seed: int = 0
    precision: str = "float32"
    distribution_strategy: str = "auto"
    validate_every: int | None = None
    checkpoint_every: int = 500
    strict: bool = False
    empty_labels: bool = False
    checkpoint_charset: str | None = None
    sync_batch_norm: bool = True
    loading_processes: int | None = None

    def __post_init__(self) -> None:
        take_plain_numbers(self)
        for name in ("train_data", "real_data", "val_data", "loose_labels", "freeze"):
            object.__setattr__(self, name, files.listed(getattr(self, name)))
        if self.language is not None:
            self._take_language(language_code(self.language))
        if self.protocol is _UNSET:
            name = usual_protocol(self.init_from, self.architecture)
            object.__setattr__(self, "protocol", Protocol.named(name))
        if "patterns" in self.synth:
            patterns = list(files.listed(self.synth["patterns"]))
            object.__setattr__(self, "synth", {**self.synth, "patterns": patterns})
        # Store the styles as "name:weight", like the flag.
        if isinstance(styles := self.synth.get("styles"), Mapping):
            listed = [f"{name}:{weight}" for name, weight in styles.items()]
            object.__setattr__(self, "synth", {**self.synth, "styles": listed})
        check_choice("distribution strategy", self.distribution_strategy, STRATEGIES)
        check_choice("precision", self.precision, PRECISIONS)
        for stage in self.freeze:
            check_choice("stage to freeze", stage, STAGES)
        check_least(self, seed=0, loading_processes=0, height=8, width=8, max_length=1)
        check_least(self, validate_every=1, checkpoint_every=1)
        if self.seed >= 1 << 32:
            raise InputError(f"seed must be below {1 << 32}, not {self.seed}.")
        if self.protocol.rehearsal and not self.init_from:
            raise InputError("--rehearsal keeps what a model knows, so it needs --init_from.")
        if not self.train_data:
            raise InputError("There is nothing to train on: give --train_data.")
        if "synth" in self.real_data:
            raise InputError("The generator is not real data: put synth in --train_data.")
        if self.init_from and not self.architecture and set(self.architecture_options) - {"blocks"}:
            raise InputError(
                "With --init_from, the only architecture option that can change is SCATTER's "
                "blocks. To change others, name the --architecture too."
            )
        if self.checkpoint_charset is not None and not self.init_from:
            raise InputError("--checkpoint_charset is for the .pth file that --init_from names.")
        weights = self.protocol.source_weights
        if weights and len(weights) != len(self.train_data):
            raise InputError(
                "--source_weights needs one weight for each source in --train_data, not "
                f"{len(weights)} for {len(self.train_data)}."
            )
        if self.protocol.real_share and not self.real_data:
            raise InputError(
                f"The protocol takes {self.protocol.real_share:.1%} of a batch from real data: "
                "give --real_data, or --real_share=0."
            )

    def _take_language(self, language: str) -> None:
        if not self.architecture:
            object.__setattr__(self, "init_from", choose(self.init_from, language))
        has_texts = any(self.synth.get(name) for name in ("language", "words", "patterns"))
        if "synth" in self.train_data and not has_texts:
            object.__setattr__(self, "synth", {**self.synth, "language": language})

    @property
    def data_options(self) -> tuple[str | None, str | None, str | None, str | None, str | None]:
        """The arguments that `open_source` and `open_photos` take after the path."""
        return self.data_format, self.encoding, self.label_column, self.box_format, self.image_root

    @property
    def trains_on_language(self) -> bool:
        """Whether `train_data` has the generator, drawing more than the user's own texts."""
        own_texts = self.synth.get("words") or self.synth.get("patterns")
        return "synth" in self.train_data and bool(self.synth.get("language") or not own_texts)

    def with_protocol(self, **changes: Any) -> "Job":
        """A copy whose protocol has these fields changed."""
        return dataclasses.replace(self, protocol=dataclasses.replace(self.protocol, **changes))

    def settings(self) -> dict[str, Any]:
        """What must stay the same for a run to resume, as plain JSON values."""
        fields = dataclasses.asdict(self)
        fields |= fields.pop("protocol")
        synth = dict.fromkeys(_SYNTH_OPTIONS) | fields.pop("synth")
        fields |= {f"synth_{name}": value or None for name, value in synth.items()}
        for name in ("train_data", "real_data", "val_data"):
            fields[name] = [os.path.normpath(path) for path in fields[name]]
        fields["init_from"] = self.init_from and os.path.normpath(self.init_from)
        if words := fields.get("synth_words"):
            fields["synth_words"] = f"{len(words)} words, CRC {zlib.crc32(repr(words).encode()):x}"
        # With a constant learning rate, a run can be resumed with more steps.
        if self.protocol.schedule == "constant":
            del fields["steps"]
        kept = {name: value for name, value in fields.items() if name not in _FREE_TO_CHANGE}
        return json.loads(json.dumps(kept, default=str))


def usual_protocol(init_from: str | None, architecture: str | None = None) -> str:
    if trains_detector(architecture, init_from):
        return "finetune_detector" if init_from else "detector"
    return "finetune" if init_from else "default"


def check_least(settings: object, **least: int) -> None:
    """Refuses an attribute of `settings` that is set, and is below its least value."""
    for name, lowest in least.items():
        if (value := getattr(settings, name)) is not None and value < lowest:
            raise InputError(f"{name} must be {lowest} or more, not {value}.")
