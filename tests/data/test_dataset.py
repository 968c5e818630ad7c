import io
import warnings

import keras
import numpy as np
import pytest
from PIL import Image
from rapidfuzz.distance import Levenshtein

import keras_str
from keras_str.heads.ctc import CTCHead
from keras_str.sources.formats.tfrecord_set import write_tfrecord


@pytest.fixture(scope="module")
def model():
    return keras_str.Recognizer(
        backbone=keras.layers.Conv2D(2, 1),
        head=CTCHead(charset="0123456789", max_length=4),
        preprocessing=keras_str.Preprocessing(8, 8),
    )


@pytest.fixture(params=["lmdb", "tfrecord"])
def store(request, tmp_path, lmdb_of):
    def as_tfrecord(samples, name):
        write_tfrecord(tmp_path / name, samples)
        return tmp_path / name

    return lmdb_of if request.param == "lmdb" else as_tfrecord


def test_fit_sees_every_sample_each_epoch_and_does_not_warn(
    model, store, numbered, numbers_in, capfd
):
    path = store([*numbered(range(21)), (b"x", "?")], "set")
    dataset = keras_str.dataset(path, model, batch_size=8, training=True, augmentation="none")
    model.compile(optimizer="sgd", run_eagerly=True)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        model.fit(dataset, epochs=2, verbose=0)
    assert int(model.optimizer.iterations) == 6
    one, two = ([n for _, y in dataset for n in numbers_in(y.numpy())] for _ in range(2))
    assert sorted(one) == sorted(two) == list(range(21)) and one != two
    assert capfd.readouterr().err.count("skipped 1 x character outside the charset") == 1


def test_the_autotuner_that_can_stall_an_iterators_end_is_off(model, numbered):
    dataset = keras_str.dataset(numbered(range(4)), model)
    assert dataset.options().autotune.enabled is False


def test_weights_set_the_shares(model, store, numbered, numbers_in):
    paths = [store(numbered(range(4)), "few"), store(numbered(range(100, 128)), "many")]
    dataset = keras_str.dataset(paths, model, batch_size=8, weights=[3, 1])
    assert [sum(n < 100 for n in numbers_in(y.numpy())) for _, y in dataset] == [6] * 4
    dataset = keras_str.dataset(paths, model, batch_size=8, weights=np.array([3.0, 1.0]))
    assert [sum(n < 100 for n in numbers_in(y.numpy())) for _, y in dataset] == [6] * 4


def test_unusable_data_fails_before_fit(model, store):
    with pytest.raises(keras_str.InputError, match=r"No sample .* 1 x character outside"):
        keras_str.dataset(store([(b"x", "?")], "set"), model, training=True)
    with pytest.raises(keras_str.InputError, match=r"No sample .* 1 x not an image"):
        keras_str.dataset(store([(b"x", "1")], "broken"), model)


def test_outside_training_unusable_samples_keep_their_rows_and_count_as_wrong(
    numbered, lmdb_of, capsys
):
    model = keras_str.Recognizer(
        backbone=keras.layers.Conv2D(2, 1),
        head=CTCHead("0123456789", max_length=6),
        preprocessing=keras_str.Preprocessing(8, 8),
    )
    model.head.classifier.set_weights([np.zeros((2, 11)), np.eye(11)[8]])  # It reads "7" always.
    model.compile("sgd", run_eagerly=True)
    # Two usable labels, then: outside the charset, too long, too many frames, and empty.
    labels = ["7", "8", "7é", "7123456", "77777", ""]
    samples = [(image, label) for (image, _), label in zip(numbered(range(6)), labels, strict=True)]
    data = keras_str.dataset(lmdb_of([(b"broken", "7"), *samples]), model, batch_size=3)
    assert [level for x, _ in data for level in x[:, 0, 0, 0].numpy()] == [0, *range(6)]
    assert "keras-str counts as wrong 1 x not an image" in capsys.readouterr().err
    assert model.decode(model.predict(data, verbose=0)) == ["7"] * 7
    loss, accuracy, distance = model.evaluate(data, verbose=0)
    assert (accuracy, distance) == pytest.approx((1 / 7, (1 + 0 + 1 + 1 + 5 + 4 + 1) / 7))
    assert loss == pytest.approx(model.evaluate(keras_str.dataset(samples[:2], model))[0])

    unlabelled = keras_str.dataset([(image, "") for image, _ in samples], model)
    assert len(model.predict(unlabelled, verbose=0)) == 6


def test_pairs_in_memory(model, numbered, numbers_in, lmdb_of):
    files, texts = zip(*numbered(range(4)), strict=True)
    images = [
        files[0],
        io.BytesIO(files[1]),
        Image.new("L", (5, 9), 2),
        np.full((9, 9), 3, "uint8"),
    ]
    dataset = keras_str.dataset(zip(images, texts, strict=True), model)
    for _ in range(2):
        ((pixels, labels),) = dataset.as_numpy_iterator()
        assert pixels[:, 0, 0, 0].tolist() == numbers_in(labels) == [0, 1, 2, 3]
    ((_, labels),) = keras_str.dataset([numbered([5, 6]), lmdb_of(numbered([7]))], model)
    assert numbers_in(labels.numpy()) == [5, 6, 7]
    with pytest.raises(keras_str.InputError, match=r"zip\(images, texts\)"):
        keras_str.dataset((list(files), list(texts)), model)
    with pytest.raises(keras_str.InputError, match="pair 1 is 7, not a string"):
        keras_str.dataset([(files[0], 7)], model)


def test_a_model_for_any_width_predicts_in_order_what_it_reads(draw):
    keras.utils.set_random_seed(0)
    model = keras_str.Recognizer(
        backbone=keras.layers.Conv2D(8, (8, 2), (8, 2)),
        head=CTCHead("digits", 20),
        preprocessing=keras_str.Preprocessing(8, 24, max_width=96),
    )
    texts = ["1", "123456789012", "12", "34", "1234567", ""]
    crops = [draw(text) for text in texts]
    data = keras_str.dataset(zip(crops, texts, strict=True), model, empty_labels=True)
    model.compile(keras.optimizers.SGD(1e-9))
    model.fit(data, verbose=0)
    logits = [model(model.preprocessing.fit(crop)[None]) for crop in crops]
    together = model.predict(data, verbose=0)
    for row, own in zip(together, logits, strict=True):
        np.testing.assert_allclose(row[: own.shape[1]], own[0], atol=1e-4)
    alone = [model.decode(own)[0] for own in logits]
    assert model.decode(together) == alone and len({own.shape[1] for own in logits}) > 2
    distances = [Levenshtein.distance(*pair) for pair in zip(alone, texts, strict=True)]
    assert model.evaluate(data, verbose=0)[2] == pytest.approx(np.mean(distances))
