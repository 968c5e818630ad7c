import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from keras_str.errors import InputError, SampleError
from keras_str.images.loading import load_image
from keras_str.sources.opening import open_photos, open_sets, open_source


def outcomes(source):
    def one(index):
        try:
            return source.label(index)
        except SampleError as error:
            return error.reason

    return [one(index) for index in range(len(source))]


@pytest.mark.parametrize(
    "labels, listed, right, wrong",
    [
        ("gt.txt", "1.png", "1.png", "images/1.png"),
        ("gt.txt", "1.png", "images/1.png", "other/2.png"),
        ("gt_test.txt", "1.png", "test/1.png", "train/1.png"),
        ("lists/val.txt", "1.png", "images/val/1.png", "images/train/1.png"),
        ("lists/all.txt", "crops/1.png", "crops/1.png", "other/crops/1.png"),
        ("gt.txt", "C:\\Users\\me\\crops\\1.png", "crops/1.png", "1.png"),
    ],
)
def test_the_images_are_found(tree, labels, listed, right, wrong):
    root = tree({labels: f"{listed}\ta", right: "right", wrong: "wrong"})
    assert open_source(root / labels).image(0).read_text() == "right"


@pytest.mark.parametrize("labels, image", [("val.txt", "train/1.png"), ("a/gt.txt", "b/1.png")])
def test_another_sets_images_are_not_taken(tree, labels, image):
    root = tree({labels: "1.png\ta", image: ""})
    assert not open_source(root / labels).image(0).exists()


def test_two_possible_image_folders_are_refused_until_the_flag_picks_one(tree):
    root = tree({"gt.txt": "1.png\ta", "x/1.png": "", "y/1.png": ""})
    with pytest.raises(InputError, match=r"could be in .* --image_root"):
        open_source(root / "gt.txt")
    assert open_source(root / "gt.txt", image_root=root / "y").image(0) == root / "y/1.png"


@pytest.mark.parametrize("listed", ["1.png", "old/place/1.png", "/old/1.png"])
def test_images_that_are_far_away_need_the_flag(tree, capsys, listed):
    root = tree({"a/gt.txt": f"{listed}\ta", "b/c/1.png": ""})
    open_source(root / "a")
    assert "--image_root" in capsys.readouterr().err
    assert open_source(root / "a", image_root=root / "b/c").image(0) == root / "b/c/1.png"
    with pytest.raises(InputError, match="names no folder"):
        open_source(root / "a", image_root=root / "d")


@pytest.mark.parametrize(
    "labels, right, wrong",
    [
        ("Round3_Test_Task1_GT/gt_7.txt", "r3_test_images/7.jpg", "r3_training_images/7.jpg"),
        ("Round3_Training_GT/gt_7.txt", "Round3_Training_Images/7.jpg", "Round3_Test_Images/7.jpg"),
        ("gt/7.jpg.txt", "img/7.jpg", "other/7.jpg"),
    ],
)
def test_scenes_find_their_photos_as_downloads_lay_them_out(tree, labels, right, wrong):
    root = tree({labels: "0,0,9,0,9,9,0,9,a", right: "", wrong: ""})
    for path in (root, (root / labels).parent, root / labels):
        assert [photo.path for photo in open_photos(path)] == [root / right]


@pytest.mark.parametrize(
    "texts, labels",
    [
        ([['"North"'], ['"South"', "###"]], ["North", "South"]),
        ([['"North"', '"East"'], ["South"]], ['"North"', '"East"', "South"]),
        ([["Hello,", "Thank you,"]], ["Hello,", "Thank you,"]),
        ([["Hello,,", "###,"]], ["Hello,"]),
        ([["a,"] * 4, ["b,"] * 4], [*"aaaabbbb"]),
    ],
)
def test_a_scenes_quotes_are_judged_by_the_whole_set_and_commas_stay(tree, texts, labels):
    files = ("".join(f"0,0,9,0,9,9,0,9,{text}\n" for text in photo) for photo in texts)
    root = tree({f"gt_{number}.txt": file for number, file in enumerate(files)})
    assert outcomes(open_source(root)) == labels


