import unicodedata

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from keras_str.errors import InputError, SampleError
from keras_str.text.charset import UNKNOWN, Charset, normalize
from keras_str.text.files import read_charset
from keras_str.text.targets import Targets

LETTERS = st.characters(categories=["Lu", "Ll", "Lo", "Nd", "P", "S"])


@given(st.lists(LETTERS, min_size=1, max_size=30, unique=True), st.data())
def test_any_text_in_a_charset_survives_encoding(tmp_path_factory, characters, data):
    text = "".join(data.draw(st.lists(st.sampled_from(characters), min_size=1, max_size=20)))
    assume(all(normalize(part) == part for part in ("".join(characters), text)))
    path = tmp_path_factory.getbasetemp() / "charset.txt"
    path.write_text("\r\n".join(characters), encoding="utf-16", newline="")
    charset = Charset(read_charset(path))
    assert charset.characters == "".join(characters)
    assert charset.decode(Targets(charset, 20).encode(text)) == text


@pytest.mark.parametrize("label", ["sunflower oil", "é", "e\u0301", "中文", "007", "NaN", "null"])
def test_awkward_labels_survive(label):
    charset = Charset("sunflower i07Naé中文")
    assert charset.decode(Targets(charset, 25).encode(label)) == unicodedata.normalize("NFC", label)


def test_each_policy_for_unknown_characters():
    charset = Charset("ab" + UNKNOWN)
    assert charset.fit("A-b", "drop_character") == "ab"
    assert charset.fit("A-b", "token") == f"a{UNKNOWN}b"
    with pytest.raises(SampleError, match=r"outside the charset \('-'\)"):
        charset.fit("A-b")
    with pytest.raises(SampleError, match="no character in the charset"):
        charset.fit("--", "drop_character")


def test_a_doubled_letter_needs_a_frame_for_the_blank():
    targets = Targets(Charset("a"), 25, frames=26)
    assert targets.fit("a" * 13) == "a" * 13
    with pytest.raises(SampleError, match="26 frames"):
        targets.fit("a" * 14)


@pytest.mark.parametrize(
    "characters, cause", [("", "empty"), ("aba", "repeats"), ("a\t", "control")]
)
def test_a_bad_charset_is_refused(characters, cause):
    with pytest.raises(InputError, match=cause):
        Charset(characters)


def test_a_lone_accent_stays_apart_from_the_letter_before_it():
    assert Charset("y\u0301z").characters == "y\u0301z"


def test_a_letter_does_not_become_another_that_shares_its_capital():
    assert Charset("ascii").fit("Kadıkoy", "drop_character") == "Kadkoy"
    assert Charset("ADIKOY").fit("Kadıkoy") == "KADIKOY"
