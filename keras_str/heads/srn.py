"""The semantic reasoning network (Yu et al., 2020)."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_str.heads.base import ParallelHead
from keras_str.layers.base import Shape, flatten
from keras_str.layers.transformer import GatedFusion, Transformer, positions
from keras_str.layers.vocabulary import CharacterEmbedding, Classifier


class SRNHead(ParallelHead):
    """The head of SRN (the semantic reasoning network).

    Parallel visual attention first guesses every character. Two transformers then reason over the
    guesses, one from each direction, and a gate fuses their result with the visual features.

    ```python
    head = keras_str.stages.SRNHead("digits", max_length=8, depth=1, heads=2)
    assert head(np.zeros((1, 8, 32, 16))).shape == (1, 9, 11)
    ```

    Args:
        charset: The characters to read, or a charset's name.
        max_length: The most characters in a text.
        depth: The number of layers in each of the two transformers.
        heads: The number of attention heads in each layer.
        dropout: The dropout rate in the transformers.

    Returns:
        When called on features, logits [batch, max_length + 1, classes].
    """

    def __init__(
        self,
        charset: str,
        max_length: int = 25,
        depth: int = 4,
        heads: int = 8,
        dropout: float = 0.1,
        **kwargs: Any,
    ) -> None:
        super().__init__(charset, max_length, **kwargs)
        self.depth, self.heads, self.dropout = depth, heads, dropout

    def build(self, input_shape: Shape) -> None:
        classes, units = self.charset.num_classes, input_shape[-1] or 0
        self.order = self.add_weight(
            (self.max_length + 1, units),
            keras.initializers.RandomNormal(stddev=1.0),
            name="order_embedding",
        )
        self.key = keras.layers.Dense(units)
        self.energy = keras.layers.Dense(1, use_bias=False)
        self.embedding = CharacterEmbedding(classes, units)
        self.forward, self.backward = (
            Transformer(units, self.depth, self.heads, 1, self.dropout) for _ in range(2)
        )
        self.fusion = GatedFusion(units)
        self.classifiers = [Classifier(classes, name=f"classifier_{n}") for n in range(3)]

    def adam_weights(self) -> list[keras.Variable]:
        """The reading order is an embedding, which Muon must leave to Adam."""
        return [self.order]

    def reason(self, guesses: tf.Tensor, training: bool = False) -> tf.Tensor:
        """Predicts each position's features from the guesses at all the other positions."""
        steps = guesses.shape[1]
        embedded = self.embedding(tf.pad(guesses, [[0, 0], [1, 1]]))
        place = positions(steps, embedded.shape[-1], self.compute_dtype)
        earlier = tf.constant(np.tri(steps, dtype=bool)[None])
        later = tf.transpose(earlier, [0, 2, 1])
        before = self.forward(embedded[:, :-2] + place, visible=earlier, training=training)
        return before + self.backward(embedded[:, 2:] + place, visible=later, training=training)

    def stages(self, features: tf.Tensor, training: bool) -> list[tuple[float, tf.Tensor]]:
        places = flatten(features)
        order = tf.cast(self.order.value, self.compute_dtype)
        energies = self.energy(tf.tanh(self.key(places)[:, None] + order[:, None]))
        visual = tf.nn.softmax(tf.squeeze(energies, -1)) @ places
        visual_logits = self.classifiers[0](visual)
        semantic = self.reason(tf.argmax(visual_logits, -1, output_type=tf.int32), training)
        fused = self.classifiers[2](self.fusion(visual, semantic))
        return [(1.0, visual_logits), (0.15, self.classifiers[1](semantic)), (2.0, fused)]