def test_a_folder_with_two_label_files_is_refused(tree):
    root = tree({"train.csv": "1.png,a", "val.csv": "2.png,b", "README.txt": "Hello"})
    with pytest.raises(InputError, match=r"one of train.csv, val.csv\.$"):
        open_source(root)


def test_a_text_file_beside_each_image(tree):
    texts = {"a.txt": "007\r\n".encode("utf-16"), "b.gt.txt": "café".encode("cp1252")}
    texts |= {"d.txt": "two\nlines", "e.txt": "alone", "._a.png": ""}
    root = tree(texts | dict.fromkeys(["a.png", "b.JPG", "c.png", "d.png"], ""))
    assert outcomes(open_source(root)) == [
        "007",
        "café",
        "missing label",
        "label with several lines",
        "missing image",
    ]


def test_a_folder_of_sets_is_their_union(tmp_path, lmdb_of, numbered):
    lmdb_of(numbered([3]), "b/inner")
    lmdb_of(numbered([1, 2]), "a")
    lmdb_of(numbered([9]), ".partial-x/c")
    (tmp_path / "b" / "loop").symlink_to(tmp_path)
    assert [source.name for source in open_sets(tmp_path)] == ["a", "b/inner"]
    union = open_source(tmp_path)
    assert outcomes(union) == ["1", "2", "3"]
    assert union.origin(2).name == "b/inner" and load_image(union.image(2)).getpixel((0, 0)) == 3


def test_a_tilted_word_in_a_scene_is_straightened(tree, draw, encode):
    word = draw("Tilted")
    scene = Image.new("RGB", (300, 300), "grey")
    scene.paste(word, (100, 130))
    x, y = np.array([[0, word.width, word.width, 0], [0, 0, 42, 42]]) + np.array([[-50], [-20]])
    cos, sin = np.cos(np.radians(30)), np.sin(np.radians(30))
    corners = np.stack([150 + x * cos + y * sin, 150 - x * sin + y * cos], 1).round().astype(int)
    clockwise, anticlockwise = (
        ",".join(map(str, c.flat)) for c in (corners, corners[[0, 3, 2, 1]])
    )
    lines = [f"{clockwise},4,000", f"{clockwise},###", f"{anticlockwise},b", "5,5,5,5,5,5,5,5,dot"]
    photo = encode(scene.rotate(30, Image.Resampling.BICUBIC))
    root = tree({"train_gt/gt_img_1.txt": "\n".join(lines), "train_images/img_1.png": photo})
    source = open_source(root)
    assert outcomes(source) == ["4,000", "b", "dot"]
    for index in (0, 1):
        crop = load_image(source.image(index)).resize(word.size)
        assert np.corrcoef(np.ravel(crop), np.ravel(word))[0, 1] > 0.9
    with pytest.raises(SampleError, match="no quadrilateral"):
        source.image(2)


@pytest.mark.parametrize(
    "text",
    [
        'x1,y1,x2,y2,x3,y3,x4,y4,text\n0,0,9,0,9,9,0,9,"a, b"\n0,0,9,0,9,9,0,9,007\n',
        "0,0,9,0,9,9,0,9,Latin,a, b\n0,0,9,0,9,9,0,9,Symbols,007\n",
        '0 0 9 9 "a, b"\n0, 0, 9, 9, "007"\n',
    ],
)
def test_other_years_scene_files(tree, text):
    assert outcomes(open_source(tree({"gt_1.txt": text}))) == ["a, b", "007"]


def test_a_scene_with_a_broken_line_is_refused(tree):
    root = tree({"gt_1.txt": "#VALUE!,0,9,0,9,9,0,9,a\n0,0,9,0,9,9,0,9,b"})
    with pytest.raises(InputError, match="line 1: expected 8 coordinates"):
        open_source(root)


