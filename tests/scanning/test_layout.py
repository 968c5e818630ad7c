"""Lines and reading order, on pages whose order is known."""

import numpy as np
import pytest

from keras_str.scanning.boxes import Boxes
from keras_str.scanning.layout import reading_order
from keras_str.scanning.phrases import aligned, find_phrases


def phrase(text, x, y, height=10.0):
    """(text, x, y, length, height, angle) for each word."""
    words = []
    for word in text.split():
        length = 0.55 * height * len(word)
        words.append((word, x + length / 2, y, length, height, 0.0))
        x += length + 0.3 * height
    return words


def boxes_of(words, turn=0.0):
    _, x, y, length, height, angle = map(np.array, zip(*words, strict=True))
    cos, sin, height = np.cos(turn), np.sin(turn), height.astype(float)
    return Boxes(
        x * cos - y * sin, x * sin + y * cos, length, height, angle + turn, 0 * x, height, 0 * x + 1
    )


def lines_of(words, turn=0.0, direction=lambda text: 1.0):
    words = [words[index] for index in np.random.default_rng(0).permutation(len(words))]
    texts, boxes = np.array([word[0] for word in words]), boxes_of(words, turn)
    directions = np.array([*map(direction, texts)])
    order, line, _ = reading_order(boxes, find_phrases(boxes)[0], directions)
    return [" ".join(texts[order[line == number]]) for number in range(line[-1] + 1)]


def prose(name, rows):
    return [f"{name}{row} of a column of running text" for row in range(rows)]


def column(name, x, top, rows):
    texts = prose(name, rows)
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
    words = [
        ("word", 0.0, 50.0 * n, 40.0, 10, angle) for n, angle in enumerate([1.55, -1.56, -1.5])
    ]
    assert np.sin(aligned(boxes_of(words)).angle) == pytest.approx(-1, abs=0.01)


def test_a_lone_digit_is_squared_with_its_page():
    words = [*phrase("Some longer words", 0, 0), ("7", 200.0, 0.0, 12.0, 10, 1.4)]
    boxes = aligned(boxes_of(words, 0.1))
    assert (boxes.angle[-1], boxes.length[-1]) == pytest.approx((0.1, 10), abs=0.01)


def test_the_many_digits_of_a_table_on_its_side_do_not_make_it_level():
    names = [(f"Name{row}", 0.0, 20.0 * row, 50.0, 10, 0.0) for row in range(10)]
    digits = [
        ("7", 60.0 * n, 20.0 * row, 8.0, 10, -np.pi / 2) for n in (1, 2, 3) for row in range(10)
    ]
    assert abs(np.sin(aligned(boxes_of(names + digits, np.pi / 2)).angle)).min() > 0.99


def table(cells, lefts, top=0):
    places = (zip(row, lefts, strict=True) for row in cells)
    return [w for n, row in enumerate(places) for t, x in row for w in phrase(t, x, top + 16 * n)]


@pytest.mark.parametrize("turn", [0, 0.02, -0.3])
def test_a_row_is_one_line_across_any_gap_though_its_words_angles_are_rough(turn):
    cells = [(f"Item{row}", f"{row}5.99") for row in range(8)]
    noise = np.random.default_rng(1).normal(0.012, 0.02, 16)
    words = [(*w[:5], e) for w, e in zip(table(cells, (0, 900)), noise, strict=True)]
    assert lines_of(words, turn) == [" ".join(row) for row in cells]


def test_a_table_with_long_cells_is_not_taken_for_columns():
    cells = [
        (f"0{n}.05", f"payment for the goods of week {n}", f"Northern Timber Company {n}", "12.50")
        for n in range(6)
    ]
    assert lines_of(table(cells, (0, 70, 280, 470))) == [" ".join(row) for row in cells]


def test_columns_go_round_a_picture_and_under_its_caption():
    first, a = column("A", 0, 0, 16)
    caption = "A caption that lies under the picture and spans both columns"
    (second, b), (third, c) = column("B", 170, 130, 6), column("C", 340, 130, 6)
    words = a + b + c + phrase(caption, 170, 104)
    assert lines_of(words) == [*first, caption, *second, *third]


@pytest.mark.parametrize(("gutter", "stray"), [(10, 0), (22, 5)])
def test_a_column_that_narrows_beside_a_picture_stays_apart_from_the_next(gutter, stray):
    first, words = column("A", 0, 0, 8)
    edge = words[-1][1] + words[-1][3] / 2
    narrow = [f"A{row} narrows" for row in range(8, 13)]
    words += [w for row, text in enumerate(narrow, 8) for w in phrase(text, edge - 55, 13 * row)]
    second = prose("B", 13)
    for row, text in enumerate(second):  # The detector's boxes do not all start at the edge.
        words += phrase(text, edge + gutter - stray * (row == 7), 13 * row)
    assert lines_of(words) == first + narrow + second


