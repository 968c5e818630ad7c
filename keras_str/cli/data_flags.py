"""The flags of every binary that opens data."""

from absl import flags

from keras_str.sources.registry import FORMATS


def define(values: flags.FlagValues) -> None:
    flags.DEFINE_string(
        "data_format",
        None,
        f"The format of the data: one of {', '.join(FORMATS)}. By default it is detected.",
        values,
    )
    flags.DEFINE_string(
        "encoding",
        None,
        "The encoding of text files that are not Unicode, such as cp1252.",
        values,
    )
    flags.DEFINE_string(
        "label_column",
        None,
        "The column, key or attribute of the label files that holds the text: its name or, in a "
        "table, its number counted from 1. By default it is detected.",
        values,
    )


def options(values: flags.FlagValues) -> tuple[str | None, str | None, str | None]:
    """The arguments that `open_sets` and `open_source` take after the path."""
    return values.data_format, values.encoding, values.label_column