def test_mistaken_paths_and_formats(tree):
    root = tree({"a.png": ""})
    for arguments, cause in [
        ((root / "none",), "no data at"),
        ((root,), "holds no labelled data"),
        ((root / "a.png",), "is an image"),
        ((root, "lmbd"), "Did you mean 'lmdb'"),
    ]:
        with pytest.raises(InputError, match=cause):
            open_source(*arguments)


@pytest.mark.parametrize(
    "path, samples, readable, first",
    [
        ("mmocr/labels.json", 10, 10, "GRAND"),
        ("mmocr/old_label.jsonl", 10, 10, "GRAND"),
        ("mmocr/old_label.txt", 10, 10, "GRAND"),
        ("mmocr/imgs.lmdb", 10, 10, "GRAND"),
        ("mmocr/label.lmdb", 10, 10, "GRAND"),
        ("paddleocr", 2077, 10, "JOINT"),
        ("easyocr", 6, 6, "Swamy Carys Personified"),
        ("mjsynth", 3, 3, "Paintbrushes"),
        ("icdar15_words", 4468, 10, "Genaxis Theatre"),
        ("icdar15_scene", 9, 9, "Please"),
        ("icdar13", 1095, 0, "Tiredness"),
        ("lmdb_cjk", 1, 1, "袖口"),
    ],
)
def test_other_toolkits_real_files(real_data, path, samples, readable, first):
    source = open_source(real_data / "formats" / path)
    loaded = 0
    for index in range(len(source)):
        try:
            loaded += bool(load_image(source.image(index)))
        except SampleError as error:
            assert error.reason == "missing file"
    assert (len(source), loaded, source.label(0)) == (samples, readable, first)


def test_icdars_real_labels(real_data):
    plain = [x for x in outcomes(open_source(real_data / "formats/icdar13")) if x.isalnum()]
    assert (len(plain), sum(len(label) >= 3 for label in plain)) == (1015, 857)
    assert open_source(real_data / "formats/icdar15_words").label(1017) == '"SCAN"'


@pytest.mark.parametrize(
    "texts", [["Latin,a", "Latin,###", "Latin,b", "Thai,c"], ['0,"a"', '1,"###"', '0,"b"', "c"]]
)
def test_an_odd_line_leaves_a_scenes_other_labels_alone(tree, texts):
    root = tree({"gt_1.txt": "".join(f"0,0,9,0,9,9,0,9,{text}\n" for text in texts)})
    assert outcomes(open_source(root)) == ["a", "b", "c"]


def test_a_polygons_corners_are_not_taken_for_its_label(tree):
    with pytest.raises(InputError, match="line 1: this is a polygon"):
        open_source(tree({"gt_1.txt": "0,0,5,0,9,0,9,9,5,9,0,9,word"}))


def test_a_label_like_coordinates_does_not_make_crops_scenes(tree):
    root = tree({"a.png": "", "a.txt": "word", "b.png": "", "b.txt": "1,2,3,4,5,6,7,8,9"})
    assert outcomes(open_source(root)) == ["word", "1,2,3,4,5,6,7,8,9"]


def test_yolos_boxes_are_not_taken_for_the_texts_of_crops(tree):
    with pytest.raises(InputError, match="hold coordinates"):
        open_source(tree({"a.png": "", "a.txt": "0 0.5 0.5 0.25 0.125\n1 0.1 0.2 0.1 0.1"}))


def test_a_table_does_not_hide_the_labels_beside_the_images(tree):
    root = tree({"a.png": "", "a.txt": "word", "widths.csv": "a.png,30"})
    with pytest.raises(InputError, match=r"both in widths\.csv and beside"):
        open_source(root)
    assert outcomes(open_source(root, "text_files")) == ["word"]


def test_a_set_below_a_label_file_is_read_too(tree):
    root = tree({"l.csv": "1.png,a", "1.png": "", "more/l.csv": "1.png,b", "more/1.png": ""})
    assert outcomes(open_source(root)) == ["a", "b"]


