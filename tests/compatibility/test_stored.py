"""Opens what each format version stored. `stored.py` made the archives."""

import csv
import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import keras_str
from keras_str.search.workers import Outcome
from keras_str.sources.opening import open_source
from keras_str.training.run_folder import RunFolder

ARCHIVES = sorted(Path(__file__).parent.glob("format_*.zip"))
STORED = runpy.run_path(str(Path(__file__).with_name("stored.py")))
MODELS, RUN, SEARCH, pixels = (STORED[name] for name in ("MODELS", "RUN", "SEARCH", "pixels"))


@pytest.fixture(autouse=True, params=ARCHIVES, ids=lambda path: path.stem)
def unpacked(request, tmp_path, monkeypatch):
    shutil.unpack_archive(request.param, tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=() if n == "base" else pytest.mark.slow) for n in MODELS]
)
def test_a_model_gives_the_logits_that_it_gave(name):
    model, logits = keras_str.load(f"{name}.keras"), np.load(f"{name}.npy")
    np.testing.assert_allclose(model(pixels(model)), logits, atol=1e-3 * abs(logits).max())


@pytest.mark.parametrize(
    ("suffix", "runtime"), [("onnx", "onnxruntime"), ("tflite", "ai_edge_litert")]
)
def test_an_export_reads_as_its_model(suffix, runtime, draw):
    pytest.importorskip(runtime)
    exported = keras_str.open_exported(f"base.{suffix}").read(draw("cab"))
    reading = keras_str.load("base.keras").read(draw("cab"))
    assert exported.text == reading.text != ""
    assert exported.character_confidences == pytest.approx(reading.character_confidences, abs=1e-3)


def test_data_sets_hold_every_sample():
    lmdb, records = open_source("lmdb"), open_source("tfrecord")
    labels = Path("labels.txt").read_text().split()
    for source in (lmdb, records):
        assert [source.label(n) for n in range(len(source))] == labels
    assert all(lmdb.image(n) == records.image(n) for n in range(len(labels)))


def test_a_run_goes_on_from_its_checkpoint(cli):
    _, before = RunFolder("run").read_checkpoint()
    result = cli("train", *RUN, "--steps=4")
    assert result.status == 0, result.err
    with Path("run/log.csv").open() as log:
        assert [row["step"] for row in csv.DictReader(log)] == ["3", "4"]
    _, after = RunFolder("run").read_checkpoint()
    assert {n: v.shape for n, v in before.items()} == {n: v.shape for n, v in after.items()}
    assert keras_str.load("run").charset.characters == "0123456789"


def test_a_search_keeps_its_trials_and_goes_on(cli, monkeypatch):
    trained = []

    def train_apart(job, *_):
        trained.append(Path(job.model_dir).name)
        return Outcome("finished", 0.25)

    monkeypatch.setattr("keras_str.search.process.train_apart", train_apart)
    result = cli("search", *SEARCH, "--generations=1")
    assert (result.status, trained) == (0, ["3", "4"]), result.err
    trials = map(json.loads, Path("search/trials.jsonl").read_text().splitlines())
    assert [trial["score"] for trial in trials] == [0.5, None, 0.75, 0.25, 0.25]
