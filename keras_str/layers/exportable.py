"""Layers and ops with the forms that exports need.

The layers keep Keras's class names, because a model file stores a list's weights under them.
"""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_str.layers.target import export_target

_Run = tuple[tf.Tensor, tf.Tensor, list[tf.Tensor]]
# A new TPS samples exactly at pixel centres, where the gradient is discontinuous. Without this
# small offset, rounding errors would pick the side, and the gradient would depend on the batch
# size.
_SLACK = 1e-3


def lstm_step(sums: tf.Tensor, memory: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """An LSTM's next hidden state and memory, given its four gates' sums in Keras's order."""
    enter, forget, candidate, leave = tf.split(sums, 4, -1)
    memory = tf.sigmoid(forget) * memory + tf.sigmoid(enter) * tf.tanh(candidate)
    return tf.sigmoid(leave) * tf.tanh(memory), memory


class LSTM(keras.layers.LSTM):
    """An LSTM that is exported without cuDNN, and for LiteRT without tensor lists."""

    def inner_loop(
        self, sequences: tf.Tensor, initial_state: Any, mask: Any, training: bool = False
    ) -> _Run:
        format = export_target().format
        if format == "litert":
            return self._plain_loop(sequences, initial_state)
        base = keras.layers.RNN if format else keras.layers.LSTM  # Only the second tries cuDNN.
        return base.inner_loop(self, sequences, initial_state, mask, training)

    def _plain_loop(self, sequences: tf.Tensor, initial_state: list[tf.Tensor]) -> _Run:
        """Runs the LSTM in a loop that uses no tensor lists.

        Unrolling would avoid them too, but LiteRT would then copy the weights for each step.
        """
        cell, steps = self.cell, sequences.shape[1] or tf.shape(sequences)[1]
        frames = sequences[:, ::-1] if self.go_backwards else sequences
        fed = keras.ops.matmul(frames, cell.kernel) + cell.bias

        def body(step: tf.Tensor, hidden: tf.Tensor, memory: tf.Tensor, outputs: Any) -> tuple:
            sums = tf.gather(fed, step, axis=1) + keras.ops.matmul(hidden, cell.recurrent_kernel)
            hidden, memory = lstm_step(sums, memory)
            return step + 1, hidden, memory, tf.concat([outputs[:, 1:], hidden[:, None]], 1)

        empty = tf.zeros_like(fed[..., : cell.units])
        _, hidden, memory, outputs = tf.while_loop(
            lambda step, *_: step < steps, body, (0, *initial_state, empty)
        )
        return hidden, outputs, [hidden, memory]


class LayerNormalization(keras.layers.LayerNormalization):
    """Normalises the last axis. For ONNX it uses the ops that ONNX Runtime fuses into one."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{"epsilon": 1e-5, **kwargs})

    def call(self, inputs: tf.Tensor) -> tf.Tensor:
        if export_target().format != "onnx":
            return super().call(inputs)
        # With more than two axes, the converter would turn each mean into a pooling op.
        rows = tf.reshape(inputs, [-1, inputs.shape[-1]])
        centred = rows - tf.reduce_mean(rows, -1, keepdims=True)
        deviation = tf.sqrt(tf.reduce_mean(centred**2, -1, keepdims=True) + self.epsilon)
        outputs = centred / deviation * self.gamma.value + self.beta.value
        known = inputs.shape[1:].is_fully_defined()
        return tf.reshape(outputs, [-1, *inputs.shape[1:]] if known else tf.shape(inputs))


def unquantized_product(vectors: tf.Tensor, matrix: np.ndarray) -> tf.Tensor:
    """Multiplies `vectors` [batch, count, n] by a constant `matrix` [m, n], to be reshaped after.

    A quantiser would take the matrix of a plain product for weights, and round it.
    """
    if export_target().quantize:
        return tf.reduce_sum(matrix * vectors[:, :, None], -1)
    return tf.reshape(vectors, [-1, matrix.shape[1]]) @ matrix.T


def unquantized_gather(table: keras.Variable, slots: tf.Tensor) -> tf.Tensor:
    """Looks up whole numbers that a weight holds as floats."""
    if not export_target().quantize:
        return tf.cast(tf.gather(table.value, slots), slots.dtype)
    with tf.init_scope():  # A quantiser rounds floats, but leaves integers alone.
        integers = table.numpy().astype(slots.dtype.name)
    return tf.gather(integers, slots)


def integer_type() -> tf.DType:
    """int64 on a GPU, which would run int32 ops on its host. Otherwise the faster int32."""
    on_gpu = export_target().format is None and tf.config.get_visible_devices("GPU")
    return tf.int64 if on_gpu else tf.int32


def column(values: tf.Tensor) -> tf.Tensor:
    """Adds a last axis. `values[..., None]` would become two ops in ONNX."""
    return tf.expand_dims(values, -1)


def spread(values: tf.Tensor, places: tf.Tensor, size: int | tf.Tensor) -> tf.Tensor:
    """Rows of `size` zeros, with `values` at their `places` along the last axis."""
    rows = tf.reshape(places, [-1, tf.shape(places)[-1]])
    count = tf.shape(rows, places.dtype)[0]
    flat = tf.reshape(rows + column(tf.range(count) * size), [-1, 1])
    filled = tf.scatter_nd(flat, tf.reshape(values, [-1]), [count * size])
    return tf.reshape(filled, [*tf.unstack(tf.shape(places, places.dtype))[:-1], size])


def sample_bilinear(images: tf.Tensor, points: tf.Tensor) -> tf.Tensor:
    """Values of `images` at `points`, clamped at the border. Differentiable in both.

    Args:
        images: [batch, rows, columns, channels].
        points: [batch, ..., 2] as (x, y), where -1 and 1 are the centres of the outermost pixels.
    """
    if export_target().format == "onnx" and points.shape.rank == 4:
        # ONNX has one op for all of this, which the converter puts in the place of this marker.
        (sampled,) = tf.raw_ops.PyFuncStateless(
            input=[images, points], token="GridSample", Tout=[images.dtype]
        )
        return tf.ensure_shape(sampled, [*points.shape[:-1], images.shape[-1]])
    # TensorFlow keeps int32 tensors on the host, so on a GPU the indices must be int64.
    shape, grid = tf.shape(images, tf.int64), tf.shape(points, tf.int64)
    batch, rows, columns = shape[0], shape[1], shape[2]
    flat_points = tf.reshape(points, [batch, tf.reduce_prod(grid[1:-1]), 2])

    def neighbours(coordinate: tf.Tensor, size: tf.Tensor) -> tuple[tf.Tensor, ...]:
        last = tf.cast(size - 1, points.dtype)
        position = tf.clip_by_value((coordinate + 1) * (last / 2), -_SLACK, last + _SLACK)
        # Clamped as integers too: a diverged network's NaN must not index outside the image.
        before = tf.clip_by_value(tf.cast(position + _SLACK, tf.int64), 0, size - 1)
        share = position - tf.cast(before, points.dtype) + tf.stop_gradient(tf.nn.relu(-position))
        return before, tf.minimum(before + 1, size - 1), share[..., None]

    left, right, across = neighbours(flat_points[..., 0], columns)
    top, bottom, down = neighbours(flat_points[..., 1], rows)
    pixels = tf.reshape(images, [-1, images.shape[-1]])
    first_row = tf.range(batch)[:, None] * rows

    def along(row: tf.Tensor) -> tf.Tensor:
        start = (first_row + row) * columns
        at_left = tf.gather(pixels, start + left)
        return at_left + across * (tf.gather(pixels, start + right) - at_left)

    upper = along(top)
    values = upper + down * (along(bottom) - upper)
    # Keep the static dimensions in the shape, because LiteRT has no op to declare them afterwards.
    sides = [side or grid[axis] for axis, side in enumerate(points.shape[:-1])]
    return tf.reshape(values, [*sides, images.shape[-1]])
