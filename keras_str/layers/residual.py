"""Residual blocks, and the attention module that CSTR puts in them."""

from typing import Any

import keras
import tensorflow as tf

from keras_str.layers.base import Block, Shape, chain
from keras_str.layers.convolution import Conv


class Residual(Block):
    """Convolutions beside a shortcut, which is a 1x1 convolution where the shape changes.

    Args:
        kind: "basic" is 3x3 and 3x3; "light" is 1x1 and 3x3; "bottleneck" is 1x1, 3x3 and 1x1,
            a quarter as wide inside.
        cbam: Apply channel and spatial attention before the addition.
    """

    def __init__(
        self, filters: int, strides: int = 1, kind: str = "basic", cbam: bool = False, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        *inner, last = {
            "basic": [(filters, 3, strides), (filters, 3, 1)],
            "light": [(filters, 1, 1), (filters, 3, strides)],
            "bottleneck": [(filters // 4, 1, 1), (filters // 4, 3, strides), (filters, 1, 1)],
        }[kind]
        self.filters, self.strides = filters, strides
        self.branch = [*(Conv(*spec) for spec in inner), Conv(*last, activation=None)]
        self.attention = CBAM(filters) if cbam else None

    def build(self, input_shape: Shape) -> None:
        same = input_shape[-1] == self.filters and self.strides == 1
        self.shortcut = None
        if not same:
            self.shortcut = Conv(self.filters, 1, self.strides, activation=None)
            self.shortcut.trainable = self.trainable

    def call(self, inputs: tf.Tensor, training: bool = False) -> tf.Tensor:
        outputs = chain(self.branch, inputs, training)
        if self.attention is not None:
            outputs = self.attention(outputs, training=training)
        if self.shortcut is not None:
            inputs = self.shortcut(inputs, training=training)
        return tf.nn.relu(inputs + outputs)


class CBAM(Block):
    """Convolutional block attention (Woo et al., 2018): channel, then spatial attention."""

    def __init__(self, filters: int, reduction: int = 16, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.squeeze = keras.layers.Dense(max(filters // reduction, 8), activation="relu")
        self.excite = keras.layers.Dense(filters)
        self.spatial = Conv(1, 7, activation="sigmoid")

    def call(self, maps: tf.Tensor, training: bool = False) -> tf.Tensor:
        pools = (tf.reduce_mean, tf.reduce_max)
        channels = sum(self.excite(self.squeeze(pool(maps, [1, 2]))) for pool in pools)
        maps *= tf.sigmoid(channels)[:, None, None]
        places = tf.stack([pool(maps, -1) for pool in pools], -1)
        return maps * self.spatial(places, training=training)
