"""Layers that give a map a wider view: non-local attention and the feature pyramid."""

from collections.abc import Sequence
from typing import Any

import keras
import tensorflow as tf

from keras_str.layers.base import Block, chain, flatten, register
from keras_str.layers.convolution import Conv, resize_like


@register
class NonLocal(Block):
    """Embedded-Gaussian attention over a whole map (Wang et al., 2018)."""

    def __init__(self, filters: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.query = keras.layers.Dense(filters // 2)
        self.key = keras.layers.Dense(filters // 2, use_bias=False)
        self.value = keras.layers.Dense(filters // 2)
        self.out = keras.layers.Dense(filters, kernel_initializer="zeros")

    def call(self, maps: tf.Tensor) -> tf.Tensor:
        keys, values = (
            flatten(tf.nn.max_pool2d(f(maps), 2, 2, "SAME")) for f in (self.key, self.value)
        )
        # The keys are far smaller than the scores, so they take the scaling.
        scores = tf.matmul(
            flatten(self.query(maps)), keys * keys.shape[-1] ** -0.5, transpose_b=True
        )
        return maps + tf.reshape(self.out(tf.nn.softmax(scores) @ values), [-1, *maps.shape[1:]])


@register
class FPN(Block):
    """Merges three stages' maps, finest first, into one at the finest's size (Lin et al., 2017)."""

    def __init__(self, filters: int = 512, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.laterals = [Conv(filters, 1, norm=False, activation=None) for _ in range(3)]
        self.smoothers = [[Conv(filters) for _ in range(count)] for count in (1, 1, 2)]

    def call(self, stages: Sequence[tf.Tensor], training: bool = False) -> tf.Tensor:
        levels = [lateral(maps) for lateral, maps in zip(self.laterals, stages, strict=True)]
        for level in (1, 0):
            levels[level] += resize_like(levels[level + 1], levels[level])
        pairs = zip(self.smoothers, levels, strict=True)
        finest, *coarser = (chain(smoother, maps, training) for smoother, maps in pairs)
        return finest + sum(resize_like(maps, finest) for maps in coarser)
