"""Makes format_2.zip: all that `stored.py` makes, and the kinds of file that format 2 added.

python stored_2.py format_2.zip
"""

import contextlib
import json
import runpy
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
from PIL import Image

import keras_str
from keras_str import stages
from keras_str.models.detector import Detector

STORED = runpy.run_path(str(Path(__file__).with_name("stored.py")))
DETECTOR_RUN = ["--init_from=detector.keras", "--model_dir=detector_run", "--batch_size=1"]
DETECTOR_RUN += ["--train_data=Label.txt", "--val_data=Label.txt", "--schedule=constant"]


def pattern(*shape):
    return (np.arange(np.prod(shape)) ** 2 % 251).astype(np.uint8).reshape(shape)


def vary_weights(model):
    generator = np.random.default_rng(0)
    for weight in model.weights:
        noise = generator.integers(-1, 2, weight.shape) / 16
        weight.assign(np.round(weight.numpy() * 8) / 8 + noise)
    return model


def write_line_reader():
    head = stages.SpellingHead("abé", 5, table_size=101)
    model = vary_weights(keras_str.build("base_lines", "abé", scale=0.02, depth=0.1, head=head))
    model.save("lines.keras")
    np.save("lines.npy", model(pattern(1, 48, 128, 1)))
    model.export("lines.onnx", "onnx")


def write_detector():
    detector = vary_weights(Detector((4, 4, 4, 4), (1, 0, 0)))
    detector.save("detector.keras")
    np.save("detector.npy", detector.predict_maps(pattern(32, 64, 3)))
    STORED["command"]("export", "--model=detector.keras", "--output=detector.onnx")
    Image.fromarray(pattern(64, 96, 3)).save("photo.png")
    word = {"transcription": "word", "points": [[10, 10], [80, 10], [80, 40], [10, 40]]}
    Path("Label.txt").write_text(f"photo.png\t{json.dumps([word])}\n")
    STORED["command"]("train", *DETECTOR_RUN, "--steps=2")


def main(output):
    STORED["main"](output)
    with (
        zipfile.ZipFile(output, "a", zipfile.ZIP_LZMA) as archive,
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
    ):
        write_line_reader()
        write_detector()
        for path in sorted(Path().rglob("*")):
            if path.is_file() and not STORED["LEFT_OUT"] & {*path.parts}:
                archive.write(path)


if __name__ == "__main__":
    main(sys.argv[1])
