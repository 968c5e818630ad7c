"""The flags that make a `Job`, which `train` and `search` share."""

import ast
import dataclasses
import re
from collections.abc import Collection
from typing import Any

from absl import flags

from keras_str.cli import app, data_flags, synth_flags
from keras_str.errors import InputError
from keras_str.training.job import PRECISIONS, STRATEGIES, Job, usual_protocol
from keras_str.training.protocol import PROTOCOLS, Protocol

_CONSTANTS = {"true": "True", "false": "False", "none": "None"}


def define(
    values: flags.FlagValues, folder_help: str, protocol_help: str, without: Collection[str] = ()
) -> None:
    """`without` names fields of `Protocol` that get no flag."""

    def listed(name: str, text: str) -> None:
        flags.DEFINE_list(name, [], text, values)

    def string(name: str, text: str) -> None:
        flags.DEFINE_string(name, None, text, values)

    def whole(name: str, text: str, least: int, default: int | None = None) -> None:
        flags.DEFINE_integer(name, default, text, least, flag_values=values)

    string("model_dir", folder_help)
    listed("train_data", "Data sets, or synth for the generator's stream.")
    listed("real_data", "More data sets, which fill --real_share of a batch.")
    listed("val_data", "Data that chooses the best model. By default some is held out.")
    listed("loose_labels", "Names of sets whose case and punctuation are wrong.")
    data_flags.define(values)
    flags.DEFINE_bool("strict", False, "Stop at the first unusable sample.", values)
    string("init_from", "A shipped model, .keras file or run to start from.")
    listed("freeze", "Stages to leave as they are: rectifier, backbone, context.")
    string("architecture", "The network to train. By default --init_from's, or tiny.")
    listed("architecture_options", "Its options, such as scale=0.25,blocks=2.")
    whole("height", "Rows of the input. By default the model's.", 8)
    whole("width", "Columns of the input. By default the model's.", 8)
    whole("max_length", "The longest label. By default the model's.", 1)
    synth_flags.define(values, "synth_")
    flags.DEFINE_integer("seed", 0, "The same seed gives the same run.", 0, 2**31 - 1, values)
    flags.DEFINE_enum("precision", "float32", PRECISIONS, "What the network computes in.", values)
    flags.DEFINE_enum(
        "distribution_strategy", "auto", STRATEGIES, "auto mirrors several GPUs.", values
    )
    whole("validate_every", "Steps. By default a fifth of the run, at most 1000.", 1)
    whole("checkpoint_every", "Steps between checkpoints.", 1, 500)
    flags.DEFINE_enum("protocol", None, list(PROTOCOLS), protocol_help, values)
    _define_protocol_flags(values, without)


def _define_protocol_flags(values: flags.FlagValues, without: Collection[str]) -> None:
    """One flag for each field of `Protocol`, with the help that its docstring gives."""
    help_texts = dict(
        re.findall(r"^ +(\w+): (.+(?:\n {12}.+)*)", Protocol.__doc__ or "", re.MULTILINE)
    )
    definers: dict[str, Any] = {
        "int": flags.DEFINE_integer,
        "float": flags.DEFINE_float,
        "bool": flags.DEFINE_bool,
        "str": flags.DEFINE_string,
        "tuple": flags.DEFINE_list,
    }
    for field in dataclasses.fields(Protocol):
        if field.name not in without:
            kind = re.findall("|".join(definers), str(field.type))[0]
            definers[kind](field.name, None, help_texts.get(field.name, ""), flag_values=values)


def job(
    values: flags.FlagValues, protocol: str | None = None, without: Collection[str] = ()
) -> Job:
    """`protocol` names the one to use if the flags do not."""
    app.require(values, "train_data", "model_dir")
    given = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in values.flag_values_dict().items()
        if value is not None and name not in without
    }
    if "source_weights" in given:
        given["source_weights"] = numbers("source_weights", given["source_weights"])

    def fields_of(kind: Any) -> dict[str, Any]:
        return {f.name: given[f.name] for f in dataclasses.fields(kind) if f.name in given}

    name = values.protocol or protocol or usual_protocol(values.init_from)
    given["protocol"] = dataclasses.replace(Protocol.named(name), **fields_of(Protocol))
    given["architecture_options"] = options(values, "architecture_options")
    given["synth"] = synth_flags.options(values, "synth_")
    return Job(**fields_of(Job))


def numbers(flag: str, texts: Collection[str]) -> tuple[float, ...]:
    try:
        return tuple(map(float, texts))
    except ValueError as error:
        raise InputError(f"--{flag} takes numbers: {error}.") from error


def options(values: flags.FlagValues, flag: str) -> dict[str, Any]:
    """The name=value pairs of a list flag."""
    pairs: dict[str, Any] = {}
    for text in getattr(values, flag):
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"--{flag} takes name=value pairs, not {text!r}.")
        try:
            pairs[name] = ast.literal_eval(_CONSTANTS.get(value, value))
        except (ValueError, SyntaxError):
            pairs[name] = value
    return pairs
