"""Layers and ops with the forms that exports need.

The layers keep Keras's class names, because a model file stores a list's weights under them.
"""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_str.layers.base import register
from keras_str.layers.target import export_target

_Run = tuple[tf.Tensor, tf.Tensor, list[tf.Tensor]]


@register
class LSTM(keras.layers.LSTM):
    """An LSTM that is exported without cuDNN, and for LiteRT without tensor lists."""

    def inner_loop(
        self, sequences: tf.Tensor, initial_state: Any, mask: Any, training: bool = False
    ) -> _Run:
        format = export_target().format
        if format is None:
            return super().inner_loop(sequences, initial_state, mask, training)
        if format == "litert" and mask is None:
            return self._plain_loop(sequences, initial_state)
        return keras.layers.RNN.inner_loop(self, sequences, initial_state, mask, training)

    def _plain_loop(self, sequences: tf.Tensor, initial_state: list[tf.Tensor]) -> _Run:
        """Runs the LSTM in a loop that uses no tensor lists.

        Unrolling would avoid them too, but LiteRT would then copy the weights for each step.
        """
        cell, steps = self.cell, sequences.shape[1] or tf.shape(sequences)[1]
        fed = keras.ops.matmul(sequences[:, ::-1] if self.go_backwards else sequences, cell.kernel)
        fed = fed + cell.bias if cell.use_bias else fed
        gate = cell.recurrent_activation

        def body(
            step: tf.Tensor, hidden: tf.Tensor, memory: tf.Tensor, outputs: tf.Tensor
        ) -> tuple:
            sums = tf.gather(fed, step, axis=1) + keras.ops.matmul(hidden, cell.recurrent_kernel)
            enter, forget, candidate, leave = tf.split(sums, 4, -1)
            memory = gate(forget) * memory + gate(enter) * cell.activation(candidate)
            hidden = gate(leave) * cell.activation(memory)
            return step + 1, hidden, memory, tf.concat([outputs[:, 1:], hidden[:, None]], 1)

        empty = tf.zeros_like(fed[..., : cell.units])
        _, hidden, memory, outputs = tf.while_loop(
            lambda step, *_: step < steps, body, (0, *initial_state, empty)
        )
        return hidden, outputs, [hidden, memory]


class LayerNormalization(keras.layers.LayerNormalization):
    """Normalises the last axis. For ONNX it uses the ops that ONNX Runtime fuses into one."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{"epsilon": 1e-5, **kwargs})

    def call(self, inputs: tf.Tensor) -> tf.Tensor:
        if export_target().format != "onnx":
            return super().call(inputs)
        # With more than two axes, the converter would turn each mean into a pooling op.
        rows = tf.reshape(inputs, [-1, inputs.shape[-1]])
        centred = rows - tf.reduce_mean(rows, -1, keepdims=True)
        deviation = tf.sqrt(tf.reduce_mean(centred**2, -1, keepdims=True) + self.epsilon)
        outputs = centred / deviation * self.gamma.value + self.beta.value
        known = inputs.shape[1:].is_fully_defined()
        return tf.reshape(outputs, [-1, *inputs.shape[1:]] if known else tf.shape(inputs))


def unquantized_product(vectors: tf.Tensor, matrix: np.ndarray) -> tf.Tensor:
    """Multiplies `vectors` [batch, count, n] by a constant `matrix` [m, n], to be reshaped after.

    A quantiser would take the matrix of a plain product for weights, and round it.
    """
    if export_target().quantize:
        return tf.reduce_sum(matrix * vectors[:, :, None], -1)
    return tf.reshape(vectors, [-1, matrix.shape[1]]) @ matrix.T
