"""Context from both directions."""

from typing import Any

import keras
import tensorflow as tf
from keras.src.backend.common import global_state

from keras_str.layers.base import Block, Shape, columns, register
from keras_str.layers.cpu import tuned_for_cpu
from keras_str.layers.cpu_lstm import run_lstm

_SHARING = ("shared_objects/id_to_obj_map", "shared_objects/id_to_config_map")


class Bidirectional(keras.layers.Bidirectional):
    """Keras's layer, with a faster pass on a CPU. Saved weights are filed under its name."""

    def call(self, sequences: tf.Tensor, initial_state: Any = None, mask: Any = None) -> tf.Tensor:
        if initial_state is not None or mask is not None or not tuned_for_cpu(sequences):
            return super().call(sequences, initial_state, mask)
        frames = tf.transpose(sequences, [1, 0, 2])
        sides = (self.forward_layer, self.backward_layer)
        outputs = [run_lstm(side.cell, frames, side.go_backwards) for side in sides]
        return tf.transpose(tf.concat(outputs, -1), [1, 0, 2])


def _bidirectional(units: int) -> keras.layers.Layer:
    # Bidirectional copies its layer through a config. While a model loads, Keras remembers configs
    # by `id()`, and mistakes a new object at a freed one's address for it. So that is paused.
    remembered = {name: global_state.get_global_attribute(name) for name in _SHARING}
    try:
        for name in _SHARING:
            global_state.set_global_attribute(name, None)
        return Bidirectional(keras.layers.LSTM(units, return_sequences=True))
    finally:
        for name, value in remembered.items():
            global_state.set_global_attribute(name, value)


@register
class BiLSTM(Block):
    """Bidirectional LSTMs, each followed by a linear map to `units` (Baek et al., 2019)."""

    def __init__(self, units: int = 256, depth: int = 2, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.lstms = [_bidirectional(units) for _ in range(depth)]
        self.projections = [keras.layers.Dense(units) for _ in range(depth)]

    def call(self, features: tf.Tensor) -> tf.Tensor:
        frames = columns(features)
        for lstm, projection in zip(self.lstms, self.projections, strict=True):
            frames = projection(lstm(frames))
        return frames


@register
class ResidualBiLSTM(Block):
    """Layer-normalised bidirectional LSTMs that add to their input, whose depth they keep."""

    def __init__(self, depth: int = 2, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.norms = [keras.layers.LayerNormalization(epsilon=1e-5) for _ in range(depth + 1)]

    def build(self, input_shape: Shape) -> None:
        self.lstms = [_bidirectional((input_shape[-1] or 0) // 2) for _ in self.norms[1:]]

    def call(self, features: tf.Tensor) -> tf.Tensor:
        frames = self.norms[0](columns(features))
        for lstm, norm in zip(self.lstms, self.norms[1:], strict=True):
            frames = norm(frames + lstm(frames))
        return frames
