import pytest
from PIL import Image

from keras_str.errors import InputError
from keras_str.reading.boxes_file import read_boxes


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
        ("1,2,3,4\n\n1,2,3\n", "line 3: it starts with 3 numbers"),
        ("1,2,3,4,5,6,7,8,9,10,11,12\n", "line 1: it starts with 12 numbers"),
        ("links,oben,breite,hoehe\n1,2,3,4\n", "seem to be boxes. Give --box_format"),
        ("xmin,ymin,xmax,text\n1,2,3,a\n", "make no box"),
        ("left,top,right,bottom\n1,2,3,4,5\n", "line 2: 5 cells"),
        ("left,top,right,bottom\n1,2,x,4\n", "line 2: a coordinate must be"),
        ("0,1,2,30,40\n1,5,6,70,80\n", "may be an id"),
        ("0 10 10 90 40\n2 10 50 90 80\n1 10 90 90 120\n", "may be an id"),
        ("n/a,2,30,40\n5,6,70,80\n", "line 1: it starts with 0 numbers"),
        ("x0,y0,x1,y1\n#REF!,2,30,40\n5,6,70,80\n", "line 2: a coordinate must be"),
        ("10;20;1.220;40\n", "may mark thousands"),
        ("0 0.5 0.5 0.2 0.1\n", "YOLO"),
        ('[{"bbox": [1, 2, 30, 40]}]', "--box_format"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
        pytest.param("[" * 500 + "]" * 500, "Box 1 is neither", id="less deep"),
        ("[[1, 2, 3, 4],\n", "not valid JSON"),
        ('[{"box": 1}]', "there is no box"),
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
        'text,bbox_xywh\na,"[10, 20, 30, 10]"\n',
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


def test_the_flag_says_what_unnamed_numbers_are(tmp_path):
    for text in ("10 20 30 10", "[[10, 20, 30, 10]]", '[{"bbox": [10, 20, 30, 10]}]'):
        (tmp_path / "boxes").write_text(text)
        (box,) = read_boxes(tmp_path / "boxes", box_format="xywh")
        assert box.tolist() == [[10, 20], [40, 30]]


@pytest.mark.parametrize("text", ["", "[]", "left,top,right,bottom\n", '{"words": []}'])
def test_a_detector_may_find_nothing(tmp_path, text):
    (tmp_path / "boxes").write_text(text)
    assert read_boxes(tmp_path / "boxes") == []
