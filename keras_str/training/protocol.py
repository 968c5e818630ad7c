"""A way of training, as a value; and the papers' ways, by name."""

import dataclasses
import math
import re

from keras_str.errors import InputError, check_choice
from keras_str.text.charset import UNKNOWN_POLICIES

OPTIMIZERS = ("adadelta", "adam", "muon", "sgd")
AUGMENTATIONS = ("none", "standard", "abinet", "cstr", "scatter")
COLORS = {"grey": 1, "rgb": 3}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Protocol:
    """Everything about training but the network and the data. None leaves a choice to the model.

    Attributes:
        steps: Updates in all. The finetune protocol takes 22 times the root of the samples.
        batch_size: Samples in an update, over all devices.
        source_weights: Each training source's share of a batch. By default they go by size.
        real_share: The share of a batch that comes from the real data. By default it goes by size.
        data_fraction: The part of each training source that is used.
        color: grey or rgb.
        keep_aspect_ratio: Pad narrow crops instead of stretching them.
        augmentation: none, standard, abinet, cstr or scatter.
        charset: The characters, a charset's name, a file of them, auto for the labels', or
            extended for the model's and the labels'.
        unknown_characters: For those outside the charset: drop_sample, drop_character or token.
        optimizer: adadelta, adam, muon or sgd.
        learning_rate: The rate after the warm-up.
        warmup_steps: The rate climbs from 0 over these steps, at most a fifth of the run.
        schedule: constant, linear, cosine, or ms-0.6-0.9 for a tenth at those shares of the run.
        clip_norm: The largest norm of all the gradients together; 0 for no limit.
        weight_decay: Decoupled decay of matrices and kernels.
        weight_averaging: The momentum of a moving average that is scored and saved; 0 for none.
    """

    steps: int | None = 20_000
    batch_size: int = 64
    source_weights: tuple[float, ...] = ()
    real_share: float | None = None
    data_fraction: float = 1.0
    color: str | None = None
    keep_aspect_ratio: bool | None = None
    augmentation: str = "standard"
    charset: str | None = None
    unknown_characters: str = "drop_sample"
    optimizer: str = "muon"
    learning_rate: float = 2e-3
    warmup_steps: int = 200
    schedule: str = "linear"
    clip_norm: float = 5.0
    weight_decay: float = 0.05
    weight_averaging: float = 0.0

    def __post_init__(self) -> None:
        check_choice("optimizer", self.optimizer, OPTIMIZERS)
        check_choice("augmentation", self.augmentation, AUGMENTATIONS)
        check_choice("policy for unknown characters", self.unknown_characters, UNKNOWN_POLICIES)
        if self.color is not None:
            check_choice("color", self.color, COLORS)
        if not re.fullmatch(r"ms(-0?\.\d+)+", self.schedule):
            check_choice("schedule", self.schedule, ("constant", "linear", "cosine", "ms-0.6-0.9"))
        rules = {
            "steps": (self.steps is None or self.steps >= 1, "1 or more"),
            "batch_size": (self.batch_size >= 1, "1 or more"),
            "source_weights": (all(0 < w < math.inf for w in self.source_weights), "above 0"),
            "real_share": (0 <= (self.real_share or 0) <= 1, "from 0 to 1"),
            "data_fraction": (0 < self.data_fraction <= 1, "above 0 and at most 1"),
            "learning_rate": (0 < self.learning_rate < math.inf, "above 0, and finite"),
            "warmup_steps": (self.warmup_steps >= 0, "0 or more"),
            "clip_norm": (self.clip_norm >= 0, "0 or more"),
            "weight_decay": (self.weight_decay >= 0, "0 or more"),
            "weight_averaging": (0 <= self.weight_averaging < 1, "from 0 to below 1"),
        }
        for name, (holds, rule) in rules.items():
            if not holds:
                raise InputError(f"{name} must be {rule}, not {getattr(self, name)}.")

    @property
    def milestones(self) -> list[float]:
        """The shares of the run at which a multi-step schedule cuts the rate."""
        return [float(share) for share in self.schedule.split("-")[1:]]

    def steps_for(self, samples: int) -> int:
        """More data needs more steps, but fewer passes: 2,000 samples get about 1,000."""
        return self.steps or min(max(round(22 * math.sqrt(samples or 2000)), 200), 20_000)

    @classmethod
    def named(cls, name: str) -> "Protocol":
        check_choice("protocol", name, PROTOCOLS)
        return PROTOCOLS[name]


# The papers' protocols, as docs/training.md tabulates them.
_FOUR_STAGE = Protocol(
    steps=300_000,
    batch_size=192,
    color="grey",
    keep_aspect_ratio=False,
    augmentation="none",
    charset="lowercase",
    optimizer="adadelta",
    learning_rate=1.0,
    warmup_steps=0,
    schedule="constant",
    weight_decay=0.0,
)
_BASELINE = dataclasses.replace(_FOUR_STAGE, batch_size=256, unknown_characters="drop_character")

PROTOCOLS = {
    "default": Protocol(),
    "finetune": Protocol(
        steps=None, batch_size=48, charset="extended", learning_rate=1e-3, warmup_steps=30
    ),
    "four_stage": _FOUR_STAGE,
    "scatter": dataclasses.replace(
        _FOUR_STAGE,
        steps=736_000,
        batch_size=128,
        source_weights=(0.4, 0.4, 0.2),
        augmentation="scatter",
        unknown_characters="token",
    ),
    "cstr": dataclasses.replace(
        _FOUR_STAGE,
        steps=420_000,
        augmentation="cstr",
        unknown_characters="drop_character",
        warmup_steps=17_700,
        schedule="ms-0.357-0.595",
        clip_norm=0.0,
    ),
    "resbil": dataclasses.replace(
        _FOUR_STAGE,
        steps=37_500,
        batch_size=64,
        data_fraction=0.07,
        color=None,
        optimizer="adam",
        learning_rate=1e-3,
        clip_norm=0.0,
    ),
    "baseline": _BASELINE,
    "searched": dataclasses.replace(
        _BASELINE,
        real_share=0.125,
        augmentation="abinet",
        optimizer="adam",
        learning_rate=5e-4,
        schedule="ms-0.6",
    ),
}
