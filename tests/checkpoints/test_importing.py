"""Checkpoints become models that give their source's logits."""

import itertools
import string
import sys

import numpy as np
import pytest
from PIL import Image

import keras_str
from keras_str import InputError
from keras_str.models.architectures import FOUR_STAGE
from keras_str.models.checkpoints.torch_file import read_tensors

QUICK = ("TPS-VGG-BiLSTM-Attn", "None-RCNN-None-CTC", "None-ResNet-None-CTC")
WITH_CASE = string.printable[:94]
METER = """network_params: {input_channel: 1, output_channel: 48, hidden_size: 6}
imgH: 64
lang_list: [en]
character_list: 0123456789
"""


def noise(height, width, channels=1):
    """Smooth enough that a TPS's rounding does not matter."""
    coarse = np.random.default_rng(0).integers(0, 256, (2, 8, 20, 3), np.uint8)
    images = [Image.fromarray(image).resize((width, height)) for image in coarse]
    return np.stack(images)[..., :channels]


def assert_same_logits(model, pixels, theirs, tolerance=1e-3):
    ours = model(pixels).numpy()
    if model.head.alignment == "sequence":  # They have [GO], and go on after the end of the text.
        theirs = theirs[..., 1:]
        ends = theirs.argmax(-1) == 0
        live = np.cumsum(ends, 1) - ends == 0
        assert live[:, 2].any()
        ours, theirs = ours[live], theirs[live]
    np.testing.assert_allclose(ours, theirs, atol=tolerance)


@pytest.mark.parametrize(
    ("name", "cased", "legacy"),
    [
        pytest.param(name, cased, legacy, marks=() if name in QUICK else pytest.mark.slow)
        for name, (cased, legacy) in zip(
            FOUR_STAGE, itertools.cycle([(0, False), (1, True), (1, False)]), strict=False
        )
    ],
)
def test_all_24_combinations(checkpoint, name, cased, legacy, capsys):
    count = 94 if cased else 36
    path, network = checkpoint(name, count, legacy=legacy, prefix="" if legacy else "module.")
    model = keras_str.load(path)
    assert (model.name, model.charset.characters) == (name, WITH_CASE[:count])
    assert f"Assuming the authors' {count} characters" in capsys.readouterr().err
    assert_same_logits(model, pixels := noise(32, 100), network(pixels))


@pytest.mark.parametrize(
    ("file", "name", "filters", "units"),
    [
        ("clovaai/None-VGG-BiLSTM-CTC", "None-VGG-BiLSTM-CTC", 64, 32),
        ("clovaai/TPS-ResNet-BiLSTM-Attn", "TPS-ResNet-BiLSTM-Attn", 64, 32),
        ("easyocr/meter", "None-VGG-BiLSTM-CTC", 64, 32),
    ],
)
def test_checkpoints_that_the_sources_saved(real_data, source_code, file, name, filters, units):
    path = real_data / "formats/checkpoints" / f"{file}.pth"
    recorded = np.load(path.with_suffix(".npz"))
    pixels, logits = recorded["pixels"][..., None], recorded["logits"]
    model = keras_str.load(path)
    assert model.name == name
    assert_same_logits(model, pixels, logits, 0.01)
    # The other tests rely on the NumPy network, so it must match the real code too.
    count = len(model.charset.characters)
    network = source_code.Network(name, count, filters, units, 20, read_tensors(path))
    np.testing.assert_allclose(network(pixels), logits, atol=0.01)


def test_a_tps_gives_the_input_size_and_a_saved_copy_keeps_its_grid(checkpoint, tmp_path, capsys):
    path, network = checkpoint("TPS-VGG-None-CTC", 3, (48, 72, 3), points=10)
    keras_str.load(path, charset="abc").save(tmp_path / "copy.keras")
    assert capsys.readouterr().err == ""
    copy = keras_str.load(tmp_path / "copy.keras")
    assert copy.preprocessing.shape == (48, 72, 3)
    assert_same_logits(copy, pixels := noise(48, 72, 3), network(pixels))
    path.with_suffix(".yaml").write_text("imgH: 32")
    with pytest.raises(InputError, match=r"made for an input of 48x72, but .* says 32x72"):
        keras_str.load(path, charset="abc")


def test_a_runs_last_options_count(checkpoint):
    path, _ = checkpoint(characters=4)
    options = "--- Options ---\nimgH: 48\nimgW: 160\nbatch_max_length: 34\nPAD: True\ncharacter: "
    path.with_name("opt.txt").write_text(f"{options}abcd\n---\n{options}é:a \n---\n", "utf-8")
    model = keras_str.load(path)
    assert (model.charset.characters, model.head.max_length) == ("é:a ", 34)
    assert model.preprocessing.shape == (48, 160, 1) and model.preprocessing.keep_aspect_ratio


