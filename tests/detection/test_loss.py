"""The detector's loss."""

import numpy as np
import pytest

from keras_str.detection import maps
from keras_str.detection.loss import detection_losses
from keras_str.detection.targets import Ribbons, draw_targets
from keras_str.sources.photos import LabelledRegion


def word(left, top, length, height):
    corners = np.float32([[0, 0], [1, 0], [1, 1], [0, 1]]) * (length, height) + (left, top)
    return LabelledRegion(corners.astype(np.float32), "word")


def test_a_missed_cell_costs_more_in_a_small_word_than_in_a_large_one():
    targets = draw_targets(Ribbons.of([word(16, 16, 200, 48), word(16, 154, 100, 16)]), 256)
    perfect = targets[..., : maps.CHANNELS].copy()
    perfect[..., : maps.HEIGHT] = np.where(perfect[..., : maps.HEIGHT] > 0.5, 9, -9)
    outputs = np.stack([perfect] * 3)
    assert targets[[10, 40], 16, maps.CORE].min() == 1
    outputs[1, 10, 16, maps.CORE] = outputs[2, 40, 16, maps.CORE] = -9

    best, in_large, in_small = detection_losses(outputs, np.stack([targets] * 3)).numpy()
    assert (in_small - best) / (in_large - best) == pytest.approx(48 / 16, rel=0.02)
