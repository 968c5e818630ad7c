"""An LSTM's pass over a sequence, rewritten for a CPU. It gives Keras's result."""

import keras
import tensorflow as tf

# The fused op reads all its weights again at every step, so they must stay in a core's cache.
_CACHED_WEIGHTS = 250_000


def run_lstm(cell: keras.layers.LSTMCell, frames: tf.Tensor, backwards: bool) -> tf.Tensor:
    """The outputs for `frames` [steps, batch, depth], in the frames' order."""
    large = (frames.shape[-1] + cell.units) * 4 * cell.units > _CACHED_WEIGHTS
    alone = frames.shape[1] == 1  # Then the loop's own cost is the greater.
    if (large and not alone) or frames.dtype != tf.float32:
        return _looped(cell, frames, backwards)
    if backwards:
        return tf.reverse(_fused(cell, tf.reverse(frames, [0])), [0])
    return _fused(cell, frames)


def _fused(cell: keras.layers.LSTMCell, frames: tf.Tensor) -> tf.Tensor:
    """BlockLSTMV2 would take the gates in Keras's order, but its gradient is wrong."""
    start, no_peephole = tf.zeros([tf.shape(frames)[1], cell.units]), tf.zeros([cell.units])
    return tf.raw_ops.BlockLSTM(
        seq_len_max=tf.constant(frames.shape[0], tf.int64),
        x=frames,
        cs_prev=start,
        h_prev=start,
        w=_swap_middle_gates(tf.concat([cell.kernel.value, cell.recurrent_kernel.value], 0)),
        wci=no_peephole,
        wcf=no_peephole,
        wco=no_peephole,
        b=_swap_middle_gates(cell.bias.value),
        forget_bias=0.0,
        cell_clip=-1.0,
    ).h


def _swap_middle_gates(weights: tf.Tensor) -> tf.Tensor:
    gates = tf.reshape(weights, [-1, 4, weights.shape[-1] // 4])  # Splitting is far slower.
    return tf.reshape(tf.gather(gates, [0, 2, 1, 3], axis=1), weights.shape)


def _looped(cell: keras.layers.LSTMCell, frames: tf.Tensor, backwards: bool) -> tf.Tensor:
    """All the frames meet the kernel in one product, before the loop."""
    steps, _, depth = frames.shape
    fed = tf.reshape(frames, [-1, depth]) @ cell.kernel.value
    # A CPU has bfloat16 instructions for large products only, so the loop is in float32.
    fed, bias, recurrent = (
        tf.cast(tf.identity(part), tf.float32)
        for part in (fed, cell.bias.value, cell.recurrent_kernel.value)
    )

    def step(state: tuple[tf.Tensor, tf.Tensor], fed: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        enter, forget, candidate, leave = tf.split(fed + state[0] @ recurrent, 4, 1)
        memory = tf.sigmoid(forget) * state[1] + tf.sigmoid(enter) * tf.tanh(candidate)
        return tf.sigmoid(leave) * tf.tanh(memory), memory

    fed = tf.reshape(tf.nn.bias_add(fed, bias), [steps, -1, 4 * cell.units])
    start = tf.zeros_like(fed[0, :, : cell.units])
    return tf.cast(tf.scan(step, fed, (start, start), reverse=backwards)[0], frames.dtype)
