"""Opens the kinds of file that format 2 added. `stored_2.py` made them."""

import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import keras_str
from keras_str.models.opening import open_detector
from keras_str.training.run_folder import RunFolder

STORED = runpy.run_path(str(Path(__file__).with_name("stored_2.py")))
pattern = STORED["pattern"]


@pytest.fixture(autouse=True)
def unpacked(tmp_path, monkeypatch):
    shutil.unpack_archive(Path(__file__).with_name("format_2.zip"), tmp_path)
    monkeypatch.chdir(tmp_path)


def assert_as_stored(values, name):
    stored = np.load(name)
    np.testing.assert_allclose(values, stored, atol=1e-3 * abs(stored).max())


def test_a_line_reader_and_its_export_read_as_they_did(draw):
    model = keras_str.load("lines.keras")
    assert_as_stored(model(pattern(1, 48, 128, 1)), "lines.npy")
    assert model.second_looks and model.preprocessing.size_for(4) == (48, 128)
    pytest.importorskip("onnxruntime")
    crop = draw("a cab and a bed")
    exported, reading = keras_str.open_exported("lines.onnx").read(crop), model.read(crop)
    assert exported.text == reading.text != ""


@pytest.mark.parametrize("name", ["detector.keras", "detector.onnx"])
def test_a_detector_gives_the_maps_that_it_gave(name):
    if name.endswith(".onnx"):
        pytest.importorskip("onnxruntime")
    assert_as_stored(open_detector(name)(pattern(32, 64, 3)), "detector.npy")


@pytest.mark.slow
def test_a_detectors_run_goes_on_from_its_checkpoint(cli):
    result = cli("train", *STORED["DETECTOR_RUN"], "--steps=3")
    assert "Resuming at step 2" in result.err
    assert RunFolder("detector_run").read_checkpoint()[0].step == 3
