"""Untrained networks by name."""

import dataclasses
import inspect
import itertools
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import keras

from keras_str.backbones.compact import CompactCNN
from keras_str.errors import InputError, check_choice
from keras_str.layers.recurrent import ResidualBiLSTM
from keras_str.layers.straightener import Straightener
from keras_str.models import designs
from keras_str.models.recognizer import STAGES, Recognizer
from keras_str.text.charset import Charset

_CHOICES = (("None", "TPS"), ("VGG", "RCNN", "ResNet"), ("None", "BiLSTM"), ("CTC", "Attn"))

FOUR_STAGE = {"-".join(s): partial(designs.four_stage, *s) for s in itertools.product(*_CHOICES)}

NAMED: dict[str, Callable[..., designs.Design]] = {
    "tiny": designs.tiny,
    "base": designs.base,
    "tiny_lines": designs.tiny_lines,
    "base_lines": designs.base_lines,
    "crnn": FOUR_STAGE["None-VGG-BiLSTM-CTC"],
    "r2am": FOUR_STAGE["None-RCNN-None-Attn"],
    "grcnn": FOUR_STAGE["None-RCNN-BiLSTM-CTC"],
    "rosetta": FOUR_STAGE["None-ResNet-None-CTC"],
    "rare": FOUR_STAGE["TPS-VGG-BiLSTM-Attn"],
    "star_net": FOUR_STAGE["TPS-ResNet-BiLSTM-CTC"],
    "trba": FOUR_STAGE["TPS-ResNet-BiLSTM-Attn"],
    "gtc": partial(FOUR_STAGE["TPS-ResNet-BiLSTM-CTC"], guided=True, units=512, cell="gru"),
    "scatter": designs.scatter,
    "cstr": partial(designs.cstr, False),
    "stn_cstr": partial(designs.cstr, True),
    "basic_cnn": partial(designs.basic_cnn, False),
    "stn_basic_cnn": partial(designs.basic_cnn, True),
    "resbil": partial(designs.resbil, False),
    "stn_resbil": partial(designs.resbil, True),
    "srn": designs.srn,
    "abinet_sv": designs.abinet_sv,
}

_INPUT_OPTIONS = {
    "height": int,
    "width": int,
    "channels": int,
    "keep_aspect_ratio": bool,
    "resample": str,
}
_SHARED_OPTIONS: dict[str, Any] = {
    "scale": float,
    "depth": float,
    "max_length": int,
    **_INPUT_OPTIONS,
    "rectifier": keras.Layer | None,
    "backbone": keras.Layer,
    "context": keras.Layer | None,
    "head": keras.Layer,
}


def build(
    architecture: str,
    charset: str = "ascii",
    *,
    scale: float = 1.0,
    depth: float = 1.0,
    max_length: int = 25,
    **options: Any,
) -> Recognizer:
    """Builds an untrained recogniser, by default at its published size.

    ```python
    model = keras_str.build("crnn", charset="0123456789", scale=0.25, depth=0.5)
    ```

    Args:
        architecture: A name such as "crnn", or four stages such as "TPS-ResNet-BiLSTM-Attn".
            docs/architectures.md lists them all.
        charset: The characters to read, or a charset's name.
        scale: Multiplies every layer's width.
        depth: Multiplies the number of blocks in every stage.
        max_length: The most characters in a label.
        **options: `height`, `width`, `channels`, `keep_aspect_ratio` and `resample` set the input.
            `rectifier`, `backbone`, `context` and `head` replace a stage with a layer of yours, and
            None removes the rectifier or the context. Other options belong to the architecture,
            such as SCATTER's `blocks`.

    Returns:
        The model, with random weights.
    """
    options |= {"scale": scale, "depth": depth, "max_length": max_length}
    return _build(architecture, charset, options)


def build_to_start_from(
    source: Recognizer, architecture: str, charset: str, **options: Any
) -> Recognizer:
    """Like `build`, but a `tiny` or `base` gets a place for each weight of a `*_lines` model.

    A `scale` or a `depth` asks for a size of the user's own, so it turns this off.
    """
    fits = (
        isinstance(source.rectifier, Straightener)
        and isinstance(source.backbone, CompactCNN)
        and architecture in ("tiny", "base")
        and not {"scale", "depth"} & options.keys()
    )
    options = {"scale": 1.0, "depth": 1.0, "max_length": 25} | options
    return _build(architecture, charset, options, source if fits else None)


def _build(
    architecture: str, charset: str, options: dict[str, Any], room_for: Recognizer | None = None
) -> Recognizer:
    make = _find(architecture)
    own = {n: p for n, p in inspect.signature(make).parameters.items() if p.kind == p.KEYWORD_ONLY}
    for option, value in options.items():
        check_choice(f"{architecture} option", option, [*own, *_SHARED_OPTIONS])
        _check_value(option, value, _SHARED_OPTIONS.get(option) or own[option].annotation)

    def given(names: Iterable[str]) -> dict[str, Any]:
        return {name: options[name] for name in names if name in options}

    common = designs.Common(Charset(charset).characters, **given(["max_length", "scale", "depth"]))
    design = make(common, **given(own))
    if room_for:
        _make_room(design, room_for, keeps_lstms="lstms" not in options)
    model = Recognizer(
        **{name: getattr(design, name) for name in STAGES} | given(STAGES),
        preprocessing=dataclasses.replace(design.preprocessing, **given(_INPUT_OPTIONS)),
        standardize=design.standardize,
        second_looks=design.second_looks,
        name=architecture,
    )
    if design.initialize and "backbone" not in options:
        design.initialize(model.backbone)
    return model


def _make_room(design: Any, source: Any, keeps_lstms: bool) -> None:
    """Gives a compact design the source's widths and straightener, and at least its depth."""
    own, trained = design.backbone.get_config(), source.backbone.get_config()
    blocks = list(map(max, own["blocks"], trained["blocks"]))
    design.backbone = CompactCNN(list(trained["filters"]), blocks, trained["units"])
    if design.rectifier is None:
        thawed = source.rectifier.get_config() | {"trainable": True}
        design.rectifier = Straightener.from_config(thawed)
    if keeps_lstms and isinstance(source.context, ResidualBiLSTM):
        depths = (each.context.get_config()["depth"] for each in (design, source))
        design.context = ResidualBiLSTM(max(depths))


def _find(name: str) -> Callable[..., designs.Design]:
    if name.count("-") == 3:
        stages = ("transformation", "feature extractor", "sequence model", "prediction")
        for stage, part, choices in zip(stages, name.split("-"), _CHOICES, strict=True):
            check_choice(stage, part, choices)
        return FOUR_STAGE[name]
    pattern = "-".join("{" + ",".join(choices) + "}" for choices in _CHOICES)
    check_choice("architecture", name, [*NAMED, pattern] if name not in NAMED else NAMED)
    return NAMED[name]


def _check_value(option: str, value: Any, kind: Any) -> None:
    """Checks an option's type. Options also come from flags, where a typo gives a string."""
    if not isinstance(value, int | float if kind is float else kind):
        raise InputError(
            f"The option {option} takes {getattr(kind, '__name__', kind)}, not {value!r}."
        )
    if (kind is int or option in ("scale", "depth")) and value <= 0:
        raise InputError(f"The option {option} must be above 0, not {value}.")
