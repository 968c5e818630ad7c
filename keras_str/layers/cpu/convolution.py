"""Faster convolutions for a CPU. Each equals `tf.nn.conv2d`, apart from rounding errors."""

import math
from typing import Any, NamedTuple

import keras
import numpy as np
import tensorflow as tf

from keras_str.layers.cpu.tuning import conv2d_would_stall, tuned_for_cpu

# With fewer channels, on a larger map, or with fewer than two channels for each pixel along the
# map, Winograd's transforms cost more than they save.
_WINOGRAD_DEPTH, _WINOGRAD_SIDE = 64, 64
# From this many channels, a single image is faster as three matrix products than as one.
_ROWS_DEPTH = 256
# The points at which Winograd's polynomials are evaluated, ordered to keep rounding errors low.
_POINTS = (0, 1, -1, 0.5, -2, 2)


class Conv2D(keras.layers.Conv2D):
    """Keras's `Conv2D`, which on a CPU uses the fastest of several equivalent methods."""

    def convolution_op(self, inputs: tf.Tensor, kernel: tf.Tensor) -> tf.Tensor:
        any_size = not inputs.shape[1:3].is_fully_defined()
        if any_size and conv2d_would_stall(inputs):
            return as_volume(inputs, kernel, self.strides, self.padding)
        if not tuned_for_cpu(inputs):
            return super().convolution_op(inputs, kernel)
        return convolve(inputs, tf.convert_to_tensor(kernel), self.strides, self.padding)

    def with_norm(self, inputs: tf.Tensor, norm: Any, training: bool) -> tf.Tensor:
        """Runs this layer and then the `BatchNorm`, if there is one.

        Where it can, it folds the norm into the kernel and the bias. TensorFlow can fuse a
        convolution with a bias and a ReLU, but not with Keras's own ops.
        """
        fixed = norm is None or (norm.built and not training)
        if not (fixed and self.built and inputs.dtype == tf.float32 and tuned_for_cpu(inputs)):
            return self(inputs) if norm is None else norm(self(inputs), training=training)
        kernel = tf.convert_to_tensor(self.kernel)
        if norm is None:
            return tf.nn.bias_add(self.convolution_op(inputs, kernel), self.bias.value)
        scale, shift = norm.scale_and_shift()
        if inputs.shape[0] == 1:  # One crop's map is smaller than the kernel.
            return tf.nn.bias_add(self.convolution_op(inputs, kernel) * scale, shift)
        return tf.nn.bias_add(self.convolution_op(inputs, kernel * scale), shift)


def convolve(
    maps: tf.Tensor, kernel: tf.Tensor, strides: tuple[int, int], padding: str
) -> tf.Tensor:
    """Convolves by the fastest method for these shapes. `padding` is "same" or "valid"."""
    if kernel.shape[:2] == (1, 1) and tuple(strides) != (1, 1):
        # With AVX-512 and few channels, oneDNN's gradient of a strided 1x1 convolution writes out
        # of bounds. Subsampling first avoids the stride.
        maps, strides = maps[:, :: strides[0], :: strides[1]], (1, 1)
    batch, *size, _ = maps.shape
    centred = padding == "same" and tuple(strides) == (1, 1) and kernel.shape[:2] == (3, 3)
    if size[1] is None:  # The other methods need a width that is known when tracing.
        # This method is slower in bfloat16.
        if centred and size[0] == 2 and maps.dtype == tf.float32:
            return _rows_as_channels(maps, kernel)
        return tf.nn.conv2d(maps, kernel, strides, padding.upper())
    margins = [
        _margins(*side) if padding == "same" else (0, 0)
        for side in zip(size, kernel.shape, strides, strict=False)
    ]
    too_small = any(side < reach for side, reach in zip(size, kernel.shape, strict=False))
    if too_small and padding == "valid":
        # This raises TensorFlow's usual error for an input that is too small.
        return tf.nn.conv2d(maps, kernel, strides, "VALID")
    # With AVX2, oneDNN takes a hundred times as long over a batch of one, or over the gradient
    # on a map that is smaller than the kernel.
    if batch == 1:
        if centred and size[0] > 1 and kernel.shape[2] >= _ROWS_DEPTH and maps.dtype == tf.float32:
            return _by_kernel_rows(maps, kernel)
        return _by_patches(_pad(maps, margins), kernel, strides)
    if centred and size[0] == 2 and size[1] >= 3:
        return _rows_as_channels(maps, kernel)
    if too_small:
        return tf.nn.conv2d(_pad(maps, margins), kernel, strides, "VALID")
    depth = min(kernel.shape[2:])
    deep = depth >= _WINOGRAD_DEPTH and max(size) <= min(_WINOGRAD_SIDE, depth / 2)
    # Winograd's rounding errors are too large for bfloat16.
    if centred and deep and maps.dtype == tf.float32:
        return _winograd(maps, kernel)
    return tf.nn.conv2d(maps, kernel, strides, padding.upper())


def as_volume(
    maps: tf.Tensor, kernel: tf.Tensor, strides: tuple[int, int], padding: str
) -> tf.Tensor:
    """Convolves maps of any size as volumes that are one deep.

    With AVX2, oneDNN has a fast kernel for a single volume, but none for a single image.
    """
    volumes = tf.nn.conv3d(
        tf.expand_dims(maps, 1), tf.expand_dims(kernel, 0), [1, 1, *strides, 1], padding.upper()
    )
    return tf.squeeze(volumes, 1)


def _margins(side: int, reach: int, stride: int) -> tuple[int, int]:
    total = max(0, (math.ceil(side / stride) - 1) * stride + reach - side)
    return total // 2, total - total // 2


