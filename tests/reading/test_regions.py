import io

import numpy as np
import pytest
from PIL import Image

from keras_str.errors import InputError
from keras_str.images.warping import crop_region
from keras_str.reading.boxes_file import read_boxes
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


@pytest.mark.parametrize(
    "text",
    [
        "1,2,30.5,40\n5,6,7,6,7,8,5,8\n",
        "\ufeff1,2,30.5,40,two words\r\n\r\n5,6,7,6,7,8,5,8,###\r\n",
        "1 2 30.5 40 0.98\n5  6 7 6 7 8 5 8 a,b,c,d\n",
        "1, 2, 30.5, 40\n5, 6, 7, 6, 7, 8, 5, 8, 2024",
        "Boxes;;;\n1;2;30,5;40\n5;6;7;6;7;8;5;8\n",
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
        ("links,oben,breite,hoehe\n1,2,3,4\n", "line 1: the header .* does not say which"),
        ("xmin,ymin,xmax,text\n1,2,3,a\n", "line 1: .* make no whole box"),
        ("left,top,right,bottom\n1,2,3,4,5\n", "line 2: 5 cells"),
        ("left,top,right,bottom\n1,2,x,4\n", "line 2: 'right' must be a coordinate"),
        ("0,1,2,30,40\n1,5,6,70,80\n", "may be an id"),
        ("0 10 10 90 40\n2 10 50 90 80\n1 10 90 90 120\n", "may be an id"),
        ("0 0.5 0.5 0.2 0.1\n", "YOLO"),
        ('[{"bbox": [1, 2, 30, 40]}]', "bbox_xyxy or bbox_xywh"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
        pytest.param("[" * 500 + "]" * 500, "Box 1 is neither", id="less deep"),
        ("[[1, 2, 3, 4],\n", "not valid JSON"),
        ('[{"box": 1}]', "entry 1: no box"),
    ],
)
def test_a_bad_boxes_file_is_named(text, message, tmp_path):
    (tmp_path / "boxes").write_text(text)
    with pytest.raises(InputError, match=f"boxes.*{message}"):
        read_boxes(tmp_path / "boxes")


@pytest.mark.parametrize(
    "text",
    [
        "id,left,top,right,bottom\n0,10,20,40,30\n",
        "Boxes of March\n\nymin;xmin;ymax;xmax\n20;10;30,0;40\n",
        "text\tX\tY\tW\tH\na b\t10\t20\t30\t10\n",
        "class cx cy w h\n0 0.25 0.5 0.3 0.2\n",
        "file,x0,y0,x1,y1\nother.png,1,1,5,5\nimages/p.png,10,20,40,30\n",
        'text,bbox\na,"[10, 20, 30, 10]"\n',
        '[{"score": 0.9, "box": {"y": 20, "x": 10, "width": 30, "height": 10}}]',
        '{"words": [{"text": "a", "points": [[10, 20], [40, 30]]}]}',
    ],
)
def test_names_say_which_number_of_a_box_is_which(text, tmp_path):
    Image.new("L", (100, 50)).save(tmp_path / "p.png")
    (tmp_path / "boxes").write_text(text)
    (box,) = read_boxes(tmp_path / "boxes", photo=tmp_path / "p.png")
    assert box.ravel() == pytest.approx([10, 20, 40, 30])


def test_icdars_own_file(real_data):
    boxes = read_boxes(real_data / "formats/icdar15_scene/gt_img_10.txt")
    assert len(boxes) == 10
    assert boxes[0].tolist() == [[27, 17], [103, 22], [106, 47], [30, 45]]


def test_read_takes_one_open_file_or_tensor_and_batches_of_tensors(bar_reader, bars, encode):
    import tensorflow as tf

    image = bars("120X")
    data, pixels = encode(image), np.asarray(image)[..., None]
    for one in (io.BytesIO(data), bytearray(data), tf.constant(data), tf.constant(pixels / 255)):
        assert bar_reader.read(one).text == "120X"
    for two in (tf.constant([data, data]), tf.stack([pixels, pixels]), [io.BytesIO(data)] * 2):
        assert [reading.text for reading in bar_reader.read(two)] == ["120X"] * 2
