import json
import zipfile

import keras
import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein

import keras_str


@pytest.fixture(scope="module")
def fitted(digits):
    keras.utils.set_random_seed(0)
    model = keras_str.build("tiny", "digits", scale=0.15, depth=0.5, width=48)
    model.compile(keras.optimizers.Adam(0.01))
    data = keras_str.dataset(digits, model, batch_size=12, training=True, augmentation="none")
    return model, model.fit(data, epochs=9, verbose=0).history


def test_fit_reports_the_heads_loss_and_metrics(fitted):
    _, history = fitted
    assert set(history) == {"loss", "word_accuracy", "edit_distance"}
    assert history["loss"][-1] < history["loss"][0] / 2


def test_evaluate_agrees_with_reading_each_file(fitted, digits):
    model, _ = fitted
    names, labels = zip(
        *(line.split("\t") for line in digits.read_text().splitlines()), strict=True
    )
    read = [reading.text for reading in model.read([digits.parent / name for name in names])]
    distances = np.array([Levenshtein.distance(a, b) for a, b in zip(read, labels, strict=True)])
    scores = model.evaluate(
        keras_str.dataset(digits, model, batch_size=50), return_dict=True, verbose=0
    )
    assert scores["word_accuracy"] == pytest.approx(np.mean(distances == 0))
    assert scores["edit_distance"] == pytest.approx(distances.mean())


def test_predict_and_summary(fitted, digits, capsys):
    model, _ = fitted
    assert model.predict(keras_str.dataset(digits, model), verbose=0).shape == (120, 12, 11)
    model.summary()
    table = capsys.readouterr().out
    assert "CompactCNN" in table and "(None, 12, 11)" in table and "?" not in table
    functional, pixels = model.as_functional(), np.full((1, 32, 48, 1), 99, np.float32)
    assert functional.layers[2:] == [model.backbone, model.context, model.head]
    np.testing.assert_allclose(functional(pixels), model(pixels), atol=1e-5)


def test_the_file_carries_charset_and_preprocessing(tmp_path, draw):
    model = keras_str.build(
        "tiny", "中文 é", scale=0.1, height=48, channels=3, keep_aspect_ratio=True
    )
    model.save(tmp_path / "m.keras")
    loaded = keras_str.load(tmp_path / "m.keras")
    assert (loaded.charset.characters, loaded.preprocessing) == ("中文 é", model.preprocessing)
    assert loaded.read(draw("x")) == model.read(draw("x"))


def test_a_loss_of_ones_own_is_refused(fitted):
    with pytest.raises(keras_str.InputError, match="head defines both"):
        fitted[0].compile("adam", loss="mse")


def test_files_that_are_no_model_are_named(tmp_path, fitted):
    fitted[0].save(tmp_path / "good.keras")
    (tmp_path / "cut.keras").write_bytes((tmp_path / "good.keras").read_bytes()[:5000])
    keras.Sequential([keras.Input((1,)), keras.layers.Dense(1)]).save(tmp_path / "other.keras")
    with (
        zipfile.ZipFile(tmp_path / "good.keras") as good,
        zipfile.ZipFile(tmp_path / "new.keras", "w") as new,
    ):
        config = json.loads(good.read("config.json"))
        config["config"]["format_version"] += 1
        new.writestr("config.json", json.dumps(config))
    (tmp_path / "empty").mkdir()
    for name, message in [
        ("cut.keras", "cut short"),
        ("other.keras", "not a keras-str recogniser"),
        ("new.keras", "newer keras-str"),
        ("absent.keras", "no model.*tiny_en"),
        ("empty", "no best.keras"),
    ]:
        with pytest.raises(keras_str.InputError, match=message):
            keras_str.load(tmp_path / name)
    with pytest.raises(keras_str.InputError, match="is a detector"):
        keras_str.load("detector_en")
