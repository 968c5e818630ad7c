import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from keras_str import Generator, InputError
from keras_str.fonts import library as fonts
from keras_str.fonts.faces import Font
from keras_str.images.loading import load_image
from keras_str.sources.opening import open_source


def system_font(name):
    found = sorted(Path("/usr/share/fonts").rglob(name))
    if not found:
        pytest.skip(f"{name} is not installed")
    return found[0]


@pytest.fixture(autouse=True)
def no_system_fonts(monkeypatch):
    """Leaves Pillow's built-in font, so that the tests are the same on every machine."""
    monkeypatch.setattr(fonts, "_SYSTEM_FOLDERS", ())


def labels(generator, count=200):
    return [generator.label(index) for index in range(count)]


def test_a_sample_depends_only_on_the_seed_and_its_index():
    first, again, other = Generator(seed=3), Generator(seed=3), Generator(seed=4)
    forwards = [first.image(index) for index in range(30)]
    assert all(np.array_equal(forwards[index], again.image(index)) for index in reversed(range(30)))
    assert labels(first) == labels(again) != labels(other)


def test_the_default_mix_is_varied_and_in_shape():
    generator = Generator(height=48)
    texts = labels(generator, 600)
    for kind in (r"[A-Z]{3,}", r"[a-z]{3,}", r"\d+", r".+ .+", r"\$.+"):
        assert any(re.fullmatch(kind, text) for text in texts), kind
    for index in range(600):
        image = generator.image(index)
        assert (image.dtype, image.shape[0], image.shape[2]) == (
            np.uint8,
            48,
            3,
        ) and image.std() > 1


def test_words_patterns_and_charset():
    texts = labels(Generator(words=["Exit", "no way"], patterns=[r"[A-C]{2}-\d{3}"]))
    assert {text for text in texts if not re.fullmatch(r"[A-C]{2}-\d{3}", text)} == {
        "Exit",
        "no way",
    }
    assert re.fullmatch("[0-9a-z]+", "".join(labels(Generator(charset="lowercase"))))


def test_a_glyph_that_a_font_lacks_is_never_drawn():
    generator = Generator(words=["Hello", "袖口"])
    assert set(labels(generator)) == {"Hello"}
    assert "no font has all its glyphs" in str(generator.passed_over)
    with pytest.raises(InputError, match="袖口"):
        Generator(words=["袖口"]).label(0)
    assert Generator(words=["Жук"], fonts=[system_font("DejaVuSans.ttf")]).label(0) == "Жук"


def test_a_capitals_only_font_draws_no_lower_case_label():
    capitals = system_font("BebasNeue-Regular.otf")
    assert (Font(capitals).cases, Font(None).cases) == ("upper", "both")
    assert set(labels(Generator(words=["OPEN", "Open", "open"], fonts=[capitals]))) == {"OPEN"}


def test_backgrounds_are_used(tmp_path):
    Image.new("RGB", (90, 60), (0, 200, 0)).save(tmp_path / "lawn.png")
    generator = Generator(words=["i"], backgrounds=[tmp_path])
    colours = np.array([np.median(generator.image(i), (0, 1)) for i in range(100)])
    assert np.mean(colours[:, 1] > colours[:, 0] + 80) > 0.25


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"patterns": ["[a-"]}, "pattern"),
        ({"fonts": ["nowhere"]}, "no .ttf"),
        ({"fonts": [__file__]}, "not a usable font"),
        ({"backgrounds": [__file__]}, "background"),
        ({"language": "xx"}, "Choose from"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(InputError, match=message):
        Generator(**options).image(0)


def test_synth_writes_an_lmdb_and_a_contact_sheet_and_overwrites_only_when_asked(cli, tmp_path):
    command = ["synth", "--count=25", "--seed=2", f"--output={tmp_path}/set"]
    assert cli(*command).status == 0
    source = open_source(tmp_path / "set")
    assert labels(source, len(source)) == labels(Generator(seed=2), 25)
    assert load_image(source.image(24)).height == 32
    assert Image.open(tmp_path / "set" / "contact_sheet.png").width > 500
    assert "already exists" in cli(*command).err
    assert cli(*command, "--overwrite", "--count=3").status == 0
    assert len(open_source(tmp_path / "set")) == 3
    assert "other than an LMDB" in cli(*command, "--overwrite", f"--output={tmp_path}").err


def test_a_language_brings_its_own_letters_or_is_refused():
    russian = Generator(language="ru", fonts=system_font("DejaVuSans.ttf"))
    assert sum(not russian.label(index).isascii() for index in range(40)) > 20
    with pytest.raises(InputError, match="cannot write most words"):
        Generator(language="ru", charset="ascii")


def test_a_single_string_is_not_taken_for_its_letters():
    assert len(Generator(patterns="[0-9]{10,}").label(0)) == 10
    with pytest.raises(InputError, match="a list of texts"):
        Generator(words="words.txt")
