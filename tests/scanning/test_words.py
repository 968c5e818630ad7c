"""Which readings make the page, with recognisers that say what they are told to."""

import numpy as np
import pytest

from keras_str.scanning.boxes import Boxes
from keras_str.scanning.settings import ScanSettings
from keras_str.scanning.spelling import Spelled
from keras_str.scanning.words import WordReader

PIXELS = np.zeros((400, 400, 3), np.uint8)


def in_a_row(middles, lengths, scores):
    x, lengths, scores = np.array([middles, lengths, scores], float)
    zeros, heights = 0 * x, 0 * x + 20
    return Boxes(x, zeros + 200, lengths, heights, zeros, zeros, heights, scores)


def scanned(line, alone, middle_length=40):
    """Scans three boxes in a row.

    `line` holds each word's text, confidence and middle, and `alone` the reading of a single box.
    """
    boxes = in_a_row([70, 150, 230], [100, middle_length, 100], [1, 1, 1])

    def read_lines(crops, _):
        texts, confidences, middles = map(np.array, zip(*line, strict=True))
        places = 0.5 + (middles - crops.x[0]) / crops.length[0]
        half = 5 * np.char.str_len(texts) / crops.length[0]
        edges = [places - half, places + half] * 2
        return Spelled(
            np.zeros(len(line), int), texts.astype(object), confidences, confidences, *edges
        )

    def read_words(crops):
        return Spelled.whole(
            np.full(len(crops.x), alone[0], object), np.full(len(crops.x), alone[1])
        )

    reader = WordReader(read_words, read_lines, ScanSettings(), rotate=False)
    return " ".join(reader.scan(PIXELS, boxes).text)


@pytest.mark.parametrize(
    ("middle", "alone", "expected"),
    [
        ([("1", 0.8, 142), ("-", 0.9, 160)], ("1", 1.0), "1 -"),
        ([("1", 0.8, 142), ("2", 0.9, 160)], ("12", 1.0), "12"),
        ([("12.", 0.5, 150)], ("12", 1.0), "12"),
        ([("-", 0.75, 150)], ("_", 0.3), "-"),
    ],
)
def test_a_second_reading_mends_a_word_and_no_sign_is_lost(middle, alone, expected):
    line = [("September", 0.99, 70), *middle, ("November", 0.99, 230)]
    assert scanned(line, alone) == f"September {expected} November"


def test_a_sign_is_not_read_again_out_of_its_line():
    line = [("September", 0.99, 70), ("-", 0.8, 150), ("November", 0.99, 230)]
    assert scanned(line, (".", 1.0), middle_length=18) == "September - November"


@pytest.mark.parametrize(("confidence", "middle"), [(0.55, ["to"]), (0.2, [])])
def test_a_single_line_that_reads_well_vouches_for_a_slightly_doubtful_word(confidence, middle):
    line = [("September", 0.99, 70), ("to", confidence, 150), ("November", 0.99, 230)]
    assert scanned(line, ("", 0.0)).split() == ["September", *middle, "November"]


def test_a_page_is_upside_down_though_its_clearest_word_reads_either_way():
    boxes = in_a_row([70, 230], [30, 140], [0.95, 0.6])

    def read_words(crops):
        is_number, is_turned = crops.x < 100, np.cos(crops.angle) < 0
        texts = np.where(is_number, "96", np.where(is_turned, "Festival", ""))
        return Spelled.whole(texts.astype(object), is_number | is_turned)

    page = WordReader(read_words, None, ScanSettings()).scan(PIXELS, boxes)
    assert page.text.tolist() == ["Festival", "96"]
