"""Everything that one training run is asked to do."""

import dataclasses
import json
import os
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

from keras_str import files
from keras_str.errors import InputError, check_choice
from keras_str.training.protocol import Protocol

STRATEGIES = ("auto", "one_device", "mirrored", "multi_worker_mirrored")
PRECISIONS = ("float32", "mixed_float16", "mixed_bfloat16")
STAGES = ("rectifier", "backbone", "context")

SYNTH_FLAGS = ("words", "patterns", "language", "fonts", "backgrounds")
_SYNTH_OPTIONS = (*SYNTH_FLAGS, "charset", "height", "max_length")

# These say how and where a run goes on, not what it learns, so a resumed run may change them.
_FREE_TO_CHANGE = (
    "model_dir",
    "distribution_strategy",
    "validate_every",
    "checkpoint_every",
    "strict",
)


_UNSET = Protocol()


@dataclasses.dataclass(frozen=True)
class Job:
    """The flags of `keras-str train`, by the same names.

    ```python
    keras_str.train(keras_str.Job("runs/plates", "labels.csv", init_from="tiny_en"))
    ```

    Attributes:
        architecture_options: Further arguments of `keras_str.build`.
        synth: Arguments of `keras_str.Generator`, for the source named "synth".
        protocol: By default the one named finetune with `init_from`, and else default.
    """

    model_dir: str
    train_data: Sequence[str]
    _: dataclasses.KW_ONLY
    real_data: Sequence[str] = ()
    val_data: Sequence[str] = ()
    loose_labels: Sequence[str] = ()
    data_format: str | None = None
    encoding: str | None = None
    architecture: str | None = None
    architecture_options: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    init_from: str | None = None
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

    def __post_init__(self) -> None:
        for name in ("train_data", "real_data", "val_data", "loose_labels", "freeze"):
            object.__setattr__(self, name, files.listed(getattr(self, name)))
        if self.protocol is _UNSET:
            object.__setattr__(self, "protocol", Protocol.named(usual_protocol(self.init_from)))
        if "patterns" in self.synth:
            patterns = list(files.listed(self.synth["patterns"]))
            object.__setattr__(self, "synth", {**self.synth, "patterns": patterns})
        check_choice("distribution strategy", self.distribution_strategy, STRATEGIES)
        check_choice("precision", self.precision, PRECISIONS)
        for stage in self.freeze:
            check_choice("stage to freeze", stage, STAGES)
        if not self.train_data:
            raise InputError("There is nothing to train on: give --train_data.")
        if "synth" in self.real_data:
            raise InputError("The generator is not real data: put synth in --train_data.")
        if self.init_from and not self.architecture and set(self.architecture_options) - {"blocks"}:
            raise InputError(
                "--init_from brings its own options, but for SCATTER's blocks. To change others, "
                "name the --architecture too."
            )
        weights = self.protocol.source_weights
        if weights and len(weights) != len(self.train_data):
            raise InputError(
                f"Give one of --source_weights for each of --train_data, not "
                f"{len(weights)} for {len(self.train_data)}."
            )
        if self.protocol.real_share and not self.real_data:
            raise InputError(
                f"The protocol takes {self.protocol.real_share:.1%} of a batch from real data: "
                "give --real_data, or --real_share=0."
            )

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
        if self.protocol.schedule == "constant":  # Such a run can simply go on for longer.
            del fields["steps"]
        kept = {name: value for name, value in fields.items() if name not in _FREE_TO_CHANGE}
        return json.loads(json.dumps(kept, default=str))


def usual_protocol(init_from: str | None) -> str:
    return "finetune" if init_from else "default"


def describe_changes(saved: Mapping[str, Any], settings: Mapping[str, Any]) -> str:
    """A setting that `saved` does not know is newer than it, and cannot have differed."""
    return "; ".join(
        f"{name} was {value!r} and is now {settings.get(name)!r}"
        for name, value in saved.items()
        if settings.get(name) != value
    )
