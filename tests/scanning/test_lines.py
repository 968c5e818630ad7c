"""Print that is read line by line: its signs, patterns, scripts, and what cannot be read."""

import dataclasses
import io
import string
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image, ImageDraw, ImageFont, features

import keras_str
from keras_str.scanning.ops import only
from keras_str.text.charset import Charset

HEBREW = "אבגדהוזחטיךכלםמןנסעףפץצקרש"
CHINESE = "".join(map(chr, range(0x4E00, 0x4E1A)))
DEJAVU = Path(matplotlib.get_data_path(), "fonts/ttf")
RIGHT_TO_LEFT = {
    "he": ["הבית נבנה בשנת 1962.", "תוכנת Red Hat Linux ישנה", "הספר (Blue River) נמכר היום"],
    "ar": ["وصل القطار يوم 2019-08-23 في الصباح", "ارتفع السعر 35% هذا العام"],
}


@pytest.fixture(scope="module")
def reader():
    return keras_str.open_exported("base_en")


def typeset(lines, size=22, leading=1.5, tab=170):
    """Black on white. A tab moves on to the next column."""
    image = Image.new("L", (560, round(180 + leading * size * len(lines))), 255)
    for row, line in enumerate(lines):
        for column, cell in enumerate(line.split("\t")):
            place = (20 + tab * column, 20 + leading * size * row)
            ImageDraw.Draw(image).text(place, cell, 0, ImageFont.load_default(size))
    return image


def from_the_right(lines):
    image, font = Image.new("L", (760, 260), 255), ImageFont.truetype(DEJAVU / "DejaVuSans.ttf", 30)
    for row, line in enumerate(lines):
        ImageDraw.Draw(image).text((720, 30 + 56 * row), line, 0, font, "ra", direction="rtl")
    return image


def in_another_script(reader, letters, written, reordered=False):
    """A scanner whose recogniser takes some Latin letters for other characters."""
    characters = reader.charset.characters.translate(str.maketrans(letters, written))
    charset = Charset(characters, reordered)
    assert charset.characters == characters
    return keras_str.Scanner(dataclasses.replace(reader, charset=charset))


@pytest.mark.parametrize(
    "lines",
    [
        ["Opening balance - 318.20", "Salt & pepper", "Then I went home"],
        ["See https://docs.example.org/guide/index.html", "or write to help.desk@example.org"],
        ["Name\tCount\tCost", "Valve\t1\t12.50", "Cable\t7\t3.20", "Lamp\t4\t45.00"],
        ["3\t8\t5", "9\t2\t4", "6\t7\t3", "5\t5\t2"],
    ],
)
def test_signs_long_tokens_and_lone_digits_are_kept(scanner, lines):
    page = scanner.scan(typeset(lines))
    assert page.text.splitlines() == [line.replace("\t", " ") for line in lines]
    assert (page.unread, page.warning) == ((), None)


@pytest.mark.parametrize("angle", [0, 2, 180])
def test_a_dash_keeps_its_cell_and_an_empty_cell_stays_empty(scanner, angle):
    rows = ["Sales\t4,120\t3,870\t2,905", "Grants\t-\t310\t-", "Interest\t275\t-\t-"]
    rows += ["Fees\t\t640\t", "Total\t4,395\t4,820\t2,905"]
    image = typeset(rows, tab=140).rotate(angle, Image.BICUBIC, fillcolor=255)
    assert scanner.scan(image).text.splitlines() == [" ".join(row.split()) for row in rows]


def test_a_number_that_the_detector_misses_is_read_from_its_cell(scanner):
    rows = ["Valve\t12\t12.50", "Cable\t75\t3.20", "Lamp\t40\t45.00"]
    image, reader = typeset(rows), scanner._reader({})
    boxes = reader.find(image)
    others = only(boxes, np.hypot(boxes.x - 196, boxes.y - 67) > 15)
    assert len(others.x) == len(boxes.x) - 1
    assert reader.read(image, others).text.splitlines() == [" ".join(r.split()) for r in rows]


