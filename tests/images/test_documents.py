import io
import os
import threading

import cv2
import numpy as np
import pikepdf
import pytest
from PIL import Image, PngImagePlugin

from keras_str.images.documents import page_images
from keras_str.images.folders import image_files
from keras_str.scanning.page import Line, Page, Word, placed

GREYS = (40, 120, 200)


def document(format, pages=None, **options):
    first, *others = pages or [Image.new("L", (170, 220), grey) for grey in GREYS]
    first.save(file := io.BytesIO(), format, save_all=True, append_images=others, **options)
    return file.getvalue()


def greys(pages):
    return [page.pixels and page.pixels.convert("L").getpixel((9, 9)) for page in pages]


@pytest.mark.parametrize("format", ["PDF", "TIFF"])
def test_every_page_comes_in_order_however_the_file_is_given(tmp_path, format):
    data = document(format)
    (tmp_path / "file").write_bytes(data)
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[data], daemon=True).start()
    for given in (tmp_path / "file", data, io.BytesIO(data), tmp_path / "pipe"):
        pages = list(page_images(given))
        assert greys(pages) == pytest.approx(GREYS, abs=2)
        assert [(page.number, page.count) for page in pages] == [(1, 3), (2, 3), (3, 3)]
    assert greys(page_images(data, first=3)) == pytest.approx(GREYS[2:], abs=2)


def test_a_pdf_page_has_200_dots_an_inch_unless_it_is_tiny_or_huge():
    sizes = [next(page_images(document("PDF", resolution=dpi))).size for dpi in (20, 1000, 1)]
    assert sizes[0] == (1700, 2200)
    assert [width * height for width, height in sizes[1:]] == pytest.approx([2e6, 16e6], rel=0.01)


def test_what_cannot_be_opened_is_named(tmp_path):
    def encrypted(password):
        with pikepdf.open(io.BytesIO(document("PDF"))) as pdf:
            pdf.save(file := io.BytesIO(), encryption=pikepdf.Encryption(user=password, owner="o"))
        return file.getvalue()

    for given, error in [
        (encrypted("secret"), "encrypted PDF"),
        (document("PDF")[:200], "broken PDF"),
        (b"\0\0\0\x18ftypmp42\0\0\0\0mp42isom", "a video"),
        (b"RIFF\x10\0\0\0AVI LIST", "a video"),
        (b"", "empty file"),
        (tmp_path / "none.pdf", "missing file"),
        (None, "not an image"),
    ]:
        (page,) = page_images(given)
        assert page.pixels is None and error in page.error
    assert greys(page_images(encrypted(""))) == pytest.approx(GREYS, abs=2)  # Any viewer opens it.


@pytest.mark.filterwarnings("error")
def test_a_tiff_that_is_cut_short_gives_its_whole_pages_and_an_error():
    data = document("TIFF", compression="tiff_lzw")
    pages = list(page_images(data[: len(data) * 5 // 6]))
    assert greys(pages) == [*GREYS[:2], None] and "broken image" in pages[2].error


def test_a_png_is_decoded_only_once_it_has_been_checked(monkeypatch):
    ten_bits = np.random.default_rng(0).integers(0, 1024, (64, 64, 3), np.uint16)
    data = cv2.imencode(".png", ten_bits)[1].tobytes()
    assert np.asarray(next(page_images(data)).pixels).max() == 255
    assert "broken image" in next(page_images(data[:50] + b"\xff" * 900 + data[950:])).error
    decoded = []
    monkeypatch.setattr("PIL.PngImagePlugin.PngImageFile.load", lambda image: decoded.append(image))
    monkeypatch.setattr("keras_str.images.loading.MAX_PIXELS", 4000)
    assert "too large" in next(page_images(data)).error and not decoded


def test_a_preview_in_a_tiff_is_no_page():
    preview = Image.new("L", (17, 22))
    preview.encoderinfo = {"tiffinfo": {254: 1}}
    pages = list(page_images(document("TIFF", [Image.new("L", (170, 220), 99), preview])))
    assert greys(pages) == [99] and pages[0].count == 1


def test_a_fax_is_scanned_with_square_pixels_and_its_boxes_are_in_the_files():
    (sheet,) = page_images(document("TIFF", [Image.new("1", (200, 50), 1)], dpi=(200, 100)))
    assert sheet.pixels.size == next(page_images(sheet.pixels)).pixels.size == (200, 100)
    box = ((10, 20), (90, 20), (90, 60), (10, 60))
    page = placed(Page((Line((Word("fax", 1.0, box),)),), unread=(box,)), sheet)
    assert page.words[0].box == page.unread[0] == ((10, 10), (90, 10), (90, 30), (10, 30))
    assert page.draw().size == page.size == (200, 50)


def test_a_page_draws_itself_with_its_unread_text_in_red():
    box = ((40, 40), (140, 40), (140, 80), (40, 80))
    drawn = np.asarray(Page(image=document("TIFF"), number=2, unread=(box,)).draw(), int)
    red, green, _ = drawn[39:41, 90].T
    assert (drawn[9, 9] == GREYS[1]).all() and (red - green).max() > 50


@pytest.mark.parametrize("text", ["東京都|に|行く。|OK", "서울 |특별시", "in |the |東京|駅"])
def test_only_chinese_and_japanese_words_are_joined_without_spaces(text):
    line = Line(tuple(Word(word.strip(), 1.0, ()) for word in text.split("|")))
    assert line.text == text.replace("|OK", " OK").replace("|", "")


def test_a_folder_gives_whatever_may_hold_text_and_follows_links(tmp_path):
    root, elsewhere = tmp_path / "root", tmp_path / "elsewhere"
    for folder in (root, elsewhere):
        folder.mkdir()
    for name, format in [("a.JPG", "JPEG"), ("b", "PNG"), ("c.qoi", "QOI"), ("d.scan", "PDF")]:
        Image.new("RGB", (9, 9)).save(root / name, format)
    for name in ("e.mov", "notes.txt", ".hidden.png", "../elsewhere/f.png"):
        (root / name).write_text("BMW: P1 of the notes on these pictures")
    for name, target in [("link", elsewhere), ("loop", root), ("gone", tmp_path / "gone")]:
        (root / name).symlink_to(target)
    os.mkfifo(root / "pipe")
    failed = []
    found = image_files(str(root), lambda name, _: failed.append(name))
    names = [os.path.relpath(name, root) for name in found]
    assert names == ["a.JPG", "b", "c.qoi", "d.scan", "e.mov", "link/f.png"]
    assert failed == [str(root / "gone")]


def test_a_png_that_xmp_turns_is_stretched_along_the_right_side():
    (info := PngImagePlugin.PngInfo()).add_itxt("XML:com.adobe.xmp", 'tiff:Orientation="6"')
    Image.new("L", (60, 20)).save(file := io.BytesIO(), "PNG", dpi=(200, 100), pnginfo=info)
    assert np.asarray(next(page_images(file.getvalue())).pixels).shape[:2] == (60, 40)
