"""How a label file's numbers become a box on its photo, and when they are too unclear to."""

import json

import numpy as np
import pytest
from labelled_photos import (
    EXPECTED,
    PIXELS,
    SHAPES,
    crops,
    cvat,
    each,
    percent,
    table,
)
from PIL import Image

from keras_str.errors import InputError, SampleError
from keras_str.sources.opening import open_source


def test_a_curved_polygon_is_cut_out_by_the_rectangle_around_it(folder):
    points = [[10, 20], [40, 24], [70, 20], [70, 40], [40, 36], [10, 40]]
    line = f"p.png\t{json.dumps([{'transcription': '007', 'points': points}])}"
    assert crops(open_source(folder({"Label.txt": line}))) == EXPECTED[:1]


@pytest.mark.parametrize(
    "name, text",
    [
        (
            "l.xml",
            cvat(
                '<image name="p.png"><box xtl="30" ytl="0" xbr="50" ybr="60" rotation="90">'
                '<attribute name="text">a</attribute></box></image>'
            ),
        ),
        (
            "l.json",
            json.dumps(
                [
                    {
                        "image": "p.png",
                        "transcription": "a",
                        "lead_time": 1,
                        "box": [
                            percent(70, 20, 90, 80)[0]
                            | percent(70, 20, 90, 80)[1]
                            | {"rotation": 90}
                        ],
                    }
                ]
            ),
        ),
    ],
    ids=["cvat", "label_studio"],
)
def test_a_rotated_box_turns_clockwise_about_its_tools_own_pivot(folder, name, text):
    assert crops(open_source(folder({name: text}))) == [
        ("a", np.rot90(PIXELS[20:40, 10:70]).tolist())
    ]


def test_boxes_that_record_where_a_crop_came_from_are_not_cut_again(folder):
    root = folder({"l.csv": "crop,text,x,y,w,h\np.png,a,500,300,196,96\n"})
    with pytest.raises(InputError, match="--box_format, which is none if"):
        open_source(root)
    assert crops(open_source(root, box_format="none")) == [("a", PIXELS.tolist())]


