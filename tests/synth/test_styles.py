import collections
import random
import re
import string
import zlib
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from PIL import Image, ImageFont

from keras_str import Generator, InputError, Job
from keras_str.cli import shared_flags, synth, train
from keras_str.fonts import library as fonts
from keras_str.fonts.faces import Font
from keras_str.search.flagfile import write_flagfile
from keras_str.sources.opening import open_source
from keras_str.synth.capture import resample
from keras_str.synth.painting import paint
from keras_str.synth.style import Studio
from keras_str.synth.styles import signs
from keras_str.synth.styles.table import STYLES, style_weights
from keras_str.synth.typesetting import set_line
from keras_str.synth.writing import Writing
from keras_str.text.charset import Charset

UNLABELLED = ("blank", "upside_down", "two_lines")
LABELLED = [name for name in STYLES if name not in UNLABELLED]


@pytest.fixture(autouse=True)
def no_system_fonts(monkeypatch):
    """Leaves Pillow's built-in font, so that the tests are the same on every machine."""
    monkeypatch.setattr(fonts, "_SYSTEM_FOLDERS", ())


def labels(generator, count=100):
    return [generator.label(index) for index in range(count)]


def checksum(generator, indices):
    return {i: zlib.crc32(generator.image(i).tobytes()) for i in indices}


@pytest.mark.parametrize(
    ("charset", "allowed", "max_length", "height"),
    [
        (None, string.printable, 80, 48),
        ("digits", string.digits, 3, 16),
        ("xy.", "xy.", 1, 100),
    ],
)
def test_every_style_keeps_to_the_charset_the_length_and_the_height(
    charset, allowed, max_length, height
):
    generator = Generator(
        styles=list(STYLES), charset=charset, max_length=max_length, height=height
    )
    for index in range(500):
        image, label = generator.image(index), generator.label(index)
        assert (image.dtype, image.shape[0], image.shape[2]) == (np.uint8, height, 3)
        assert set(label) <= set(allowed) and len(label) <= max_length
        assert label == " ".join(label.split())
        assert not label or image.std() > 1


def test_a_sample_depends_only_on_the_seed_and_its_index():
    first, again = (Generator(styles=list(STYLES), seed=5) for _ in range(2))
    assert checksum(first, range(200)) == checksum(again, reversed(range(200)))


def test_the_default_is_the_sign_style():
    assert checksum(Generator(), range(20)) == checksum(Generator(styles="sign"), range(20))


@pytest.mark.parametrize("style", LABELLED)
def test_a_style_draws_the_users_words(style):
    words = ["Ab 12", ".", "_", "7:", "a long line, of forty characters or more"]
    generator = Generator(styles=style, words=words, max_length=50)
    assert set(labels(generator, 40)) == set(words)
    assert all(generator.image(index).std() > 0.5 for index in range(40))


@pytest.mark.parametrize("style", UNLABELLED)
def test_some_styles_have_empty_labels(style):
    generator = Generator(styles=style, words=["Take care", "AB"])
    assert set(labels(generator, 30)) == {""}
    assert len(set(checksum(generator, range(30)).values())) > 25


def test_a_text_that_reads_either_way_up_is_never_turned():
    with pytest.raises(InputError, match="none suits the style"):
        Generator(styles="upside_down", words=["NO", "1961", "pod", "A"]).label(0)


def test_styles_have_their_own_texts():
    readings = labels(Generator(styles="seven_segment"))
    assert all(re.fullmatch(r"-?[\d.:]+", text) for text in readings)
    assert 30 < sum("." in text for text in readings) < 80
    assert all(re.fullmatch(r"[^a-z]{1,12}", text) for text in labels(Generator(styles="plate")))


def test_weights_hold_even_where_most_texts_are_passed_over():
    generator = Generator(styles={"document": 3, "blank": 1}, max_length=4)
    assert collections.Counter(map(bool, labels(generator, 1000)))[False] in range(210, 290)


def test_styles_can_be_named_in_several_ways():
    for styles in ("plate:3, form", ["plate:2", "form", "plate"], {"form": 1, "plate": 3.0}):
        assert style_weights(styles) == {"plate": 3, "form": 1}
    assert sum(style_weights("all").values()) == pytest.approx(1)
    assert style_weights("all,plate")["plate"] == pytest.approx(1 + STYLES["plate"].share / 100)
    job = Job("run", "synth", synth={"styles": {"form": 1, "plate": 3}})
    assert job.settings()["synth_styles"] == ["form:1", "plate:3"]


