"""Every search against brute force, on made-up outputs small enough to enumerate."""

import collections
import itertools
import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import log_softmax

from keras_str.errors import InputError
from keras_str.reading.decoding.decoder import Decoder
from keras_str.reading.decoding.search import align
from keras_str.reading.internals import Stepper
from keras_str.reading.options import Options
from keras_str.reading.result import NOTHING_FITS
from keras_str.text.charset import Charset
from keras_str.text.pattern import PatternMatcher

CHARACTERS = "aA1"
CLASSES, STEPS = len(CHARACTERS) + 1, 4
EXHAUSTIVE = 100
KINDS = ["ctc", "parallel", "stepwise"]
seeds = st.integers(0, 2**32 - 1)


def decoder(characters=CHARACTERS, kind="ctc", **options):
    alignment = "ctc" if kind == "ctc" else "sequence"
    return Decoder(Charset(characters), alignment, Options().updated(**options))


def collapse(path):
    return [number for number, _ in itertools.groupby(path) if number]


def made_up(kind, seed):
    """A network's output, and the probability of every text, summed over all paths."""
    rng = np.random.default_rng(seed)
    table = log_softmax(2 * rng.normal(size=(STEPS, CLASSES)), -1)
    # A recurrent decoder at its most general: every history has a distribution of its own.
    by_history = log_softmax(2 * rng.normal(size=((CLASSES + 1) ** STEPS, CLASSES)), -1)

    def step(states, fed):
        states = states * (CLASSES + 1) + fed[:, None] + 1
        return by_history[states[:, 0]], states

    texts = collections.Counter()
    for path in itertools.product(range(CLASSES), repeat=STEPS):
        history, total = 0, 0.0
        for n, number in enumerate(path):
            history = history * (CLASSES + 1) + (path[n - 1] if n else 0) + 1
            total += (by_history[history] if kind == "stepwise" else table[n])[number]
        ids = collapse(path) if kind == "ctc" else itertools.takewhile(bool, path)
        texts["".join(CHARACTERS[number - 1] for number in ids)] += math.exp(total)
    return Stepper(step, np.zeros((1, 1), int), STEPS) if kind == "stepwise" else table, texts


def frames(*columns, characters="ascii"):
    """CTC output from a character, or {character: probability}, for each frame. "_" is blank."""
    charset = Charset(characters)
    table = np.full((len(columns), charset.num_classes), 1e-9)
    for row, column in zip(table, columns, strict=True):
        for char, probability in ({column: 1} if isinstance(column, str) else column).items():
            row[0 if char == "_" else charset.encode(char)] = probability
    return np.log(table / table.sum(1, keepdims=True))


@pytest.mark.parametrize("kind", KINDS)
@given(seeds)
def test_a_beam_that_holds_everything_finds_the_likeliest_text(kind, seed):
    output, texts = made_up(kind, seed)
    assert decoder(kind=kind, beam_width=EXHAUSTIVE)(output).text == max(texts, key=texts.get)


@pytest.mark.parametrize("kind", KINDS)
@given(seeds, st.sampled_from(["A1", "1{2}", "[aA]+1", "(a1)+|A{3}", r"\d?a\d?", "1{4}", "(?i)a+"]))
def test_a_pattern_gives_the_likeliest_match(kind, seed, pattern):
    output, texts = made_up(kind, seed)
    matches = [text for text in texts if re.fullmatch(pattern, text)]
    spelled = decoder(kind=kind, pattern=pattern, beam_width=EXHAUSTIVE)(output)
    assert spelled.text == max(matches, key=texts.get, default="")
    assert spelled.warning == (None if matches else NOTHING_FITS)


@pytest.mark.parametrize("kind", KINDS)
@given(seeds)
def test_an_allowlist_gives_the_likeliest_text_of_its_characters(kind, seed):
    output, texts = made_up(kind, seed)
    best = max((text for text in texts if "a" not in text), key=texts.get)
    assert decoder(kind=kind, allowlist="A1", beam_width=EXHAUSTIVE)(output).text == best
    assert "a" not in decoder(kind=kind, allowlist="A1")(output).text


