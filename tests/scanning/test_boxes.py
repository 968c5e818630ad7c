"""From labelled words to target maps and back to boxes, and the passes over a photo."""

import math
import random

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from keras_str.detection import maps
from keras_str.detection.crops import training_crop
from keras_str.detection.loss import detection_losses
from keras_str.detection.matching import match_boxes
from keras_str.detection.targets import Ribbons, draw_targets
from keras_str.scanning import finder
from keras_str.scanning.boxes import Boxes, cut_out
from keras_str.scanning.finder import WordFinder, find_boxes
from keras_str.scanning.ops import rows
from keras_str.scanning.settings import ScanSettings
from keras_str.sources.photos import LabelledRegion

HALFWAY = ScanSettings(core_threshold=0.5)


def rectangle(x, y, length, height, angle=0.0):
    cos, sin = math.cos(angle), math.sin(angle)
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * (length / 2, height / 2)
    return (corners @ [[cos, sin], [-sin, cos]] + (x, y)).astype(np.float32)


def perfect_maps(regions, ordered=True):
    outputs = draw_targets(Ribbons.of(regions, ordered), 256)[..., : maps.CHANNELS]
    outputs[..., : maps.HEIGHT] = 20 * (outputs[..., : maps.HEIGHT] - 0.5)
    return outputs


@given(st.floats(12, 50), st.floats(0.6, 4), st.floats(-1.5, 1.5), st.floats(120, 136))
def test_a_word_comes_back_from_its_targets(height, aspect, angle, centre):
    corners = rectangle(centre, 128, aspect * height, height, angle)
    boxes = find_boxes(perfect_maps([LabelledRegion(corners, "word")]), HALFWAY)
    assert len(boxes.x) == 1
    assert boxes.bend[0] == 0
    assert boxes.height[0] == pytest.approx(height, rel=0.02)
    # A narrow character gets a core that is long enough to be seen, and so a wider box.
    corners = rectangle(centre, 128, max(aspect, 0.8) * height, height, angle)
    assert abs(boxes.corners()[0] - corners).max() < 2.5 + 0.04 * height


def test_a_haze_neither_hides_the_word_that_it_joins_nor_becomes_one():
    corners = rectangle(128, 60, 120, 20)
    outputs = perfect_maps([LabelledRegion(corners, "word")])
    for hazy in (slice(15, 26), slice(40, 50)):
        outputs[hazy, 5:60, maps.CORE] = np.maximum(outputs[hazy, 5:60, maps.CORE], -1.5)
    (found,) = find_boxes(outputs, ScanSettings()).corners()
    assert abs(found - corners).max() < 3


def test_words_that_touch_stay_apart():
    words = [rectangle(x, y, 60, 14) for x in (60, 120, 180) for y in (100, 114)]
    regions = [LabelledRegion(word, "word") for word in words]
    assert len(find_boxes(perfect_maps(regions), HALFWAY).x) == 6
    weights = draw_targets(Ribbons.of(regions), 256)[25, :, maps.CORE_WEIGHT]
    assert set(np.flatnonzero(weights > 1)) <= {21, 22, 23, 36, 37, 38}
    assert min(weights[22], weights[37]) > 3


@pytest.mark.parametrize("start", range(10))
@pytest.mark.parametrize("backwards", [False, True])
def test_an_arch_may_start_at_any_corner_and_run_either_way(start, backwards):
    turns = np.linspace(-0.9, 0.9, 5)
    arc = np.stack([np.sin(turns), -np.cos(turns)], -1)
    outline = np.roll(np.concatenate([100 * arc, 80 * arc[::-1]]) + 128, start, 0)
    words = Ribbons.of([LabelledRegion(np.float32(outline[:: -1 if backwards else 1]), "ARCHWAY")])
    assert words.heights[0] == pytest.approx(20, abs=1)
    assert words.edges[0, 0, 0] == pytest.approx(100 * arc[0] + 128, abs=0.01)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("tilt", [0, 0.6])