@pytest.mark.parametrize(
    ("styles", "message"),
    [
        ("plates", "plate"),
        ("plate:lots", "0 or more, not 'lots'"),
        ("plate:", "0 or more"),
        ({"plate": -1}, "0 or more"),
        ({"plate": float("nan")}, "0 or more"),
        ("plate:0", "weight of 0"),
    ],
)
def test_mistakes_are_named(styles, message):
    with pytest.raises(InputError, match=message):
        Generator(styles=styles)


@pytest.mark.parametrize(("scale", "stretch"), [(0.5, 1.5), (1, 0.5), (0.5, 1), (0.25, 1)])
def test_resampling_agrees_with_pillow_up_to_the_last_column(scale, stretch):
    ink = np.kron(np.random.default_rng(0).integers(0, 2, (2, 15)) * 255, np.ones((20, 20)))
    ink = ink.astype(np.uint8)
    ink[:, -20:] = 255
    small = resample(ink, scale, stretch, Studio(48, None, None))
    expected = np.asarray(Image.fromarray(ink).resize(small.shape[::-1], Image.Resampling.BOX))
    assert np.abs(small - expected.astype(float)).mean() < 8 and small[:, -3:].min() == 255


def test_the_flag_names_every_style():
    assert set(STYLES) <= set(re.findall(r"\w+", synth.FLAGS["style"].help))


def test_a_jobs_flagfile_keeps_its_styles(tmp_path):
    job = Job("run", "synth", synth={"styles": {"form": 1, "plate": 3}})
    write_flagfile(job, tmp_path / "best.flags", "A test.")
    lines = (tmp_path / "best.flags").read_text().splitlines()
    train.FLAGS.unparse_flags()
    train.FLAGS(["train", *(line for line in lines if line.startswith("--synth_"))])
    styles = shared_flags.synth_options(train.FLAGS, "synth_")["styles"]
    assert style_weights(styles) == {"form": 1, "plate": 3}


def test_a_distant_sign_survives_a_painter_that_changes_its_width(monkeypatch):
    monkeypatch.setattr(signs, "paint", lambda *arguments: paint(*arguments)[:, 1:])
    generator = Generator(styles="street")
    assert all(len(generator.image(index)) == 32 for index in range(10))


def test_two_hyphens_are_never_drawn_as_one_long_dash():
    font = Font(Path(matplotlib.get_data_path()) / "fonts/ttf/DejaVuSans.ttf")
    line = set_line("--", font, random.Random(0), curly=1)
    assert np.array_equal(line.ink, set_line("--", font, random.Random(0), curly=0).ink)
    assert not (line.ink > 128).any(0).all()


def test_european_words_hold_every_accented_letter():
    charset = Charset("latin")
    words, rng = Writing(charset), random.Random(0)
    seen = set("".join(words.european(rng) for _ in range(6000)))
    assert {c for c in charset.characters if c.isalpha() and c != "µ" and c > "~"} <= seen


def test_documents_take_office_fonts_and_any_that_is_named(tmp_path):
    builtin = ImageFont.load_default(20).font_bytes
    for name in ("Arial.ttf", "Party.ttf", "DSEG7Classic.ttf"):
        (tmp_path / name).write_bytes(builtin)

    def picked(*paths):
        library, rng = fonts.FontLibrary(paths), random.Random(0)
        return {library.pick_kind("print", "Total", rng).path.name for _ in range(100)}

    assert picked(tmp_path) == {"Arial.ttf"}
    assert picked(tmp_path / "Arial.ttf", tmp_path / "Party.ttf") == {"Arial.ttf", "Party.ttf"}


def test_synth_takes_styles(cli, tmp_path):
    flags = ["--style=plate:2,receipt", "--style=blank", "--count=30", f"--output={tmp_path}/set"]
    assert cli("synth", *flags).status == 0
    expected = labels(Generator(styles={"plate": 2, "receipt": 1, "blank": 1}), 30)
    assert labels(open_source(tmp_path / "set"), 30) == expected and "" in expected
