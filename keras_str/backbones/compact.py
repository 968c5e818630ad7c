"""The backbone of the shipped models."""

from collections.abc import Sequence
from typing import Any

import keras
import tensorflow as tf

from keras_str.layers.base import Block
from keras_str.layers.convolution import Conv

_STRIDES = ((2, 2), (2, 2), (2, 1), (2, 1))


class CompactCNN(Block):
    """The backbone of the shipped models: four strided stages, small enough to be fast on a CPU.

    ```python
    backbone = keras_str.stages.CompactCNN(filters=(8, 16, 24, 32), units=64)
    assert backbone(np.zeros((1, 32, 96, 1))).shape == (1, 1, 24, 64)
    ```

    Args:
        filters: The width of each of the four stages.
        blocks: For each stage, the number of residual convolutions after its strided one.
        units: The depth of the output. Each frame is a linear projection of the upper and lower
            halves of its column.

    Returns:
        When called on images of any height, a map [batch, 1, width / 4, units].
    """

    def __init__(
        self,
        filters: Sequence[int] = (32, 64, 96, 160),
        blocks: Sequence[int] = (0, 1, 2, 0),
        units: int = 224,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.downsamplers = [
            Conv(width, 3 if stage else 5, strides, "same")
            for stage, (width, strides) in enumerate(zip(filters, _STRIDES, strict=True))
        ]
        self.residuals = [
            [Conv(width) for _ in range(count)]
            for width, count in zip(filters, blocks, strict=True)
        ]
        self.projection = keras.layers.Dense(units)

    def call(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        maps = images
        for downsample, residuals in zip(self.downsamplers, self.residuals, strict=True):
            maps = downsample(maps, training=training)
            for residual in residuals:
                maps += residual(maps, training=training)
        rows = tf.unstack(maps, axis=1)
        # The rows are averaged into an upper and a lower half, so the weights fit any input height.
        half = (len(rows) + 1) // 2
        upper, lower = (tf.add_n(part) / len(part) for part in (rows[:half], rows[-half:]))
        return self.projection(tf.concat([upper, lower], -1))[:, None]
