"""Lines and reading order, on pages whose order is known."""

import itertools

import numpy as np
import pytest

from keras_str.scanning.layout import Placement, reading_order
from keras_str.scanning.orientation import first_angles, turned_wins, worth_turning


def phrase(text, x, y, height=10.0):
    """(text, x, y, length, height, angle) for each word."""
    words = []
    for word in text.split():
        length = 0.55 * height * len(word)
        words.append((word, x + length / 2, y, length, height, 0.0))
        x += length + 0.3 * height
    return words


def lines_of(words, turn=0.0):
    words = [words[index] for index in np.random.default_rng(0).permutation(len(words))]
    texts, x, y, length, height, angle = map(np.array, zip(*words, strict=True))
    cos, sin = np.cos(turn), np.sin(turn)
    placed = Placement(x * cos - y * sin, x * sin + y * cos, length, height, angle + turn)
    order, first = reading_order(placed)
    return [" ".join(texts[list(line)]) for _, line in itertools.groupby(order, first.__getitem__)]


def column(name, x, top, rows):
    texts = [f"{name}{row} of a column of running text" for row in range(rows)]
    return texts, [w for row, text in enumerate(texts) for w in phrase(text, x, top + 13 * row)]


@pytest.mark.parametrize("turn", [0, 0.05, -0.6, np.pi / 2, np.pi])
@pytest.mark.parametrize("count", [2, 3])
def test_columns_are_read_one_after_another_between_title_and_footer(turn, count):
    title, footer = "A title that is wide enough to span them", "and a footer " * 7 + "ends"
    columns = [column("ABC"[n], 170 * n, 50 + 4 * n, 6 - n) for n in range(count)]
    words = phrase(title, 10, 10, 20) + phrase(footer, 0, 150)
    words += [word for _, placed in columns for word in placed]
    expected = [title, *(text for texts, _ in columns for text in texts), footer]
    assert lines_of(words, turn) == expected


def test_a_gutter_may_be_narrower_than_the_text_is_high():
    left, words = column("A", 0, 0, 4)
    right, more = column("B", words[-1][1] + words[-1][3] / 2 + 8, 0, 4)
    assert lines_of(words + more) == left + right


@pytest.mark.parametrize("turn", [0, 0.2])
def test_a_price_stays_with_its_item(turn):
    items = [(f"Item number {row} with a long name", f"{row}.99") for row in range(6)]
    words = [
        w for n, (a, b) in enumerate(items) for w in phrase(a, 0, 12 * n) + phrase(b, 260, 12 * n)
    ]
    assert lines_of(words, turn) == [" ".join(item) for item in items]


def on_circle(texts, turns):
    return [
        (text, 100 * np.sin(turn), -100 * np.cos(turn), 55.0, 20.0, turn)
        for text, turn in zip(texts, turns, strict=True)
    ]


def test_an_arch_is_one_line_above_what_it_encloses():
    words = on_circle(["THE", "OLD", "MILL"], [-0.65, 0, 0.65]) + phrase("since 1870", -27, -50)
    assert lines_of(words) == ["THE OLD MILL", "since 1870"]


def test_a_ring_of_words_loses_none():
    lines = lines_of(on_circle("abcdefghij", np.arange(10) * np.pi / 5))
    assert sorted(" ".join(lines).split()) == list("abcdefghij")


def test_a_long_page_crosses_the_chunks_of_the_comparison():
    texts, words = column("A", 0, 0, 90)
    assert lines_of(words) == texts


def test_the_words_of_a_page_on_its_side_all_point_one_way():
    angles = first_angles(np.array([1.55, -1.56, -1.5]), np.ones(3))
    assert np.sin(angles) == pytest.approx(1, abs=0.01)


def test_a_word_that_reads_both_ways_follows_its_page():
    upright, upside_down, level = np.array([0.9, 0.9, 0.7]), np.array([0.1, 0.0, 0.8]), np.zeros(3)
    assert not turned_wins(upright, upside_down, level).any()
    assert turned_wins(upside_down, upright, level).all()


@pytest.mark.parametrize(
    ("confidences", "scores", "turned"),
    [
        ([9, 9, 1, 1, 1], [8, 8, 5, 5, 5], [0, 0, 0, 1, 0]),  # Clutter beside a sign.
        ([9, 9, 1, 9, 1], [8, 8, 8, 8, 8], [0, 0, 1, 0, 0]),  # One word upside down.
        ([1, 1, 9, 9, 9], [6, 6, 6, 4, 9], [1, 1, 1, 1, 1]),  # The whole page, and faint.
    ],
)
def test_which_words_are_read_upside_down(confidences, scores, turned):
    """The numbers are tenths. The fourth word is steep, and the fifth is short."""
    lengths, angles = np.array([4, 4, 4, 4, 1]), np.array([0, 0, 0, 1.4, 0])
    words = Placement(np.zeros(5), np.zeros(5), lengths, np.ones(5), angles)
    assert (
        worth_turning(np.array(confidences) / 10, words, np.array(scores) / 10).tolist() == turned
    )
