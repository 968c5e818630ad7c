"""The flags that make a `Job`, which `train` and `search` share."""

import ast
import dataclasses
import inspect
import re
from collections.abc import Collection
from typing import Any

from absl import flags

from keras_str.cli import app, shared_flags
from keras_str.errors import InputError
from keras_str.training.job import Job, usual_protocol
from keras_str.training.protocol import PROTOCOLS, Protocol

_CONSTANTS = {"true": "True", "false": "False", "none": "None"}
_DEFINERS: dict[str, Any] = {
    "int": flags.DEFINE_integer,
    "float": flags.DEFINE_float,
    "bool": flags.DEFINE_bool,
    "str": flags.DEFINE_string,
    **dict.fromkeys(("tuple", "Sequence", "Mapping"), flags.DEFINE_list),
}


def define(values: flags.FlagValues, protocol_help: str, without: Collection[str] = ()) -> None:
    """`without` names fields of `Protocol` that get no flag."""
    synth = {f"synth_{name}": default for name, default in shared_flags.SYNTH.items()}
    shared = shared_flags.define(None, **shared_flags.DATA, checkpoint_charset=None, **synth)
    define_fields(values, Job, without={*shared, "synth", "protocol"})
    values.append_flag_values(shared)
    flags.DEFINE_enum("protocol", None, list(PROTOCOLS), protocol_help, values)
    define_fields(values, Protocol, without, defaults=False)


def define_fields(
    values: flags.FlagValues, settings: Any, without: Collection[str], defaults: bool = True
) -> None:
    """One flag for each field of a dataclass, with the help that its docstring gives."""
    help_texts = shared_flags.help_texts(inspect.getdoc(settings))
    for field in dataclasses.fields(settings):
        if field.name not in without:
            definer = _DEFINERS[re.findall("|".join(_DEFINERS), str(field.type))[0]]
            default = [] if definer is flags.DEFINE_list else field.default
            given = defaults and default is not dataclasses.MISSING
            text = help_texts.get(field.name, "").replace("`", "")
            definer(field.name, default if given else None, text, flag_values=values)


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

    start = values.init_from or (None if values.architecture else values.language)
    name = values.protocol or protocol or usual_protocol(start, values.architecture)
    given["protocol"] = dataclasses.replace(Protocol.named(name), **fields_of(Protocol))
    given["architecture_options"] = options(values, "architecture_options")
    given["synth"] = shared_flags.synth_options(values, "synth_")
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
