"""Initials that are several lines high."""

import numpy as np
import pytest
from PIL import ImageDraw

import keras_str

REST = [
    "and the nets were drying on the wall.",
    "Nobody had seen the keeper since the",
    "night of the storm, and the lamp had not",
    "been lit for three days. So we took a boat",
    "and rowed out to the rock in the morning.",
]


@pytest.mark.parametrize(
    ("initial", "rest", "depth", "expected"),
    [
        ("W", "hen the boats came in", 3, "When the boats came in"),
        ("T", "HE BOATS came in", 2, "THE BOATS came in"),
        ("H", "E SAW the boats come in", 3, "HE SAW the boats come in"),
        ("O", "nce the boats came in", 4, "Once the boats came in"),
        ("I", "t was late in the day", 3, "It was late in the day"),
        ("I", "was late that morning", 3, "I was late that morning"),
        ("A", "year had gone by", 3, "A year had gone by"),
        ("B", "Where were the boats?", 3, "B Where were the boats?"),
        ("4", "boats came in that day", 3, "4 boats came in that day"),
    ],
)
def test_an_initial_starts_the_first_line(scanner, draw_paragraph, initial, rest, depth, expected):
    page = scanner.scan(draw_paragraph(initial, [rest, *REST], depth))
    assert page.text.splitlines() == [expected, *REST]


@pytest.mark.parametrize("angle", [3, 90, 180])
def test_a_turned_page_keeps_its_initial(scanner, draw_paragraph, angle):
    image = draw_paragraph("C", ["old rain fell on the boats", *REST])
    page = scanner.scan(image.rotate(angle, 3, expand=True, fillcolor=255))
    assert page.lines[0].text == "Cold rain fell on the boats"


def test_the_words_box_reaches_over_its_initial(scanner, draw_paragraph):
    word = scanner.scan(draw_paragraph("W", ["hen the boats came in", *REST])).words[0]
    assert np.min(word.box, 0)[0] == pytest.approx(60, abs=8)


def test_an_initial_is_written_in_its_words_alphabet(draw_paragraph):
    rest = ["пришла в город рано утром, и все люди"] * 4
    image = draw_paragraph("Т", ["ишина стояла над рекой", *rest])
    assert keras_str.Scanner(language="ru").scan(image).words[0].text == "Тишина"


@pytest.mark.parametrize("mark", ["nothing", "bullets", "check boxes", "bar", "picture"])
def test_other_indents_get_no_letter(scanner, draw_paragraph, mark):
    lines = ["the boats came in that day", *REST]
    image = draw_paragraph("  ", lines)
    for row in range(3 * (mark == "bullets")):
        ImageDraw.Draw(image).circle((105, 93 + 28 * row), 3, 0)
    for row in range(3 * (mark == "check boxes")):
        ImageDraw.Draw(image).rectangle((90, 85 + 28 * row, 105, 100 + 28 * row), None, 0)
    if mark == "bar":
        ImageDraw.Draw(image).rectangle((64, 82, 66, 160), 0)
    if mark == "picture":
        ImageDraw.Draw(image).rectangle((60, 82, 115, 156), 90)
    assert scanner.scan(image).text.replace("• ", "").splitlines() == lines


@pytest.mark.parametrize("marker", "BDQ7")
def test_a_lists_marker_stays_a_word(scanner, draw_paragraph, marker):
    image = draw_paragraph("   ", ["the boats came in that day", *REST], depth=2)
    ImageDraw.Draw(image).text((60, 100), marker, 0, font_size=22, anchor="ls")
    assert scanner.scan(image).lines[0].text == f"{marker} the boats came in that day"


@pytest.mark.parametrize("short", ["I", "12", "UK"])
def test_a_short_word_beside_an_initial_is_kept(scanner, draw_paragraph, short):
    lines = ["he boats came in that day and", REST[0], f"{short} went down to the water", *REST[2:]]
    page = scanner.scan(draw_paragraph("T", lines))
    assert page.text.splitlines() == ["T" + lines[0], *lines[1:]]


def test_a_letter_beside_a_name_and_a_date_is_not_joined(scanner, draw_paragraph):
    page = scanner.scan(draw_paragraph("M", ["keeper_42", "2 hours ago", *REST], depth=2))
    assert "keeper_42" in page.text.split() and "2 hours ago" in page.text
