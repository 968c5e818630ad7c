"""Every way to label whole photos must give the same pixels and the same texts."""

import json
from random import Random

import pytest
from labelled_photos import (
    EXPECTED,
    FILES,
    PADDLE,
    PIXELS,
    SHAPES,
    TEXTS,
    UPLOAD,
    WORDS,
    crops,
    cvat,
    each,
    percent,
    quad,
    table,
)
from PIL import Image

from keras_str.errors import InputError, SampleError
from keras_str.reading.boxes_file import read_boxes
from keras_str.sources.opening import open_photos, open_sets, open_source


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
    root = folder(
        {"l.csv": table("file,text,fixed,x0,y0,x1,y1", lambda *word: ["p.png", "x", *word])}
    )
    assert crops(open_source(root, label_column="3")) == EXPECTED


def test_texts_that_were_entered_as_classes_need_the_flag(folder):
    shapes = each(lambda s, *box: percent(*box)[1] | {"rectanglelabels": [s]})
    root = folder({"l.csv": table("id,image,label", [[1, "p.png", json.dumps(shapes)]])})
    with pytest.raises(InputError, match="which of the classes '007', 'a, b' are words"):
        open_photos(root)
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


def stating(form, width, height, classes=("word", "word"), texts=TEXTS):
    """A file whose boxes were drawn on a copy of the photo with this size."""
    across, down = width / 200, height / 100
    boxes = each(lambda _, x, t, r, b: (x * across, t * down, r * across, b * down))
    words = list(zip(classes, texts, boxes, strict=True))
    if form == "cvat":
        shapes = "".join(
            f'<box label="{kind}" xtl="{x}" ytl="{t}" xbr="{r}" ybr="{b}">'
            f'<attribute name="text">{text}</attribute></box>'
            for kind, text, (x, t, r, b) in words
        )
        return {
            "l.xml": cvat(f'<image name="p.png" width="{width}" height="{height}">{shapes}</image>')
        }
    if form == "coco":
        document = {
            "images": [{"id": 1, "file_name": "p.png", "width": width, "height": height}],
            "categories": [{"id": kind, "name": kind} for kind in set(classes)],
            "annotations": [
                {"image_id": 1, "category_id": kind, "bbox": [x, t, r - x, b - t], "text": text}
                for kind, text, (x, t, r, b) in words
            ],
        }
        return {"l.json": json.dumps(document)}
    size = {"original_width": width, "original_height": height}
    shapes = [s | size | {"labels": [kind]} for s, kind in zip(SHAPES, classes, strict=True)]
    return {"l.json": json.dumps([{"ocr": UPLOAD, "label": shapes, "transcription": texts}])}


@pytest.mark.parametrize("form", ["coco", "cvat", "label_studio"])
def test_boxes_are_scaled_to_a_resized_photo(folder, form):
    for size in ((800, 400), (100, 50)):
        assert crops(open_source(folder(stating(form, *size)))) == EXPECTED
    for size in ((100, 200), (200, 150)):
        with pytest.raises(InputError, match=r"is 200x100, but was labelled as .* turned, cropped"):
            open_source(folder(stating(form, *size)))


def test_one_turned_photo_is_left_out_of_a_set(folder, capsys):
    exif = Image.Exif()
    exif[0x0112] = 6
    image = (
        '<image name="{}" width="200" height="100"><box xtl="1" ytl="1" xbr="9" ybr="9"/></image>'
    )
    root = folder({"l.xml": cvat(image.format("p.png") + image.format("q.jpg"))})
    Image.fromarray(PIXELS).save(root / "images/q.jpg", exif=exif)
    assert [photo.path.name for photo in open_photos(root)] == ["p.png"]
    assert "q.jpg is 100x200" in capsys.readouterr().err


