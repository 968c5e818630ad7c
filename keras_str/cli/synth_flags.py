"""The generator's flags, which `synth` and `train` share."""

from pathlib import Path
from typing import Any

from absl import flags

from keras_str.cli import data_flags
from keras_str.text.files import read_words


def define(values: flags.FlagValues, prefix: str = "") -> None:
    flags.DEFINE_multi_string(
        f"{prefix}style",
        [],
        "Kinds of image to draw, as name or name:weight, comma-separated or repeated: sign (the "
        "default), street, european, document, form, table, receipt, screen, dot_matrix, "
        "seven_segment, plate, code, character, line, two_lines, upside_down, blank, or all.",
        values,
    )
    flags.DEFINE_list(
        f"{prefix}fonts",
        [],
        "Font files, or folders of them, to draw text in. By default the system's fonts.",
        values,
    )
    flags.DEFINE_string(
        f"{prefix}words",
        None,
        "Texts to draw: a file with one on each line, or a data set's folder, whose labels are "
        "used.",
        values,
    )
    flags.DEFINE_multi_string(
        f"{prefix}pattern",
        [],
        "Draw random texts that match this regular expression. The flag can be repeated.",
        values,
    )
    flags.DEFINE_string(
        f"{prefix}language",
        None,
        "A language code. Draws that language's common words, mixed with numbers, prices, dates "
        "and codes. Several languages may have weights, as in ru:2,el. By default en, unless you "
        "give words or patterns.",
        values,
    )
    flags.DEFINE_list(
        f"{prefix}backgrounds",
        [],
        "Photos to draw the text on, or folders of them. They should hold no text of their own.",
        values,
    )


def options(values: flags.FlagValues, prefix: str = "") -> dict[str, Any]:
    """Arguments of `Generator`."""
    words = values[f"{prefix}words"].value
    styles = values[f"{prefix}style"].value
    return {
        **({"styles": styles} if styles else {}),
        "fonts": values[f"{prefix}fonts"].value,
        "words": _words(Path(words), values) if words else [],
        "patterns": values[f"{prefix}pattern"].value,
        "language": values[f"{prefix}language"].value,
        "backgrounds": values[f"{prefix}backgrounds"].value,
    }


def _words(path: Path, values: flags.FlagValues) -> list[str]:
    if not path.is_dir():
        return read_words(path, values.encoding)
    from keras_str.sources.opening import open_source

    source = open_source(path, *data_flags.options(values))
    return sorted({source.label(index) for index in range(len(source))})
