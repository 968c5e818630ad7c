from pathlib import Path

import numpy as np
import pytest

import keras_str
from keras_str.reading.calibration import Calibration

WORDS = ["Market", "OPEN", "street", "Hotel", "EXIT", "coffee", "Station", "PARK"]


@pytest.fixture
def labels(draw, tmp_path, monkeypatch):
    """The second half is too small to read, and one label of the first is wrong."""
    monkeypatch.chdir(tmp_path)
    labels = {}
    for n, word in enumerate(WORDS * 2):
        draw(word).resize((96, 32) if n < len(WORDS) else (13, 5)).save(f"{n}.png")
        labels[f"{n}.png"] = word if n else "other"
    Path("broken.png").write_text("no image")
    rows = [*labels.items(), ("broken.png", "word")]
    Path("val.tsv").write_text("".join(f"{path}\t{label}\n" for path, label in rows))
    return labels


def test_it_brings_the_confidence_to_the_accuracy(cli, labels):
    model = keras_str.load("tiny_en")
    model.calibration = Calibration(1.0, -9.0)
    model.save("timid.keras")
    result = cli("calibrate", "--model=timid.keras", "--data=val.tsv", "--output=fitted.keras")
    assert result.status == 0 and "broken.png" in result.err
    readings = keras_str.load("fitted.keras").read(list(labels))
    pairs = zip(readings, labels.values(), strict=True)
    right = [reading.text.lower() == label.lower() for reading, label in pairs]
    assert np.mean([r.confidence for r in readings]) == pytest.approx(np.mean(right), abs=0.05)


@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        ("--output=taken.keras", "already exists"),
        ("--output=model.onnx", "must name a .keras file"),
        ("--data=easy.tsv", "needs both right and wrong readings"),
    ],
)
def test_a_mistake_writes_nothing(cli, labels, flag, cause):
    Path("taken.keras").write_text("mine")
    Path("easy.tsv").write_text("1.png\tOPEN\n")
    before = set(Path().iterdir())
    data = [] if flag.startswith("--data") else ["--data=val.tsv"]
    result = cli("calibrate", "--model=tiny_en", *data, "--output=new.keras", flag)
    assert result.status == 1 and cause in result.err
    assert set(Path().iterdir()) == before and Path("taken.keras").read_text() == "mine"