def test_a_tables_rules_and_specks_are_no_dashes(scanner):
    rows = ["Sales\t4,120\t3,870", "Grants\t\t310", "Interest\t275\t", "Total\t4,395\t4,180"]
    image = typeset(rows)
    for y in (51, 84, 117):
        ImageDraw.Draw(image).line((10, y, 500, y), 0)
    ImageDraw.Draw(image).line((350, 102, 450, 102), 0)
    ImageDraw.Draw(image).rectangle((215, 66, 216, 67), 0)
    assert scanner.scan(image).text.splitlines() == [" ".join(row.split()) for row in rows]


@pytest.mark.parametrize("bars", ["ABCD", ["2031", "2032", "2033", "2034"]])
def test_a_label_on_its_side_does_not_turn_a_charts_digits(scanner, bars):
    figure, file, label = Figure((5, 3.5)), io.BytesIO(), "Rainfall in inches of water"
    figure.add_subplot(ylabel=label).bar(list(bars), [4, 7, 2, 5])
    figure.savefig(file, dpi=130)
    lines = scanner.scan(file.getvalue()).text.splitlines()
    lines.remove(label)
    assert lines == [*"76543210", " ".join(bars)]


@pytest.mark.parametrize("angle", [0, 2])
def test_tight_lines_do_not_run_into_each_other(scanner, angle):
    lines = [
        "eighty pages lay spoiled by the jug of",
        "thick black ink that fell behind the desk",
        "happy guests going quietly by the quay",
        "hold little lamps half lit beside the hall",
    ]
    image = typeset(lines, 26, leading=1.0).rotate(angle, Image.BICUBIC, fillcolor=255)
    assert scanner.scan(image).text.splitlines() == lines


def test_a_words_box_comes_from_its_frames(scanner):
    text, font = "Several short words in one line", ImageFont.load_default(22)
    words = scanner.scan(typeset([text])).words
    assert [word.text for word in words] == text.split()
    for word in words:
        left = 20 + font.getlength(text[: text.index(word.text)])
        edges = word.box[0][0], word.box[1][0]
        assert edges == pytest.approx((left, left + font.getlength(word.text)), abs=7)


def test_a_words_box_holds_a_wide_first_letter(scanner):
    text, font = "Western men made Milan Warm", ImageFont.truetype(DEJAVU / "DejaVuSerif.ttf", 30)
    image = Image.new("L", (700, 200), 255)
    lefts = np.cumsum([20, *(font.getlength(word) + 20 for word in text.split()[:-1])])
    for word, left in zip(text.split(), lefts, strict=True):
        ImageDraw.Draw(image).text((left, 80), word, 0, font)
    words = scanner.scan(image).words
    assert [word.text for word in words] == text.split()
    assert (np.array([word.box[0][0] for word in words]) < lefts + 3).all()


@pytest.mark.parametrize(
    ("options", "found"),
    [
        ({"pattern": "[A-Z]{2}[0-9]{2} [A-Z]{3}"}, ["KT58 WPD"]),
        ({"pattern": "[A-Z]{2}[0-9]{2}[A-Z]{3}"}, ["KT58WPD"]),
        ({"pattern": "[0-9]+"}, ["14", "25"]),
        ({"pattern": "street|[0-9]"}, []),
        ({"pattern": r"\S+@\S+"}, []),
        ({"lexicon": ["New York", "over", "all", "overall"]}, ["over", "all", "New York"]),
    ],
)
def test_a_pattern_or_a_lexicon_matches_across_words(scanner, options, found):
    page = scanner.scan(
        typeset(["Van KT58 WPD went over all", "New York streets 14 25"]), **options
    )
    assert [word.text for word in page.words] == found
    assert (page.unread, page.warning) == ((), None)


@pytest.mark.parametrize(
    ("pattern", "found"),
    [
        (r"\d+\.\d\d", ["47.00", "1.35"]),
        (r"\$?\d+\.\d\d", ["$47.00", "1.35"]),
        (r"\w+@\w+\.org", ["desk@example.org"]),
        (r"\d+", ["12"]),
    ],
)
def test_a_pattern_finds_its_match_among_punctuation(scanner, pattern, found):
    lines = ["it cost ($47.00), or (1.35) each", 'write to ("desk@example.org"), room 12.']
    assert [word.text for word in scanner.scan(typeset(lines), pattern=pattern).words] == found


