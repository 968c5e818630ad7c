from pathlib import Path

import numpy as np
import pytest

from keras_str.errors import InputError
from keras_str.evaluation import photos, pictures, plots, statistics
from keras_str.evaluation.benchmarks import group_of, subset
from keras_str.evaluation.results import Difference, Evaluation
from keras_str.evaluation.scoring import Scores, compare
from keras_str.reading.result import Reading
from keras_str.scanning.page import Word
from keras_str.sources.photos import LabelledPhoto, LabelledRegion
from keras_str.sources.source import Source


def outcomes(*samples):
    """From (label, text) or (label, text, confidence)."""
    readings = [Reading(text, *(rest or [0.5])) for _, text, *rest in samples]
    return compare([label for label, *_ in samples], readings)


class Labels(Source):
    name = "labels"

    def __init__(self, labels):
        self._labels = labels

    def __len__(self):
        return len(self._labels)

    def label(self, index):
        return self._labels[index]

    def image(self, index):
        return b""


def test_scores_by_hand():
    scores = Scores.of(outcomes(("Stop!", "STOP"), ("go", "go"), ("exit", "edit"), ("ab", "abcd")))
    assert (scores.samples, scores.word_accuracy, scores.exact_accuracy) == (4, 0.5, 0.25)
    assert scores.character_accuracy == pytest.approx(1 - 3 / 12)
    assert scores.normalized_edit_distance == pytest.approx((1 / 4 + 2 / 4) / 4)
    for measure, (low, high) in scores.intervals.items():
        assert 0 <= low < getattr(scores, measure) < high <= 1


def test_an_unreadable_sample_is_wrong_even_if_its_label_is_lost_too():
    scores = Scores.of(compare([""], [Reading("", 0.0, error="missing file")]))
    assert (scores.unreadable, scores.word_accuracy, scores.exact_accuracy) == (1, 0, 0)
    assert scores.normalized_edit_distance == 1


@pytest.mark.parametrize(("label", "wrong"), [("Москва", ""), ("中文", "文"), ("Дом 5", "5")])
@pytest.mark.parametrize("latin_samples", [0, 40])
def test_another_script_is_never_folded_away(label, wrong, latin_samples):
    read = outcomes((label, wrong), (label, label.upper()), *[("a", "a")] * latin_samples)
    assert [outcome.correct for outcome in read[:2]] == [False, True]


@pytest.mark.parametrize(
    ("label", "text", "right"),
    [("किताब", "कातिब", 0), ("काम।", "काम", 1), ("мои\u0306", "мой", 1)],
)
def test_a_photos_words_keep_their_vowel_signs(label, text, right):
    regions = [LabelledRegion(np.zeros((4, 2), np.float32), label)]
    dropped = photos.word_pattern([LabelledPhoto(Path(), regions)])
    assert photos.match_words([Word(text, 1.0, ((0, 0),))], regions, dropped).tally == (right, 1, 1)


def test_the_report_marks_a_wrong_vowel_sign_but_not_punctuation():
    label, _ = pictures._mark_differences("काम!", "कम")
    assert [char for char, differs in label if differs] == ["ा"]


def test_both_spellings_of_an_accent_are_one():
    (outcome,) = outcomes(("caf\u00e9", "cafe\u0301"))
    assert outcome.correct and outcome.exact


def test_groups_and_the_total_are_weighted_by_size():
    right, wrong = ("a", "a"), ("a", "b")
    sets = {"IIIT5K": [right] * 3, "svt": [wrong], "svtp": [wrong] * 2, "mine": [right] * 4}
    result = Evaluation("m", {name: outcomes(*samples) for name, samples in sets.items()}, 1.0)
    assert {g: s.word_accuracy for g, s in result.by_group.items()} == {
        "regular": 0.75,
        "irregular": 0,
    }
    assert result.total.word_accuracy == 0.7


