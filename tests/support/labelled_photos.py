"""One photo with two words, and its labels as each tool writes them."""

import csv
import io
import json

import numpy as np

from keras_str.images.loading import load_image
from keras_str.reading import output
from keras_str.reading.result import Reading

PIXELS = np.random.default_rng(0).integers(0, 256, (100, 200), np.uint8)
WORDS = [("007", 10, 20, 70, 40), ("a, b", 120, 60, 180, 90)]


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


CORNER_NAMES = ("xmin", "ymin", "xmax", "ymax")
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
            "named_cell": lambda *box: {"bbox_xyxy": box},
            "plate_coords": lambda *box: {"plate_coords": quad(*box)},
            "bndbox": lambda *box: {"bndbox": dict(zip(CORNER_NAMES, box, strict=True))},
        }.items()
    },
    "fractions.csv": table(
        "path,x_center,y_center,w,h,label",
        lambda s, x, t, r, b: ["p.png", (x + r) / 400, (t + b) / 200, 0.3, (b - t) / 100, s],
    ),
    "quads.csv": table(
        "path,x1,y1,x2,y2,x3,y3,x4,y4,text",
        lambda s, *box: ["p.png", *np.ravel(quad(*box)[::-1]), s],
    ),
    "json_cell.csv": table("image,label", [["empty.png", "[]"], ["p.png", json.dumps(PADDLE)]]),
    "Label.txt": f"empty.png\t[]\np.png\t{json.dumps(PADDLE)}\n",
    "Label.csv": table("empty.png,[]", [["p.png", json.dumps(PADDLE)]]),
    "p.txt": table("x,y,w,h,text", lambda s, x, t, r, b: [x, t, r - x, b - t, s]),
    "parallel.json": json.dumps(
        [{"image": "p.png", "words": TEXTS, "boxes_xyxy": each(lambda _, *box: box)}]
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


EXPECTED = [(text, PIXELS[t:b, x:r].tolist()) for text, x, t, r, b in WORDS]


def crops(source):
    return [
        (source.label(i), np.asarray(load_image(source.image(i))).tolist())
        for i in range(len(source))
    ]
