"""Batches for a model whose input varies in size."""

import itertools

import numpy as np
import pytest
import tensorflow as tf
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from keras_str import InputError, Preprocessing
from keras_str.data.augmentation.recipes import AUGMENTATIONS, augment
from keras_str.data.batches import Loader, Mixture, one_pass
from keras_str.data.buckets import WINDOW
from keras_str.sources.opening import open_source
from keras_str.sources.source import Skipped
from keras_str.text.charset import Charset
from keras_str.text.targets import Targets, frames_needed

LINES = Preprocessing(8, 24, max_width=384, max_height=12)
COLUMNS_A_FRAME = 4


def loader(empty=False):
    targets = Targets(Charset("digits"), 40, 384 // COLUMNS_A_FRAME, empty=empty)
    return Loader(LINES, targets, Skipped())


@pytest.fixture
def source(lmdb_of, encode):
    """Words and lines, and a square crop whose label needs 39 frames."""
    samples = [(encode(Image.new("L", (8 + n % 7 * 30, 8))), str(n)) for n in range(199)]
    return open_source(lmdb_of([*samples, (encode(Image.new("L", (8, 8))), "7" * 20)]))


def texts(batch):
    return [Charset("digits").decode(row) for row in batch.labels]


def test_the_sizes_double_in_three_steps():
    sizes = Preprocessing(32, 96, max_width=400, max_height=48).sizes
    assert sizes == (
        (48, 96),
        (48, 128),
        (48, 160),
        (32, 192),
        (32, 256),
        (32, 320),
        (32, 384),
        (32, 400),
    )
    assert Preprocessing(32, 100).sizes == ((32, 100),)
    with pytest.raises(InputError, match="less than the width"):
        Preprocessing(32, 96, max_width=64)


@given(st.floats(3, 48))
def test_a_line_is_neither_squeezed_nor_stretched_much(aspect):
    assert 0.9 - 1e-9 <= LINES.size_for(aspect)[1] / (8 * aspect) <= 1.21


def test_a_pass_holds_every_sample_once_with_room_for_its_label(source):
    batches = list(one_pass(source, loader(), 8, "seed"))
    read = sorted(text for batch in batches for text in texts(batch))
    assert read == sorted(source.label(n) for n in range(200))
    assert len({batch.pixels.shape[1:3] for batch in batches}) >= 5
    for batch in batches:
        assert batch.pixels.shape[1:3] in LINES.sizes
        assert max(map(frames_needed, texts(batch))) <= batch.pixels.shape[2] // COLUMNS_A_FRAME


@pytest.mark.parametrize("step", [1, WINDOW - 1, WINDOW, WINDOW + 5])
def test_regrouped_batches_resume_where_they_stopped(source, step):
    mixture = Mixture([source], [1.0], loader(), 4, seed=3)
    whole = list(itertools.islice(mixture.batches(), 2 * WINDOW + 3))
    resumed = mixture.batches(step, whole[step - 1][1])
    for (expected, places), (batch, after) in zip(whole[step:], resumed, strict=False):
        assert (texts(batch), after) == (texts(expected), places)


def test_empty_labels_train_only_when_asked_for(lmdb_of, encode):
    image = encode(Image.new("L", (8, 8)))
    source = open_source(lmdb_of([(image, ""), (image, "1")]))
    assert texts(next(one_pass(source, loader(empty=True), 2, None))) == ["", "1"]
    usual = loader()
    assert texts(next(one_pass(source, usual, 2, None))) == ["1"]
    assert "--empty_labels" in str(usual.skipped)


@pytest.mark.parametrize("name", sorted(AUGMENTATIONS.keys() - {"none"}))
def test_augmentation_does_not_need_the_size_in_advance(name):
    images = np.random.default_rng(0).integers(0, 256, (16, 24, 40, 1), np.uint8)

    def apply(images):
        return augment(name, images, tf.fill([16], 3.0), tf.ones([16], bool), np.int64([1, 2]))

    spec = tf.TensorSpec([None, None, None, 1], tf.uint8)
    traced = tf.function(apply, input_signature=[spec], autograph=False)
    np.testing.assert_allclose(
        np.int32(traced(images)), np.int32(apply(tf.constant(images))), atol=1
    )
