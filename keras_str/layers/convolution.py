"""Convolutions with batch normalisation, and pooling."""

from typing import Any

import keras
import tensorflow as tf

from keras_str.layers.base import Block
from keras_str.layers.cpu.convolution import Conv2D
from keras_str.layers.normalization import BatchNorm

Pair = int | tuple[int, int]


def convolution(
    filters: int, kernel: Pair, strides: Pair = 1, padding: str = "same", bias: bool = False
) -> Conv2D:
    return Conv2D(filters, kernel, strides, padding, use_bias=bias, kernel_initializer="he_normal")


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
        kernel: Pair = 3,
        strides: Pair = 1,
        padding: tuple[int, int] | str | None = None,
        norm: bool = True,
        activation: str | None = "relu",
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        if padding is None:
            assert isinstance(kernel, int), "an oblong kernel needs its padding named"
            centred = "same" if strides == 1 else (kernel // 2, kernel // 2)
            padding = centred if kernel % 2 else "valid"
        mode, self.padding = (padding, (0, 0)) if isinstance(padding, str) else ("valid", padding)
        self.convolution = convolution(filters, kernel, strides, mode, bias=not norm)
        self.norm = BatchNorm() if norm else None
        self.activation = keras.activations.get(activation)

    def call(self, inputs: tf.Tensor, training: bool = False) -> tf.Tensor:
        outputs = self.convolution.with_norm(pad(inputs, self.padding), self.norm, training)
        return self.activation(outputs)


def pad(maps: tf.Tensor, padding: tuple[int, int]) -> tf.Tensor:
    rows, columns = padding
    margins = [[0, 0], [rows, rows], [columns, columns], [0, 0]]
    return tf.pad(maps, margins) if any(padding) else maps


def max_pool(
    maps: tf.Tensor, size: Pair = 2, strides: Pair | None = None, padding: tuple[int, int] = (0, 0)
) -> tf.Tensor:
    """Max pooling. Zero padding is harmless, because every pool here follows a ReLU."""
    return tf.nn.max_pool2d(pad(maps, padding), size, strides or size, "VALID")


def resize_like(maps: tf.Tensor, other: tf.Tensor, method: str = "bilinear") -> tf.Tensor:
    return tf.cast(tf.image.resize(maps, other.shape[1:3], method), maps.dtype)
