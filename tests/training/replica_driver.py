"""Trains on several replicas. Devices and clusters can only be set up in a new process."""

import json
import sys
from unittest import mock

import keras
import numpy as np
import tensorflow as tf

import keras_str
from keras_str.cli.main import run
from keras_str.layers.keras_internals import descendants
from keras_str.layers.normalization import BatchNorm
from keras_str.models.running import apply_gradients

mode, work = sys.argv[1], json.loads(sys.argv[2])
if mode == "train":
    sys.exit(max(run(["train", *arguments]) for arguments in work))


class Lookup(keras.layers.Layer):
    """Adds an embedding, whose gradients are sparse."""

    def __init__(self):
        super().__init__()
        self.table = keras.layers.Embedding(40, 32)

    def call(self, features):
        return features + self.table(tf.range(features.shape[2]))


def fit(strategy, weights=None):
    with strategy.scope():
        model = keras_str.build(
            "None-VGG-None-CTC", "digits", scale=0.06, width=32, context=Lookup()
        )
        model.set_weights(weights or model.get_weights())
        # Clipping, or an adaptive optimiser, would hide a loss that is divided by the wrong number.
        model.compile(keras.optimizers.SGD(0.005))
    start = model.get_weights()
    # 120 samples: the last training batch holds 35, and the last scored one leaves replicas empty.
    history = model.fit(keras_str.dataset(work, model, batch_size=85), verbose=0).history
    scored = keras_str.dataset(work, model, batch_size=17)
    moves = [
        (after - before).ravel() for after, before in zip(model.get_weights(), start, strict=True)
    ]
    return start, {
        "history": history,
        "scores": model.evaluate(scored, return_dict=True, verbose=0),
        "logits": model.predict(scored, verbose=0).tolist(),
        "update": np.concatenate(moves).tolist(),
    }


def overflow(strategy):
    """The second replica's gradient overflows, and the first one's does not."""
    with strategy.scope():
        weight = keras.Variable([1.0])
        optimizer = keras.optimizers.LossScaleOptimizer(keras.optimizers.SGD(1.0), 8.0)
        optimizer.build([weight])

    def step(gradients):
        replica = tf.distribute.get_replica_context().replica_id_in_sync_group
        apply_gradients(optimizer, [tf.gather(gradients, [replica])], [weight])

    states = []
    for gradients in ([8.0, np.inf], [4.0, 8.0]):
        tf.function(lambda values: strategy.run(step, (values,)))(tf.constant(gradients))
        states.append([float(weight[0]), float(optimizer.scale_loss(1.0))])
    return states


def all_reduces(strategy, **options):
    """Their number in one training step on strings, and the number of batch norms."""
    with strategy.scope():
        model = keras_str.build("None-VGG-None-CTC", "digits", scale=0.06, width=32)
        model.compile("sgd", **options)
    extended = strategy.extended
    with mock.patch.object(extended, "batch_reduce_to", wraps=extended.batch_reduce_to) as spy:
        model.fit(np.zeros((3, 32, 32, 1), np.uint8), ["1", "22", "3"], verbose=0)
    return spy.call_count, sum(isinstance(layer, BatchNorm) for layer in descendants(model))


# With a few first weights, rounding flips a ReLU between one device and two.
keras.utils.set_random_seed(0)
two = tf.distribute.MirroredStrategy(tf.config.list_logical_devices("CPU"))
start, alone = fit(tf.distribute.get_strategy())
results = {
    "alone": alone,
    "mirrored": fit(two, start)[1],
    "overflow": overflow(two),
    "synchronised": all_reduces(two),
    "unsynchronised": all_reduces(two, sync_batch_norm=False),
}
print(json.dumps(results))
