"""The `keras-str` command, which hands over to one binary."""

import importlib
import sys

from keras_str.cli.app import USAGE_ERROR
from keras_str.version import __version__

COMMANDS = {
    "scan": "find and read the text in whole photos",
    "read": "read the text in cropped images",
    "train": "train or fine-tune a model",
    "evaluate": "score models on labelled data",
    "calibrate": "fit a model's confidence to its accuracy",
    "search": "search for the best training protocol",
    "synth": "generate labelled word images",
    "inspect": "describe a data set, or find the crops that two share",
    "convert": "rewrite a data set as LMDB or TFRecord",
    "export": "write a model for TF Serving, ONNX Runtime or LiteRT",
}


def run(arguments: list[str] | None = None) -> int:
    command, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if command in COMMANDS:
        return importlib.import_module(f"keras_str.cli.{command}").run(rest)
    if command == "--version":
        print(__version__)
    elif command in ("-h", "--help", "help"):
        lines = [f"  {name:<11}{purpose}" for name, purpose in COMMANDS.items()]
        print("Usage: keras-str COMMAND [--help]", "", *lines, sep="\n")
    else:
        print(
            f"keras-str: unknown command {command!r}; use {', '.join(COMMANDS)}.", file=sys.stderr
        )
        return USAGE_ERROR
    return 0
