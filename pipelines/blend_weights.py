"""Averages a fine-tuned model's weights with those that it started from.

    python pipelines/blend_weights.py START TUNED OUTPUT --share=0.7 --classes=276

A short stage on new kinds of text costs accuracy on the old ones. The blend keeps most of both. The
classes that the stage added, from number --classes on, keep their fine-tuned weights.

Other scripts are far more common in training than in use, so --rarer lowers the logit of U+FFFD.
"""

import argparse

import numpy as np

from keras_str import startup

startup.import_tensorflow()

import keras_str  # noqa: E402
from keras_str.text.charset import UNKNOWN  # noqa: E402


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("start", "tuned", "output"):
        parser.add_argument(name)
    parser.add_argument("--share", type=float, required=True, help="of the fine-tuned weights")
    parser.add_argument("--classes", type=int, required=True, help="before the stage added any")
    parser.add_argument("--rarer", type=float, default=0.0)
    arguments = parser.parse_args()

    start, model = keras_str.load(arguments.start), keras_str.load(arguments.tuned)
    for old, weight in zip(start.weights, model.weights, strict=True):
        if not np.array_equal(old, weight):  # The n-gram table and frozen layers stay exact.
            shares = np.full(weight.shape[-1], arguments.share, np.float32)
            if len(shares) == model.charset.num_classes:
                shares[arguments.classes :] = 1
            weight.assign((1 - shares) * old.numpy() + shares * weight.numpy())
    (mark,) = model.charset.encode(UNKNOWN)
    handicap = arguments.rarer * np.eye(model.charset.num_classes)[mark]
    for weight in model.head.weights:  # A SCATTER has a classifier for each decoder.
        if weight.name == "bias" and tuple(weight.shape) == handicap.shape:
            weight.assign_sub(handicap)
    model.save(arguments.output)


if __name__ == "__main__":
    main()
