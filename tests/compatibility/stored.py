"""Makes one of everything that users store: `python stored.py format_2.zip`.

Run it once for each format version. An archive that has been released is never made again.
"""

import contextlib
import sys
import tempfile
import zipfile
from pathlib import Path
from unittest import mock

import keras
import numpy as np

import keras_str
from keras_str import stages
from keras_str.cli.main import run
from keras_str.data.dataset import open_source
from keras_str.search.workers import Outcome

# Between them they hold every class of `keras_str.stages`.
MODELS = {
    "base": lambda: {"tps": True, "head": stages.SpellingHead("abc", 5, table_size=101)},
    "r2am": dict,
    "rare": lambda: {"cell": "gru"},
    "gtc": dict,
    "scatter": lambda: {"blocks": 2},
    "cstr": lambda: {"width": 64},
    "resbil": lambda: {"height": 128, "width": 128},
    "srn": lambda: {"width": 64},
    "abinet_sv": dict,
}
RUN = ["--train_data=lmdb", "--val_data=tfrecord", "--charset=digits", "--batch_size=4"]
RUN += ["--architecture_options=scale=0.06,depth=0.1", "--width=32", "--schedule=constant"]
RUN += ["--weight_averaging=0.5", "--model_dir=run"]
SEARCH = ["--train_data=lmdb", "--initial=3", "--population=2", "--model_dir=search"]
# Other packages' formats, pictures, and a file of absolute paths.
LEFT_OUT = {"tensorboard", "study.db", "search.png", "contact_sheet.png", "best.flags"}


def pixels(model):
    count = np.prod(model.preprocessing.shape)
    return (np.arange(count) ** 2 % 251).astype(np.uint8).reshape(1, *model.preprocessing.shape)


def command(*arguments):
    assert run(list(arguments)) == 0


def write_models():
    generator = np.random.default_rng(0)
    for name, options in MODELS.items():
        size = {"scale": 0.02, "depth": 0.1, "max_length": 5, "height": 32, "width": 48}
        model = keras_str.build(name, "abc", **size | options())
        # No two weights are alike, so that a swap shows. Few values make the archive small.
        for weight in model.weights:
            noise = generator.integers(-1, 2, weight.shape) / 16
            weight.assign(np.round(weight.numpy() * 8) / 8 + noise)
        model.save(f"{name}.keras")
        np.save(f"{name}.npy", model(pixels(model)))
        if name == "base":
            model.export("base.onnx", "onnx")
            model.export("base.tflite", "litert")


def write_data_and_runs():
    command("synth", "--pattern=[0-9]{2}", "--count=12", "--output=lmdb")
    command("convert", "--data=lmdb", "--output=tfrecord", "--output_format=tfrecord")
    source = open_source("lmdb")
    Path("labels.txt").write_text(" ".join(map(source.label, range(len(source)))))
    command("train", *RUN, "--steps=3")
    outcomes = [
        Outcome("finished", 0.5),
        Outcome("diverged", error="nan"),
        Outcome("finished", 0.75),
    ]
    with mock.patch("keras_str.search.process.train_apart", side_effect=outcomes):
        command("search", *SEARCH, "--generations=0")


def main(output):
    keras.utils.set_random_seed(0)
    with (
        zipfile.ZipFile(output, "x", zipfile.ZIP_LZMA) as archive,
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
    ):
        write_data_and_runs()
        write_models()
        for path in sorted(Path().rglob("*")):
            if path.is_file() and not LEFT_OUT & {*path.parts}:
                archive.write(path)


if __name__ == "__main__":
    main(sys.argv[1])
