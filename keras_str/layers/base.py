"""The base class of every layer here."""

import inspect
import math
from collections.abc import Iterable
from typing import Any

import keras
import tensorflow as tf

# Older ones skip nested lists of layers when they save or load, without a word.
if tuple(map(int, keras.__version__.split(".")[:2])) < (3, 15):
    raise ImportError(f"keras-str needs Keras 3.15 or newer, not {keras.__version__}.")

Shape = tuple[int | None, ...]

register = keras.saving.register_keras_serializable(package="keras_str")


class Block(keras.layers.Layer):
    """A layer made of other layers, which builds them by tracing `call` once.

    Its config is its constructor's arguments, which must be plain values. Defaults are recorded
    too, so that changing one later cannot change a saved model. The package's own subclasses are
    registered with Keras, which finds them by name when it opens a model.
    """

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if cls.__module__.startswith("keras_str."):
            register(cls)

    def __new__(cls, *args: Any, **kwargs: Any) -> "Block":
        block = super().__new__(cls, *args, **kwargs)
        bound = inspect.signature(cls.__init__).bind_partial(block, *args, **kwargs)
        bound.apply_defaults()
        named = (p.name for p in bound.signature.parameters.values() if p.kind != p.VAR_KEYWORD)
        arguments = {
            name: bound.arguments[name] for name in list(named)[1:] if name in bound.arguments
        }
        object.__setattr__(block, "_arguments", arguments)  # Past Keras's tracking of containers.
        return block

    def build(self, input_shape: Shape) -> None:
        # Overriding `build` tells Keras that the sublayers are meant to be built by the first call.
        del input_shape

    def get_config(self) -> dict[str, Any]:
        # No dtype: sublayers follow the global precision policy, so a reloaded block must too.
        return {**self._arguments, "name": self.name, "trainable": self.trainable}


def columns(features: tf.Tensor) -> tf.Tensor:
    """A map [batch, rows, columns, depth] as a sequence of its columns; a sequence as it is."""
    if features.shape.rank == 3:
        return features
    return tf.squeeze(features, 1) if features.shape[1] == 1 else tf.reduce_mean(features, 1)


def scaled(channels: int, factor: float) -> int:
    """A layer's width in a slim copy: a multiple of 8, which vector units like."""
    return channels if factor == 1 else max(8, 8 * round(channels * factor / 8))


def repeats(count: int, factor: float) -> int:
    """How many blocks a stage has in a shallow copy."""
    return max(1, round(count * factor))


def chain(layers: Iterable[keras.layers.Layer], inputs: tf.Tensor, training: bool) -> tf.Tensor:
    for layer in layers:
        inputs = layer(inputs, training=training)
    return inputs


def flatten(features: tf.Tensor) -> tf.Tensor:
    """A map's places, row by row, as a sequence [batch, places, depth]."""
    return tf.reshape(features, [-1, math.prod(features.shape[1:-1]), features.shape[-1]])
