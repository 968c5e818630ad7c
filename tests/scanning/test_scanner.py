"""`Scanner`, `keras-str scan` and `evaluate --scanner`, with the shipped models."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import keras_str
from keras_str.detection.matching import match_boxes
from keras_str.evaluation.photos import match_words, word_pattern
from keras_str.scanning.page import Word
from keras_str.sources.opening import open_photos
from keras_str.sources.photos import LabelledPhoto, LabelledRegion

SHOP = Path(__file__).parents[2] / "docs" / "images" / "shop.jpg"


def test_a_page_has_its_lines_words_and_boxes(scanner, photos, rows):
    photo = open_photos(photos)[1]
    page = scanner.scan(photo.path)
    assert page.text.splitlines() == rows
    assert match_boxes(np.array([word.box for word in page.words]), photo.regions).f1 == 1
    assert all(0.5 < word.confidence <= 1 for word in page.words)
    drawn = page.draw()
    assert drawn.size == (480, 320)
    assert np.any(np.asarray(drawn) != np.asarray(Image.open(photo.path)))


def test_the_demo_reads_as_the_docs_show(scanner):
    manual = (SHOP.parents[1] / "scanning.md").read_text(encoding="utf-8")
    assert f"shop.jpg\n{scanner.scan(SHOP).text}\n```" in manual


@pytest.mark.parametrize("angle", [20, -35, 90, 180])
def test_a_turned_page_keeps_its_order(scanner, write_page, rows, angle):
    image = write_page(rows)[0]
    turned = image.rotate(angle, Image.BICUBIC, expand=True, fillcolor=image.getpixel((0, 0)))
    assert scanner.scan(turned).text.splitlines() == rows


@pytest.mark.slow
def test_small_print_in_a_large_scan(scanner, write_page, rows):
    image, _ = write_page(rows, (2480, 3508), height=18, corner=(1900, 3200))
    assert scanner.scan(image).text.splitlines() == rows


def test_one_huge_word_in_a_phone_photo(scanner, write_page):
    image, _ = write_page(["Market"], (4000, 3000), height=1100, corner=(200, 700))
    assert scanner.scan(image).text == "Market"


def test_a_tight_crop(scanner, draw):
    assert scanner.scan(draw("Harbour", margin=1)).text == "Harbour"


@pytest.mark.parametrize(("text", "zoom"), [("42", 3), ("A1", 5), ("24", 12), ("EXIT", 12)])
def test_a_short_or_huge_word_that_fills_the_image(scanner, draw, text, zoom):
    crop = draw(text)
    assert scanner.scan(crop.resize((zoom * crop.width, zoom * crop.height))).text == text


def test_a_users_threshold_holds_for_every_word():
    words = keras_str.Scanner(min_confidence=0).scan(SHOP).words
    middle = float(np.median([word.confidence for word in words]))
    kept = keras_str.Scanner(min_confidence=middle).scan(SHOP).words
    assert {w.text for w in kept} == {w.text for w in words if w.confidence >= middle}


def test_a_threshold_in_percent_is_refused():
    with pytest.raises(keras_str.InputError, match="from 0 to 1"):
        keras_str.Scanner(min_confidence=50)


def test_a_document_of_several_pages_is_for_stream(scanner, draw, tmp_path):
    path = tmp_path / "fax.tif"
    draw("First").save(path, save_all=True, append_images=[draw("Second"), draw("Third")])
    with pytest.raises(keras_str.InputError, match=r"has 3\. Use `stream"):
        scanner.scan(path)
    pages = [(page.number, page.text) for page in scanner.stream([path, draw("Last")])]
    assert pages == [(1, "First"), (2, "Second"), (3, "Third"), (1, "Last")]


def test_a_users_photo_in_the_folder_of_copies_is_scanned(cli, draw, tmp_path):
    (tmp_path / "2024").mkdir()
    draw("Harbour").save(tmp_path / "2024" / "mine.png")
    assert "Harbour" in cli("scan", f"--draw={tmp_path / '2024'}", tmp_path).out


@pytest.mark.parametrize("shape", [(1, 1), (1, 3000), (3000, 2), (40, 120), (480, 640)])
def test_no_text_gives_an_empty_page(scanner, shape):
    page = scanner.scan(np.full(shape, 200, np.uint8))
    assert (page.text, page.words, page.error) == ("", (), None)


def test_decoding_options_apply_to_each_word(scanner, photos):
    page = scanner.scan(photos.with_name("0.png"), pattern=r"[0-9]+\.[0-9]{2}")
    assert page.text == "12.50"


def test_a_bad_photo_raises_alone_and_is_flagged_in_a_stream(scanner, photos):
    with pytest.raises(keras_str.InputError, match=r"Cannot scan nothing\.jpg: missing file"):
        scanner.scan("nothing.jpg")
    bad, good = scanner.stream([b"text", photos.with_name("0.png")])
    assert (bad.error, good.error, len(good.lines)) == ("not an image", None, 3)


def test_a_list_is_scanned_as_its_photos_are_one_by_one(scanner, photos):
    paths = [*sorted(photos.parent.glob("*.png")), SHOP]
    assert [page.words for page in scanner.stream(paths)] == [scanner.scan(p).words for p in paths]
    assert list(scanner.stream([])) == []


def test_a_stream_does_not_read_ahead_of_an_iterator(scanner, draw):
    frames = iter([draw("First"), draw("Second")])
    assert next(scanner.stream(frames)).text == "First"
    assert len(list(frames)) == 1


@pytest.mark.slow
def test_the_command_goes_past_a_bad_file_and_draws_the_rest(cli, photos, rows, tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "broken.jpg").write_text("no picture")
    shutil.copy(photos.with_name("0.png"), tmp_path / "sub" / "page.png")
    for _ in range(2):  # The second run replaces the first's copies, and does not scan them.
        result = cli("scan", "--format=jsonl", f"--draw={tmp_path / 'marked'}", tmp_path)
        assert result.status == 1
        assert result.err == f"keras-str: {tmp_path / 'broken.jpg'}: not an image\n"
        (record,) = map(json.loads, result.out.splitlines())
    assert record["text"] == "\n".join(rows)
    assert np.shape(record["words"][0]["box"]) == (4, 2)
    assert Image.open(tmp_path / "marked" / "sub" / "page.png").size == (480, 320)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--draw={folder}"], "0.png"),
        (["--detector=nothing"], "There is no detector 'nothing'"),
        (["--model=detector_en"], "Give it as --detector"),
        (["--server=http://127.0.0.1:1/v1/models/scan", "--language=en"], "cannot be used with"),
    ],
)
def test_a_mistake_gets_one_line(cli, photos, flags, message):
    before = photos.with_name("0.png").read_bytes()
    result = cli("scan", *(flag.format(folder=photos.parent) for flag in flags), photos.parent)
    assert (result.status, result.out, result.err.count("\n")) == (1, "", 1)
    assert message in result.err
    assert photos.with_name("0.png").read_bytes() == before


@pytest.mark.slow
def test_read_points_to_scan_for_a_whole_scene_only(cli, draw, tmp_path):
    draw("Harbour").resize((1200, 400)).save(tmp_path / "word.png")
    assert cli("read", tmp_path / "word.png").err == ""
    assert cli("read", SHOP, SHOP).err.count("keras-str scan") == 1


def test_words_are_scored_as_a_bag():
    def square(x):
        return np.float32([[x, 0], [x + 9, 0], [x + 9, 9], [x, 9]])

    labels = ["Exit", "EXIT!", "no", "Main St.", "###"]
    regions = [LabelledRegion(square(10 * n), t, t == "###") for n, t in enumerate(labels)]
    read = [("exit", 10), ("main road", 30), ("xy", 60), ("blur", 40)]
    words = [Word(text, 1.0, square(x)) for text, x in read]
    match = match_words(words, regions, word_pattern([LabelledPhoto(Path(), regions)]))
    assert match.tally == (2, 3, 3)
    assert (match.missed, [word.text for word in match.false]) == ([regions[0]], ["main road"])


def test_labels_in_another_script_are_not_folded_to_nothing():
    regions = [LabelledRegion(np.zeros((4, 2), np.float32), "Выход")]
    pattern = word_pattern([LabelledPhoto(Path(), regions)])
    assert match_words([Word("Вход", 1.0, ((0, 0),))], regions, pattern).tally == (0, 1, 1)


def test_evaluate_scores_and_shows_the_mistakes(cli, photos, tmp_path):
    shutil.copytree(photos.parent, tmp_path / "set")
    labels = tmp_path / "set" / "Label.txt"
    labels.write_text(labels.read_text().replace("bread", "<b>old", 1))
    outputs = [f"--json={tmp_path / 'scores.json'}", f"--report={tmp_path / 'report.html'}"]
    result = cli("evaluate", "--scanner", f"--data={labels}", *outputs)
    assert result.status == 0, result.err
    total = json.loads((tmp_path / "scores.json").read_text())["total"]
    assert (total["words"], total["word_f1"], total["box_recall"]) == (24, 23 / 24, 1)
    report = (tmp_path / "report.html").read_text()
    assert report.count("data:image/jpeg") == 1
    assert "&lt;b&gt;old" in report
    assert ">bread<" in report


@pytest.mark.slow
def test_with_onnx_files_tensorflow_is_not_imported(cli, photos, rows, tmp_path):
    for model in ("tiny_en", "detector_en"):
        assert cli("export", f"--model={model}", f"--output={tmp_path / model}.onnx").status == 0
    for model, other in [("tiny_en", "detector_en"), ("detector_en", "tiny_en")]:
        before = (tmp_path / f"{other}.onnx").read_bytes()
        assert cli("export", f"--model={model}", f"--output={tmp_path / other}.onnx").status == 1
        assert (tmp_path / f"{other}.onnx").read_bytes() == before
    assert "is a detector" in cli("read", f"--model={tmp_path}/detector_en.onnx", SHOP).err
    flags = [f"--model={tmp_path}/tiny_en.onnx", f"--detector={tmp_path}/detector_en.onnx"]
    program = (
        "import sys; from keras_str.cli.main import run; status = run(sys.argv[1:]);"
        "sys.exit(status or 'tensorflow' in sys.modules)"
    )
    command = [sys.executable, "-c", program, "scan", *flags, photos.with_name("0.png")]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout.splitlines() == rows