@pytest.mark.parametrize("kind", KINDS)
@given(seeds, st.sets(st.text("A1", min_size=1, max_size=4), min_size=1))
def test_a_lexicon_gives_its_likeliest_word_even_from_a_narrow_beam(kind, seed, words):
    output, texts = made_up(kind, seed)
    readable = [word for word in words if word in texts]
    spelled = decoder(kind=kind, lexicon=words, allowlist="A1", beam_width=1)(output)
    assert spelled.text == max(readable, key=texts.get, default="")
    assert spelled.warning == (None if readable else NOTHING_FITS)


@given(seeds, st.sets(st.text("a1", min_size=1, max_size=3), min_size=1))
def test_a_lexicon_word_has_the_probability_of_all_its_cases(seed, words):
    output, texts = made_up("parallel", seed)
    best = max(words, key=lambda word: sum(p for t, p in texts.items() if t.lower() == word))
    assert decoder(kind="parallel", lexicon=words)(output).text == best


@pytest.mark.parametrize("kind", ["parallel", "stepwise"])
@given(seeds)
def test_a_sequences_confidence_is_its_probability(kind, seed):
    output, texts = made_up(kind, seed)
    spelled = decoder(kind=kind, pattern=".+")(output)
    assert spelled.confidence == pytest.approx(texts[spelled.text])
    assert len(spelled.character_confidences) == len(spelled.text)


@given(seeds, st.lists(st.integers(1, 3), max_size=3))
def test_alignment_finds_the_likeliest_path(seed, ids):
    table = log_softmax(np.random.default_rng(seed).normal(size=(5, CLASSES)), -1)
    paths = [p for p in itertools.product(range(CLASSES), repeat=5) if collapse(p) == ids]
    assert tuple(align(table, ids)) == max(paths, key=lambda p: table[range(5), p].sum())


@pytest.mark.parametrize(
    "options", [{}, {"beam_width": 8}, {"language": "en"}, {"lexicon": ["helo", "hello"]}]
)
def test_hello_keeps_both_its_ls(options):
    assert decoder("ascii", **options)(frames(*"hhe_ll_lo_")).text == "hello"


def test_a_beam_sums_the_paths_that_greedy_decoding_splits():
    output = frames(*[{"_": 0.6, "a": 0.4}] * 2)
    assert decoder("ascii")(output).text == ""
    assert decoder("ascii", beam_width=2)(output).text == "a"


@pytest.mark.parametrize("options", [{}, {"beam_width": 4}, {"language": "en"}])
def test_confidences_are_those_of_the_surest_frames(options):
    output = frames(" ", {"N": 0.6, "n": 0.4}, {"N": 0.9, "_": 0.1}, "_", {"o": 0.8, "O": 0.2})
    spelled = decoder("ascii", **options)(output)
    assert spelled.text == "No"
    assert spelled.character_confidences == pytest.approx((0.9, 0.8), abs=1e-5)
    assert spelled.confidence == pytest.approx(0.72, abs=1e-5)


def test_a_language_settles_a_doubtful_letter_and_keeps_case_and_punctuation():
    output = frames(*"HO", {"V": 0.7, "U": 0.3}, *"SE!")
    assert decoder("ascii")(output).text == "HOVSE!"
    assert decoder("ascii", language="en")(output).text == "HOUSE!"


@pytest.mark.parametrize("text", ["Hovse", "XK7-Q92", "AB 123"])
def test_a_language_lets_a_clear_name_or_code_through(text):
    columns = [{char: 0.999, "u" if char == "v" else "_": 0.001} for char in text]
    assert decoder("ascii", language="en")(frames(*columns)).text == text


@pytest.mark.parametrize(("language", "word"), [("fr", "eau"), ("it", "acqua")])
def test_a_language_keeps_an_elided_article(language, word):
    output = frames({"l": 0.7, "_": 0.3}, "'", *word)
    assert decoder("ascii", language=language)(output).text == f"l'{word}"


def test_a_lexicon_word_is_spelled_as_listed():
    reading = decoder("lowercase", lexicon=["Café", "Москва", "New York"])
    assert reading(frames(*"cafe", characters="lowercase")).text == "Café"
    spelled = reading(frames(*"newyork", characters="lowercase"))
    assert spelled.text == "New York"
    assert spelled.character_confidences == pytest.approx((1, 1, 1, 0, 1, 1, 1, 1), abs=1e-5)
    assert reading.lexicon.left_out == ["Москва"]


