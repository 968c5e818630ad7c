"""Every way to label whole photos must give the same pixels and the same texts."""

import csv
import io
import json
from random import Random

import numpy as np
import pytest
from PIL import Image

from keras_str.errors import InputError, SampleError
from keras_str.images.loading import load_image
from keras_str.reading import output
from keras_str.reading.boxes_file import read_boxes
from keras_str.reading.result import Reading
from keras_str.sources.opening import open_photos, open_source

PIXELS = np.random.default_rng(0).integers(0, 256, (100, 200), np.uint8)
WORDS = [("007", 10, 20, 70, 40), ("a, b", 120, 60, 180, 90)]
EXPECTED = [(text, PIXELS[t:b, x:r].tolist()) for text, x, t, r, b in WORDS]


@pytest.fixture
def folder(tree, encode):
    return lambda files: tree({"images/p.png": encode(Image.fromarray(PIXELS))} | files)


def crops(source):
    return [
        (source.label(i), np.asarray(load_image(source.image(i))).tolist())
        for i in range(len(source))
    ]


def each(make):
    return [make(*word) for word in WORDS]


def table(header, make):
    file = io.StringIO()
    csv.writer(file).writerows([header.split(","), *(each(make) if callable(make) else make)])
    return file.getvalue()


def quad(x, t, r, b):
    return [[x, t], [r, t], [r, b], [x, b]]


def percent(x, t, r, b):
    size = {"original_width": 200, "original_height": 100}
    return size, {"x": x / 2, "y": t, "width": (r - x) / 2, "height": b - t, "rotation": 0}


def studio_results(text, *box):
    size, value = percent(*box)
    return [
        size | {"id": text, "from_name": "label", "value": value | {"labels": ["Text"]}},
        size | {"id": text, "from_name": "transcription", "value": value | {"text": [text]}},
    ]


def coco(make, **extra):
    images = [{"id": 7, "file_name": "p.png"}, {"id": 8, "file_name": "empty.png"}]
    annotations = [{"image_id": 7, "category_id": 1} | fields for fields in each(make)]
    categories = [{"id": 1, "name": "word"}]
    return json.dumps({"images": images, "annotations": annotations, "categories": categories})


def cvat(body):
    return f'<?xml version="1.0" encoding="utf-8"?>\n<annotations>{body}</annotations>'


