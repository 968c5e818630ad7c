import keras
import numpy as np
import pytest
import tensorflow as tf

from keras_str.heads.attention import AttentionDecoder, DecoderState
from keras_str.layers.normalization import BatchNorm


def test_fused_batch_norm_equals_keras():
    maps = tf.random.stateless_normal((3, 2, 5, 4), (0, 0), mean=2, stddev=3)
    ours, theirs = BatchNorm(), keras.layers.BatchNormalization(momentum=0.9, epsilon=1e-5)
    np.testing.assert_allclose(ours(maps, training=True), theirs(maps, training=True), atol=1e-5)
    np.testing.assert_allclose(ours.get_weights(), theirs.get_weights(), atol=1e-5)


@pytest.mark.parametrize("channels", [8, 16])
def test_batch_norm_trains_in_bfloat16_at_any_depth(channels, precision):
    maps = tf.random.stateless_normal((3, 2, 5, channels), (0, 0), mean=2, stddev=3)
    theirs = keras.layers.BatchNormalization(momentum=0.9, epsilon=1e-5)
    with precision("mixed_bfloat16"):
        ours = BatchNorm()
    outputs = ours(maps, training=True)
    assert outputs.dtype == tf.bfloat16
    np.testing.assert_allclose(tf.cast(outputs, tf.float32), theirs(maps, training=True), atol=0.03)
    np.testing.assert_allclose(ours.get_weights(), theirs.get_weights(), atol=0.01)


def test_decoder_cells_equal_keras_cells():
    frames = tf.random.stateless_normal((2, 5, 3), (0, 1))
    hidden, cell = tf.random.stateless_normal((2, 2, 4), (0, 2))
    previous = tf.constant([1, 2])
    for kind, reference in (("lstm", keras.layers.LSTMCell(4)), ("gru", keras.layers.GRUCell(4))):
        decoder = AttentionDecoder(classes=3, steps=2, units=4, cell=kind)
        decoder(frames)
        keys, start = decoder.start(frames)
        state = decoder.step(frames, keys, DecoderState(hidden, cell, start.attention), previous)

        reference.build((2, 6))  # Its own bias is zero, but for the LSTM's forget gate.
        reference.kernel.assign(
            np.vstack([decoder.from_glimpse.kernel, decoder.from_character.table])
        )
        reference.recurrent_kernel.assign(decoder.from_hidden.kernel)
        fed = np.hstack([np.einsum("bt,btd->bd", state.attention, frames), np.eye(3)[previous]])
        expected, _ = reference(fed, [hidden, cell] if kind == "lstm" else [hidden])
        np.testing.assert_allclose(state.hidden, expected, atol=1e-5)


def test_a_bilstm_leaves_no_object_ids_behind_while_a_model_loads():
    from keras.src.backend.common import global_state
    from keras.src.saving.serialization_lib import ObjectSharingScope

    from keras_str.layers.recurrent import BiLSTM

    with ObjectSharingScope():
        BiLSTM(4)
        assert global_state.get_global_attribute("shared_objects/id_to_config_map") == {}
