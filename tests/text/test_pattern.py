import itertools
import random
import re

import pytest
import regex
from hypothesis import given
from hypothesis import strategies as st

from keras_str.errors import InputError
from keras_str.synth import patterns as generating
from keras_str.text import pattern as matching
from keras_str.text.charset import NAMED_CHARSETS

ASCII = NAMED_CHARSETS["ascii"]
TEXTS = ["".join(text) for length in range(5) for text in itertools.product("aA1", repeat=length)]
REPEATS = st.sampled_from(["*", "+", "?", "+?", "{2}", "{0,2}", "{,1}", "{2,}", "{0}"])
PATTERNS = st.recursive(
    st.sampled_from(["a", "A", r"\d", "[^1]", "[]a]", ".", "", r"\x41"]),
    lambda inner: st.one_of(
        st.builds("{}{}".format, inner, inner),
        st.builds("(?:{}|{})".format, inner, inner),
        st.builds("({}){}".format, inner, REPEATS),
    ),
    max_leaves=6,
)


@given(PATTERNS, st.sampled_from(["{}|a", "^{}$|^a$", "(?i){}|a"]))
def test_matching_agrees_with_pythons_engine(inner, frame):
    text = frame.format(inner)
    pattern = matching.PatternMatcher(text, "aA1")
    matches = [candidate for candidate in TEXTS if re.fullmatch(text, candidate)]
    assert list(pattern.select(TEXTS)) == matches
    assert all(pattern.begins(match[:length]) for match in matches for length in range(5))


@pytest.mark.parametrize(
    "text",
    [
        r"(.)\1",
        "(?!aa).+",
        "a++a|1",
        r"\ba",
        "a{",
        "a{}",
        "(a$)",
        r"\p{Lu}+",
        "[[:digit:]a]+",
        "(?:aa){e<=1}",
    ],
)
def test_the_rest_of_the_syntax_keeps_its_meaning(text):
    texts = [*TEXTS, "a{", "a{}"]
    expected = tuple(candidate for candidate in texts if regex.fullmatch(text, candidate))
    assert expected and matching.PatternMatcher(text, ASCII).select(texts) == expected


def test_only_the_beginning_of_a_match_begins_one():
    pattern = matching.PatternMatcher(r"[A-Z]{2}-\d+", ASCII)
    texts = ["A", "AB-", "AB-12", "a", "ABC", "AB-1x", " "]
    assert list(filter(pattern.begins, texts)) == texts[:3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("(" * 2000 + "a" + ")" * 2000, "nests more than"),
        ("(?=" * 2000, "nests more than"),
        ("((a{999}){999}){999}", "too many repeats"),
        ("(" * 40 + "a" + ")+" * 40, "too many repeats"),
        ("a{" + "9" * 5000 + "}", "too many repeats"),
        ("a{1," + "9" * 5000 + "}", "not valid|Cannot generate"),
    ],
    ids=range(6),
)
def test_a_huge_pattern_is_refused_in_one_short_line(text, cause):
    for make in (lambda: matching.PatternMatcher(text, ASCII), lambda: generating.Pattern(text)):
        with pytest.raises(InputError, match=cause) as raised:
            make()
        assert len(str(raised.value)) < 300


def test_a_slow_pattern_is_refused(monkeypatch):
    monkeypatch.setattr(matching, "SECONDS_PER_CROP", 0.05)
    with pytest.raises(InputError, match="too long to match"):
        pattern = matching.PatternMatcher(r"(\w|[A-Z])+-\d{4}", ASCII)
        for _ in range(10**6):
            pattern.begins("A" * 40 + "!")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("(" * 12 + "a" + "){0,8}" * 12 + "|b{20000}", "far too long"),
        (r"([A-Y]|[A-Z]){60}(?<!\w)", "too long to match"),
    ],
)
def test_a_slow_pattern_is_refused_by_the_generator(text, cause):
    with pytest.raises(InputError, match=cause):
        generating.Pattern(text).draw(random.Random(0))
