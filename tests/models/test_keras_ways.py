"""What a Keras user expects of any model."""

import multiprocessing
import pickle
import subprocess
import sys

import keras
import numpy as np
import pytest
import tensorflow as tf

import keras_str
from keras_str import stages
from keras_str.models.detector import Detector

TEXTS = ["12", "345", "6", "7890", "11", "2"]
PIXELS = np.random.default_rng(0).integers(0, 256, (6, 32, 32, 1), np.uint8)


def slim(**stage):
    return keras_str.Recognizer(
        backbone=stages.CompactCNN([8] * 4, [0] * 4, 16),
        preprocessing=keras_str.Preprocessing(32, 32),
        **{"head": stages.CTCHead("digits", 5), **stage},
    )


@pytest.fixture(scope="module")
def model():
    keras.utils.set_random_seed(0)
    model = slim()
    model.compile(keras.optimizers.Adam(0.02))
    return model


def test_strings_score_as_their_class_numbers(model):
    rows = np.stack([model.targets().encode(text) for text in TEXTS])
    expected = model.evaluate(PIXELS, rows, verbose=0)
    own = tf.data.Dataset.from_tensor_slices((PIXELS, TEXTS)).batch(4)
    assert model.metrics_names == ["loss", "word_accuracy", "edit_distance"]
    assert model.evaluate(own, verbose=0) == pytest.approx(expected)
    for labels in (TEXTS, np.array(TEXTS), np.array(TEXTS, object), np.array(TEXTS)[:, None]):
        assert model.evaluate(PIXELS, labels, verbose=0) == pytest.approx(expected)


def test_unusable_strings_count_as_wrong_and_have_no_loss(model, capsys):
    loss = model.evaluate(PIXELS[:4], TEXTS[:4], verbose=0)[0]
    labels = [*TEXTS[:4], "é", "123456"]
    assert model.evaluate(PIXELS, labels, verbose=0)[0] == pytest.approx(loss)
    scored = model.score_batch((tf.constant(PIXELS), tf.constant(labels)))
    assert all(scored.weights == 1) and all(scored.distances[4:] > 0)
    said = capsys.readouterr().err
    assert "1 x character outside the charset [first: 'é'" in said and "1 x label longer" in said
    with pytest.raises(keras_str.InputError, match="No label can be used: 6 x character outside"):
        model.evaluate(PIXELS, list("abcdef"), verbose=0)
    with pytest.raises(keras_str.InputError, match="Label 2 is nan"):
        model.evaluate(PIXELS[:2], ["1", float("nan")], verbose=0)
    with pytest.raises(ValueError, match=r"pixels \[batch, 32, 32, 1\]"):
        model.predict(PIXELS[..., 0], verbose=0)


@pytest.mark.parametrize("form", [np.array, list, tf.constant])
def test_numbers_are_refused_as_labels(model, form):
    with pytest.raises(keras_str.InputError, match="Give them as strings"):
        model.evaluate(PIXELS[:2], form([4821, 77]), verbose=0)
    with pytest.raises(keras_str.InputError, match="Give them as strings"):
        model.score_batch((tf.constant(PIXELS[:2]), tf.constant([4821, 77])))


def test_callbacks_need_no_mode_and_a_checkpoint_goes_on_training(model, tmp_path):
    stop = keras.callbacks.EarlyStopping("val_word_accuracy", patience=3)
    best = keras.callbacks.ModelCheckpoint(tmp_path / "best.keras", "val_edit_distance")
    best.save_best_only = True
    data = tf.data.Dataset.from_tensors((PIXELS, TEXTS)).repeat(20)
    history = model.fit(
        data, epochs=3, validation_data=(PIXELS, TEXTS), callbacks=[stop, best], verbose=0
    ).history
    assert stop.best == max(history["val_word_accuracy"]) == 1
    assert best.best == 0
    assert model.decode(model.predict(PIXELS, verbose=0)) == TEXTS

    model.save(tmp_path / "last.keras")
    loaded = keras_str.load(tmp_path / "last.keras")
    for each in (model, loaded):
        each.train_on_batch(PIXELS, np.array(TEXTS))
    assert int(loaded.optimizer.iterations) == 61
    for ours, theirs in zip(model.get_weights(), loaded.get_weights(), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-6)