def test_a_pattern_makes_no_number_out_of_two(scanner):
    lines = ["Shipped 3 1250 parts, ref 10-115", "to 40213 by 112:30, or 12, 345"]
    assert scanner.scan(typeset(lines), pattern=r"\d{5}").text == "40213"


@pytest.mark.parametrize(
    ("options", "found"),
    [({"pattern": r"[A-Z]{2}\d{5}"}, "AB12345"), ({"lexicon": ["5551234"]}, "5551234")],
)
def test_a_code_or_a_listed_number_may_be_printed_in_groups(scanner, options, found):
    assert scanner.scan(typeset(["Van AB12 345 left", "call 555-1234"]), **options).text == found


def test_an_allowlist_takes_the_accents_off_a_word(scanner):
    image = Image.new("L", (560, 200), 255)
    font = ImageFont.truetype(DEJAVU / "DejaVuSans.ttf", 30)
    ImageDraw.Draw(image).text((20, 20), "The café in Zürich", 0, font)
    assert scanner.scan(image, allowlist="ascii").text == "The cafe in Zurich"


def test_an_allowlist_makes_no_digits_out_of_words(scanner):
    lines = ["Good old Oslo sold 250 rolls", "to Bob in 1998"]
    assert scanner.scan(typeset(lines), allowlist="digits").text == "250\n1998"


def test_a_recogniser_without_a_space_keeps_words_apart(reader):
    characters = reader.charset.characters
    digits = [0, *(characters.index(digit) + 1 for digit in string.digits)]

    def network(pixels):
        frames = reader.network(pixels)
        frames[..., 0] = np.logaddexp(frames[..., 0], frames[..., characters.index(" ") + 1])
        return frames[..., digits]

    numeric = dataclasses.replace(reader, network=network, charset=Charset("digits"))
    assert keras_str.Scanner(numeric).scan(typeset(["420  17395  88210"])).text == "420 17395 88210"


@pytest.mark.parametrize("angle", [0, 90, 180, 270])
def test_a_recogniser_that_turns_crops_by_itself_keeps_a_turned_pages_order(reader, angle):
    class Server:
        stream = reader.stream

    lines = ["Fresh bread daily", "Coffee and cakes", "Closed every Monday"]
    page = keras_str.Scanner(Server()).scan(typeset(lines, 30).rotate(angle, expand=True))
    assert page.text.splitlines() == lines


def test_labels_on_their_sides_are_read_either_way_beside_level_ones(scanner):
    image = Image.new("L", (520, 260), 255)
    labels = {"NORTH": 90, "RIVER": 0, "GATE": 270, "BRIDGE": 0}
    for number, (text, angle) in enumerate(labels.items()):
        image.paste(
            typeset([text]).crop((5, 15, 115, 55)).rotate(angle, expand=True), (130 * number, 60)
        )
    assert {word.text for word in scanner.scan(image).words} == set(labels)


def test_a_right_to_left_line_is_in_its_written_order(reader):
    scanner = in_another_script(reader, string.ascii_lowercase, HEBREW, reordered=True)
    written = "eerht 250 owt eno".translate(str.maketrans(string.ascii_lowercase, HEBREW))
    assert scanner.scan(typeset(["one two 250 three"])).text == written


@pytest.mark.skipif(not features.check("raqm"), reason="needs a Pillow with Raqm")
@pytest.mark.parametrize(("language", "lines"), RIGHT_TO_LEFT.items())
def test_numbers_and_latin_words_in_a_right_to_left_page_come_out_as_typed(language, lines):
    page = keras_str.Scanner(language=language).scan(from_the_right(lines))
    assert page.text.splitlines() == lines


@pytest.mark.skipif(not features.check("raqm"), reason="needs a Pillow with Raqm")
def test_a_cell_of_its_own_and_a_match_keep_the_order_of_their_digits():
    scanner, image = keras_str.Scanner(language="ar"), from_the_right(["رقم الفاتورة"])
    font = ImageFont.truetype(DEJAVU / "DejaVuSans.ttf", 30)
    ImageDraw.Draw(image).text((60, 30), "2019-0173", 0, font)
    assert scanner.scan(image).text == "رقم الفاتورة 2019-0173"
    listed = ["رقم", "0173-2019"]
    assert scanner.scan(from_the_right(["رقم 2019-0173"]), lexicon=listed).text.split() == listed


