"""Convolutions rewritten for a CPU. Each form gives `tf.nn.conv2d`'s result, but for rounding."""

import math
from typing import NamedTuple

import numpy as np
import tensorflow as tf

# Narrower, or on a larger map, the transforms cost more than they save.
_WINOGRAD_DEPTH, _WINOGRAD_SIDE = 128, 64
# From this depth, three products of one crop are faster than one.
_ROWS_DEPTH = 256
# Where Winograd's polynomials are evaluated, in the order that keeps rounding low.
_POINTS = (0, 1, -1, 0.5, -2, 2)


def convolve(
    maps: tf.Tensor, kernel: tf.Tensor, strides: tuple[int, int], padding: str
) -> tf.Tensor:
    """Picks the fastest form. `padding` is "same" or "valid"."""
    if kernel.shape[:2] == (1, 1) and tuple(strides) != (1, 1):
        # With AVX-512 and few channels, oneDNN's gradient of this writes out of bounds.
        maps, strides = maps[:, :: strides[0], :: strides[1]], (1, 1)
    batch, *size, _ = maps.shape
    margins = [
        _margins(*side) if padding == "same" else (0, 0)
        for side in zip(size, kernel.shape, strides, strict=False)
    ]
    too_small = any(side < reach for side, reach in zip(size, kernel.shape, strict=False))
    centred = padding == "same" and tuple(strides) == (1, 1) and kernel.shape[:2] == (3, 3)
    if too_small and padding == "valid":
        return tf.nn.conv2d(maps, kernel, strides, "VALID")  # It names the fault.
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
    deep = min(kernel.shape[2:]) >= _WINOGRAD_DEPTH and max(size) <= _WINOGRAD_SIDE
    if centred and deep and maps.dtype == tf.float32:  # Its rounding would drown bfloat16.
        return _winograd(maps, kernel)
    return tf.nn.conv2d(maps, kernel, strides, padding.upper())


def _margins(side: int, reach: int, stride: int) -> tuple[int, int]:
    total = max(0, (math.ceil(side / stride) - 1) * stride + reach - side)
    return total // 2, total - total // 2


def _pad(maps: tf.Tensor, margins: list[tuple[int, int]]) -> tf.Tensor:
    return tf.pad(maps, [(0, 0), *margins, (0, 0)]) if np.any(margins) else maps


def _patches(maps: tf.Tensor, reach: tuple[int, int], strides: tuple[int, int]) -> tf.Tensor:
    """Of one image: [rows, columns, the values that a kernel meets there]."""
    _, rows, columns, depth = maps.shape
    places = np.arange(rows * columns, dtype=np.int32).reshape(rows, columns)
    places = np.lib.stride_tricks.sliding_window_view(places, reach)[:: strides[0], :: strides[1]]
    return tf.reshape(tf.gather(tf.reshape(maps, [-1, depth]), places), [*places.shape[:2], -1])


def _by_patches(maps: tf.Tensor, kernel: tf.Tensor, strides: tuple[int, int]) -> tf.Tensor:
    """One image's patches times the kernel, which needs no new layout for it."""
    patches = _patches(maps, kernel.shape[:2], strides)
    weights = tf.reshape(kernel, [-1, kernel.shape[-1]])
    products = tf.reshape(patches, [-1, weights.shape[0]]) @ weights
    return tf.reshape(products, [1, *patches.shape[:2], -1])


def _by_kernel_rows(maps: tf.Tensor, kernel: tf.Tensor) -> tf.Tensor:
    """A product for each row of a 3x3 kernel, with only the rows of one image that it meets."""
    _, rows, columns, depth = maps.shape
    patches = tf.reshape(_patches(_pad(maps, [(0, 0), (1, 1)]), (1, 3), (1, 1)), [-1, 3 * depth])
    met = (patches[:-columns], patches, patches[columns:])
    taps = tf.split(tf.reshape(kernel, [9 * depth, -1]), 3)
    # oneDNN leaves this op to Eigen, whose products can run side by side.
    above, level, below = (
        tf.raw_ops.BatchMatMulV3(x=inputs, y=weights, Tout=tf.float32)
        for inputs, weights in zip(met, taps, strict=True)
    )
    shifted = [tf.pad(above, [(columns, 0), (0, 0)]), level, tf.pad(below, [(0, columns), (0, 0)])]
    return tf.reshape(tf.add_n(shifted), [1, rows, columns, -1])


def _rows_as_channels(maps: tf.Tensor, kernel: tf.Tensor) -> tf.Tensor:
    """On two rows, a third of a 3x3 kernel only ever meets padding."""
    above, level, below = tf.split(kernel, 3)
    joined = tf.concat([tf.concat([level, above], 3), tf.concat([below, level], 3)], 2)
    outputs = tf.nn.conv2d(tf.concat(tf.split(maps, 2, 1), 3), joined, 1, "SAME")
    return tf.concat(tf.split(outputs, 2, 3), 1)


def _winograd(maps: tf.Tensor, kernel: tf.Tensor) -> tf.Tensor:
    """A tile of 4x4 outputs takes 36 products, not 144 (Lavin and Gray, 2016).

    The batch goes behind the rows and columns, so that each transform is one matrix product.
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
    """Along one side: from inputs and taps to each tile's terms, and from products to outputs."""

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