def test_a_lexicon_overlooks_punctuation_that_none_of_its_words_has():
    spelled = decoder("ascii", lexicon=["stops", "stop"])(frames(*'"STOP', {"!": 0.9, "S": 0.1}))
    assert (spelled.text, spelled.confidence) == ("stop", pytest.approx(0.9, abs=1e-5))


@pytest.mark.parametrize("options", [{}, {"beam_width": 4}])
def test_an_allowlist_drops_a_mark_and_replaces_a_letter(options):
    output = frames("1", {"-": 0.9, "7": 0.1}, {"O": 0.9, "0": 0.1})
    assert decoder("ascii", allowlist="digits", **options)(output).text == "10"


def test_a_pattern_narrows_a_lexicon():
    assert decoder("ascii", lexicon=["a1", "ab"], pattern="[a-z]+")(frames(*"a1")).text == "ab"


def test_a_model_of_one_case_takes_an_allowlist_and_a_pattern_in_the_other():
    output = frames({"0": 0.6, "o": 0.4}, "k", characters="lowercase")
    assert decoder("lowercase", pattern="[A-Z]{2}")(output).text == "ok"
    assert decoder("lowercase", allowlist="OK")(output).text == "ok"


def test_a_match_does_not_count_the_outer_spaces_that_a_reading_loses():
    output = frames(*"AB", {" ": 0.9, "C": 0.1})
    assert decoder("ascii", pattern="[A-Z ]{3}")(output).text == "ABC"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pattern": "[a"}, "not valid"),
        ({"pattern": "б+"}, "No text in the model's characters"),
        ({"allowlist": "aб"}, "holds 'б'"),
        ({"allowlist": ""}, "not empty"),
        ({"lexicon": []}, "not empty"),
        ({"lexicon": ["б"]}, "No word of the lexicon"),
        ({"lexicon": ["a"], "pattern": "1"}, "No word of the lexicon matches"),
        ({"language": "english"}, "Unknown language"),
        ({"beam_width": 0}, "beam width"),
        ({"beam": 4}, "Unknown option 'beam'"),
        ({"vote": True, "beam_width": 4}, "cannot be combined"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        decoder(**options)


@pytest.mark.parametrize(
    ("seen", "options", "text"),
    [
        ("_1_2_3_", {"pattern": r"1\d"}, ("12", "13")),
        ("_c_a_t_s_", {"lexicon": ["cat"]}, ("cat",)),
        ("_A_1_2_", {"allowlist": "digits"}, ("12",)),
        ("_5_._2_", {"pattern": "52"}, ("52",)),
    ],
)
def test_a_character_that_is_left_out_costs_its_confidence(seen, options, text):
    columns = [{char: 0.99, "_": 0.01} if char != "_" else char for char in seen]
    reading = decoder("ascii", **options)(frames(*columns))
    assert reading.text in text
    assert reading.confidence == pytest.approx(0.01, abs=0.001)


@pytest.mark.parametrize("seen", ["_A_ _1_", "_A_-_1_", "_A_1_._"])
def test_a_pattern_may_leave_out_a_space_or_a_mark(seen):
    reading = decoder("ascii", pattern=r"A\d")(frames(*seen))
    assert (reading.text, reading.confidence) == ("A1", pytest.approx(1))


def test_a_search_gives_up_on_texts_below_the_least_score():
    output, digit = frames("_", {"l": 0.99, "1": 0.01}, "_"), decoder("ascii", pattern=r"\d")
    assert digit(output, least=math.log(0.009)).text == "1"
    assert digit(output, least=math.log(0.011)).warning == NOTHING_FITS


@pytest.mark.parametrize("options", [{"lexicon": ["कम"]}, {"allowlist": "कम"}])
def test_a_word_without_its_vowel_sign_is_another_word(options):
    reading = decoder("कमा", **options)(frames(*"काम", characters="कमा"))
    assert reading.confidence < 0.02


def test_a_lexicon_word_may_lose_its_points_and_accents_but_no_vowel_sign():
    words = ["שָׁם", "مِن", "x\u0301", "काम"]
    lexicon = decoder("שםمنxकम", lexicon=words).lexicon
    assert all(key in lexicon for key in ("שם", "من", "x"))
    assert lexicon.left_out == ["काम"]


# Latin, then Cyrillic, then Greek.
ALIKE = "1ABHIOabhl" + "АВДНавдн" + "ΑΆΔΗΉΘΙΝΟΌΣαάδηήθινοόσς"


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"pattern": r"[А-Я]\d[А-Я]"}, "А1В"),
        ({"pattern": r"[Α-Ω]\d[A-Z]"}, "Α1B"),
        ({"pattern": r"A1H|Α1Δ|А1В"}, "А1В"),
        ({"pattern": r"\w+"}, "A1В"),
        ({"allowlist": "АВД1"}, "А1В"),
        ({"allowlist": "АВД1", "beam_width": 4}, "А1В"),
        ({"lexicon": ["а1в", "д1в", "a1h"]}, "а1в"),
    ],
)
def test_look_alikes_count_as_the_letter_that_the_options_use(kind, options, text):
    columns = {"A": 0.9, "Д": 0.1}, "1", {"В": 0.6, "B": 0.4}, "_"
    output = table = frames(*columns, characters=ALIKE)
    if kind == "stepwise":
        output = Stepper(lambda at, _: (table[at[:, 0]], at + 1), np.zeros((1, 1), int), 4)
    reading = decoder(ALIKE, kind, **options)(output)
    assert (reading.text, reading.confidence) == (text, pytest.approx(0.9, abs=0.002))