def test_sets_are_grouped_by_their_usual_names():
    assert set(map(group_of, ["IIIT5k_3000", "test/SVT", "IC03_867", "icdar2013"])) == {"regular"}
    assert set(map(group_of, ["SVTP", "svt-p", "ic15_2077", "CUTE80"])) == {"irregular"}
    assert set(map(group_of, ["plates", "music13", "acute"])) == {None}


def test_subsets():
    source = Labels(["a", "it's", "abc", "café", "two words", "2024"])
    for name, kept in {
        "alphanumeric": ["a", "abc", "2024"],
        "alphanumeric_3": ["abc", "2024"],
    }.items():
        filtered = subset(source, name)
        assert [filtered.label(n) for n in range(len(filtered))] == kept
    with pytest.raises(InputError, match="None of the 1 labels"):
        subset(Labels(["?"]), "alphanumeric")


def test_ic13s_labels_become_1015_and_857(real_data):
    lines = (real_data / "formats/icdar13/Challenge2_Test_Task3_GT.txt").read_text("utf-8-sig")
    source = Labels([line.partition(", ")[2][1:-1] for line in lines.splitlines()])
    sizes = [len(subset(source, name)) for name in ("alphanumeric", "alphanumeric_3")]
    assert (len(source), *sizes) == (1095, 1015, 857)


def test_a_difference_counts_only_the_samples_on_which_models_disagree():
    baseline, better = (
        Evaluation(name, {"set": outcomes(*(("a", text) for text in texts))}, 1.0)
        for name, texts in {"baseline": "aaabbbbbbb", "better": "baaaaaaaab"}.items()
    )
    difference = Difference.of(better, baseline)
    assert (difference.wins, difference.losses, difference.difference) == (6, 1, 0.5)
    assert difference.p_value == pytest.approx(2 * (1 + 7) / 2**7)


def test_confusions_tell_swaps_from_drops_and_additions():
    read = outcomes(("cold", "c0ld"), ("Road", "r0ad"), ("tree", "tre"), ("on", "one"))
    assert pictures.confusions(read) == {("o", "0"): 2, ("e", ""): 1, ("", "e"): 1}


def test_accuracy_by_length():
    read = outcomes(("ab", "ab"), ("a-b", "x"), ("a" * 13, "a" * 13), ("a" * 30, ""))
    assert plots.counts_by_length(read) == {2: (1, 2), 13: (1, 2)}


def test_coverage_never_parts_equal_confidences():
    read = outcomes(("a", "a", 0.5), ("a", "a", 0.9), ("a", "b", 0.5), ("a", "b", 0.0))
    rows = statistics.coverage(*Evaluation("m", {"set": read}, 1.0).judged)
    assert rows.tolist() == [[0.9, 0.25, 1], [0.5, 0.75, 2 / 3], [0, 1, 0.5]]


def test_the_frontier_leaves_out_a_model_that_a_cheaper_one_matches():
    assert statistics.frontier([3, 1, 2, 1], [0.9, 0.7, 0.7, 0.6]) == [1, 0]


def test_character_accuracy_over_all_characters_and_as_a_mean_over_words():
    scores = Scores.of(compare(["at", "harbours"], [Reading("it", 0.5), Reading("harbours", 0.5)]))
    assert (scores.character_accuracy, scores.mean_character_accuracy) == (0.9, 0.75)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Total €7.60", (True, True, True, True)),
        ("TOTAL €7.60", (True, True, True, False)),
        ("Total€7.60", (True, True, False, False)),
        ("Total €760", (True, False, False, False)),
        ("Total 7.60", (True, False, False, False)),
    ],
)
def test_each_score_counts_its_own_differences(text, expected):
    s = Scores.of(compare(["Total €7.60"], [Reading(text, 1.0)]))
    but_for_case = 1 - s.calibration_error
    assert (s.word_accuracy, s.accuracy_with_marks, but_for_case, s.exact_accuracy) == expected
