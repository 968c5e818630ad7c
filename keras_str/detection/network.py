"""The detector's network: a small feature pyramid."""

from collections.abc import Sequence
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_str.detection import maps
from keras_str.layers.base import Block, register
from keras_str.layers.convolution import Conv, Conv2D
from keras_str.layers.cpu.tuning import conv2d_would_stall
from keras_str.layers.target import export_target


@register
class FoldedConv(Conv):
    """A `Conv` that is one fused op outside training, whatever the size of its input."""

    def call(self, inputs: tf.Tensor, training: bool = False) -> tf.Tensor:
        norm, convolution = self.norm, self.convolution
        if training or norm is None or not norm.built or inputs.dtype != tf.float32:
            return super().call(inputs, training=training)
        scale, shift = norm.scale_and_shift()
        kernel = convolution.kernel.value * scale
        if conv2d_would_stall(inputs):
            outputs = convolution.convolution_op(inputs, kernel)
        else:
            outputs = tf.nn.conv2d(inputs, kernel, convolution.strides, convolution.padding.upper())
        return self.activation(tf.nn.bias_add(outputs, shift))


@register
class PyramidLevel(Block):
    """One level of the pyramid, at half the resolution of the level below it.

    Args:
        width: Its channels.
        blocks: Its residual convolutions on the way up.
        width_below: The channels of the level below.
        smooth: Mix neighbouring cells on the way down, with a 3x3 convolution.
    """

    def __init__(
        self, width: int, blocks: int, width_below: int, smooth: bool, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        self.reduce = FoldedConv(width, 3, 2, "same")
        self.blocks = [FoldedConv(width) for _ in range(blocks)]
        self.smooth = FoldedConv(width) if smooth else None
        self.expand = FoldedConv(width_below, 1, activation=None)

    def call(self, features: tf.Tensor, training: bool = False) -> tf.Tensor:
        features = self.reduce(features, training=training)
        for block in self.blocks:
            features += block(features, training=training)
        return features

    def pass_down(self, features: tf.Tensor, training: bool) -> tf.Tensor:
        """What this level adds to the one below."""
        if self.smooth is not None:
            features = self.smooth(features, training=training)
        return _doubled(self.expand(features, training=training))


@register
class WordPyramid(Block):
    """Maps pixels from -1 to 1 to the channels that `maps` describes, at a quarter of the size.

    Args:
        widths: The channels at strides 4, 8, 16 and 32.
        blocks: The residual convolutions at strides 8, 16 and 32.
    """

    def __init__(self, widths: Sequence[int], blocks: Sequence[int], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.stem = FoldedConv(widths[0], 6, maps.STRIDE, "same")
        self.levels = [
            PyramidLevel(widths[level + 1], count, widths[level], smooth=level < 2)
            for level, count in enumerate(blocks)
        ]
        self.mix = FoldedConv(widths[0])
        # Most cells hold no text, so the logits start low.
        prior = np.where(np.arange(maps.CHANNELS) <= maps.TEXT, -2.5, 0)
        self.classifier = Conv2D(
            maps.CHANNELS,
            1,
            kernel_initializer=keras.initializers.RandomNormal(stddev=0.03),
            bias_initializer=lambda shape, dtype: tf.constant(prior, dtype),
            name="classifier",
        )

    def call(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        rising = [self.stem(images, training=training)]
        for level in self.levels:
            rising.append(level(rising[-1], training=training))
        features = rising.pop()
        for level in reversed(self.levels):
            features = rising.pop() + level.pass_down(features, training)
        return self.classifier(self.mix(features, training=training))


def _doubled(features: tf.Tensor) -> tf.Tensor:
    """Repeats each cell 2x2 times. Concatenation does it faster than a resize, in both passes."""
    if export_target().format == "onnx":  # There, concatenation would need two transposes.
        return tf.raw_ops.ResizeNearestNeighbor(images=features, size=2 * tf.shape(features)[1:3])
    batch, rows, columns = tf.unstack(tf.shape(features)[:3])
    # A batch of one must stay known, for `conv2d_would_stall`.
    batch, depth = features.shape[0] or batch, features.shape[-1]
    wide = tf.reshape(tf.concat([features, features], 3), [batch, rows, 2 * columns, depth])
    return tf.reshape(tf.concat([wide, wide], 2), [batch, 2 * rows, 2 * columns, depth])
