"""A detector that is exported to ONNX in 8 bits."""

import numpy as np
import pytest

import keras_str
from keras_str.detection.matching import match_boxes
from keras_str.export import detector as exporting
from keras_str.sources.opening import open_photos

pytestmark = pytest.mark.slow


def test_it_is_small_and_finds_the_words(cli, photos, rows, tmp_path):
    path = tmp_path / "detector.onnx"
    assert cli("export", "--model=detector_en", f"--output={path}", "--quantize").status == 0
    assert path.stat().st_size < 1_600_000
    scanner = keras_str.Scanner("tiny_en", path)
    for photo in open_photos(photos)[:2]:
        page = scanner.scan(photo.path)
        assert match_boxes(np.array([word.box for word in page.words]), photo.regions).f1 == 1
    assert page.text.splitlines() == rows


def test_one_that_rounding_has_spoilt_is_not_written(cli, tmp_path, monkeypatch):
    # Ranges that are fitted to black and white alone are far too narrow for text.
    monkeypatch.setattr(exporting, "_CALIBRATION_SCENES", 0)
    result = cli("export", "--model=detector_en", f"--output={tmp_path}/d.onnx", "--quantize")
    assert result.status == 1 and "without --quantize" in result.err
    assert not list(tmp_path.iterdir())
