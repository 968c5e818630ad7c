"""An imported model resizes as its source did, and works wherever another model does."""

import math

import numpy as np
import pytest
from PIL import Image

import keras_str

CRNN = "None-VGG-BiLSTM-CTC"


def greedy(logits, characters):
    best = logits.argmax(-1)
    return "".join(characters[c - 1] for c in best[np.diff(best, prepend=0) != 0] if c)


def decisive(tensors):
    """Makes a random network's reading depend on the image."""
    tensors["Prediction.weight"] *= 10
    tensors["Prediction.bias"] *= 0


def test_the_benchmarks_crops_are_stretched_bicubically(checkpoint, draw):
    preprocessing, crop = keras_str.load(checkpoint()[0]).preprocessing, draw("Harbour")
    expected = np.asarray(crop.convert("L").resize((100, 32), Image.BICUBIC))
    np.testing.assert_array_equal(preprocessing(crop)[..., 0], expected)


def test_easyocr_reads_each_crop_at_its_own_width(checkpoint, draw):
    path, network = checkpoint(characters=96, file="english_g2.pth", edit=decisive)
    model, crops = (
        keras_str.load(path),
        [draw(text) for text in ("at", "Harbour", "a long line" * 3)],
    )
    for crop, reading in zip(crops, model.read(crops, rotate=False), strict=True):
        ratio = crop.width / crop.height
        pixels = np.asarray(crop.convert("L").resize((math.ceil(64 * ratio), 64), Image.BICUBIC))
        pixels = np.pad(pixels, [(0, 0), (0, 64 * math.ceil(ratio) - pixels.shape[1])], "edge")
        np.testing.assert_array_equal(model.preprocessing.fit(crop)[..., 0], pixels)
        expected = greedy(network(pixels[None, ..., None])[0], model.charset.characters)
        assert reading.text == expected.strip() != ""


def test_the_read_and_evaluate_commands(checkpoint, cli, digits):
    path, _ = checkpoint(characters=10, edit=decisive)
    image, flags = digits.with_name("0.png"), [f"--model={path}", "--checkpoint_charset=digits"]
    refused = cli("read", flags[0], image)
    assert refused.status and refused.err.count("\n") == 1 and "--checkpoint_charset" in refused.err
    result = cli("read", *flags, image)
    assert result.out.split("\t")[1] == keras_str.load(path, charset="digits").read(image).text
    assert "Assuming an input of 32x100" in result.err
    assert "total" in cli("evaluate", *flags, f"--data={digits}").out
    assert "is for a .pth" in cli("evaluate", flags[1], f"--data={digits}").err


def test_inspect_takes_a_checkpoints_charset(checkpoint, cli, digits):
    flags = [f"--model={checkpoint(characters=10)[0]}", "--checkpoint_charset=digits"]
    assert cli("inspect", *flags, f"--data={digits}", "--max_samples=2").status == 0


@pytest.mark.slow
@pytest.mark.parametrize("output", ["saved_model", "model.onnx"])
@pytest.mark.parametrize(
    ("name", "file", "count"),
    [("TPS-VGG-None-Attn", "model.pth", 36), (CRNN, "english_g2.pth", 96)],
    ids=["benchmark", "easyocr"],
)
def test_it_exports(checkpoint, cli, tmp_path, name, file, count, output):
    """The command itself refuses an export that reads its samples otherwise than Python does."""
    if output.endswith(".onnx"):
        pytest.importorskip("tf2onnx")
    path, _ = checkpoint(name, count, file=file)
    result = cli("export", f"--model={path}", f"--output={tmp_path / output}")
    assert result.status == 0 and result.out.startswith(str(tmp_path / output)), result.err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "yaml"),
    [("TPS-VGG-None-Attn", "imgH: 32"), (CRNN, "imgH: 32\nlang_list: [en]")],
    ids=["benchmark", "easyocr"],
)
def test_it_fine_tunes(checkpoint, cli, digits, tmp_path, name, yaml):
    path, _ = checkpoint(name, 9)
    path.with_suffix(".yaml").write_text(yaml)
    flags = [f"--init_from={path}", "--checkpoint_charset=123456789", f"--train_data={digits}"]
    result = cli("train", *flags, f"--model_dir={tmp_path / 'run'}", "--steps=2", "--batch_size=4")
    assert result.status == 0, result.err
    start = keras_str.load(path, charset="123456789")
    tuned = keras_str.load(tmp_path / "run/last.keras")
    assert (tuned.charset.characters, tuned.preprocessing) == ("1234567890", start.preprocessing)
    before, after = (model.backbone.get_weights()[0] for model in (start, tuned))
    assert 0 < np.abs(after - before).max() < 0.02