def test_a_curved_word_is_cut_out_straight_and_upright(side, tilt):
    turns = tilt + side * np.linspace(-1, 1, 9)
    arc = side * np.stack([np.sin(turns), -np.cos(turns)], -1)
    outline = np.concatenate([(90 + 12 * side) * arc, (90 - 12 * side) * arc[::-1]]) + 128
    pixels = cv2.fillPoly(np.zeros((256, 256), np.uint8), [np.int32(outline)], 100)
    cv2.circle(pixels, np.int32(0.7 * outline[1] + 0.3 * outline[-2]).tolist(), 3, 255, -1)
    boxes = find_boxes(perfect_maps([LabelledRegion(np.float32(outline), "word")]), HALFWAY)
    crop = cut_out(pixels, rows(boxes, 0))
    assert crop.shape == pytest.approx((24, 180), abs=5)
    assert (crop[len(crop) // 2 - 8 : len(crop) // 2 + 8, 4:-4] >= 100).all()
    assert np.argwhere(crop > 200).mean(0) == pytest.approx((8, 23), abs=4)
    around = np.float32(boxes.corners()[0])
    assert min(cv2.pointPolygonTest(around, point, True) for point in outline) > -4
    assert cv2.contourArea(around) < 1.15 * np.prod(cv2.minAreaRect(np.float32(outline))[1])


def test_a_word_is_cut_out_of_a_photo_that_is_too_wide_for_opencv():
    pixels = np.zeros((40, 40_000), np.uint8)
    pixels[10:30, 39_000:39_100] = 200
    crop = cut_out(pixels, Boxes(39_050.0, 20.0, 100.0, 20.0, 0.0, 0.0, 20.0, 1.0))
    assert crop.shape == (20, 100) and (crop == 200).all()


def test_a_line_of_small_print_that_lies_between_pixels_is_interpolated_once():
    pixels = np.random.default_rng(0).integers(0, 256, (30, 60), np.uint8)
    crop = cut_out(pixels, Boxes(30.5, 14.5, 40.0, 8.0, 0.0, 0.0, 8.0, 1.0), 32)
    once = Image.fromarray(pixels).resize((160, 32), Image.BILINEAR, (10.5, 10.5, 50.5, 18.5))
    np.testing.assert_allclose(crop, np.asarray(once), atol=1)


def test_a_narrow_character_is_level_and_a_tall_word_is_not():
    tall = rectangle(100, 100, 12, 40)
    words = Ribbons.of([LabelledRegion(tall, "1"), LabelledRegion(tall, "HOTEL")])
    assert words.heights == pytest.approx([40, 12], abs=0.01)


def test_illegible_and_tiny_words_are_left_out_of_the_core_loss():
    illegible = LabelledRegion(rectangle(60, 60, 80, 24), "###", True)
    tiny = LabelledRegion(rectangle(160, 162, 40, 5), "tiny")
    targets = draw_targets(Ribbons.of([illegible, tiny]), 256)
    assert not targets[..., maps.CORE].any()
    channels = [maps.CORE_WEIGHT, maps.TEXT_WEIGHT, maps.TEXT]
    assert targets[15, 15, channels].tolist() == [0, 0, 0]
    assert targets[40, 40, channels].tolist() == [0, 1, 1]
    assert targets[5, 50, channels].tolist() == [1, 1, 0]


def test_a_missed_cell_costs_more_in_a_small_word_than_in_a_large_one():
    large = LabelledRegion(rectangle(116, 40, 200, 48), "large")
    small = LabelledRegion(rectangle(66, 162, 100, 16), "small")
    targets = draw_targets(Ribbons.of([large, small]), 256)
    outputs = np.stack([perfect_maps([large, small])] * 3)
    assert targets[[10, 40], 16, maps.CORE].min() == 1
    outputs[1, 10, 16, maps.CORE] = outputs[2, 40, 16, maps.CORE] = -9

    best, in_large, in_small = detection_losses(outputs, np.stack([targets] * 3)).numpy()
    assert (in_small - best) / (in_large - best) == pytest.approx(48 / 16, rel=0.02)


@pytest.mark.parametrize("seed", range(12))
def test_a_training_crops_targets_lie_on_its_words(seed):
    pixels, corners = np.zeros((900, 1600, 3), np.uint8), rectangle(700, 400, 300, 90)
    pixels[355:445, 550:850] = 255
    words = Ribbons.of([LabelledRegion(corners, "word")])
    crop, targets = training_crop(pixels, words, random.Random(seed), augment=False)
    white = cv2.resize(crop[..., 0], (64, 64), interpolation=cv2.INTER_AREA) == 255
    assert (targets[white, maps.TEXT] > 0.9).all()
    assert white[targets[..., maps.CORE].min(-1) == 1].all()


def dark_cores(pixels):
    """Stands in for the network: dark pixels are cores of words that are 20 pixels high."""
    dark = cv2.resize(pixels[..., 0], None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA) < 100
    rows, columns = len(dark) // 2, dark.shape[1] // 2
    outputs = np.zeros((rows, columns, maps.CHANNELS), np.float32)
    quarters = dark.reshape(rows, 2, columns, 2).transpose(0, 2, 1, 3).reshape(rows, columns, 4)
    outputs[..., maps.CORE] = 10 * quarters - 5
    outputs[..., maps.HEIGHT] = math.log(20 / maps.USUAL_HEIGHT)
    outputs[..., maps.AXIS] = (1, 0)
    return outputs


def test_tiles_bound_the_networks_input_and_cut_no_word():
    pixels = np.full((60, 9000, 3), 255, np.uint8)
    starts = np.arange(20, 8700, 260)
    for start in starts:
        pixels[26:34, start : start + 230] = 0
    widths = []
    boxes = WordFinder(lambda tile: widths.append(tile.shape[1]) or dark_cores(tile)).find(pixels)
    assert max(widths) <= finder.TILE
    assert (np.sort(boxes.x), boxes.y) == (pytest.approx(starts + 115), pytest.approx(30))


def test_a_word_seen_by_several_passes_is_found_once():
    pixels = np.full((900, 900, 3), 255, np.uint8)
    pixels[400:460, 300:600] = 0
    boxes = WordFinder(dark_cores).find(pixels)
    assert len(boxes.x) == 1
    assert (boxes.x[0], boxes.y[0]) == pytest.approx((450, 430), abs=10)


def test_boxes_are_matched_one_to_one_and_excused_in_illegible_regions():
    regions = [
        LabelledRegion(rectangle(50, 20, 60, 20), "found"),
        LabelledRegion(rectangle(50, 80, 60, 20), "shifted"),
        LabelledRegion(rectangle(200, 50, 100, 100), "###", True),
    ]
    boxes = [
        rectangle(69, 20, 60, 20),  # 41 / 79
        rectangle(31, 20, 60, 20),  # As good, but the word is taken.
        rectangle(71, 80, 60, 20),  # 39 / 81
        rectangle(200, 50, 20, 10),
    ]
    assert match_boxes(np.array(boxes), regions) == (1, 2, 3)
