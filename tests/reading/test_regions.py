import numpy as np
import pytest
from PIL import Image

from keras_str.errors import InputError
from keras_str.reading.boxes_file import read_boxes
from keras_str.reading.regions import as_regions, cut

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
    crop = cut(photo.rotate(25, Image.Resampling.BILINEAR), corners[order])
    assert abs(np.asarray(crop, float) - photo.crop((150, 120, 246, 152))).mean() < 4


def test_an_upright_quadrilateral_has_the_pixels_of_its_box(photo):
    assert cut(photo, CORNERS + 25.0).tobytes() == photo.crop((25, 25, 121, 57)).tobytes()


def test_a_bad_box_fails_alone(bar_reader, photo):
    bad = [(400, 0, 500, 30), (150, 120, 96, 32), (0.1, 0.1, 0.4, 0.3), [9] * 8, (0, 0, 1e12, 9)]
    *failed, good = bar_reader.read(photo, boxes=[*bad, (-5, 30, 116, 62)])
    assert all("box" in reading.error for reading in failed)
    assert good.text == "120X"


@pytest.mark.parametrize("box", [(1, 2, 3), "word", None, (0, 0, np.nan, 4), [[1, 2], [3]]])
def test_what_is_no_box_is_named(box):
    with pytest.raises(InputError, match="Box 2 is neither"):
        as_regions([(0, 0, 5, 5), box])


@pytest.mark.parametrize(
    "text",
    [
        "1,2,30.5,40\n5,6,7,6,7,8,5,8\n",
        "\ufeff1,2,30.5,40,two words\r\n\r\n5,6,7,6,7,8,5,8,###\r\n",
        "1 2 30.5 40 0.98\n5  6 7 6 7 8 5 8 a,b,c,d\n",
        "1, 2, 30.5, 40\n5, 6, 7, 6, 7, 8, 5, 8, 2024",
        "x1;y1;x2;y2\n1;2;30,5;40\n5;6;7;6;7;8;5;8\n",
        '"1"\t"2"\t"30.5"\t"40"\n5\t6\t7\t6\t7\t8\t5\t8\n',
        "[[1, 2, 30.5, 40], [[5, 6], [7, 6], [7, 8], [5, 8]]]",
    ],
)
def test_boxes_files(text, tmp_path):
    (tmp_path / "boxes").write_bytes(text.encode())
    boxes = [box.ravel().tolist() for box in read_boxes(tmp_path / "boxes")]
    assert boxes == [[1, 2, 30.5, 40], [5, 6, 7, 6, 7, 8, 5, 8]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3,4\n\n1,2,3\n", "Line 3 starts with 3 numbers"),
        ("1,2,3,4,5,6,7,8,9,10,11,12\n", "Line 1 starts with 12 numbers"),
        ("x,y,w,h\n1,2,3,4\n", "width"),
        ("[[1, 2, 3, 4],\n", "not valid JSON"),
        ('[{"box": 1}]', "Box 1 is neither"),
    ],
)
def test_a_bad_boxes_file_is_named(text, message, tmp_path):
    (tmp_path / "boxes").write_text(text)
    with pytest.raises(InputError, match=f"boxes.*{message}"):
        read_boxes(tmp_path / "boxes")


def test_icdars_own_file(real_data):
    boxes = read_boxes(real_data / "formats/icdar15_scene/gt_img_10.txt")
    assert len(boxes) == 10
    assert boxes[0].tolist() == [[27, 17], [103, 22], [106, 47], [30, 45]]
