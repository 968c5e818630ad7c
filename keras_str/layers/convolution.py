"""Convolutions with batch normalisation, and pooling."""

from collections.abc import Sequence
from typing import Any

import keras
import tensorflow as tf

from keras_str.layers.base import Block, register
from keras_str.layers.cpu import tuned_for_cpu
from keras_str.layers.cpu_convolution import convolve

Pair = int | Sequence[int]


def pair(value: Pair) -> tuple[int, int]:
    return (value, value) if isinstance(value, int) else (value[0], value[1])


@register
class BatchNorm(keras.layers.BatchNormalization):
    """Batch normalisation that spans all replicas, and is one fused op on a single one."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{"momentum": 0.9, "epsilon": 1e-5, "synchronized": True, **kwargs})

    def call(self, inputs: tf.Tensor, training: bool | None = None, mask: Any = None) -> tf.Tensor:
        alone = tf.distribute.get_strategy().num_replicas_in_sync == 1
        if not (training and self.trainable and alone and inputs.shape.rank == 4):
            return super().call(inputs, training=training, mask=mask)
        outputs, mean, variance = tf.compat.v1.nn.fused_batch_norm(
            inputs, self.gamma.value, self.beta.value, epsilon=self.epsilon
        )
        # The op applies Bessel's correction; Keras, and so several replicas, do not.
        count = tf.cast(tf.reduce_prod(tf.shape(inputs)[:3]), variance.dtype)
        variance *= (count - 1) / count
        for average, value in ((self.moving_mean, mean), (self.moving_variance, variance)):
            average.assign(self.momentum * average.value + (1 - self.momentum) * value)
        return outputs

    def scale_and_shift(self) -> tuple[tf.Tensor, tf.Tensor]:
        """All that it does outside training."""
        scale = self.gamma.value * tf.math.rsqrt(self.moving_variance.value + self.epsilon)
        return scale, self.beta.value - self.moving_mean.value * scale


class Conv2D(keras.layers.Conv2D):
    """Keras's layer, in whichever form is the fastest on a CPU."""

    def convolution_op(self, inputs: tf.Tensor, kernel: tf.Tensor) -> tf.Tensor:
        if not tuned_for_cpu(inputs):
            return super().convolution_op(inputs, kernel)
        return convolve(inputs, tf.convert_to_tensor(kernel), self.strides, self.padding)


def convolution(
    filters: int, kernel: Pair, strides: Pair = 1, padding: str = "same", bias: bool = False
) -> Conv2D:
    return Conv2D(
        filters, pair(kernel), pair(strides), padding, use_bias=bias, kernel_initializer="he_normal"
    )


@register
class Conv(Block):
    """Convolution, batch normalisation and ReLU.

    Args:
        padding: Zeros added on both sides, as (rows, columns): by default half an odd kernel, and
            none for an even one. Or Keras's "same", which pads a strided one on one side only.
        norm: Without batch normalisation the convolution has a bias.
    """

    def __init__(
        self,
        filters: int,
        kernel: int = 3,
        strides: Pair = 1,
        padding: Sequence[int] | str | None = None,
        norm: bool = True,
        activation: str | None = "relu",
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        if padding is None:
            centred = "same" if pair(strides) == (1, 1) else pair(kernel // 2)
            padding = centred if kernel % 2 else "valid"
        mode, self.padding = (
            (padding, (0, 0)) if isinstance(padding, str) else ("valid", pair(padding))
        )
        self.convolution = convolution(filters, kernel, strides, mode, bias=not norm)
        self.norm = BatchNorm() if norm else None
        self.activation = keras.activations.get(activation)

    def call(self, inputs: tf.Tensor, training: bool = False) -> tf.Tensor:
        inputs = pad(inputs, self.padding)
        fixed = self.norm is None or (self.norm.built and not training)
        foldable = fixed and self.convolution.built and inputs.dtype == tf.float32
        if foldable and tuned_for_cpu(inputs):
            return self.activation(self._in_one_pass(inputs))
        outputs = self.convolution(inputs)
        if self.norm is not None:
            outputs = self.norm(outputs, training=training)
        return self.activation(outputs)

    def _in_one_pass(self, inputs: tf.Tensor) -> tf.Tensor:
        """TensorFlow fuses a convolution with a bias and a ReLU, but not with Keras's own ops."""
        apply = self.convolution.convolution_op
        kernel = tf.convert_to_tensor(self.convolution.kernel)
        if self.norm is None:
            return tf.nn.bias_add(apply(inputs, kernel), self.convolution.bias.value)
        scale, shift = self.norm.scale_and_shift()
        if inputs.shape[0] == 1:  # One crop's map is smaller than the kernel.
            return tf.nn.bias_add(apply(inputs, kernel) * scale, shift)
        return tf.nn.bias_add(apply(inputs, kernel * scale), shift)


def pad(maps: tf.Tensor, padding: tuple[int, int]) -> tf.Tensor:
    rows, columns = padding
    return (
        tf.pad(maps, [[0, 0], [rows, rows], [columns, columns], [0, 0]]) if any(padding) else maps
    )


def max_pool(
    maps: tf.Tensor, size: Pair = 2, strides: Pair | None = None, padding: Pair = 0
) -> tf.Tensor:
    """Its padding is zeros, which is neutral because every pool here follows a ReLU."""
    return tf.nn.max_pool2d(pad(maps, pair(padding)), pair(size), pair(strides or size), "VALID")


def resize_like(maps: tf.Tensor, other: tf.Tensor, method: str = "bilinear") -> tf.Tensor:
    return tf.cast(tf.image.resize(maps, other.shape[1:3], method), maps.dtype)
