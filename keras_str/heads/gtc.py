"""Guided training of CTC (Hu et al., 2020)."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_str.heads.attention import AttentionDecoder
from keras_str.heads.base import Head
from keras_str.layers.base import Shape, columns
from keras_str.layers.recurrent import BiLSTM
from keras_str.layers.vocabulary import Classifier


class GTCHead(Head):
    """The head of GTC (guided training of CTC).

    An attention decoder trains the backbone, and is not used for reading. A CTC branch does the
    reading, and its gradients do not reach the backbone.

    ```python
    head = keras_str.stages.GTCHead("digits", units=16, lstm_depth=1)
    assert head(np.zeros((1, 24, 32))).shape == (1, 24, 11)
    ```

    Args:
        charset: The characters to read, or a charset's name.
        max_length: The most characters in a training label.
        units: The width of the attention decoder and of the CTC branch's BiLSTMs.
        cell: The attention decoder's cell: "lstm" or "gru".
        graph: Start the CTC branch with a graph layer, which mixes each frame with similar frames
            near it.
        lstm_depth: The number of BiLSTM layers in the CTC branch.

    Returns:
        When called on features, the CTC branch's logits [batch, frames, classes].
    """

    alignment = "ctc"

    def __init__(
        self,
        charset: str,
        max_length: int = 25,
        units: int = 256,
        cell: str = "gru",
        graph: bool = True,
        lstm_depth: int = 2,
        **kwargs: Any,
    ) -> None:
        super().__init__(charset, max_length, **kwargs)
        self.graph = graph
        self.guide = AttentionDecoder(self.charset.num_classes, max_length + 1, units, cell)
        self.context = BiLSTM(units, lstm_depth)
        self.classifier = Classifier(self.charset.num_classes)

    def build(self, input_shape: Shape) -> None:
        self.guide.build((None, None, input_shape[-1]))
        if self.graph:
            self.similarity = keras.layers.Dense(input_shape[-1], use_bias=False)
            self.mixing = keras.layers.Dense(input_shape[-1], use_bias=False)

    def call(self, features: tf.Tensor) -> tf.Tensor:
        frames = tf.stop_gradient(columns(features))
        if self.graph:
            projected = tf.cast(self.similarity(frames), tf.float32)
            directions = tf.math.l2_normalize(projected, -1, 1e-6)
            places = np.arange(frames.shape[1], dtype=np.float32)
            nearness = tf.sigmoid(1 - np.abs(places[:, None] - places))
            adjacency = tf.matmul(directions, directions, transpose_b=True) * nearness
            frames = self.mixing(tf.cast(adjacency, frames.dtype) @ frames)
        return self.classifier(self.context(frames))

    def score(
        self, features: tf.Tensor, labels: tf.Tensor, training: bool = False
    ) -> tuple[tf.Tensor, tf.Tensor]:
        loss, logits = super().score(features, labels, training)
        guided, _ = self.guide(columns(features), labels)
        return loss + self.cross_entropy(guided, labels), logits
