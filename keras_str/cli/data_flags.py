"""The flags of every binary that opens data."""

from absl import flags

from keras_str.sources.registry import BOX_FORMATS, FORMATS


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
    define_box_format(values)
    flags.DEFINE_string(
        "image_root",
        None,
        "The folder that the label files' paths start from. By default it is their own folder, or "
        "one next to them that holds the images.",
        values,
    )


def define_box_format(values: flags.FlagValues) -> None:
    flags.DEFINE_enum(
        "box_format",
        None,
        BOX_FORMATS,
        "What a box's four unnamed numbers mean: xyxy is left, top, right, bottom; xywh is left, "
        "top, width, height; and cxcywh starts from the centre. With none, boxes are ignored.",
        values,
    )


def options(
    values: flags.FlagValues,
) -> tuple[str | None, str | None, str | None, str | None, str | None]:
    """The arguments that `open_sets`, `open_source` and `open_photos` take after the path."""
    return (
        values.data_format,
        values.encoding,
        values.label_column,
        values.box_format,
        values.image_root,
    )
