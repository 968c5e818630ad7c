"""A protocol's optimiser and learning-rate schedule."""

import dataclasses
import math
from typing import Any

import keras
import tensorflow as tf

from keras_str.layers.base import register
from keras_str.training.muon import Muon
from keras_str.training.protocol import Protocol


@register
class Schedule(keras.optimizers.schedules.LearningRateSchedule):
    """A protocol's learning-rate schedule. Its arguments are the fields of `Protocol`."""

    def __init__(self, **protocol: Any) -> None:
        self.protocol = Protocol(**protocol)

    def __call__(self, step: tf.Tensor | int) -> tf.Tensor:
        protocol, steps = self.protocol, self.protocol.steps_for(0)
        done = tf.cast(step, tf.float32)
        share = tf.minimum(done / steps, 1)
        if protocol.schedule == "linear":
            decay = 1 - share
        elif protocol.schedule == "cosine":
            decay = (1 + tf.cos(math.pi * share)) / 2
        else:
            milestones = map(float, protocol.schedule.split("-")[1:])  # "constant" has none.
            decay = 0.1 ** sum(tf.cast(share >= m, tf.float32) for m in milestones)
        warmup = max(1, min(protocol.warmup_steps, steps // 5))
        return protocol.learning_rate * decay * tf.minimum((done + 1) / warmup, 1)

    def get_config(self) -> dict[str, Any]:
        return dataclasses.asdict(self.protocol)


def make_optimizer(protocol: Protocol, model: keras.Layer) -> keras.Optimizer:
    """The protocol's optimiser for a built model. Biases and norms get no weight decay."""
    shared = {
        "learning_rate": Schedule(**dataclasses.asdict(protocol)),
        "global_clipnorm": protocol.clip_norm or None,
        "weight_decay": protocol.weight_decay or None,
    }
    if protocol.optimizer == "adadelta":
        optimizer = keras.optimizers.Adadelta(rho=0.95, epsilon=1e-8, **shared)
    elif protocol.optimizer == "adam":
        optimizer = keras.optimizers.Adam(epsilon=1e-8, **shared)
    elif protocol.optimizer == "muon":
        optimizer = Muon(model=model, adam_weight_decay=shared["weight_decay"], **shared)
    else:
        optimizer = keras.optimizers.SGD(momentum=0.9, **shared)
    optimizer.exclude_from_weight_decay([w for w in model.trainable_weights if w.ndim < 2])
    return optimizer