UPLOAD = "/data/upload/3/0a1b2c3d-p.png"
SHAPES = each(lambda _, *box: percent(*box)[0] | percent(*box)[1] | {"labels": ["Text"]})
TEXTS = [word[0] for word in WORDS]
PADDLE = each(lambda text, *box: {"transcription": text, "points": quad(*box)})
FILES = {
    "corners.csv": table("file,text,xmin,ymin,xmax,ymax", lambda *word: ["p.png", *word]),
    "y_first.csv": table(
        "Y Max,x_max,ymin,xmin,width,height,image,word",
        lambda s, x, t, r, b: [b, r, t, x, 200, 100, "p.png", s],
    ),
    "sizes.csv": table(
        "path,width,height,bbox_x,bbox_y,bbox_width,bbox_height,label",
        lambda s, x, t, r, b: ["p.png", 200, 100, x, t, r - x, b - t, s],
    ),
    **{
        f"{name}.csv": table(
            f"path,width,height,x,y,{size},label",
            lambda s, x, t, r, b: ["p.png", 200, 100, x, t, r - x, b - t, s],
        )
        for name, size in {"two_sizes": "w,h", "own_size": "box_width,box_height"}.items()
    },
    "photo_size_last.csv": table(
        "path,left,top,width,height,w,h,label",
        lambda s, x, t, r, b: ["p.png", x, t, r - x, b - t, 200, 100, s],
    ),
    **{
        f"{name}.jsonl": "\n".join(
            json.dumps({"img": "p.png", "text": s, "width": 200, "height": 100} | box(*corners))
            for s, *corners in WORDS
        )
        for name, box in {
            "two_sizes": lambda x, t, r, b: {"x": x, "y": t, "w": r - x, "h": b - t},
            "own_size": lambda x, t, r, b: {"x": x, "y": t, "box_w": r - x, "box_h": b - t},
            "plate_box": lambda *box: {"plate_box": box},
            "plate_coords": lambda *box: {"plate_coords": quad(*box)},
            "bndbox": lambda *box: {"bndbox": dict(zip("ltrb", box, strict=True))},
        }.items()
    },
    "dict_cell.csv": table(
        "path,text,bbox",
        lambda s, x, t, r, b: ["p.png", s, str({"x": x, "y": t, "w": r - x, "h": b - t})],
    ),
    "tensor_cell.csv": table(
        "path,text,crop_box", lambda s, *box: ["p.png", s, f"tensor({[*box]}, device='cuda:0')"]
    ),
    "array_cell.csv": table(
        "path,text,bbox", lambda s, x, t, r, b: ["p.png", s, f"array({[x, t, r - x, b - t]})"]
    ),
    "fractions.csv": table(
        "path,x_center,y_center,w,h,label",
        lambda s, x, t, r, b: ["p.png", (x + r) / 400, (t + b) / 200, 0.3, (b - t) / 100, s],
    ),
    "quads.csv": table(
        "path,x1,y1,x2,y2,x3,y3,x4,y4,text",
        lambda s, *box: ["p.png", *np.ravel(quad(*box)[::-1]), s],
    ),
    "one_cell.csv": table("path,text,bbox", lambda s, *box: ["p.png", s, str(box)]),
    "json_cell.csv": table("image,label", [["empty.png", "[]"], ["p.png", json.dumps(PADDLE)]]),
    "Label.txt": f"empty.png\t[]\np.png\t{json.dumps(PADDLE)}\n",
    "Label.csv": table("empty.png,[]", [["p.png", json.dumps(PADDLE)]]),
    "gt_p.txt": "".join(each(lambda s, *box: f"{','.join(map(str, box))},{s}\n")),
    "p.txt": table("x,y,w,h,text", lambda s, x, t, r, b: [x, t, r - x, b - t, s]),
    "xywh.jsonl": "\n".join(
        each(
            lambda s, x, t, r, b: json.dumps({"img": "p.png", "text": s, "bbox": [x, t, 60, b - t]})
        )
    ),
    "parallel.json": json.dumps(
        [{"image": "p.png", "words": TEXTS, "boxes": each(lambda _, *box: box)}]
    ),
    "inner.json": json.dumps(
        each(lambda s, *box: {"image": "p.png", "object": {"text": s, "polygon": quad(*box)}})
    ),
    "mmocr.json": json.dumps(
        {
            "data_list": [
                {"img_path": "empty.png", "instances": []},
                {
                    "img_path": "p.png",
                    "instances": [
                        {"text": "x", "polygon": [0, 0, 9, 0, 9, 9, 0, 9], "ignore": True},
                        *each(lambda s, *b: {"text": s, "polygon": np.ravel(quad(*b)).tolist()}),
                    ],
                },
            ]
        }
    ),
    "labelme.json": json.dumps(
        {
            "imagePath": "p.png",
            "shapes": each(lambda s, x, t, r, b: {"label": s, "points": [[r, b], [x, t]]}),
        }
    ),
    "scan.jsonl": json.dumps(
        {"path": "p.png", "text": "x", "words": each(lambda s, *b: {"text": s, "box": quad(*b)})}
    ),
    "read.jsonl": "\n".join(
        each(lambda s, *box: output.line("jsonl", "p.png", Reading(s, 1.0), (1, box)))
    ),
    "annotations/coco.json": coco(
        lambda s, x, t, r, b: {"bbox": [x, t, r - x, b - t], "attributes": {"text": s}}
    ),
    "outlines.json": coco(
        lambda s, *b: {"segmentation": [np.ravel(quad(*b)).tolist()], "utf8_string": s}
    ),
    "cvat.xml": cvat(
        '<image name="empty.png"/><image name="p.png">'
        '<box label="word" xtl="10" ytl="20" xbr="70" ybr="40">'
        '<attribute name="text">007</attribute></box>'
        '<polygon label="word" points="180,90;180,60;120,60;120,90">'
        '<attribute name="text">a, b</attribute></polygon></image>'
    ),
    "studio.json": json.dumps(
        [
            {"data": {"ocr": "/data/upload/3/todo.png"}, "annotations": []},
            {
                "data": {"ocr": UPLOAD},
                "annotations": [
                    {"result": [item for pair in each(studio_results) for item in pair]},
                    {"result": [], "was_cancelled": True},
                ],
            },
        ]
    ),
    "studio_min.json": json.dumps(
        [{"ocr": "s3://b/p.png?k=1", "label": SHAPES, "transcription": TEXTS, "lead_time": 2}]
    ),
    "studio.csv": table(
        "Label,Lead Time,OCR,Transcription", [[json.dumps(SHAPES), 2, UPLOAD, json.dumps(TEXTS)]]
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_crops(folder, name):
    root = folder({name: FILES[name]})
    assert crops(open_source(root / name)) == EXPECTED
    assert crops(open_source(root)) == EXPECTED


@pytest.mark.parametrize(
    "name", ["Label.txt", "json_cell.csv", "mmocr.json", "annotations/coco.json", "cvat.xml"]
)
def test_a_photo_without_regions_is_kept(folder, name):
    photos = {photo.path.name: photo.regions for photo in open_photos(folder({name: FILES[name]}))}
    assert photos["empty.png"] == []
    assert [region.text for region in photos["p.png"] if not region.illegible] == TEXTS


def test_illegible_regions_are_kept_in_photos_and_left_out_of_crops(folder, capsys):
    root = folder({"gt_p.txt": "0,0,9,0,9,9,0,9,###\n1,2,9,2,9,8,1,8,a", "gt_q.txt": ""})
    first, second = open_photos(root)
    assert [(r.text, r.illegible) for r in first.regions] == [("###", True), ("a", False)]
    assert first.regions[1].polygon.tolist() == quad(1, 2, 9, 8)
    assert (second.regions, len(open_source(root))) == ([], 1)
    assert "Left out 1 of the 2 regions" in capsys.readouterr().err


def test_difficult_rows_are_counted_aloud(folder, capsys):
    rows = "path,x,y,w,h,text,difficult\np.png,1,2,3,4,a,0\np.png,1,2,3,4,b,1\n"
    assert len(open_source(folder({"l.csv": rows}))) == 1
    said = capsys.readouterr().err
    assert "Left out 1 of the 2 regions" in said and "line 3" in said


def test_a_table_with_boxes_takes_a_columns_number(folder):
    root = folder({"l.csv": table("file,text,fixed,l,t,r,b", lambda *word: ["p.png", "x", *word])})
    assert crops(open_source(root, label_column="3")) == EXPECTED
    with pytest.raises(InputError, match="'l' is part of the box"):
        open_source(root, label_column="4")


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


def test_boxes_without_text_serve_a_detector_but_need_the_flag_for_crops(folder):
    shapes = each(lambda s, *box: percent(*box)[1] | {"rectanglelabels": [s]})
    root = folder({"l.csv": table("id,image,label", [[1, "p.png", json.dumps(shapes)]])})
    assert [region.text for region in open_photos(root)[0].regions] == [None, None]
    with pytest.raises(InputError, match=r"no text .* --label_column with one of 'class'"):
        open_source(root)
    assert crops(open_source(root, label_column="class")) == EXPECTED


def test_cvats_tags_label_whole_crops(folder):
    tag = '<image name="{}"><tag label="x"><attribute name="Text">{}</attribute></tag></image>'
    source = open_source(
        folder({"a.xml": cvat(tag.format("p.png", "R&amp;D") + tag.format("q.png", ""))})
    )
    assert (source.label(0), source.image(0).name) == ("R&D", "p.png")
    with pytest.raises(SampleError, match="missing label"):
        source.label(1)


def test_boxes_that_record_where_a_crop_came_from_are_not_cut_again(folder, capsys):
    root = folder({"l.csv": "crop,text,x,y,w,h\np.png,a,500,300,196,96\n"})
    assert crops(open_source(root)) == [("a", PIXELS.tolist())]
    assert "already cut out" in capsys.readouterr().err


@pytest.mark.parametrize(
    "extra",
    [
        {"crop_box": [500, 300, 700, 400]},
        {"source_box": [500, 300, 400, 200]},
        {"char_boxes": [[0, 0, 9, 9], [9, 0, 18, 9]]},
        {"ids": [5, 6, 7, 8], "box": "2019-03-12-4"},
        {"x": 500, "y": 300, "image_width": 900, "image_height": 600},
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
        ("l.csv", 'path,text,box\np.png,a,"1 2 30 40"', "bbox_xyxy or bbox_xywh"),
        ("gt_p.txt", "1,2,30,40,a", "could be left, top, right, bottom or"),
        ("l.csv", "p.png,1,2,30,40,a", "'2', '3', '4', '5' seem to be boxes"),
        ("l.csv", "path,links,oben,b,h,text\np.png,1,2,30,40,a", "seem to be boxes"),
        ("l.csv", "path,xmin,ymin,xmax,text\np.png,1,2,30,a", "make no whole box"),
        ("l.csv", "path,x,y,w,h,angle,text\np.png,1,2,30,40,15,a", "line 2: the box is rotated"),
        ("l.csv", "path,x,y,w,h,text\np.png,1,2,3,4,a\np.png,1,,3,4,b", "line 3: 'y' must be"),
        ("l.csv", "path,x,y,w,h,text\np.png,1,2,3,4,a\np.png,,,,,b", "line 3.*has no box"),
        ("l.csv", "path,class,x,y,w,h\np.png,plate,1,2,3,4", "no text"),
        ("l.csv", "path,w,h,x,y,width,height,text\np.png,9,9,1,2,3,4,a", "is the box's width"),
        ("l.csv", "path,x,y,tile_w,tile_h,text\np.png,1,2,3,4,a", "is the box's width"),
        ("l.csv", "path,box_2d,text\np.png,20 10 40 70,a", "thousandths"),
        ("l.csv", "path,car_box,plate_box,text\np.png,1 2 8 9,3 4 6 7,a", "several boxes"),
        ("l.csv", "path,bbox,text\np.png,Box(a=1 b=2 c=3 d=4),a", "must hold four numbers"),
        ("l.csv", "path,ort,text\np.png,1 2 3 4,a\np.png,5 6 7 8,b", "'ort' seems to hold"),
        (
            "l.json",
            json.dumps(each(lambda s, *box: {"image": "p.png", "text": s, "area": box})),
            "'area' seems to hold their boxes",
        ),
        ("l.tsv", "p.png#1\ta\t0.900", "--format=jsonl"),
        (
            "l.json",
            '[{"image": "p.png", "words": ["a"], "boxes": [[1,2,3,4], [5,6,7,8]]}]',
            "2 boxes",
        ),
        ("l.json", '{"images": [], "annotations": [{"image_id": 1}]}', "no image has the id 1"),
        ("l.xml", cvat("<track/>"), "CVAT for images"),
        ("l.xml", cvat("<image"), "not valid XML"),
        ("l.xml", '<!DOCTYPE a [<!ENTITY b "c">]><annotations></annotations>', "entities"),
        ("l.txt", 'p.png\t[{"points": ' + "[" * 50_000, "nested too deeply"),
        (
            "l.json",
            json.dumps([{"ocr": "p.png", "label": SHAPES, "transcription": "a"}]),
            "2 regions, but 1 texts",
        ),
    ],
    ids=lambda value: value[:30],
)
def test_unclear_boxes_are_refused(folder, name, text, cause):
    with pytest.raises(InputError, match=cause):
        open_source(folder({name: text}) / name)


def test_label_studios_percentages_are_never_taken_for_pixels(folder):
    with pytest.raises(InputError, match="--data_format=label_studio"):
        open_source(folder({"l.csv": FILES["studio.csv"]}), "csv")


def test_a_box_that_ends_before_it_starts_is_a_bad_sample(folder):
    source = open_source(folder({"l.csv": "path,x1,y1,x2,y2,text\np.png,120,60,60,30,a"}))
    with pytest.raises(SampleError, match="box"):
        source.image(0)


def damage(value, random):
    """Replaces or removes one part of a JSON value."""
    if not isinstance(value, list | dict) or not value or random.random() < 0.15:
        return random.choice([None, True, "", "x", -1, 1e300, [], {}, [[]], [{}], [None], {"x": 1}])
    value = value.copy()
    key = random.choice(list(value) if isinstance(value, dict) else range(len(value)))
    if random.random() < 0.1:
        del value[key]
    else:
        value[key] = damage(value[key], random)
    return value


@pytest.mark.parametrize("name", [name for name in FILES if name.endswith(".json")])
def test_damaged_json_is_read_or_refused_in_one_line(folder, name):
    path = folder({name: ""}) / name
    for seed in range(40):
        path.write_text(json.dumps(damage(json.loads(FILES[name]), Random(seed))))
        for read in (lambda: crops(open_source(path)), lambda: read_boxes(path, photo="p.png")):
            try:
                read()
            except InputError as error:
                assert "\n" not in str(error)


def test_crops_are_not_photos(folder):
    with pytest.raises(InputError, match="holds cropped words"):
        open_photos(folder({"l.csv": "p.png,a"}))
