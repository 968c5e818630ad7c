"""Documents in and out: `scan`, hOCR, the plug-in for OCRmyPDF, and the scores of pages."""

import json
import os
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import ocrmypdf
import pypdfium2
import pytest
from PIL import Image

from keras_str.evaluation.pages import compare
from keras_str.images.loading import load_image
from keras_str.scanning import hocr
from keras_str.scanning.page import Line, Page, Word
from keras_str.text.bidi import has_right_to_left, visual_order

TEXTS = ["First page\nFresh bread", "Second page\nHot coffee"]


@pytest.fixture(scope="module")
def sheets(write_page):
    return [write_page(text.splitlines())[0] for text in TEXTS]


def save(pages, path, **options):
    first, *others = (page.copy() for page in pages)  # Pillow keeps a format's options in them.
    first.save(path, save_all=True, append_images=others, **options)
    return path


def elements(root, kind):
    return root.findall(f".//*[@class='{kind}']")


def test_every_page_is_printed_and_drawn_and_a_skip_fails(cli, sheets, tmp_path):
    fax = save(sheets, tmp_path / "fax.tif")
    report = save(sheets, tmp_path / "report.pdf", resolution=60)
    (tmp_path / "cut.pdf").write_bytes(report.read_bytes()[:300])
    result = cli("scan", "--format=jsonl", f"--draw={tmp_path / 'marked'}", tmp_path)
    assert (result.status, result.err) == (1, f"keras-str: {tmp_path / 'cut.pdf'}: broken PDF\n")
    records = map(json.loads, result.out.splitlines())
    assert [(r["path"], r["page"], r["text"], r["unread"]) for r in records] == [
        (str(path), number, text, [])
        for path in (fax, report)
        for number, text in enumerate(TEXTS, 1)
    ]
    drawn = ["fax.tif.2.png", "fax.tif.png", "report.pdf.2.png", "report.pdf.png"]
    assert sorted(os.listdir(tmp_path / "marked")) == drawn
    assert cli("scan", fax) == (0, f"{TEXTS[0]}\n\f{TEXTS[1]}\n", "")


def test_a_server_is_sent_each_page_as_an_image(cli, sheets, tmp_path, monkeypatch):
    sent = []

    def predict(server, files):
        sent.extend(files)
        return [Page()] * len(files)

    monkeypatch.setattr("keras_str.serving.transports.Server.answer", predict)
    save(sheets, tmp_path / "fax.tif")
    sheets[0].copy().save(tmp_path / "photo.jpg")
    (tmp_path / "video.mov").touch()
    result = cli("scan", "--server=http://127.0.0.1:1/v1/models/scan", "--format=jsonl", tmp_path)
    assert [json.loads(line)["page"] for line in result.out.splitlines()] == [1, 2, 1]
    assert result.status == 1 and sent.pop() == (tmp_path / "photo.jpg").read_bytes()
    assert [load_image(file).tobytes() for file in sent] == [page.tobytes() for page in sheets]


@pytest.mark.parametrize("format", ["text", "jsonl", "hocr"])
def test_odd_names_and_unread_text_in_every_format(cli, tmp_path, monkeypatch, format):
    name = os.fsdecode(b'caf\xe9 \x1b[2J"<&.png')
    (tmp_path / name).touch()
    box = ((1, 1), (9, 1), (9, 5), (1, 5))
    line = Line((Word("<b>&", 0.5, box),))
    page = Page((line,), None, "a doubt", name, unread=(box, box), size=(10, 6))
    monkeypatch.setattr("keras_str.cli.scan._open_scan", lambda: lambda _: [page])
    result = cli("scan", f"--format={format}", tmp_path)
    assert b"\x1b" not in (result.out + result.err).encode()
    assert "a doubt" in result.err and "not read in 2 places" in result.err
    if format == "jsonl":
        record = json.loads(result.out)
        assert (record["warning"], np.shape(record["unread"])) == ("a doubt", (2, 4, 2))
    elif format == "hocr":
        (word,) = elements(ElementTree.fromstring(result.out), "ocrx_word")
        assert (word.text, word.get("title")) == ("<b>&", "bbox 1 1 9 5; x_wconf 50")


@pytest.mark.parametrize(
    ("corners", "title"),
    [
        ([(10, 10), (110, 10), (110, 30), (10, 30)], "bbox 10 10 110 30; baseline 0.000 -4"),
        ([(10, 10), (110, 20), (110, 40), (10, 30)], "bbox 10 10 110 40; baseline 0.100 -14"),
        ([(10, 110), (10, 10), (30, 10), (30, 110)], "baseline 0.000 -4; textangle 90"),
    ],
)
def test_a_line_in_hocr_has_its_baseline(corners, title):
    page = Page((Line((Word("word", 1.0, corners),)),), size=(200, 200))
    (line,) = elements(ElementTree.fromstring(hocr.page_element(page, "a.png")), "ocr_line")
    assert line.get("title").replace("-0.000", "0.000").endswith(title)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs poppler-utils")
