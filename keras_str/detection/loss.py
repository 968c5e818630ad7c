"""The detector's loss."""

import tensorflow as tf

from keras_str.detection import maps


def detection_losses(outputs: tf.Tensor, targets: tf.Tensor) -> tf.Tensor:
    """Scores each crop on its own, so that any number of replicas gives the same update.

    Args:
        outputs: The network's maps, [batch, rows, columns, 8].
        targets: The maps of `draw_targets`, [batch, rows, columns, 10].

    Returns:
        A loss for each crop.
    """
    # Channels first, so that each map is one piece of memory.
    outputs, targets = (
        tf.transpose(tf.reshape(both, [tf.shape(both)[0], -1, both.shape[-1]]), [0, 2, 1])
        for both in (tf.cast(outputs, tf.float32), tf.cast(targets, tf.float32))
    )
    core, text, height, axis = tf.split(outputs, [4, 1, 1, 2], 1)
    true_core, true_text, true_height, true_axis, core_weight, text_weight = tf.split(
        targets, [4, 1, 1, 2, 1, 1], 1
    )
    # A large word has more cells than a small one, but matters no more.
    inside = true_text * tf.exp(-tf.maximum(true_height, -1.0))
    inside /= _total(inside)[:, None, None] + 20
    # The clipping keeps a word's weight near the background's, which stays at 1.
    core_weight *= tf.exp(-tf.clip_by_value(true_height, -0.6, 0.9))
    return (
        _mask_loss(core, true_core, core_weight, maps.CORE_STRIDE)
        + 0.3 * _mask_loss(text, true_text, text_weight, maps.STRIDE)
        + 0.7 * _total(inside * tf.abs(height - true_height))
        + 0.3 * _total(inside * tf.abs(axis - true_axis))
    )


def _mask_loss(logits: tf.Tensor, truth: tf.Tensor, weight: tf.Tensor, stride: int) -> tf.Tensor:
    """Dice loss, which does not mind that text is rare, plus cross-entropy."""
    predicted = tf.sigmoid(logits) * weight
    smoothing = 160 / stride**2  # About one small word, so that an empty crop has a gradient.
    overlap = 2 * _total(predicted * truth) + smoothing
    dice = 1 - overlap / (_total(predicted) + _total(truth * weight) + smoothing)
    entropy = tf.nn.sigmoid_cross_entropy_with_logits(truth, logits)
    return dice + 4 * tf.reduce_mean(entropy * weight, [1, 2])


def _total(values: tf.Tensor) -> tf.Tensor:
    return tf.reduce_sum(values, [1, 2])
