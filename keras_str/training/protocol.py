"""The settings of a training run as one value, and the named protocols, including the papers'."""

import dataclasses
import math
import re
from collections.abc import Sequence

from keras_str.arguments import take_plain_numbers
from keras_str.errors import InputError, check_choice
from keras_str.text.charset import UNKNOWN_POLICIES

OPTIMIZERS = ("adadelta", "adam", "muon", "sgd")
AUGMENTATIONS = ("none", "standard", "abinet", "cstr", "scatter")
COLORS = {"grey": 1, "rgb": 3}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Protocol:
    """Every training setting except the network and the data.

    Each field is also a flag of `keras-str train`. A protocol cannot be changed, so use
    `dataclasses.replace` to derive one from another.

    ```python
    quick = keras_str.Protocol(steps=2000, optimizer="adam", learning_rate=1e-3)
    longer = dataclasses.replace(keras_str.Protocol.named("finetune"), steps=5000)
    ```

    Attributes:
        steps: The number of training steps. The finetune protocol leaves it unset, which means 22 x
            the square root of the number of samples: about 1,000 steps for 2,000 images.
        batch_size: The number of samples in each step, summed over all devices.
        source_weights: One weight for each training source, which sets its share of every batch. By
            default the shares are in proportion to the sources' sizes.
        real_share: The share of each batch that comes from real_data, from 0 to 1. By default it is
            in proportion to that data's size.
        data_fraction: Train on only this fraction of each stored data set.
        color: The colours of the network's input: grey or rgb. By default the model's own.
        keep_aspect_ratio: Pad narrow crops instead of stretching them. By default the model's own
            setting is kept.
        augmentation: How training images are randomly altered: none, standard, abinet, cstr or
            scatter.
        charset: The characters that the model reads. Give the characters themselves, a charset's
            name such as ascii, or a file. The name auto means the characters in the labels, and
            extended adds those to the model's own. If it is unset, a model keeps its charset and a
            new one gets ascii.
        unknown_characters: What to do when a label has a character outside the charset:
            drop_sample, drop_character, or token to replace it with an unknown token.
        optimizer: The optimiser: adadelta, adam, muon or sgd.
        learning_rate: The peak learning rate, which is reached at the end of the warm-up.
        warmup_steps: The learning rate rises from 0 over this many steps, or over a fifth of the
            run if that is shorter.
        schedule: How the learning rate falls: constant, linear, cosine, or a multi-step schedule.
            For example, ms-0.6-0.9 divides the rate by 10 at 60% and again at 90% of the run.
        clip_norm: Gradients are clipped to this global norm. 0 turns clipping off.
        weight_decay: The decoupled weight decay of matrices and convolution kernels.
        weight_averaging: The momentum of a moving average of the weights, such as 0.999. The
            average is then what is validated and saved. 0 turns averaging off.
        rehearsal: When fine-tuning, the share of each batch that is generated text, so that the
            model keeps what it knew. With 0 it learns from your data alone. The finetune protocol
            uses 0.5 if the starting model can read the generator's text.
        equal_shares: Give every training source the same share of each batch, unless source_weights
            is set.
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
    rehearsal: float | None = 0.0
    equal_shares: bool = False

    def __post_init__(self) -> None:
        take_plain_numbers(self)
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
            "rehearsal": (0 <= (self.rehearsal or 0) < 1, "from 0 to below 1"),
        }
        for name, (holds, rule) in rules.items():
            if not holds:
                raise InputError(f"{name} must be {rule}, not {getattr(self, name)}.")

    def steps_for(self, samples: int) -> int:
        """`steps` if it is set, and otherwise a number that grows with the root of `samples`."""
        return self.steps or min(max(round(22 * math.sqrt(samples or 2000)), 200), 20_000)

    def shares(self, by_size: Sequence[float]) -> list[float]:
        """Each training source's weight in a batch, given the weights that their sizes suggest."""
        if self.equal_shares and not self.source_weights:
            return [1 / len(by_size)] * len(by_size)
        return list(self.source_weights or by_size)

    @classmethod
    def named(cls, name: str) -> "Protocol":
        """Looks up one of the protocols that `keras-str train --protocol` offers.

        ```python
        assert keras_str.Protocol.named("four_stage").optimizer == "adadelta"
        ```

        Args:
            name: "default", "finetune", "detector" or "finetune_detector", or a paper's protocol:
                "four_stage", "scatter", "cstr", "resbil", "baseline" or "searched".

        Returns:
            The protocol of that name.
        """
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
        steps=None,
        batch_size=48,
        charset="extended",
        learning_rate=1e-3,
        warmup_steps=30,
        rehearsal=None,
    ),
    "detector": Protocol(steps=15_000, batch_size=12, learning_rate=3e-3),
    "finetune_detector": Protocol(steps=None, batch_size=12, learning_rate=5e-4, warmup_steps=30),
    "four_stage": dataclasses.replace(_FOUR_STAGE, equal_shares=True),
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
        equal_shares=True,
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
