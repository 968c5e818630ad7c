"""A word keeps to one alphabet, in Python and in an exported graph."""

import unicodedata

import pytest
import tensorflow as tf
from hypothesis import given
from hypothesis import strategies as st

from keras_str.export.graph import writing
from keras_str.text.charset import NAMED_CHARSETS
from keras_str.text.look_alikes import LOOK_ALIKES, unmixed

CHARACTERS = NAMED_CHARSETS["ascii"] + "АВЕКМНОРСТХЖЯаеорсухжячётквΑΒΕΗΚΜΝΟΡΤΘΞοκλάι"


def alphabets(text):
    return [{unicodedata.name(c).split()[0] for c in w if c.isalpha()} for w in text.split()]


@pytest.mark.parametrize(
    ("read", "expected"),
    [
        ("Cч\u0451т", ["CYRILLIC"]),  # The first letter is Latin.
        ("M\u043escow 12", ["LATIN", None]),  # The second is Cyrillic.
        ("A\u0398HNA", ["GREEK"]),
        ("TAXI \u0422\u0410K\u0421", ["LATIN", "CYRILLIC"]),  # The majority wins if both can.
    ],
)
def test_a_word_takes_the_alphabet_that_can_write_it(read, expected):
    assert alphabets(unmixed(read, CHARACTERS)) == [{name} - {None} for name in expected]


def test_a_model_with_one_alphabet_is_left_alone():
    assert unmixed("Market", NAMED_CHARSETS["latin"]) == "Market"


@given(st.lists(st.text("ABCKabcgo АВКЖажосΑΒΚΘολ1-", max_size=12), min_size=1, max_size=4))
def test_only_look_alikes_change_and_the_graph_agrees(texts):
    expected = [unmixed(text, CHARACTERS) for text in texts]
    for before, after in zip("".join(texts), "".join(expected), strict=True):
        assert before == after or any(before in group and after in group for group in LOOK_ALIKES)
    written = writing.unmixed(tf.constant(texts), CHARACTERS)
    assert [text.decode() for text in written.numpy()] == expected