def justified(texts, x, top, width=150, height=10.0):
    """Each text's words, spread from one edge of a column to the other."""
    words = []
    for row, text in enumerate(texts):
        placed = phrase(text, x, top + 1.3 * height * row, height)
        spare = (x + width - placed[-1][1] - placed[-1][3] / 2) / (len(placed) - 1)
        words += [(w[0], w[1] + n * spare, *w[2:]) for n, w in enumerate(placed)]
    return words


@pytest.mark.parametrize("loose", [range(3, 4), range(7, 10)])
def test_loosely_justified_lines_stay_in_their_column(loose):
    left, right = prose("A", 10), prose("B", 10)
    for row in loose:
        left[row], right[row] = f"A{row} notwithstanding it", f"B{row} straightforward one"
    assert lines_of(justified(left, 0, 0) + justified(right, 160, 0)) == left + right


def test_a_caption_far_under_its_picture_stays_in_its_column():
    left, right, caption = prose("A", 20), prose("B", 4), prose("C", 2)
    words = justified(left, 0, 0) + justified(right, 160, 0)
    assert lines_of(words + justified(caption, 160, 234)) == left + right + caption


@pytest.mark.parametrize("indent", [0, 14])
def test_a_large_heading_does_not_run_on_into_the_next_column(indent):
    above, below, right = prose("A", 4), prose("Z", 4), prose("B", 11)
    words = justified(above, 0, 0) + justified(below, 0, 91)
    words += justified(["Heading in big"], 0, 65, height=18.0)
    for row, text in enumerate(right):
        words += phrase(text, 158 + indent * (row == 5), 13 * row)
    assert lines_of(words) == [*above, "Heading in big", *below, *right]


def test_a_menus_price_stays_with_its_dish_and_not_the_next_columns():
    words, expected = [], []
    for name, x in (("A", 0), ("B", 180)):
        for dish, text in enumerate(prose(name, 4)):
            words += justified([f"Dish{name}{dish} 9.50"], x, 30 * dish, 170)
            words += justified([text], x, 30 * dish + 13, 145 + 5 * dish)
            expected += [f"Dish{name}{dish} 9.50", text]
    assert lines_of(words) == expected


def test_a_gutter_does_not_run_through_a_table():
    cells = [[f"Item{row}", "12.50", "7.00", "19.50"] for row in range(4)]
    parts = [column(name, x, top, 6) for top in (0, 180) for name, x in (("A", 0), ("B", 170))]
    words = [word for _, placed in parts for word in placed] + table(cells, (0, 90, 190, 280), 95)
    a, b, c, d = (texts for texts, _ in parts)
    assert lines_of(words) == [*a, *b, *map(" ".join, cells), *c, *d]


def test_a_table_that_ends_a_column_is_read_whole_before_the_next():
    cells = [[f"Item{row}", "12.50", "7.00"] for row in range(5)]
    (left, a), (right, b) = column("A", 0, 0, 6), column("B", 170, 0, 8)
    words = a + b + table(cells, (0, 60, 120), 92)
    assert lines_of(words) == [*left, *map(" ".join, cells), *right]


def test_a_narrow_caption_beside_a_column_is_read_by_itself():
    texts = [f"line {n} of a wide column of running text" for n in range(8)]
    caption = [f"Fig{n} here" for n in range(4)]
    words = [w for n, text in enumerate(texts) for w in phrase(text, 0, 13 * n)]
    words += [w for n, text in enumerate(caption) for w in phrase(text, 240, 19 + 12.5 * n)]
    assert lines_of(words) == texts + caption


def test_a_header_and_a_footer_that_leave_the_gutter_free_are_outside_the_columns():
    (left, a), (right, b) = column("A", 0, 40, 6), column("B", 170, 40, 6)
    words = a + b + phrase("May", 0, 0) + phrase("Review", 280, 0) + phrase("7", 0, 150)
    assert lines_of(words) == ["May Review", *left, *right, "7"]


def capitals_run_leftwards(text):
    return -1.0 if text[0].isupper() else float(text[0].isalpha())


@pytest.mark.parametrize(
    ("seen", "written"),
    [
        ("THREE TWO ONE", "ONE TWO THREE"),
        ("FOUR THREE 12 ONE", "ONE 12 THREE FOUR"),
        ("FOUR THREE new york 7 TWO ONE", "ONE TWO new york 7 THREE FOUR"),
        ("he said TWO - ONE to me", "he said ONE - TWO to me"),
    ],
)
def test_a_line_follows_the_direction_of_its_words(seen, written):
    assert lines_of(phrase(seen, 0, 0), direction=capitals_run_leftwards) == [written]


def test_on_a_right_to_left_page_a_name_turns_no_line_and_a_quoted_word_none():
    seen = ["SIX FIVE FOUR THREE TWO ONE " * 2, "TWO red hat linux ONE", "the verb ONE is used"]
    words = [word for row, text in enumerate(seen) for word in phrase(text, 0, 13 * row)]
    written = lines_of(words, direction=capitals_run_leftwards)
    assert written[1:] == ["ONE red hat linux TWO", "the verb ONE is used"]


