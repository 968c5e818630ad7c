"""Pre-normalised transformer layers."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_str.layers.base import Block, Shape, flatten
from keras_str.layers.exportable import LayerNormalization


def positions(count: int, units: int, dtype: str) -> tf.Tensor:
    """Sinusoidal position codes [count, units]."""
    angles = np.arange(count)[:, None] / 10000 ** (np.arange(0, units, 2) / units)
    codes = np.stack([np.sin(angles), np.cos(angles)], -1).reshape(count, units)
    return tf.cast(codes.astype(np.float32), dtype)


class Transformer(Block):
    """A stack of attention and feed-forward layers.

    Args:
        expansion: The feed-forward width, as a multiple of `units`.
    """

    def __init__(self, units: int, depth: int, heads: int, expansion: int, dropout: float) -> None:
        super().__init__()
        layers = keras.layers
        self.steps = [
            [
                LayerNormalization(),
                layers.MultiHeadAttention(heads, units // heads, use_bias=False),
                LayerNormalization(),
                layers.Dense(expansion * units, "relu"),
                layers.Dense(units),
            ]
            for _ in range(depth)
        ]
        self.dropout = layers.Dropout(dropout)
        self.final_norm = LayerNormalization()

    def call(
        self,
        sequence: tf.Tensor,
        memory: tf.Tensor | None = None,
        visible: tf.Tensor | None = None,
        training: bool = False,
    ) -> tf.Tensor:
        """Attends to `memory` if given, else to itself; `visible` is [batch or 1, from, to]."""
        for attention_norm, attention, feed_norm, expand, contract in self.steps:
            query = attention_norm(sequence)
            attended = attention(query, query if memory is None else memory, attention_mask=visible)
            sequence += self.dropout(attended, training=training)
            sequence += self.dropout(contract(expand(feed_norm(sequence))), training=training)
        return self.final_norm(sequence)


class TransformerContext(Block):
    """The context of SRN and ABINet: self-attention among all the positions of a feature map.

    ```python
    context = keras_str.stages.TransformerContext(depth=1, heads=2)
    assert context(np.zeros((1, 8, 32, 16))).shape == (1, 8, 32, 16)
    ```

    Args:
        depth: The number of transformer layers.
        heads: The number of attention heads in each layer.
        expansion: The width of the feed-forward layers, as a multiple of the input's depth.
        dropout: The dropout rate.

    Returns:
        When called on features, features of the same shape.
    """

    def __init__(
        self,
        depth: int = 2,
        heads: int = 8,
        expansion: int = 4,
        dropout: float = 0.1,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.settings = (depth, heads, expansion, dropout)

    def build(self, input_shape: Shape) -> None:
        self.transformer = Transformer(input_shape[-1] or 0, *self.settings)

    def call(self, features: tf.Tensor, training: bool = False) -> tf.Tensor:
        sequence = flatten(features)
        sequence += positions(sequence.shape[1], sequence.shape[2], self.compute_dtype)
        return tf.reshape(self.transformer(sequence, training=training), [-1, *features.shape[1:]])


class GatedFusion(Block):
    """Mixes visual and language features by a sigmoid gate that sees both."""

    def __init__(self, units: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.gate = keras.layers.Dense(units, "sigmoid")

    def call(self, visual: tf.Tensor, language: tf.Tensor) -> tf.Tensor:
        gate = self.gate(tf.concat([visual, language], -1))
        return gate * visual + (1 - gate) * language
