"""Context stages made of bidirectional LSTMs."""

from typing import Any

import keras
import tensorflow as tf

from keras_str.layers.base import Block, Shape, columns
from keras_str.layers.cpu.lstm import Bidirectional
from keras_str.layers.exportable import LayerNormalization


class BiLSTM(Block):
    """A context of bidirectional LSTMs, each followed by a linear layer (Baek et al., 2019).

    ```python
    context = keras_str.stages.BiLSTM(units=16, depth=1)
    assert context(np.zeros((1, 24, 32))).shape == (1, 24, 16)
    ```

    Args:
        units: The width of each direction's LSTM, and of the output.
        depth: The number of bidirectional layers.

    Returns:
        When called on a map or a sequence, a sequence [batch, frames, units].
    """

    def __init__(self, units: int = 256, depth: int = 2, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.lstms = [Bidirectional(units) for _ in range(depth)]
        self.projections = [keras.layers.Dense(units) for _ in range(depth)]

    def call(self, features: tf.Tensor) -> tf.Tensor:
        frames = columns(features)
        for lstm, projection in zip(self.lstms, self.projections, strict=True):
            frames = projection(lstm(frames))
        return frames


class ResidualBiLSTM(Block):
    """The context of the shipped models: bidirectional LSTMs with residual connections.

    Each layer is followed by layer normalisation. The output is as deep as the input.

    ```python
    context = keras_str.stages.ResidualBiLSTM(depth=1)
    assert context(np.zeros((1, 24, 32))).shape == (1, 24, 32)
    ```

    Args:
        depth: The number of bidirectional layers.

    Returns:
        When called on a map or a sequence, a sequence [batch, frames, depth].
    """

    def __init__(self, depth: int = 2, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.norms = [LayerNormalization() for _ in range(depth + 1)]

    def build(self, input_shape: Shape) -> None:
        self.lstms = [Bidirectional((input_shape[-1] or 0) // 2) for _ in self.norms[1:]]

    def call(self, features: tf.Tensor) -> tf.Tensor:
        frames = self.norms[0](columns(features))
        for lstm, norm in zip(self.lstms, self.norms[1:], strict=True):
            frames = norm(frames + lstm(frames))
        return frames
