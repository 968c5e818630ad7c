import collections
import math
import random
import unicodedata
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import regex

from keras_str import Generator, InputError
from keras_str.fonts.library import FontLibrary
from keras_str.images.contact_sheet import caption_font
from keras_str.synth.writing import Writing
from keras_str.text import ngrams
from keras_str.text.charset import NAMED_CHARSETS, UNKNOWN, Charset
from keras_str.text.languages import language_charset, language_weights
from keras_str.text.look_alikes import LOOK_ALIKES

# It has Cyrillic, Greek, Hebrew and Arabic.
DEJAVU = Path(matplotlib.get_data_path()) / "fonts/ttf/DejaVuSans.ttf"


def labels(count=300, **options):
    generator = Generator(fonts=DEJAVU, max_length=60, **options)
    return [generator.label(index) for index in range(count)]


def scripts_in(text):
    return {unicodedata.name(char).split()[0] for char in text if char.isalpha()}


@pytest.mark.parametrize(
    ("language", "characters"),
    [
        ("el", "ςΐΏ«"),
        ("de", "ßÄ"),
        ("vi", "ấẪựỹ"),
        ("ar", "،؟٠ء"),
        ("bn", "০।ৎঁ"),
        ("zh", "，。“鹤瞻"),
        ("zh-Hant", "國體臺灣"),
    ],
)
def test_a_charset_has_the_languages_rare_letters_and_its_own_signs(language, characters):
    assert set(characters) <= set(language_charset(language))


@pytest.mark.parametrize("language", ["hi", "zh", "en:9,ko"])
def test_a_language_that_no_font_can_draw_is_refused(language):
    with pytest.raises(InputError, match=r"No font has the letters .* --synth_fonts"):
        Generator(fonts=DEJAVU, language=language)


def test_numpys_integers_give_the_same_samples():
    ours, theirs = (Generator(fonts=DEJAVU, seed=seed) for seed in (70_000, np.int64(70_000)))
    np.testing.assert_array_equal(ours.image(3), theirs.image(np.int32(3)))


def test_a_caption_takes_a_given_font_if_the_system_has_none(monkeypatch):
    monkeypatch.setattr("keras_str.fonts.library._SYSTEM_FOLDERS", ())
    monkeypatch.setattr("keras_str.images.contact_sheet._library", FontLibrary)
    assert caption_font("хлеб", 14).getname()[0] != "DejaVu Sans"
    assert caption_font("хлеб", 14, [DEJAVU]).getname()[0] == "DejaVu Sans"


def test_greek_has_its_final_sigma_and_no_accents_on_capitals():
    text = " ".join(labels(language="el", styles="document"))
    assert len(regex.findall(r"ς\b", text)) > 20
    assert not regex.search(r"ς\p{Greek}|\p{Lu}[ΆΈΉΊΌΎΏ]", text)


def test_languages_are_drawn_by_their_weights_and_mixed_only_with_latin():
    drawn = [scripts_in(text) for text in labels(600, language="ru:3,he", styles="document,code")]
    counts = collections.Counter(frozenset(scripts - {"LATIN"}) for scripts in drawn)
    assert set(counts) == {frozenset(), frozenset({"CYRILLIC"}), frozenset({"HEBREW"})}
    assert 2.2 < counts[frozenset({"CYRILLIC"})] / counts[frozenset({"HEBREW"})] < 4
    assert {"CYRILLIC", "LATIN"} in drawn


@pytest.mark.parametrize(
    ("language", "plain", "written"),
    [
        ("zh", '他说: "你好, 世界." 共 1.5 km', "他说：“你好，世界。”共1.5 km"),
        ("ar", "كم, 25?", "كم، ٢٥؟"),
        ("hi", "कुल 2.50 है.", "कुल २.५० है।"),
    ],
)
def test_a_script_writes_its_own_digits_and_punctuation(language, plain, written):
    writing, rng = Writing(Charset(language_charset(language)), language), random.Random(0)
    forms = collections.Counter(writing.localize(plain, rng) for _ in range(200))
    assert forms.most_common(1)[0][0] == written


def test_words_in_a_script_that_the_charset_lacks_are_marked():
    drawn = labels(language="ru", styles="document", charset=NAMED_CHARSETS["ascii"] + UNKNOWN)
    words = " ".join(drawn).split()
    assert all(word.replace(UNKNOWN, "").isascii() for word in words)
    assert not any(UNKNOWN in word and any(map(str.isalpha, word)) for word in words)
    assert sum(UNKNOWN in word for word in words) > len(words) / 2


@pytest.mark.parametrize("languages", ["ru:0", "ru:many", "ru:"])
def test_a_bad_weight_is_named(languages):
    with pytest.raises(InputError, match="weight of ru"):
        language_weights(languages)


def test_look_alikes_come_from_different_alphabets():
    assert all(len(scripts_in(group)) == len(group) > 1 for group in LOOK_ALIKES)


def test_right_to_left_words_are_counted_as_a_ctc_head_meets_them():
    words = ngrams.count_words("he")
    assert words["םולש"] > 100 * words.get("שלום", 0)


def test_any_character_may_follow_a_chinese_word_and_the_chances_add_up():
    weights = ngrams.weigh({"中国": 900, "国人": 300, "人": 500})

    def chance(char, before):
        # A context's weight includes its back-off, which the character after it pays.
        after = weights[char] - backoff[char]
        pair = weights.get(before + char, 0) - backoff.get(before + char, 0)
        return math.exp(after + pair + backoff[before] - ngrams._CHARACTER_BONUS)

    # The share that a context leaves to others: 8, 2% of its count, and its count at words' ends.
    backoff = {
        context: math.log((8 + 0.02 * count + ends) / (8 + 1.02 * count))
        for context, count, ends in [
            *[("中", 900, 0), ("国", 1200, 900), ("人", 800, 800)],
            *[("中国", 900, 900), ("国人", 300, 300)],
        ]
    }
    for before in "中国人":
        assert sum(chance(char, before) for char in "中国人") == pytest.approx(1)
