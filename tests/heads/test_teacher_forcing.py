"""The hand-written gradient against TensorFlow's own, through a plain loop over `step`."""

import keras
import numpy as np
import pytest
import tensorflow as tf

from keras_str.heads.attention import AttentionDecoder

FRAMES = tf.random.stateless_normal((5, 9, 12), (0, 0)) * 2
# Out of order, with a tie, an empty label, and one that is longer than the decoder's steps.
LABELS = tf.constant([[1, 2, 0, 0, 0], [3, 3, 1, 2, 1], [0] * 5, [2, 1, 0, 0, 0], [1, 0, 0, 0, 0]])
LIVE = np.arange(4) < np.array([3, 4, 1, 3, 2])[:, None]
WEIGHTS = np.random.default_rng(0).normal(size=(5, 4, 4)).astype("f4") * LIVE[..., None]


def plain_loop(decoder, frames):
    (keys, state), logits, attention = decoder.start(frames), [], []
    for previous in tf.unstack(tf.pad(LABELS, [[0, 0], [1, 0]])[:, :4], axis=1):
        state = decoder.step(frames, keys, state, previous)
        logits.append(decoder.classifier(state.hidden))
        attention.append(state.attention)
    return tf.stack(logits, 1), tf.stack(attention, 1)


def results(run, decoder, frames):
    with tf.GradientTape() as tape:
        tape.watch(frames)
        logits, attention = run(decoder, frames)
        loss = tf.reduce_sum(logits * WEIGHTS)
    gradients = tape.gradient(loss, [frames, *decoder.trainable_weights])
    return [logits[LIVE], attention[LIVE], *map(tf.convert_to_tensor, gradients)]


@pytest.mark.parametrize("cell", ["lstm", "gru"])
@pytest.mark.parametrize("traced", [None, FRAMES.shape, (None, None, 12)], ids=str)
def test_it_gives_the_plain_loops_outputs_and_gradients(cell, traced):
    keras.utils.set_random_seed(0)
    decoder = AttentionDecoder(4, 4, 8, cell)
    decoder(FRAMES)
    decoder.set_weights([weight + 0.1 for weight in decoder.get_weights()])

    def forced(frames):
        return results(lambda decoder, frames: decoder(frames, LABELS), decoder, frames)

    if traced:
        forced = tf.function(forced, [tf.TensorSpec(traced)], autograph=False)
    for ours, expected in zip(forced(FRAMES), results(plain_loop, decoder, FRAMES), strict=True):
        assert np.abs(expected).max() > 1e-3
        np.testing.assert_allclose(ours, expected, atol=2e-5)


@pytest.mark.parametrize("policy", ["mixed_bfloat16", "mixed_float16"])
def test_mixed_precision(precision, policy):
    keras.utils.set_random_seed(0)
    exact = AttentionDecoder(4, 4, 8)
    with precision(policy):
        mixed = AttentionDecoder(4, 4, 8)
    exact(FRAMES), mixed(FRAMES)
    mixed.set_weights(exact.get_weights())
    sides = (results(lambda d, frames: d(frames, LABELS), d, FRAMES) for d in (mixed, exact))
    for ours, expected in zip(*sides, strict=True):
        np.testing.assert_allclose(tf.cast(ours, tf.float32), expected, atol=0.05)
