"""The flag for a PyTorch checkpoint, which the commands that open a model share."""

from absl import flags


def define(values: flags.FlagValues) -> None:
    flags.DEFINE_string(
        "checkpoint_charset",
        None,
        "The characters that a PyTorch (.pth) model was trained on, in order. Give the characters "
        "themselves, a charset's name, or a file. By default they are read from a YAML file or an "
        "opt.txt beside the model.",
        values,
    )