def test_easyocr_generation_2(checkpoint):
    path, network = checkpoint("None-VGG-BiLSTM-CTC", 96, file="english_g2.pth")
    model = keras_str.load(path)
    assert model.charset.characters[40:46] == "}~ €AB"
    assert_same_logits(model, pixels := noise(64, 192), network(pixels))


def test_easyocr_generation_1_takes_its_characters_from_the_package(
    checkpoint, tmp_path, monkeypatch
):
    path, network = checkpoint("None-ResNet-BiLSTM-CTC", 4, file="arabic.pth")
    with monkeypatch.context() as patch, pytest.raises(InputError, match="--no-deps easyocr"):
        patch.setitem(sys.modules, "easyocr", None)
        keras_str.load(path)
    (tmp_path / "easyocr").mkdir()
    (tmp_path / "easyocr/__init__.py").write_text("import torch")
    models = {"gen1": {"arabic_g1": {"filename": "arabic.pth", "characters": "abac"}}}
    (tmp_path / "easyocr/config.py").write_text(f"recognition_models = {models}")
    monkeypatch.syspath_prepend(tmp_path)
    model = keras_str.load(path)
    assert model.charset.characters == "bac"  # Some of EasyOCR's lists repeat a character.
    assert_same_logits(model, pixels := noise(64, 128), network(pixels)[..., [0, 2, 3, 4]])
    newer, _ = checkpoint(characters=6, file="newer/arabic.pth")
    with pytest.raises(InputError, match=r"arabic has 4. Give the 6 .* another version of this"):
        keras_str.load(newer)


@pytest.mark.parametrize(
    ("file", "settings"),
    [("m.pth.tar", "m.yaml"), ("m.v2.PTH.TAR", "m.v2.yml"), ("m.pth.tar", "m.pth.yaml")],
)
def test_a_checkpoint_with_a_double_ending_finds_its_yaml(checkpoint, file, settings):
    path, _ = checkpoint(characters=36, file=file)
    characters = "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"  # As many as the authors' default.
    path.with_name(settings).write_text(f"character: {characters}")
    assert keras_str.load(path).charset.characters == characters


@pytest.mark.parametrize("place", ["argument", "file", "yaml"])
def test_combining_marks_keep_their_classes(checkpoint, place):
    characters = "e\u0301\u0e01\u0e48\u0e38\u064e\u064b"
    path, _ = checkpoint(characters=len(characters))
    if place == "yaml":
        path.with_suffix(".yaml").write_text(f"character: {characters}", "utf-8")
    path.with_suffix(".txt").write_text(characters, "utf-8")
    given = {"argument": characters, "file": str(path.with_suffix(".txt"))}.get(place)
    assert keras_str.load(path, charset=given).charset.characters == characters


def test_a_custom_easyocr_model_where_easyocr_keeps_it(checkpoint, tmp_path, capsys):
    path, _ = checkpoint(characters=10, file="model/meter.pth")
    (tmp_path / "user_network").mkdir()
    (tmp_path / "user_network/meter.yaml").write_text(METER)
    model = keras_str.load(path)
    assert (model.charset.characters, model.preprocessing.height) == ("0123456789", 64)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("yaml", "message"),
    [
        (None, r"reads 10 characters, and nothing says which.*`character` in model.yaml"),
        ("character_list: abc", r"reads 10 characters, but .*model.yaml has 3"),
        ("imgH: 64\ncharacter_list: 'abc", "line 2 is not valid YAML"),
        ("character_list: {a: b}", "must be one string"),
        ("", "holds no settings"),
        (METER + "imgW: wide", "imgW in .* must be a whole number"),
        (METER + "PAD: maybe", "must be true or false"),
    ],
)
def test_settings_that_do_not_fit(checkpoint, yaml, message):
    path, _ = checkpoint(characters=10)
    if yaml is not None:
        path.with_suffix(".yaml").write_text(yaml)
    with pytest.raises(InputError, match=f"^Cannot open .*model.pth: .*{message}"):
        keras_str.load(path)


THIRD = "FeatureExtraction.ConvNet.6.weight"


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda t: t.pop(THIRD), f"has no tensor {THIRD}"),
        (lambda t: t.update({THIRD: t[THIRD][:5]}), r"shape \(5, 12, 3, 3\), not \(24, 12, 3, 3\)"),
        (lambda t: t.update({THIRD: t[THIRD] * np.nan}), "NaN"),
        (lambda t: t.update({"Extra.weight": t[THIRD]}), "no place, such as 'Extra.weight'"),
        (lambda t: t.clear() or t.update({"basenet.slice1": np.ones(1, "f4")}), "not a recogniser"),
    ],
)
def test_weights_that_do_not_fit(checkpoint, edit, message):
    with pytest.raises(InputError, match=message):
        keras_str.load(checkpoint(edit=edit)[0])


def test_only_a_checkpoint_is_told_its_charset():
    with pytest.raises(InputError, match="carries its own charset"):
        keras_str.load("tiny_en", charset="digits")