def test_a_frozen_stage_comes_back_frozen_and_the_optimiser_with_its_state(tmp_path):
    model = slim()
    model.backbone.trainable = False
    model.compile("adam", run_eagerly=True)
    model.train_on_batch(PIXELS, np.array(TEXTS))
    model.save(tmp_path / "model.keras")
    loaded = keras_str.load(tmp_path / "model.keras")
    assert int(loaded.optimizer.iterations) == 1
    for copy in (loaded, keras_str.adapt(model, charset="0123456789-")):
        assert list(map(id, copy.trainable_weights)) == list(map(id, copy.head.trainable_weights))


def test_a_model_opens_without_its_optimisers_class(tmp_path):
    class Own(keras.optimizers.SGD):
        pass

    model = slim()
    model.compile(Own())
    model.save(tmp_path / "model.keras")
    assert not keras_str.load(tmp_path / "model.keras").compiled


def test_predict_takes_batches_of_different_widths():
    model = slim(rectifier=stages.TPS(4, 0.05))
    batches = [np.tile(PIXELS[n : n + 2], (1, 1, times, 1)) for n, times in enumerate([1, 3, 2])]
    alone = [model.predict(batch, verbose=0) for batch in batches]
    spec = tf.TensorSpec([None, 32, None, 1], tf.uint8)
    mixed = tf.data.Dataset.from_generator(lambda: batches, output_signature=spec)
    together = model.predict(mixed, verbose=0)
    assert together.shape == (6, 24, 11)
    np.testing.assert_allclose(together[4:, :16], alone[2], atol=1e-5)
    assert model.decode(together) == [text for logits in alone for text in model.decode(logits)]
    with pytest.raises(keras_str.InputError, match=r"\[images, steps, 11\]"):
        model.decode(together[0])


def test_a_layers_own_loss_counts():
    context = keras.layers.Dense(16, kernel_regularizer=keras.regularizers.L2(1.0))
    model = slim(context=context)
    with tf.GradientTape() as tape:
        scored = model.score_batch((tf.constant(PIXELS), tf.constant(TEXTS), tf.zeros(6)))
    np.testing.assert_allclose(
        tape.gradient(scored.loss_share, context.kernel), 2 * context.kernel, rtol=1e-5
    )


@keras.saving.register_keras_serializable("tests")
class OwnHead(stages.Head):
    alignment = "ctc"

    def __init__(self, charset, max_length=25, **kwargs):
        super().__init__(charset, max_length, **kwargs)
        self.classifier = stages.Classifier(self.charset.num_classes)

    def call(self, features):
        return self.classifier(tf.reshape(features, [-1, 8, 16]))


def test_a_head_of_ones_own_can_change_charset():
    model = slim(head=OwnHead("abc"))
    changed = keras_str.adapt(model, charset="cxa")
    np.testing.assert_allclose(
        changed(PIXELS).numpy()[..., [0, 1, 3]], model(PIXELS).numpy()[..., [0, 3, 1]], atol=1e-6
    )


def test_a_forked_child_is_told_what_to_do(model):
    def child(answers):
        reading = (lambda: model.read(PIXELS[0]), lambda: model.predict(PIXELS), slim)
        for attempt in (*reading, lambda: detector.predict_maps(np.zeros((32, 32, 3), np.uint8))):
            try:
                attempt()
            except keras_str.InputError as error:
                answers.put(str(error))

    model.read(PIXELS[0])
    detector = Detector((8, 8, 8, 8), (0, 0, 0))
    context = multiprocessing.get_context("fork")
    answers = context.Queue()
    process = context.Process(target=child, args=(answers,))
    process.start()
    try:
        assert all('get_context("spawn")' in answers.get(timeout=60) for _ in range(4))
    finally:
        process.kill()
        process.join()


@pytest.mark.slow
def test_a_new_process_finds_the_stages_and_unpickles_a_model(model):
    program = (
        "import pickle, sys, keras_str; model = pickle.load(sys.stdin.buffer); "
        "print(isinstance(model.head, keras_str.stages.CTCHead))"
    )
    done = subprocess.run(
        [sys.executable, "-c", program], input=pickle.dumps(model), capture_output=True, timeout=300
    )
    assert done.stdout.split() == [b"True"], done.stderr