def _pad(maps: tf.Tensor, margins: list[tuple[int, int]]) -> tf.Tensor:
    return tf.pad(maps, [(0, 0), *margins, (0, 0)]) if np.any(margins) else maps


def _patches(maps: tf.Tensor, reach: tuple[int, int], strides: tuple[int, int]) -> tf.Tensor:
    """The patches of a single image (im2col): [rows, columns, values under the kernel]."""
    _, rows, columns, depth = maps.shape
    places = np.arange(rows * columns, dtype=np.int32).reshape(rows, columns)
    places = np.lib.stride_tricks.sliding_window_view(places, reach)[:: strides[0], :: strides[1]]
    return tf.reshape(tf.gather(tf.reshape(maps, [-1, depth]), places), [*places.shape[:2], -1])


def _by_patches(maps: tf.Tensor, kernel: tf.Tensor, strides: tuple[int, int]) -> tf.Tensor:
    """Convolves a single image as one matrix product, without reordering the kernel."""
    patches = _patches(maps, kernel.shape[:2], strides)
    weights = tf.reshape(kernel, [-1, kernel.shape[-1]])
    products = tf.reshape(patches, [-1, weights.shape[0]]) @ weights
    return tf.reshape(products, [1, *patches.shape[:2], -1])


def _by_kernel_rows(maps: tf.Tensor, kernel: tf.Tensor) -> tf.Tensor:
    """Convolves a single image with one matrix product for each row of a 3x3 kernel."""
    _, rows, columns, depth = maps.shape
    patches = tf.reshape(_patches(_pad(maps, [(0, 0), (1, 1)]), (1, 3), (1, 1)), [-1, 3 * depth])
    met = (patches[:-columns], patches, patches[columns:])
    taps = tf.split(tf.reshape(kernel, [9 * depth, -1]), 3)
    # oneDNN does not take over this op, so Eigen can run the three products in parallel.
    above, level, below = (
        tf.raw_ops.BatchMatMulV3(x=inputs, y=weights, Tout=tf.float32)
        for inputs, weights in zip(met, taps, strict=True)
    )
    shifted = [tf.pad(above, [(columns, 0), (0, 0)]), level, tf.pad(below, [(0, columns), (0, 0)])]
    return tf.reshape(tf.add_n(shifted), [1, rows, columns, -1])


def _rows_as_channels(maps: tf.Tensor, kernel: tf.Tensor) -> tf.Tensor:
    """Convolves a map of two rows by stacking the rows as channels.

    This skips the third of a 3x3 kernel that would only ever be multiplied by padding.
    """
    above, level, below = tf.split(kernel, 3)
    joined = tf.concat([tf.concat([level, above], 3), tf.concat([below, level], 3)], 2)
    outputs = tf.nn.conv2d(tf.concat(tf.split(maps, 2, 1), 3), joined, 1, "SAME")
    return tf.concat(tf.split(outputs, 2, 3), 1)


def _winograd(maps: tf.Tensor, kernel: tf.Tensor) -> tf.Tensor:
    """Winograd convolution: 36 products for a 4x4 tile, not 144 (Lavin and Gray, 2016).

    The batch axis is moved after the rows and columns, so that each transform is one matrix
    product.
    """
    _, rows, columns, depth = maps.shape
    filters = kernel.shape[-1]
    down, across = _Transforms.of(rows), _Transforms.of(columns)
    terms = tf.reshape(tf.transpose(maps, [1, 2, 0, 3]), [rows, columns, -1])
    terms = tf.matmul(down.inputs, tf.reshape(tf.matmul(across.inputs, terms), [rows, -1]))
    weights = tf.matmul(np.kron(down.kernel, across.kernel), tf.reshape(kernel, [9, -1]))
    products = tf.matmul(
        tf.reshape(terms, [len(down.kernel), down.tiles, len(across.kernel), -1, depth]),
        tf.reshape(weights, [len(down.kernel), 1, len(across.kernel), depth, filters]),
    )
    outputs = tf.matmul(down.outputs, tf.reshape(products, [len(down.inputs), -1]))
    outputs = tf.matmul(across.outputs, tf.reshape(outputs, [rows, len(across.inputs), -1]))
    return tf.transpose(tf.reshape(outputs, [rows, columns, -1, filters]), [2, 0, 1, 3])


class _Transforms(NamedTuple):
    """Winograd's input, kernel and output transforms along one axis of the map."""

    tiles: int
    inputs: np.ndarray
    kernel: np.ndarray
    outputs: np.ndarray

    @classmethod
    def of(cls, side: int) -> "_Transforms":
        size = min((4, 5), key=lambda size: math.ceil(side / size) * (size + 2))
        tiles, terms = math.ceil(side / size), size + 2

        def powers(count: int) -> np.ndarray:
            """The last point is infinity, which picks the leading coefficient."""
            return np.vstack([np.vander(_POINTS[: terms - 1], count, True), np.eye(count)[-1]])

        inputs = np.zeros((terms, tiles, size * tiles + 2), np.float32)
        outputs = np.zeros((size * tiles, terms, tiles), np.float32)
        for tile, start in enumerate(range(0, side, size)):
            inputs[:, tile, start : start + terms] = np.linalg.inv(powers(terms)).T
            outputs[start : start + size, :, tile] = powers(size).T
        return cls(
            tiles,
            inputs[..., 1 : side + 1].reshape(-1, side),
            powers(3).astype(np.float32),
            outputs[:side].reshape(side, -1),
        )