def test_a_right_to_left_page_starts_with_its_right_column():
    (left, a), (right, b) = column("A", 0, 0, 5), column("B", 170, 0, 5)
    expected = [" ".join(text.split()[::-1]) for text in right + left]
    assert lines_of(a + b, direction=lambda text: -1.0) == expected


def test_right_to_left_columns_are_told_apart_by_their_straight_right_edges():
    words, expected = [], []
    for name, edge in (("A", 310), ("B", 152)):
        for row in range(8):
            text = f"{name}{row} OF A COLUMN OF RUNNING TEXT"[: 30 if row == 4 else 26 + row % 2]
            placed = phrase(" ".join(text.split()[::-1]), 0, 13 * row)
            shift = edge - placed[-1][1] - placed[-1][3] / 2
            words += [(w[0], w[1] + shift, *w[2:]) for w in placed]
            expected.append(text.strip())
    assert lines_of(words, direction=capitals_run_leftwards) == expected


def varied(name, rows, letters=32):
    """Lines whose spaces do not line up, as those of real prose do not."""
    rng, texts = np.random.default_rng(ord(name)), []
    for row in range(rows):
        words = [f"{name}{row}" + "x" * rng.integers(6)]
        while len(" ".join(words)) < letters - 9:
            words.append("x" * rng.integers(2, 8))
        texts.append((" ".join(words) + " ").ljust(letters, "x"))
    return texts


@pytest.mark.parametrize("turn", [0, 0.03, np.pi])
@pytest.mark.parametrize(("first", "height"), [(0, 15.0), (5, 15.0), (5, 7.5)])
def test_columns_flow_round_a_deck_a_quote_or_a_caption_that_straddles_their_gutter(
    first, height, turn
):
    words, columns = [], []
    for name, x, narrow_x in (("A", 0, 0), ("B", 225, 315)):
        wide, narrow = varied(name, 16, 41), varied(name.lower(), 6, 23)
        words += justified(wide[:first], x, 0, 210) + justified(narrow, narrow_x, 13 * first, 120)
        words += justified(wide[first:], x, 13 * (first + 6), 210)
        columns += wide[:first] + narrow + wide[first:]
    inset = ["Set across a gap" + " and more of it" * (height < 10), "in other type too", "ends"]
    for row, text in enumerate(inset):
        words += phrase(text, 145, 13 * first + 14 + 1.3 * height * row, height)
    assert lines_of(words, turn) == inset + columns


def test_a_large_total_stays_in_its_row():
    items = [f"Item number {row} with a long name {row}.99" for row in range(5)]
    words = justified(items, 0, 0, 200) + justified(items, 0, 90, 200)
    words += phrase("Total to be paid now", 0, 70) + phrase("14.95", 150, 70, 18.0)
    assert lines_of(words) == [*items, "Total to be paid now 14.95", *items]


def test_a_newspapers_gutter_may_be_hardly_wider_than_a_space():
    left, right = varied("A", 30), varied("B", 30)
    words = justified(left, 0, 0, 165) + justified(right, 171, 0, 165)
    # The detector's boxes have margins, which leave a gutter of a third of their height.
    assert lines_of([(*w[:3], w[3] + 2.5, *w[4:]) for w in words]) == left + right


def test_a_speck_that_joins_two_lines_does_not_cut_their_columns_in_two():
    left, right = varied("A", 12), varied("B", 12)
    words = justified(left, 0, 0, 165) + justified(right, 176, 0, 165) + phrase("::", 165, 78)
    joined = f"{left[6]} :: {right[6]}"
    assert lines_of(words) == [*left[:6], joined, *left[7:], *right[:6], *right[7:]]


def test_the_aligned_spaces_of_a_log_are_no_gutters():
    texts = [f"2026-01-{row:02}T10:00:00 INFO worker started without errors" for row in range(30)]
    assert lines_of([w for row, t in enumerate(texts) for w in phrase(t, 0, 13 * row)]) == texts


@pytest.mark.parametrize("shift", range(0, 40, 6))
def test_a_line_across_the_columns_is_not_cut_where_a_space_meets_their_gutter(shift):
    left, right, across = varied("A", 12), varied("B", 12), varied("C", 1, 56)[0]
    words = justified(left, 0, 20, 165) + justified(right, 175, 20, 165)
    assert lines_of(words + phrase(across, shift, 0)) == [across, *left, *right]


@pytest.mark.parametrize("shift", range(0, 40, 6))
def test_a_heading_between_two_sets_of_columns_is_not_cut_at_their_gutter(shift):
    texts, heading = [varied(name, 8) for name in "ABCD"], varied("E", 1, 42)[0]
    words = phrase(heading, shift, 130, 14.0)
    for text, x, top in zip(texts, (0, 175, 0, 175), (0, 0, 160, 160), strict=True):
        words += justified(text, x, top, 165)
    assert lines_of(words) == [*texts[0], *texts[1], heading, *texts[2], *texts[3]]
