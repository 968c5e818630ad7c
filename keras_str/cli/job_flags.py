"""The flags that make a `Job`, which `train` and `search` share."""

import ast
import dataclasses
import inspect
import re
from collections.abc import Collection
from typing import Any

from absl import flags

from keras_str.cli import app, checkpoint_flags, data_flags, synth_flags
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
    listed(
        "train_data",
        "The data sets to train on, separated by commas. The word synth streams images from the "
        "generator, which the --synth_* flags set up.",
    )
    listed(
        "real_data",
        "Real data sets to mix into synthetic --train_data. Together they fill --real_share of "
        "each batch.",
    )
    listed(
        "val_data",
        "The validation data sets, which choose the best model. By default a tenth of the "
        "training data is held out.",
    )
    listed(
        "loose_labels",
        "Data sets whose labels have unreliable case, spaces or punctuation, which the loss then "
        "ignores. Write SET:PART+PART, such as receipts:case or plates:spaces+punctuation. A "
        "set's name alone means all three.",
    )
    flags.DEFINE_bool(
        "empty_labels",
        False,
        "Treat an empty label as a crop that holds no text, and train on it. By default such a "
        "sample is skipped.",
        values,
    )
    data_flags.define(values)
    flags.DEFINE_bool(
        "strict",
        False,
        "Stop at the first unusable sample. By default it is skipped and counted.",
        values,
    )
    string(
        "init_from",
        "The model to fine-tune: a shipped model's name, a run folder, or a .keras or .pth file.",
    )
    checkpoint_flags.define(values)
    listed("freeze", "The stages that are not trained: any of rectifier, backbone and context.")
    string(
        "architecture",
        "The network to train, such as base_lines, crnn or trba. By default it is that of "
        "--init_from, or else tiny.",
    )
    listed(
        "architecture_options",
        "Options of the architecture, as name=value pairs such as scale=0.25,blocks=2.",
    )
    whole("height", "The height of the network's input, in pixels. By default the model's own.", 8)
    whole("width", "The width of the network's input, in pixels. By default the model's own.", 8)
    whole(
        "max_length",
        "The most characters in a label. Longer labels are skipped. By default the model's own "
        "limit.",
        1,
    )
    synth_flags.define(values, "synth_")
    flags.DEFINE_integer("seed", 0, "The same seed gives the same run.", 0, 2**31 - 1, values)
    flags.DEFINE_enum(
        "precision", "float32", PRECISIONS, "The Keras precision policy to train under.", values
    )
    flags.DEFINE_enum(
        "distribution_strategy",
        "auto",
        STRATEGIES,
        "The devices to train on. auto is mirrored if there are several GPUs, and otherwise "
        "one_device.",
        values,
    )
    flags.DEFINE_bool(
        "sync_batch_norm",
        True,
        "On several devices, batch normalisation uses the statistics of the whole batch. Turn it "
        "off for faster steps.",
        values,
    )
    whole(
        "loading_processes",
        "How many extra processes decode and generate images. With a GPU, the default is the "
        "number of cores minus one. Without, it is one for every 8 cores. The samples are the "
        "same with any number.",
        0,
    )
    whole(
        "validate_every",
        "The number of steps between validations. By default a fifth of the run, and at most 1000.",
        1,
    )
    whole("checkpoint_every", "The number of steps between checkpoints.", 1, 500)
    flags.DEFINE_enum("protocol", None, list(PROTOCOLS), protocol_help, values)
    _define_protocol_flags(values, without)


def _define_protocol_flags(values: flags.FlagValues, without: Collection[str]) -> None:
    """One flag for each field of `Protocol`, with the help that its docstring gives."""
    docstring = inspect.getdoc(Protocol) or ""  # Python 3.13 dedents it, and earlier ones do not.
    help_texts = dict(re.findall(r"^ {4}(\w+): (.+(?:\n {8}.+)*)", docstring, re.MULTILINE))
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

    name = values.protocol or protocol or usual_protocol(values.init_from, values.architecture)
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
