"""An LSTM's pass over a sequence, rewritten for a CPU. It gives Keras's result."""

from typing import Any

import keras
import tensorflow as tf

# The fused op reads all its weights again at every step, so they must stay in a core's cache.
_CACHED_WEIGHTS = 250_000


def run_lstm(cell: keras.layers.LSTMCell, frames: tf.Tensor, backwards: bool) -> tf.Tensor:
    """The outputs for `frames` [steps, batch, depth], in the frames' order."""
    if (frames.shape[-1] + cell.units) * 4 * cell.units > _CACHED_WEIGHTS:
        return _looped(cell, frames, backwards)
    weights = tf.concat([cell.kernel.value, cell.recurrent_kernel.value], 0)
    bias = tf.identity(cell.bias.value)
    if backwards:
        return tf.reverse(_fused(tf.reverse(frames, [0]), weights, bias), [0])
    return _fused(frames, weights, bias)


@tf.custom_gradient
def _fused(frames: tf.Tensor, weights: tf.Tensor, bias: tf.Tensor) -> tuple[tf.Tensor, Any]:
    """BlockLSTMV2 takes the gates in Keras's order, but only BlockLSTM's gradient is right."""
    units = bias.shape[0] // 4
    start, no_peephole = tf.zeros([tf.shape(frames)[1], units]), tf.zeros([units])
    given = {
        "seq_len_max": tf.constant(frames.shape[0], tf.int64),
        "x": frames,
        "use_peephole": False,
        **dict.fromkeys(("cs_prev", "h_prev"), start),
        **dict.fromkeys(("wci", "wcf", "wco"), no_peephole),
    }
    states = tf.raw_ops.BlockLSTMV2(w=weights, b=bias, **given)

    def gradient(upstream: tf.Tensor) -> tuple[tf.Tensor, ...]:
        gradients = tf.raw_ops.BlockLSTMGrad(
            w=_swap_middle_gates(weights),
            b=_swap_middle_gates(bias),
            cs_grad=tf.zeros_like(states.cs),
            h_grad=upstream,
            **states._asdict(),
            **given,
        )
        return gradients.x_grad, *map(_swap_middle_gates, (gradients.w_grad, gradients.b_grad))

    return states.h, gradient


def _swap_middle_gates(weights: tf.Tensor) -> tf.Tensor:
    gates = tf.reshape(weights, [-1, 4, weights.shape[-1] // 4])
    return tf.reshape(tf.gather(gates, [0, 2, 1, 3], axis=1), weights.shape)


def _looped(cell: keras.layers.LSTMCell, frames: tf.Tensor, backwards: bool) -> tf.Tensor:
    """All the frames meet the kernel in one product, before the loop."""
    steps, _, depth = frames.shape
    fed = tf.nn.bias_add(tf.reshape(frames, [-1, depth]) @ cell.kernel.value, cell.bias.value)
    recurrent = tf.identity(cell.recurrent_kernel.value)

    def step(state: tuple[tf.Tensor, tf.Tensor], fed: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        enter, forget, candidate, leave = tf.split(fed + state[0] @ recurrent, 4, 1)
        memory = tf.sigmoid(forget) * state[1] + tf.sigmoid(enter) * tf.tanh(candidate)
        return tf.sigmoid(leave) * tf.tanh(memory), memory

    fed = tf.reshape(fed, [steps, -1, 4 * cell.units])
    start = tf.zeros_like(fed[0, :, : cell.units])
    return tf.scan(step, fed, (start, start), reverse=backwards)[0]