@pytest.mark.parametrize("form", ["coco", "cvat", "label_studio"])
def test_only_a_class_that_has_texts_holds_words(folder, form):
    def corners(classes, texts):
        (photo,) = open_photos(folder(stating(form, 200, 100, classes, texts)))
        return [region.polygon[0].tolist() for region in photo.regions]

    assert corners(("van", "sign"), ["", "Exit"]) == [[120, 60]]
    both = [[10, 20], [120, 60]]
    assert corners(("sign", "sign"), ["", "Exit"]) == corners(("sign", "sign"), ["", ""]) == both


@pytest.mark.parametrize("as_csv", [False, True])
def test_label_studios_texts_follow_the_list_that_has_every_region(folder, as_csv):
    size, _ = percent(0, 0, 1, 1)
    polygon = size | {"points": [[x / 2, y] for x, y in quad(*WORDS[0][1:])], "closed": True}
    rectangle = size | percent(*WORDS[1][1:])[1]
    everything = [shape | {"labels": ["Text"]} for shape in (polygon, rectangle)]

    def exported(**tools):
        task = {"bbox": [rectangle], **tools, "poly": [polygon], "transcription": TEXTS}
        cells = [[UPLOAD, *map(json.dumps, task.values())]]
        text = (
            table(f"ocr,{','.join(task)}", cells)
            if as_csv
            else json.dumps([task | {"ocr": UPLOAD}])
        )
        return open_source(folder({"l.txt": text}))

    assert crops(exported(label=everything)) == EXPECTED
    with pytest.raises(InputError, match="Export from Label Studio as JSON"):
        exported()
    with pytest.raises(InputError, match="lacks some of its coordinates"):
        exported(label=[everything[0], {"x": 5, "y": 5}], bbox=[])


def test_label_studios_uploads_are_found_under_their_own_names(tree):
    task = {"ocr": "/data/upload/2/00ff11ee-shop_front_2.png", "transcription": "a", "lead_time": 1}
    root = tree({"l.json": json.dumps([task]), "shop front (2).png": ""})
    assert open_source(root).image(0) == root / "shop front (2).png"


@pytest.mark.parametrize("placeholder", ["TEMPORARY", "待识别"])
def test_ppocrlabels_folder_is_read_without_its_placeholders(folder, capsys, placeholder):
    regions = [{"transcription": placeholder, "points": quad(0, 0, 9, 9)}, *PADDLE]
    files = {
        "Label.txt": f"images/p.png\t{json.dumps(regions)}",
        "fileState.txt": "images/p.png\t1",
    }
    root = folder({f"images/{name}": text for name, text in files.items()})
    assert crops(open_source(root / "images")) == EXPECTED
    assert "Left out 1 of the 3 regions" in capsys.readouterr().err
    assert [r.illegible for r in open_photos(root)[0].regions] == [True, False, False]


def coco_text(*images):
    """The form of COCO-Text and TextOCR. An image is a path and a split, which is its word too."""
    imgs = {n: {"id": n, "file_name": path, "set": split} for n, (path, split) in enumerate(images)}
    anns = {n: {"image_id": n, "bbox": [1, 2, 30, 40], "utf8_string": imgs[n]["set"]} for n in imgs}
    return json.dumps({"imgs": imgs, "anns": anns})


def test_validation_photos_are_not_trained_on(folder, cli):
    root = folder({"l.json": coco_text(("q.png", "val"), ("p.png", "train"))})
    for path in (root, root / "l.json"):
        assert [(len(s), s.label(0)) for s in open_sets(path)] == [(1, "train"), (1, "val")]
        assert [photo.path.name for photo in open_photos(path)] == ["p.png"]
        assert [photo.path.name for photo in open_photos(path, split="val")] == ["q.png"]
        assert len(open_source(path)) == 1
    assert "Wrote 1 of 1" in cli("convert", f"--data={root}/l.json", f"--output={root}/out").out


@pytest.mark.parametrize("place", ["train_images", "train_val_images/train_images", "train"])
def test_textocr_opens_as_it_is_downloaded(tree, place):
    root = tree({"Set_val.json": coco_text(("train/7.jpg", "val")), f"{place}/7.jpg": ""})
    assert [photo.path for photo in open_photos(root)] == [root / place / "7.jpg"]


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