BOX_FORMATS = {
    "xyxy": lambda x, t, r, b: [x, t, r, b],
    "yxyx": lambda x, t, r, b: [t, x, b, r],
    "xywh": lambda x, t, r, b: [x, t, r - x, b - t],
    "cxcywh": lambda x, t, r, b: [(x + r) // 2, (t + b) // 2, r - x, b - t],
}


@pytest.mark.parametrize("box_format", BOX_FORMATS)
@pytest.mark.parametrize("name", ["cell.csv", "columns.csv", "key.json", "gt_p.txt"])
def test_four_unnamed_numbers_mean_what_the_flag_says(folder, name, box_format):
    rows = each(lambda text, *box: (text, BOX_FORMATS[box_format](*box)))
    files = {
        "cell.csv": table("path,text,place", [["p.png", *row] for row in rows]),
        "columns.csv": table("path,a,b,c,d,text", [["p.png", *box, text] for text, box in rows]),
        "key.json": json.dumps([{"img": "p.png", "text": s, "bbox": box} for s, box in rows]),
        "gt_p.txt": "".join(f"{str(box)[1:-1]},{text}\n" for text, box in rows),
    }
    root = folder({name: files[name]})
    with pytest.raises(InputError, match="--box_format=xyxy"):
        open_source(root)
    assert crops(open_source(root, box_format=box_format)) == EXPECTED


@pytest.mark.parametrize(
    "extra",
    [
        {"char_boxes": [[0, 0, 9, 9], [9, 0, 18, 9]]},
        {"ids": [5, 6, 7, 8], "box": "2019-03-12-4"},
    ],
    ids=lambda extra: next(iter(extra)),
)
def test_a_crop_may_carry_numbers_that_are_not_its_box(folder, extra):
    root = folder({"l.jsonl": json.dumps({"image": "p.png", "text": "ab"} | extra)})
    assert crops(open_source(root)) == [("ab", PIXELS.tolist())]


def test_fractions_are_of_the_upright_photo(tree):
    exif = Image.Exif()
    exif[0x0112] = 6
    root = tree({"l.csv": "path,text,xmin,ymin,xmax,ymax\np.jpg,a,0,0,1,0.5"})
    Image.fromarray(PIXELS).save(root / "p.jpg", exif=exif)
    assert open_source(root).image(0).size == (100, 100)


@pytest.mark.parametrize(
    "name, text, cause",
    [
        ("l.csv", "p.png,1,2,30,40,a", "'2', '3', '4', '5' seem to be boxes"),
        ("l.csv", "path,links,oben,b,h,text\np.png,1,2,30,40,a", "seem to be boxes"),
        ("l.csv", "path,xmin,ymin,xmax,text\np.png,1,2,30,a", "make no box"),
        ("l.csv", "path,x,y,w,h,angle,text\np.png,1,2,30,40,15,a", "line 2: the box is rotated"),
        (
            "l.csv",
            "path,x,y,w,h,text\np.png,1,2,3,4,a\np.png,1,,3,4,b",
            "line 3: a coordinate must be",
        ),
        ("l.csv", "path,x,y,w,h,text\np.png,1,2,3,4,a\np.png,,,,,b", "line 3.*has no box"),
        ("l.csv", "path;x;y;w;h;text\np.png;1;2;1.220;4;a", "'1.220' may mark thousands"),
        ("gt_p.txt", "1;2;1.220;2;1.220;9;1;9;a", "'1.220' may mark thousands"),
        ("l.csv", "path,class,x,y,w,h\np.png,plate,1,2,3,4", "no text"),
        ("l.csv", "path,width,height,x,y,crop_w,crop_h,text\np.png,9,9,1,2,3,4,a", "which size"),
        ("l.csv", "path,x,y,tile_w,tile_h,text\np.png,1,2,3,4,a", "seem to be boxes"),
        ("l.csv", "path,box_2d,text\np.png,20 10 40 70,a", "--box_format"),
        ("l.csv", "path,car_box,plate_box,text\np.png,1 2 8 9,3 4 6 7,a", "several boxes"),
        ("l.csv", "path,bbox,text\np.png,Box(a=1 b=2 c=3 d=4),a", "must hold four numbers"),
        (
            "l.json",
            '[{"image": "p.png", "words": ["a"], "boxes": [[1,2,3,4], [5,6,7,8]]}]',
            "2 boxes",
        ),
        ("l.json", '{"images": [], "annotations": [{"image_id": 1}]}', "no image has the id 1"),
        ("l.json", '{"image": "p.png", "instances": [{"text": "a"}, {"text": "b"}]}', "no boxes"),
        ("l.json", '// Checked\n{"image": "p.png", "text": "a"}', "line 1: not valid JSON"),
        ("l.xml", cvat("<track/>"), "CVAT for images"),
        ("l.xml", cvat("<image"), "not valid XML"),
        ("l.xml", '<!DOCTYPE a [<!ENTITY b "c">]><annotations></annotations>', "entities"),
        ("l.txt", 'p.png\t[{"points": ' + "[" * 50_000, "nested too deeply"),
        (
            "l.json",
            json.dumps([{"ocr": "p.png", "label": SHAPES, "transcription": "a"}]),
            "2 regions the 1 texts",
        ),
    ],
    ids=lambda value: value[:30],
)
def test_unclear_boxes_are_refused(folder, name, text, cause):
    with pytest.raises(InputError, match=cause):
        open_source(folder({name: text}) / name)


def test_a_box_that_ends_before_it_starts_is_a_bad_sample(folder):
    source = open_source(folder({"l.csv": "path,x1,y1,x2,y2,text\np.png,120,60,60,30,a"}))
    with pytest.raises(SampleError, match="box"):
        source.image(0)


def test_a_text_whose_tool_has_no_name_is_the_label(tmp_path):
    Image.new("L", (40, 20)).save(tmp_path / "p.png")
    results = [{"from_name": None, "value": {"text": ["007"]}}]
    task = {"data": {"ocr": "p.png"}, "annotations": [{"result": results}]}
    (tmp_path / "export.json").write_text(json.dumps([task]))
    assert open_source(tmp_path / "export.json").label(0) == "007"
