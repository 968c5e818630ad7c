"""A detector's run must have words to choose its best model on."""

import json

import pytest
from PIL import Image

import keras_str
from keras_str.sources.subsets import hold_out_photos
from keras_str.training.detection import DetectorTask


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Starts a task on 30 photos, of which the given ones hold a word, and the rest a smudge."""
    monkeypatch.setattr("keras_str.training.detection.Detector", lambda: None)

    def started(worded, validate_on_all=False):
        lines = []
        for number in range(30):
            Image.new("RGB", (64, 32)).save(tmp_path / f"{number}.png")
            text = "word" if number in worded else "###"
            region = {"transcription": text, "points": [[4, 4], [60, 4], [60, 28], [4, 28]]}
            lines.append(f"{number}.png\t{json.dumps([region])}\n")
        (labels := tmp_path / "Label.txt").write_text("".join(lines))
        val_data = [str(labels)] * validate_on_all
        job = keras_str.Job("run", str(labels), val_data=val_data, architecture="detector")
        (task := DetectorTask(job)).start(None)
        return task

    return started


def test_photos_with_words_are_held_out_if_the_usual_tenth_has_none(start):
    rest, usual = hold_out_photos(range(30))
    assert "(27 photos, 100% of a batch). Validating on 3" in start(usual).describe_data()
    assert "(25 photos, 100% of a batch). Validating on 5" in start(rest).describe_data()
    with pytest.raises(keras_str.InputError, match="too few photos with words"):
        start(rest[:9])
    with pytest.raises(keras_str.InputError, match="No photo of --val_data has a labelled word"):
        start([], validate_on_all=True)
