"""The gated recurrent convolution layer (Wang and Hu, 2017)."""

from typing import Any

import tensorflow as tf

from keras_str.layers.base import Block, register
from keras_str.layers.convolution import convolution
from keras_str.layers.normalization import BatchNorm


@register
class GRCL(Block):
    """Four convolutions shared by all iterations, each of which has five batch norms of its own."""

    def __init__(self, filters: int, iterations: int = 5, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.input_gate, self.state_gate = convolution(filters, 1), convolution(filters, 1)
        self.input_main, self.state_main = convolution(filters, 3), convolution(filters, 3)
        self.first_norm = BatchNorm()
        self.norms = [[BatchNorm() for _ in range(5)] for _ in range(iterations)]

    def call(self, inputs: tf.Tensor, training: bool = False) -> tf.Tensor:
        input_gate, input_main = self.input_gate(inputs), self.input_main(inputs)
        state = tf.nn.relu(self.first_norm(input_main, training=training))
        for *norms, gated_norm in self.norms:
            terms = (input_gate, self.state_gate(state), input_main, self.state_main(state))
            gate_a, gate_b, forward, recurrent = (
                norm(term, training=training) for norm, term in zip(norms, terms, strict=True)
            )
            gated = gated_norm(recurrent * tf.sigmoid(gate_a + gate_b), training=training)
            state = tf.nn.relu(forward + gated)
        return state
