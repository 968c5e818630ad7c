"""What every architecture must do, shown on a slim copy of each."""

import json
import subprocess
import sys

import keras
import numpy as np
import pytest
import tensorflow as tf

import keras_str
from keras_str.heads.srn import SRNHead
from keras_str.models.architectures import NAMED

WORDS = ["ab", "cca", "b"]
SMALL_INPUTS = {"cstr": (32, 64), "resbil": (128, 256), "srn": (32, 64), "abinet": (16, 64)}
CASES = {name: (name, {}) for name in NAMED} | {
    "scatter": ("scatter", {"blocks": 2}),
    "rare_gru": ("rare", {"cell": "gru"}),
    **{
        f"{kind}_{loss}": ("cstr", {"prediction": kind, "loss": loss, "sadm": False, "cbam": False})
        for kind, loss in [
            ("shpn", "ce"),
            ("shpn", "ctc"),
            ("sepn", "ce"),
            ("sepn", "ctc"),
            ("sppn", "ctc"),
        ]
    },
}
QUICK = {"tiny"}

READ_IN_A_NEW_PROCESS = """
import json, sys, numpy, keras_str
for line in sys.stdin:
    model = keras_str.load(line.strip() + "/model.keras")
    print(json.dumps(model(numpy.load(line.strip() + "/pixels.npy")).numpy().tolist()), flush=True)
"""


@pytest.fixture(scope="module")
def read_elsewhere():
    """Asks a second process, which has built nothing itself, for a saved model's logits."""
    command = [sys.executable, "-c", READ_IN_A_NEW_PROCESS]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as other:

        def ask(folder):
            print(folder, file=other.stdin, flush=True)
            return json.loads(other.stdout.readline())

        yield ask


def slim(case):
    name, options = CASES[case]
    height, width = next((s for key, s in SMALL_INPUTS.items() if key in name), (32, 48))
    return keras_str.build(
        name, "abc", scale=0.1, depth=0.1, max_length=5, height=height, width=width, **options
    )


def texts(model, logits):
    return [model.charset.decode(ids) for ids in model.head.decode(logits).numpy()]


def has_tied_guess(model, pixels):
    """SRN reasons from the argmax of a first guess. Near a tie, rounding changes its output."""
    if not isinstance(model.head, SRNHead):
        return False
    _, guess = model.head.stages(model.features(pixels), training=False)[0]
    ranked = np.sort(tf.nn.softmax(guess))
    return (ranked[..., -1] - ranked[..., -2]).min() < 0.2


@pytest.mark.usefixtures("unoptimised_graphs")
@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=() if case in QUICK else pytest.mark.slow) for case in CASES]
)
def test_contract(case, draw, read_elsewhere, tmp_path, precision):
    keras.utils.set_random_seed(0)
    model = slim(case)
    pixels = np.stack([model.preprocessing(draw(word)) for word in WORDS])
    labels = np.stack([model.targets().encode(word) for word in WORDS])

    # It fits a small batch until it reads it.
    model.compile(keras.optimizers.Adam(0.006, global_clipnorm=5))
    network = tf.function(model, autograph=False)
    for _ in range(25):
        for _ in range(20):
            model.train_on_batch(pixels, labels)
        if texts(model, network(pixels)) == WORDS and not has_tied_guess(model, pixels):
            break
    logits = network(pixels).numpy()
    assert texts(model, logits) == WORDS

    # Every trainable weight has had a gradient: Adam has seen its square.
    seen = zip(model.trainable_weights, model.optimizer._velocities, strict=True)
    assert [weight.path for weight, square in seen if not square.numpy().any()] == []

    # A crop is read the same alone as in a batch.
    for index in range(len(WORDS)):
        np.testing.assert_allclose(model(pixels[index : index + 1])[0], logits[index], atol=2e-3)

    model.save(tmp_path / "model.keras")
    np.save(tmp_path / "pixels.npy", pixels)
    np.testing.assert_allclose(read_elsewhere(tmp_path), logits, atol=2e-3)

    # It reads, and trains at a batch size of 1, in mixed precision.
    with precision("mixed_bfloat16"):
        mixed = keras_str.adapt(model)
    assert all(map(np.array_equal, mixed.get_weights(), model.get_weights()))
    assert mixed.features(pixels[:1]).dtype == tf.bfloat16
    assert mixed.rectify(pixels[:1]).dtype == tf.float32
    np.testing.assert_allclose(
        tf.nn.softmax(mixed(pixels))[:, 0], tf.nn.softmax(logits)[:, 0], atol=0.25
    )
    mixed.compile(keras.optimizers.SGD(), run_eagerly=True)
    assert np.isfinite(mixed.train_on_batch(pixels[:1], labels[:1], return_dict=True)["loss"])
    assert all(np.isfinite(weight.numpy()).all() for weight in mixed.weights)