def test_an_allowlist_takes_a_look_alike_before_a_likelier_digit():
    output = frames({"I": 0.8, "1": 0.15, "Ι": 0.05}, characters=ALIKE)
    assert decoder(ALIKE, allowlist="Ι1")(output).text == "Ι"


def test_one_letter_does_not_pass_for_two_look_alikes():
    output = frames("A", "A", {"_": 0.9, "1": 0.1}, characters=ALIKE)
    assert decoder(ALIKE, pattern=r"\w\w")(output).text == "A1"


def test_the_spellings_of_one_text_do_not_fill_the_beam():
    output = frames({"l": 0.9, "1": 0.1}, *"AHOAHO", "1", characters=ALIKE)
    assert decoder(ALIKE, pattern=r"1\w+|l\w+l", beam_width=2)(output).text == "1AHOAHO1"


@pytest.mark.parametrize(
    ("seen", "words", "text"),
    [
        ("ΟΔΟΣ", ["οδός", "οδ"], "οδός"),
        ("οδός", ["ΟΔΟΣ", "ΟΔΟ"], "ΟΔΟΣ"),
        ("AΘHΝA", ["Αθήνα", "Αθ"], "Αθήνα"),
        ("ή", ["η", "ή"], "ή"),
        ("η", ["ή", "η"], "η"),
        ("ab", ["ав", "ab"], "ab"),
        ("ав", ["ab", "ав"], "ав"),
    ],
)
def test_a_lexicon_ignores_greek_case_and_still_tells_its_words_apart(seen, words, text):
    reading = decoder(ALIKE, lexicon=words)(frames(*seen, characters=ALIKE))
    assert (reading.text, reading.confidence) == (text, pytest.approx(1, abs=0.01))


@pytest.mark.parametrize(
    ("last", "pattern", "text"), [("_", r"\d+", "11111"), ("ש", r"שl+", "שlllll")]
)
def test_a_pattern_steers_a_model_that_reorders(last, pattern, text):
    output = frames(*[{"l": 0.9, "1": 0.1}, "_"] * 5, last, characters="l1ש")
    options = Options(pattern=pattern, beam_width=4)
    assert Decoder(Charset("l1ש", reordered=True), "ctc", options)(output).text == text


def test_a_simple_pattern_is_not_tried_on_every_one_of_thousands_of_characters(monkeypatch):
    characters = "0123456789" + "".join(map(chr, range(0x4E00, 0x4E00 + 7000)))
    search, tried = decoder(characters, pattern=r"\d{4}"), []
    begins = PatternMatcher.begins
    monkeypatch.setattr(PatternMatcher, "begins", lambda *a: tried.append(a) or begins(*a))
    frames = np.random.default_rng(0).normal(size=(12, len(characters) + 1))
    frames[:, 0] += 12
    frames[[1, 4, 7, 10], [20, 30, 40, 50]] += 20
    assert search(log_softmax(frames, 1)).confidence < 0.02
    assert len(tried) < 10 * len(characters)
