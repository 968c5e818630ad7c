"""A faster LSTM for a CPU, which gives the same result as Keras's."""

import keras
import tensorflow as tf

from keras_str.layers.base import Block, Shape
from keras_str.layers.cpu.tuning import tuned_for_cpu
from keras_str.layers.exportable import LSTM, lstm_step

# The fused op reads all its weights again at every step, so they must stay in a core's cache.
_CACHED_WEIGHTS = 250_000


class Bidirectional(Block):
    """An LSTM in each direction, with their outputs joined.

    Its class and its attributes have the names of Keras's, under which model files hold weights.
    """

    def __init__(self, units: int) -> None:
        super().__init__()
        self.forward_layer = LSTM(units, return_sequences=True)
        self.backward_layer = LSTM(units, return_sequences=True, go_backwards=True)

    def build(self, input_shape: Shape) -> None:
        self.forward_layer.build(input_shape)
        self.backward_layer.build(input_shape)

    def call(self, sequences: tf.Tensor) -> tf.Tensor:
        if not tuned_for_cpu(sequences):
            forward, backward = self.forward_layer(sequences), self.backward_layer(sequences)
            return tf.concat([forward, tf.reverse(backward, [1])], -1)
        frames = tf.transpose(sequences, [1, 0, 2])
        sides = (self.forward_layer, self.backward_layer)
        outputs = [run_lstm(side.cell, frames, side.go_backwards) for side in sides]
        return tf.transpose(tf.concat(outputs, -1), [1, 0, 2])


def run_lstm(cell: keras.layers.LSTMCell, frames: tf.Tensor, backwards: bool) -> tf.Tensor:
    """The outputs for `frames` [steps, batch, depth], in the frames' order."""
    large = (frames.shape[-1] + cell.units) * 4 * cell.units > _CACHED_WEIGHTS
    alone = frames.shape[1] == 1  # For a single sequence, a loop's overhead outweighs its gain.
    if large and not alone:
        return _looped(cell, frames, backwards)
    if backwards:
        return tf.reverse(_fused(cell, tf.reverse(frames, [0])), [0])
    return _fused(cell, frames)


def _fused(cell: keras.layers.LSTMCell, frames: tf.Tensor) -> tf.Tensor:
    kernel, recurrent, bias = (
        tf.cast(tf.identity(weight.value), tf.float32)
        for weight in (cell.kernel, cell.recurrent_kernel, cell.bias)
    )
    weights = _swap_middle_gates(tf.concat([kernel, recurrent], 0))
    return _block_lstm(frames, weights, _swap_middle_gates(bias))


@tf.custom_gradient
def _block_lstm(frames: tf.Tensor, weights: tf.Tensor, bias: tf.Tensor) -> tuple:
    """Runs TensorFlow's fused LSTM op, whose gate order is input, candidate, forget, output.

    The op's own gradient computes the gradients of the frames and the weights step by step. Here
    each is one matrix product after the loop, which takes far less CPU time.
    """
    depth, units = frames.shape[-1], bias.shape[0] // 4
    start, no_peephole = tf.zeros([tf.shape(frames)[1], units]), tf.zeros([units])
    enter, memory, forget, leave, candidate, squashed, hidden = tf.raw_ops.BlockLSTM(
        seq_len_max=tf.shape(frames, tf.int64)[0],
        x=tf.cast(frames, tf.float32),  # The op has no bfloat16 form.
        cs_prev=start,
        h_prev=start,
        w=weights,
        wci=no_peephole,
        wcf=no_peephole,
        wco=no_peephole,
        b=bias,
        forget_bias=0.0,
        cell_clip=-1.0,
    )

    def gradient(d_outputs: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor]:
        """`d_x` is the gradient of `x`."""
        through_sigmoid, through_tanh = tf.raw_ops.SigmoidGrad, tf.raw_ops.TanhGrad
        recurrent = tf.transpose(weights[depth:])

        def step(later: tuple[tf.Tensor, ...], now: tuple[tf.Tensor, ...]) -> tuple:
            d_output, enter, forget, leave, candidate, squashed, earlier_memory = now
            d_hidden = d_output + later[0] @ recurrent
            d_memory = later[1] + through_tanh(y=squashed, dy=d_hidden * leave)
            d_gates = [
                through_sigmoid(y=enter, dy=d_memory * candidate),
                through_tanh(y=candidate, dy=d_memory * enter),
                through_sigmoid(y=forget, dy=d_memory * earlier_memory),
                through_sigmoid(y=leave, dy=d_hidden * squashed),
            ]
            return tf.concat(d_gates, 1), d_memory * forget

        earlier_memory, earlier_hidden = (
            tf.concat([start[None], states[:-1]], 0) for states in (memory, hidden)
        )
        d_outputs = tf.cast(tf.convert_to_tensor(d_outputs), tf.float32)
        steps = (d_outputs, enter, forget, leave, candidate, squashed, earlier_memory)
        # Steps that overlap would push each other's tensors out of the cache.
        last = (tf.tile(start, [1, 4]), start)
        d_gates, _ = tf.scan(step, steps, last, parallel_iterations=1, reverse=True)
        d_gates = tf.reshape(d_gates, [-1, 4 * units])
        # The two large products are in the frames' precision.
        rounded, kernel, earlier_hidden = (
            tf.cast(part, frames.dtype) for part in (d_gates, weights[:depth], earlier_hidden)
        )
        inputs = tf.reshape(tf.concat([frames, earlier_hidden], 2), [-1, depth + units])
        return (
            tf.reshape(tf.matmul(rounded, kernel, transpose_b=True), tf.shape(frames)),
            tf.cast(tf.matmul(inputs, rounded, transpose_a=True), tf.float32),
            tf.reduce_sum(d_gates, 0),
        )

    return tf.cast(hidden, frames.dtype), gradient


def _swap_middle_gates(weights: tf.Tensor) -> tf.Tensor:
    gates = tf.reshape(weights, [-1, 4, weights.shape[-1] // 4])  # Splitting is far slower.
    return tf.reshape(tf.gather(gates, [0, 2, 1, 3], axis=1), weights.shape)


def _looped(cell: keras.layers.LSTMCell, frames: tf.Tensor, backwards: bool) -> tf.Tensor:
    """Runs the LSTM as a loop. The input kernel is applied to all frames before the loop."""
    steps, depth = frames.shape[0] or tf.shape(frames)[0], frames.shape[-1]
    fed = tf.reshape(frames, [-1, depth]) @ cell.kernel.value
    # A CPU has bfloat16 instructions for large products only, so the loop is in float32.
    fed, bias, recurrent = (
        tf.cast(tf.identity(part), tf.float32)
        for part in (fed, cell.bias.value, cell.recurrent_kernel.value)
    )

    def step(state: tuple[tf.Tensor, tf.Tensor], fed: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        return lstm_step(fed + state[0] @ recurrent, state[1])

    fed = tf.reshape(tf.nn.bias_add(fed, bias), [steps, -1, 4 * cell.units])
    start = tf.zeros_like(fed[0, :, : cell.units])
    return tf.cast(tf.scan(step, fed, (start, start), reverse=backwards)[0], frames.dtype)