def test_ocrmypdf_makes_a_searchable_pdf_without_tesseract(write_page, tmp_path):
    rows = ["Fresh bread daily", "Coffee and cakes", "Open every Sunday"]
    page, labels = write_page(rows, space=" ")
    skewed = page.rotate(3, Image.BICUBIC, fillcolor=page.getpixel((0, 0)))
    pages = [page, page.rotate(90, expand=True), skewed, Image.new("RGB", page.size, "white")]
    save(pages, tmp_path / "in.pdf", resolution=144, quality=95)
    if ghostscript := shutil.which("gs"):
        (tmp_path / "gs").symlink_to(ghostscript)
    command = [sys.executable, "-m", "ocrmypdf", "--plugin", "keras_str.ocrmypdf"]
    command += ["--rotate-pages", "--deskew", "--oversample=216", "in.pdf", "out.pdf"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"PATH": str(tmp_path)}, check=True)

    extracted = subprocess.check_output(["pdftotext", "-bbox", tmp_path / "out.pdf", "-"])
    *written, blank = ElementTree.fromstring(extracted).findall(".//{*}page")
    assert (len(written), len(blank)) == (3, 0)
    for words in written:
        assert [word.text for word in words] == " ".join(rows).split()
        for word, label in zip(words, labels, strict=True):
            box = [float(word.get(edge)) for edge in ("xMin", "yMin", "xMax", "yMax")]
            centre = 2 * np.reshape(box, (2, 2)).mean(0)  # A point is two pixels.
            assert centre == pytest.approx(np.mean(label["points"], 0), abs=8)


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs poppler-utils")
@pytest.mark.parametrize("turns", [0, 1])
@pytest.mark.parametrize(
    "text",
    [
        "I sold a loaf for 4.50",
        "свежий хлеб и чай",
        "לחם טרי 25 כל יום",
        "خبز طازج كل يوم",
        "매일 굽는 빵 3개 있어요",
        "अधिक क्रिया और रिश्ता",
        "কেন্দ্রে পুরানো রঙ",
        "தேநீர் கொடு இன்று",
    ],
)
def test_words_whose_boxes_overlap_come_out_of_the_pdf_whole(text, turns, tmp_path, monkeypatch):
    words, x = [], 0
    for word in text.split():
        left, right = x - 2, (x := x + 16 * len(word) + 8) + 2
        left, right = (-right + 400, -left + 400) if has_right_to_left(text) else (left, right)
        corners = np.array([left, right, right + 30j, left + 30j]) - 200
        corners = corners * 1j**turns + 300 + 300j
        words.append(Word(word, 1.0, tuple(zip(corners.real, corners.imag, strict=True))))
    page = Page((Line(tuple(words)),), size=(600, 600))
    monkeypatch.setattr("keras_str.ocrmypdf._scan", lambda *_: page)
    blank, pdf = tmp_path / "in.png", tmp_path / "out.pdf"
    Image.new("L", page.size, "white").save(blank, dpi=(150, 150))
    ocrmypdf.ocr(blank, pdf, plugins=["keras_str.ocrmypdf"], output_type="pdf", optimize=0)

    assert pypdfium2.PdfDocument(pdf)[0].get_textpage().get_text_range().split() == text.split()
    # Poppler's words are as they are seen. Its plain text misplaces a space beside a Hebrew number.
    by_poppler = ElementTree.fromstring(subprocess.check_output(["pdftotext", "-bbox", pdf, "-"]))
    assert [word.text for word in by_poppler.findall(".//{*}word")] == visual_order(text).split()


def test_an_ocrmypdf_that_loses_words_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("ocrmypdf.__version__", "17.9.1")
    Image.new("L", (300, 300), "white").save(blank := tmp_path / "in.png", dpi=(150, 150))
    with pytest.raises(ocrmypdf.BadArgsError, match=r"17\.13 or later"):
        ocrmypdf.ocr(blank, tmp_path / "out.pdf", plugins=["keras_str.ocrmypdf"])


def test_a_pages_score_counts_signs_case_and_order_but_not_typography():
    assert compare("Total - 45.00", "total 45.00")[:3] == ((1, 3, 2), 3, 13)
    assert compare("ab cd", "cd ab")[:2] == ((2, 2, 2), 4)
    typeset = "• “ﬁne” ware-\r\nhouse . . . . . 7–9\r\n\r\n東京 駅"
    assert compare(typeset, '"fine" warehouse 7-9 東京駅')[:2] == ((4, 4, 4), 0)


def test_evaluate_scores_pages_by_the_text_beside_them(cli, sheets, tmp_path):
    save(sheets, tmp_path / "fax.tif")
    sheets[0].save(tmp_path / "unlabelled.png")
    truth = "\n".join(TEXTS).replace("Hot", "Hat")
    (tmp_path / "fax.txt").write_text(truth, encoding="utf-16")
    result = cli("evaluate", "--scanner", f"--data={tmp_path}", f"--json={tmp_path}/scores.json")
    assert result.status == 0 and "unlabelled.png" in result.err
    total = json.loads((tmp_path / "scores.json").read_text())["total"]
    assert (total["exact_f1"], total["character_error_rate"]) == (7 / 8, 1 / len(truth))
    assert "0.875" in result.out

    (tmp_path / "fax.txt").write_text("30,30,99,30,99,60,30,60,First\n")
    (tmp_path / "unlabelled.png").unlink()
    assert "box F1" in cli("evaluate", "--scanner", f"--data={tmp_path}").out


def test_evaluate_takes_a_lexicon_from_a_pipe(cli, sheets, tmp_path):
    sheets[0].save(tmp_path / "page.png")
    (tmp_path / "page.txt").write_text(TEXTS[0])
    reader, writer = os.pipe()
    with open(writer, "w") as words:
        words.write("First\npage\nFresh\nbread\n")
    with open(reader):
        result = cli("evaluate", "--scanner", f"--data={tmp_path}", f"--lexicon=/dev/fd/{reader}")
    assert result.status == 0 and "lexicon=4 words" in result.out


def test_evaluate_fails_if_no_photo_can_be_opened(cli, photos, tmp_path):
    shutil.copy(photos, tmp_path)
    result = cli("evaluate", "--scanner", f"--data={tmp_path / photos.name}")
    assert (result.status, result.out) == (1, "") and "3 x missing file" in result.err
