import keras
import numpy as np
import pytest
import tensorflow as tf

from keras_str import stages

FRAMES = tf.random.stateless_normal((6, 9, 16), (0, 0)) * 3
MAPS = tf.random.stateless_normal((2, 4, 8, 16), (0, 1))


@pytest.mark.parametrize("cell", ["lstm", "gru"])
def test_decoding_agrees_with_teacher_forcing_on_its_own_output(cell):
    keras.utils.set_random_seed(0)  # With these weights, the words end at different steps.
    head = stages.AttentionHead("abc", max_length=7, units=8, cell=cell)
    free = head(FRAMES)
    ids = head.decode(free)
    assert len({np.count_nonzero(row) for row in ids}) > 1
    np.testing.assert_allclose(head.score(FRAMES, ids)[1], free, atol=1e-5)


def test_decoding_stops_when_every_word_has_ended(monkeypatch):
    head = stages.AttentionHead("abc", units=8)
    head(FRAMES)
    head.decoder.classifier.bias.assign([99.0, 0, 0, 0])
    steps, step = [], head.decoder.step
    monkeypatch.setattr(head.decoder, "step", lambda *args: steps.append(1) or step(*args))
    assert not head.decode(head(FRAMES)).numpy().any()
    assert len(steps) == 1


def test_abinet_language_model_cannot_see_the_position_it_predicts():
    head = stages.ABINetHead("abc", max_length=4, depth=2)
    head(MAPS)
    text = [1, 2, 3, 0, 2]
    before = head.cloze(tf.one_hot([text], 4))[0]
    for position in range(5):
        for other in set(range(4)) - {text[position]}:
            changed = [*text[:position], other, *text[position + 1 :]]
            moved = np.abs(head.cloze(tf.one_hot([changed], 4))[0] - before).max(-1)
            assert moved[position] < 1e-6
            assert moved.max() > 1e-4


def test_srn_reasons_only_from_the_other_positions():
    head = stages.SRNHead("abc", max_length=4, depth=2)
    head(MAPS)
    moved = np.abs(
        head.reason(tf.constant([[1, 2, 3, 1, 0]])) - head.reason(tf.constant([[1, 2, 1, 1, 0]]))
    )
    assert (moved.max(-1)[0] > 1e-5).tolist() == [True, True, False, True, True]


def test_only_the_guide_trains_what_is_under_a_gtc_head():
    head, labels = stages.GTCHead("abc", units=8), tf.constant([[1, 2]] * 6)
    with tf.GradientTape(persistent=True) as tape:
        tape.watch(FRAMES)
        ctc = head.ctc_loss(head(FRAMES), labels)
        total, _ = head.score(FRAMES, labels)
    assert tape.gradient(ctc, FRAMES) is None
    assert np.abs(tape.gradient(total, FRAMES)).max() > 0


def test_scatter_sums_its_decoders_and_a_tenth_of_ctc_and_reads_with_the_last():
    head, labels = stages.ScatterHead("abc", 4, blocks=2, units=8), tf.constant([[1, 2]] * 6)
    read = head(FRAMES)
    np.testing.assert_allclose(read, head.every_decoder(FRAMES)[-1], atol=1e-6)
    decoders = sum(
        head.cross_entropy(logits, labels) for logits in head.every_decoder(FRAMES, labels)
    )
    ctc = head.ctc_loss(head.visual_classifier(FRAMES * head.text_attention(FRAMES)), labels) / 2
    np.testing.assert_allclose(head.score(FRAMES, labels)[0], decoders + 0.1 * ctc, rtol=1e-5)

    with tf.GradientTape() as tape:
        head(FRAMES)
    used = {id(variable) for variable in tape.watched_variables()}
    ran = [id(block.decoder.classifier.kernel.value) in used for block in head.blocks]
    assert ran == [False, True]


def test_scatter_has_decoders_only_where_it_is_supervised():
    head, labels = stages.ScatterHead("abc", 4, 3, 8, "lstm", 0, 1), tf.constant([[1, 2]] * 6)
    np.testing.assert_allclose(head(FRAMES), head.every_decoder(FRAMES)[-1], atol=1e-6)
    assert [hasattr(block, "decoder") for block in head.blocks] == [True, False, True]
    first, last = (head.cross_entropy(x, labels) for x in head.every_decoder(FRAMES, labels))
    np.testing.assert_allclose(head.score(FRAMES, labels)[0], first + last, rtol=1e-5)
    assert not head.has_ctc_branch
    for options in ({"supervised": "first"}, {"supervised": 0}, {"ctc_weight": -1}):
        with pytest.raises(ValueError, match=next(iter(options))):
            stages.ScatterHead("abc", **options)
