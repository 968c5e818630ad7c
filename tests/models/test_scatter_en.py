"""What SCATTER's paper promises, checked on the shipped weights."""

import numpy as np
import pytest
from scipy.stats import spearmanr

import keras_str
from keras_str.reading.reader import CUT_SHORT

WORDS = ["Market", "PHARMACY", "Müller", "€47.15", "Platform 9"]


@pytest.fixture(scope="module")
def model():
    return keras_str.load("scatter_en")


@pytest.fixture(scope="module")
def crops(draw_dejavu):
    return [draw_dejavu(word) for word in WORDS]


def test_both_decoders_read_and_so_does_their_vote(model, crops):
    readings = model.read(crops, vote=True)
    assert [reading.text for reading in readings] == WORDS
    assert [[d.text for d in reading.decoders] for reading in readings] == [[w, w] for w in WORDS]


def test_it_reads_a_turned_word_and_warns_of_a_long_line(model, draw):
    turned = [draw("Market").rotate(angle, expand=True) for angle in (90, 270)]
    assert [reading.text for reading in model.read(turned)] == ["Market"] * 2
    assert model.read(draw("Fresh bread and coffee served here every morning")).warning == CUT_SHORT


@pytest.mark.slow
def test_pruned_to_one_block_it_reads_as_its_first_decoder(model, crops):
    pruned = keras_str.adapt(model, blocks=1)
    assert pruned.count_params() < 0.8 * model.count_params()
    firsts = [reading.decoders[0] for reading in model.read(crops, every_decoder=True)]
    for reading, first in zip(pruned.read(crops), firsts, strict=True):
        assert reading.text == first.text
        assert reading.character_confidences == pytest.approx(first.character_confidences, abs=1e-4)


def test_its_attention_moves_from_left_to_right(model, crops):
    *_, maps = model.reader.internals.inspect(np.stack([model.preprocessing(c) for c in crops]))
    for word, weights in zip(WORDS, maps, strict=True):
        centres = weights[: len(word)] @ np.arange(weights.shape[-1])
        assert spearmanr(centres, range(len(word))).statistic > 0.9, word