def test_chinese_has_no_spaces(reader):
    scanner = in_another_script(reader, string.ascii_lowercase, CHINESE)
    written = "onetwo 250 three".translate(str.maketrans(string.ascii_lowercase, CHINESE))
    assert scanner.scan(typeset(["one two 250 three"])).text == written


def test_a_pattern_finds_a_number_that_touches_chinese(reader):
    scanner = in_another_script(reader, string.ascii_lowercase, CHINESE)
    page = scanner.scan(typeset(["number40-2857here"], 30), pattern=r"\d\d-\d{4}")
    assert page.text == "40-2857"
    whole = scanner.scan(typeset(["ask 250m"], 30), pattern=rf"\d+[{CHINESE}]?")
    assert whole.text == "250" + CHINESE[string.ascii_lowercase.index("m")]


def test_what_a_recogniser_marks_as_unknown_is_unread(reader):
    scanner = in_another_script(reader, "e\ufffd", "\ufffde")
    page = scanner.scan(typeset(["Only this word here is lost", "and all that follows stays"]))
    assert (page.text, page.warning) == ("Only this word is lost\nand all that follows stays", None)
    assert np.mean(page.unread, 1) == pytest.approx(np.array([[195, 33]]), abs=12)
    page = scanner.scan(typeset(["these seven green trees were never seen here"] * 2))
    assert (page.text, len(page.unread)) == ("", 16)
    assert "--language" in page.warning


def test_a_short_sign_in_another_script_gets_the_warning(scanner):
    image = Image.new("L", (420, 240), 255)
    font = ImageFont.truetype(DEJAVU / "DejaVuSans.ttf", 36)
    ImageDraw.Draw(image).text((30, 90), "Ждём друзей", 0, font)
    page = scanner.scan(image)
    assert page.text == ""
    assert page.unread
    assert "--language" in page.warning
    assert keras_str.Scanner(language="ru").scan(image).text == "Ждём друзей"


def test_print_that_cannot_be_read_is_unread(scanner):
    lines = ["Every letter here faces backwards", "because the page lay face downward"] * 2
    page = scanner.scan(typeset(lines).transpose(Image.FLIP_LEFT_RIGHT))
    assert len(page.unread) > 3 * len(page.words)
    assert "--language" in page.warning


def test_a_railing_is_not_text(scanner):
    rng, columns = np.random.default_rng(0), np.arange(480)
    pixels = rng.normal(110, 12, (320, 480))
    for top in (60, 150, 240):
        pixels[top : top + 24, 60:420] += 70 * np.sin(columns[60:420] * 0.6)
    page = scanner.scan(pixels.clip(0, 255).astype(np.uint8))
    assert (page.text, page.unread, page.warning) == ("", (), None)


@pytest.mark.parametrize("size", [16, 22, 30])
@pytest.mark.parametrize("depth", [0.08, 0.15, 0.22])
def test_a_rule_under_a_line_is_no_underscore(scanner, size, depth):
    lines = ["Total amount still owed", "Name of the second witness", "RETURN TO SENDER"]
    image = Image.new("L", (620, 300), 255)
    pen, font = ImageDraw.Draw(image), ImageFont.truetype(DEJAVU / "DejaVuSansMono.ttf", size)
    for row, line in enumerate(lines):
        baseline = 60 + 2.2 * size * row
        pen.text((50, baseline), line, 0, font, "ls")
        pen.line((30, baseline + depth * size, 590, baseline + depth * size), 0, 2)
    assert scanner.scan(image).text.splitlines() == lines


@pytest.mark.parametrize("angle", [90, 270])
def test_short_codes_on_their_sides_are_read(scanner, angle):
    codes, image = ["K47", "B25", "J318", "T72", "M54", "F23"], Image.new("L", (760, 260), 255)
    for number, code in enumerate(codes):
        label = typeset([code]).crop((5, 15, 85, 55)).rotate(angle, expand=True)
        image.paste(label, (30 + 120 * number, 50))
    image.paste(typeset(["Ground floor"]).crop((0, 0, 200, 60)), (0, 180))
    assert {word.text for word in scanner.scan(image).words} == {*codes, "Ground", "floor"}
