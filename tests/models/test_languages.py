"""`--language`, and the shipped models that it picks. pipelines/draw_samples.py drew the lines."""

import json
from pathlib import Path

import pytest
import tensorflow as tf
from PIL import Image, ImageOps

import keras_str
from keras_str.text.charset import UNKNOWN
from keras_str.text.languages import language_code
from keras_str.training.job import Job

LINES = Path(__file__).with_name("languages")
TEXTS = dict(
    row.replace(".png", "").split("\t")
    for row in (LINES / "labels.tsv").read_text("utf-8").splitlines()
)
OTHER_SCRIPTS = [language for language in TEXTS if language != "vi"]


def on_a_page(language):
    line = Image.open(LINES / f"{language}.png")
    return ImageOps.expand(line, 80, line.getpixel((0, 0)))


@pytest.mark.parametrize("language", TEXTS)
def test_a_language_picks_a_model_that_reads_it(cli, language):
    result = cli("read", f"--language={language}", "--format=jsonl", LINES / f"{language}.png")
    assert (result.status, result.err) == (0, "")
    assert json.loads(result.out)["text"] == TEXTS[language]


@pytest.mark.parametrize("language", ["ru", "ar", "he", "zh", "ja", "ko"])
def test_a_scan_orders_and_spaces_the_words_as_the_language_does(language):
    page = keras_str.Scanner(language=language).scan(on_a_page(language))
    assert (page.text, page.warning) == (TEXTS[language], None)


@pytest.mark.parametrize("language", ["el", "ta", "ko"])
def test_every_script_comes_with_latin(language, draw):
    assert keras_str.open_exported(language=language).read(draw("Hotel 24")).text == "Hotel 24"


def test_the_default_model_admits_a_script_that_it_lacks():
    crops = [LINES / f"{language}.png" for language in OTHER_SCRIPTS]
    for reading in keras_str.open_exported().read(crops):
        assert UNKNOWN in reading.text
        assert "--language" in reading.warning


@pytest.mark.parametrize("language", ["ru", "el", "ar", "he", "hi", "bn", "zh"])
def test_a_scan_without_the_language_says_so(language):
    page = keras_str.Scanner().scan(on_a_page(language))
    assert "--language" in page.warning
    assert page.unread


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--model=base_en", "--language=ru"], "cannot write the language 'ru'. Name no model"),
        (["--model=base_cjk", "--language=ar"], "cannot write the language 'ar'"),
        (["--language=ur"], "--synth_language=ur"),
        (["--language=th"], "Unknown language 'th'"),
    ],
)
@pytest.mark.parametrize("command", ["read", "scan"])
def test_a_language_that_cannot_be_written_is_refused(cli, command, flags, cause):
    result = cli(command, *flags, LINES / "ru.png")
    assert result.status != 0
    assert not result.out
    assert cause in result.err


@pytest.mark.parametrize(
    ("typed", "code"),
    [("RU", "ru"), ("rus", "ru"), ("pt-BR", "pt"), ("zh_TW", "zh-Hant"), ("chi_sim", "zh")],
)
def test_a_language_may_be_typed_as_other_tools_name_it(typed, code):
    assert language_code(typed) == code


def test_training_starts_from_the_model_for_the_language(tmp_path):
    job = Job(model_dir=tmp_path, train_data=["synth"], language="ko")
    assert (job.init_from, job.synth["language"]) == ("base_cjk", "ko")


@pytest.mark.slow
@pytest.mark.parametrize("language", ["he", "ja"])
def test_an_exported_scanner_gives_the_same_text(cli, encode, language, tmp_path):
    result = cli("export", "--scanner", f"--language={language}", f"--output={tmp_path / 'model'}")
    served = tf.saved_model.load(result.out.strip())
    answer = served.signatures["serving_default"](tf.constant([encode(on_a_page(language))]))
    assert answer["text"][0].numpy().decode() == TEXTS[language]
