"""ABINet (Fang et al., 2021)."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_str.errors import InputError
from keras_str.heads.base import ParallelHead
from keras_str.layers.base import Block, Shape, flatten
from keras_str.layers.convolution import Conv, resize_like
from keras_str.layers.transformer import GatedFusion, Transformer, positions
from keras_str.layers.vocabulary import CharacterEmbedding, Classifier


class PositionAttention(Block):
    """Each position of the text queries a map, whose keys come from a small U-Net."""

    def __init__(self, steps: int, units: int) -> None:
        super().__init__()
        inner = max(8, units // 8)
        self.steps = steps
        self.down = [Conv(inner, 3, strides) for strides in ((1, 2), 2, 2, 2)]
        self.up = [Conv(width) for width in (inner, inner, inner, units)]
        self.query = keras.layers.Dense(units)

    def call(self, maps: tf.Tensor, training: bool = False) -> tf.Tensor:
        skips = [maps]
        for layer in self.down:
            skips.append(layer(skips[-1], training=training))
        keys = skips.pop()
        for layer in self.up:
            skip = skips.pop()
            keys = layer(resize_like(keys, skip, "nearest"), training=training)
            keys = keys + skip if skips else keys
        units = maps.shape[-1]
        queries = self.query(positions(self.steps, units, self.compute_dtype))
        scores = tf.transpose(keras.ops.matmul(flatten(keys), tf.transpose(queries)), [0, 2, 1])
        return tf.nn.softmax(scores * units**-0.5) @ flatten(maps)


class ABINetHead(ParallelHead):
    """The head of ABINet, which corrects a visual reading with a language model.

    Parallel attention reads every character at once. A cloze language model then predicts each
    character from all the others, and a gate fuses the two predictions.

    ```python
    head = keras_str.stages.ABINetHead("digits", max_length=8, depth=1, heads=2, iterations=1)
    assert head(np.zeros((1, 8, 32, 16))).shape == (1, 9, 11)
    ```

    Args:
        charset: The characters to read, or a charset's name.
        max_length: The most characters in a text.
        depth: The number of layers in the language model.
        heads: The number of attention heads in each layer.
        iterations: How many times the language model and the fusion are run.
        dropout: The dropout rate in the language model.

    Returns:
        When called on a map [batch, rows, columns, depth], logits [batch, max_length + 1, classes].
    """

    def __init__(
        self,
        charset: str,
        max_length: int = 25,
        depth: int = 4,
        heads: int = 8,
        iterations: int = 3,
        dropout: float = 0.1,
        **kwargs: Any,
    ) -> None:
        super().__init__(charset, max_length, **kwargs)
        self.depth, self.heads, self.iterations, self.dropout = depth, heads, iterations, dropout

    def build(self, input_shape: Shape) -> None:
        if len(input_shape) != 4:
            raise InputError(
                "ABINet's head needs a map of features, not a sequence: use a "
                "TransformerContext, or no context."
            )
        classes, units = self.charset.num_classes, input_shape[-1] or 0
        self.attention = PositionAttention(self.max_length + 1, units)
        self.embedding = CharacterEmbedding(classes, units)
        self.language = Transformer(units, self.depth, self.heads, 4, self.dropout)
        self.fusion = GatedFusion(units)
        self.classifiers = [Classifier(classes, name=f"classifier_{n}") for n in range(3)]

    def cloze(self, probabilities: tf.Tensor, training: bool = False) -> tf.Tensor:
        """Predicts each position's features from the class distributions at all the others."""
        steps = probabilities.shape[1]
        memory = self.embedding(tf.stop_gradient(probabilities))
        place = positions(steps, memory.shape[-1], self.compute_dtype)
        # Positions after the end token are masked. A position's own end token must not affect its
        # mask, or the mask would leak that position's prediction to itself.
        ends = tf.cast(tf.argmax(probabilities, -1) == 0, tf.float32)
        own = ends[:, :, None] * np.triu(np.ones((steps, steps), np.float32), 1)
        before_end = tf.cumsum(ends, 1, exclusive=True)[:, None] - own == 0
        visible = before_end & ~np.eye(steps, dtype=bool)
        queries = tf.zeros_like(memory) + place
        return self.language(queries, memory + place, visible, training=training)

    def stages(self, features: tf.Tensor, training: bool) -> list[tuple[float, tf.Tensor]]:
        visual = self.attention(features, training=training)
        stages = [(1.0, self.classifiers[0](visual))]
        for _ in range(self.iterations):
            language = self.cloze(tf.nn.softmax(stages[-1][1]), training)
            stages.append((1 / self.iterations, self.classifiers[1](language)))
            stages.append((1 / self.iterations, self.classifiers[2](self.fusion(visual, language))))
        return stages
