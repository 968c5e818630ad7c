"""Makes a command's flags from its docstring. These are the flags that several commands share.

Flags:
    checkpoint_charset: The characters that a PyTorch (.pth) model was trained on, in order. Give
        the characters themselves, a charset's name, or a file. By default they are read from a
        YAML file or an opt.txt beside the model.
    data_format: The format of the data. By default it is detected.
    encoding: The encoding of text files that are not Unicode, such as cp1252.
    label_column: The column, key or attribute of the label files that holds the text: its name or,
        in a table, its number counted from 1. By default it is detected.
    box_format: What a box's four unnamed numbers mean: xyxy is left, top, right, bottom; xywh is
        left, top, width, height; and cxcywh starts from the centre. With none, boxes are ignored.
    image_root: The folder that the label files' paths start from. By default it is their own
        folder, or one next to them that holds the images.
    strict: Stop at the first unusable sample. By default it is counted.
    batch_size: How many crops are read at a time.
    beam_width: How many candidate texts the beam search keeps. By default 1, which is greedy
        decoding, or 32 with --lexicon, --pattern or --language.
    lexicon: A file with one word on each line. Each crop is read as the likeliest of these words.
    allowlist: Read only these characters. Give the characters themselves, or a charset's name such
        as digits.
    pattern: A regular expression that the whole text must match.
    language: A language code, such as ru, ar or zh. Without --model, it picks the shipped model for
        the language's script. Any other model prefers its common words.
    rotate: Also try a tall crop rotated by 90 degrees each way. A model with second looks, such as
        base_en, also tries a doubtful crop upside down.
    plain: Read each crop exactly once, as the papers do. It is not rotated, cut into windows or
        read again when in doubt.
    vote: For a SCATTER model: take the reading that most of its decoders agree on.
    keras: Run the shipped models in TensorFlow, which uses a GPU if there is one. Without it, read
        and scan run them on the CPU as 8-bit ONNX files, which start far sooner.
    detector: What finds the words: the shipped detector, a run folder, or a .keras or .onnx file.
    min_confidence: Leave out words that are read with less confidence, from 0 to 1. By default a
        word is judged by its own reading and by those around it.
    synth_style: Kinds of image to draw, as name or name:weight, comma-separated or repeated: sign
        (the default), street, european, document, form, table, receipt, screen, dot_matrix,
        seven_segment, plate, code, character, line, two_lines, upside_down, blank, or all.
    synth_fonts: Font files, or folders of them, to draw text in. By default the system's fonts.
    synth_words: Texts to draw: a file with one on each line, or a data set's folder, whose labels
        are used.
    synth_pattern: Draw random texts that match this regular expression. The flag can be repeated.
    synth_language: A language code. Draws that language's common words, mixed with numbers, prices,
        dates and codes. Several languages may have weights, as in ru:2,el. By default en, unless
        you give words or patterns.
    synth_backgrounds: Photos to draw the text on, or folders of them. They should hold no text of
        their own.
"""

import re
from pathlib import Path
from typing import Any

from absl import flags

from keras_str.models.detector_files import DEFAULT_DETECTOR
from keras_str.sources.registry import BOX_FORMATS, FORMATS
from keras_str.text.files import read_words

REPEATED = object()
BOX_FORMAT = (None, *BOX_FORMATS)
DATA = {
    "data_format": (None, *FORMATS),
    "encoding": None,
    "label_column": None,
    "box_format": BOX_FORMAT,
    "image_root": None,
}
DECODING = {
    "beam_width": int,
    **dict.fromkeys(("lexicon", "allowlist", "pattern", "language")),
    "rotate": True,
    **dict.fromkeys(("plain", "vote"), False),
}
READING = {"checkpoint_charset": None, **DECODING, "keras": bool, "batch_size": 64}
SCANNER = {"detector": DEFAULT_DETECTOR, "min_confidence": float}
SYNTH: dict[str, Any] = {
    **dict.fromkeys(("style", "pattern"), REPEATED),
    **dict.fromkeys(("words", "language")),
    "fonts": [],
    "backgrounds": [],
}


def help_texts(docstring: str | None) -> dict[str, str]:
    """The indented `name: text` entries of a docstring."""
    return dict(re.findall(r"^ {4}(\w+): (.+(?:\n {8}.+)*)", docstring or "", re.MULTILINE))


def define(docstring: str | None, **defaults: Any) -> Any:
    """A command's own flags, so that commands can share names and a process.

    A default's type is its flag's. A type stands for a flag without a default, and a tuple lists
    the choices, the default first. Integers are counts, and floats are shares.
    """
    values, texts = flags.FlagValues(), help_texts(__doc__) | help_texts(docstring)
    values.set_gnu_getopt(True)
    for name, default in defaults.items():
        text = texts[name] if texts else ""  # python -OO drops docstrings.
        kind = default if isinstance(default, type) else type(default)
        default = None if default is kind else default
        if default is REPEATED:
            flags.DEFINE_multi_string(name, [], text, values)
        elif isinstance(default, tuple):
            flags.DEFINE_enum(name, default[0], list(filter(None, default)), text, values)
        elif kind is int:
            flags.DEFINE_integer(name, default, text, int(default != 0), None, values)
        elif kind is float:
            flags.DEFINE_float(name, default, text, 0, 1, values)
        else:
            definers: dict[type, Any] = {bool: flags.DEFINE_bool, list: flags.DEFINE_list}
            definers.get(kind, flags.DEFINE_string)(name, default, text, values)
    return values


def data_options(values: flags.FlagValues) -> dict[str, Any]:
    """Keywords for `open_sets`, `open_source` and `open_photos`."""
    return {name: values[name].value for name in DATA}


def synth_options(values: flags.FlagValues, prefix: str = "") -> dict[str, Any]:
    """Keywords for `Generator`."""
    given = {name: values[prefix + name].value for name in SYNTH}
    given["words"] = _words(Path(given["words"]), values) if given["words"] else []
    styles, given["patterns"] = given.pop("style"), given.pop("pattern")
    return given | ({"styles": styles} if styles else {})


def _words(path: Path, values: flags.FlagValues) -> list[str]:
    if not path.is_dir():
        return read_words(path, values.encoding)
    from keras_str.sources.opening import open_source

    source = open_source(path, **data_options(values))
    return sorted({source.label(index) for index in range(len(source))})
