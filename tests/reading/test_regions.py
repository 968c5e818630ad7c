import io

import numpy as np
import pytest
from PIL import Image

from keras_str.errors import InputError
from keras_str.images.warping import crop_region
from keras_str.reading.regions import as_regions

CORNERS = np.array([[0, 0], [96, 0], [96, 32], [0, 32]])


@pytest.fixture(scope="module")
def photo(bars):
    picture = Image.new("L", (300, 200))
    picture.paste(bars("120X", pitch=24), (20, 30))
    picture.paste(bars("X-21", pitch=24), (150, 120))
    return picture


def test_boxes_and_quadrilaterals_are_read_in_order(bar_reader, photo):
    boxes = [CORNERS + np.array([150, 120]), (20, 30, 116, 62)]
    assert [reading.text for reading in bar_reader.read(photo, boxes=boxes)] == ["X-21", "120X"]
    assert bar_reader.read(photo, boxes=[]) == []


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [3, 0, 1, 2], [0, 3, 2, 1], [0, 1, 3, 2]])
def test_a_slanted_quadrilateral_is_straightened_whatever_its_corners_order(photo, order):
    cos, sin = np.cos(np.radians(25)), np.sin(np.radians(25))
    centre = np.array([150, 100])
    corners = (CORNERS + np.array([150, 120]) - centre) @ [[cos, -sin], [sin, cos]] + centre
    crop = crop_region(photo.rotate(25, Image.Resampling.BILINEAR), corners[order])
    assert abs(np.asarray(crop, float) - photo.crop((150, 120, 246, 152))).mean() < 4


def test_an_upright_quadrilateral_has_the_pixels_of_its_box(photo):
    assert crop_region(photo, CORNERS + 25.0).tobytes() == photo.crop((25, 25, 121, 57)).tobytes()


def test_a_bad_box_fails_alone(bar_reader, photo):
    bad = [(400, 0, 500, 30), (150, 120, 96, 32), (0.1, 0.1, 0.4, 0.3), [9] * 8, (0, 0, 1e12, 9)]
    *failed, good = bar_reader.read(photo, boxes=[*bad, (-5, 30, 116, 62)])
    assert all("box" in reading.error for reading in failed)
    assert good.text == "120X"


@pytest.mark.parametrize("box", [(1, 2, 3), "word", None, (0, 0, np.nan, 4), [[1, 2], [3]]])
def test_what_is_no_box_is_named(box):
    with pytest.raises(InputError, match="Box 2 is neither"):
        as_regions([(0, 0, 5, 5), box])


def test_read_takes_one_open_file_or_tensor_and_batches_of_tensors(bar_reader, bars, encode):
    import tensorflow as tf

    image = bars("120X")
    data, pixels = encode(image), np.asarray(image)[..., None]
    for one in (io.BytesIO(data), bytearray(data), tf.constant(data), tf.constant(pixels / 255)):
        assert bar_reader.read(one).text == "120X"
    for two in (tf.constant([data, data]), tf.stack([pixels, pixels]), [io.BytesIO(data)] * 2):
        assert [reading.text for reading in bar_reader.read(two)] == ["120X"] * 2