@pytest.mark.parametrize(
    "files, message",
    [
        ({"crops/l.csv": "1.png,a"}, "already lists some of its images"),
        ({"crops/1.txt": "a"}, "already lists some of its images"),
        ({"new/1.png": ""}, "no labels were found for the images in"),
        ({"old/a.csv": "1.png,b", "old/b.csv": "1.png,c"}, "holds several sets"),
        ({"l.parquet": "PAR1"}, "l.parquet: the folder is read as label file"),
    ],
)
def test_what_is_left_out_of_a_folder_is_named(tree, capsys, files, message):
    assert outcomes(open_source(tree({"l.csv": "crops/1.png,a", "crops/1.png": ""} | files))) == [
        "a"
    ]
    assert message in capsys.readouterr().err


def test_a_plain_folder_opens_in_silence(tree, capsys):
    open_source(tree({"l.csv": "1.png,a", "images/1.png": "", "notes/x.txt": "hello"}))
    assert capsys.readouterr().err == ""


def test_a_converted_copy_below_a_label_file_is_not_read_twice(tree, lmdb_of, numbered, capsys):
    lmdb_of(numbered([1]), "packed/copy")
    assert outcomes(open_source(tree({"l.csv": "1.png,a"}))) == ["a"]
    assert "may hold the same samples" in capsys.readouterr().err


def test_shards_are_told_by_their_content(tree):
    names = ["2023.records.xlsx", "my.record", "page-1-of-3", "vinyl.record.jpg"]
    root = tree({"l.csv": "vinyl.record.jpg,LP"} | dict.fromkeys(names, "some other content"))
    assert outcomes(open_source(root)) == ["LP"]


@pytest.mark.parametrize(
    "name, content, kind",
    [
        ("l.xlsx", b"PK\3\4\0\0", "a workbook. Save it as CSV"),
        ("l.mat", b"MATLAB\0\0", "to a CSV file"),
        ("a.xml", "<annotation>\n<filename>a.png</filename></annotation>", "not CVAT's"),
        ("a.xml", '<?xml version="1.0"?>\n<set><i file="a.png" tag="b"/></set>', "not CVAT's"),
    ],
)
def test_an_unsupported_file_is_refused_by_name(tree, name, content, kind):
    root = tree({name: content, "a.png": ""})
    for path in (root, root / name):
        with pytest.raises(InputError, match=kind):
            open_source(path)


def test_a_no_break_space_is_a_space_in_every_format(tree, lmdb_of):
    label = "1\u202f000\xa0km"
    files = {"a/l.csv": f"1.png,{label}", "b/1.png": "", "b/1.txt": label}
    lmdb_of([(b"", label)], "c")
    source = open_source(tree(files | {"d/gt_1.txt": f"0,0,9,0,9,9,0,9,{label}"}))
    assert outcomes(source) == ["1 000 km"] * 4


@pytest.mark.parametrize(
    "files",
    [
        {"l.csv": "path,label\n1.png,\n2.png,a\n"},
        {"l.txt": "1.png\t\n2.png\ta\n"},
        {"l.json": '{"1.png": "", "2.png": "a"}'},
        {"1.png": "", "1.txt": "", "2.png": "", "2.txt": "a"},
    ],
)
def test_an_empty_label_is_an_empty_string(tree, files):
    assert outcomes(open_source(tree(files))) == ["", "a"]


def test_the_formats_names_need_nothing_heavy():
    code = "import sys, keras_str.cli.shared_flags; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_set_named_like_the_folder_above_it_gets_a_name_of_its_own(tree):
    places = ("test/1", "test/test/1", "test/test/test/1")
    root = tree({f"{place}.{suffix}": "a" for place in places for suffix in ("png", "txt")})
    names = [source.name for source in open_sets(root / "test")]
    assert names[:2] == ["test", "test/test"] and len(set(names)) == 3
