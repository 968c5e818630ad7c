"""Training a detector through `keras-str train`."""

import csv
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
import tensorflow as tf

from keras_str.detection.batches import CropFeed, CropStream
from keras_str.errors import InputError
from keras_str.models.detector import Detector, load_detector
from keras_str.sources.opening import open_photos
from keras_str.sources.photos import LabelledPhoto
from keras_str.sources.source import Skipped


@pytest.fixture(scope="module")
def slim(tmp_path_factory):
    path = tmp_path_factory.mktemp("slim") / "slim.keras"
    Detector((8, 8, 8, 8), (0, 0, 0)).save(path)
    return path


@pytest.fixture(scope="module")
def recipe(slim, photos):
    data = [f"--train_data={photos}", f"--val_data={photos}"]
    return [
        "train",
        f"--init_from={slim}",
        *data,
        "--batch_size=2",
        "--optimizer=adam",
    ]


@pytest.mark.slow
def test_a_run_learns_and_resumes_to_the_same_end(cli, recipe, tmp_path):
    recipe = [*recipe, "--schedule=constant", "--warmup_steps=0", "--learning_rate=0.02"]
    for folder, steps in (("whole", 150), ("parts", 30), ("parts", 150)):
        result = cli(*recipe, f"--model_dir={tmp_path / folder}", f"--steps={steps}")
        assert result.status == 0, result.err
    assert "Resuming at step 30" in result.err
    assert result.out.startswith("Validation box F1: 0.0% before")
    whole, parts = (load_detector(tmp_path / name / "last.keras") for name in ("whole", "parts"))
    for first, second in zip(whole.get_weights(), parts.get_weights(), strict=True):
        np.testing.assert_allclose(first, second, atol=1e-5)
    log = list(csv.DictReader((tmp_path / "whole" / "log.csv").read_text().splitlines()))
    assert float(log[0]["val_f1"]) == 0
    assert float(log[-1]["loss"]) < 0.8 * float(log[1]["loss"])


@pytest.mark.parametrize("flag", ["--charset=digits", "--height=48", "--freeze=backbone"])
def test_a_recognisers_flag_is_refused(cli, recipe, tmp_path, flag):
    result = cli(*recipe, f"--model_dir={tmp_path}", flag)
    assert result.status == 1
    assert f"{flag.split('=')[0]} is for recognisers" in result.err


def test_crops_are_refused_as_training_data(cli, digits, tmp_path):
    result = cli(
        "train", "--architecture=detector", f"--train_data={digits}", f"--model_dir={tmp_path}"
    )
    assert result.status == 1
    assert "not photos with boxes" in result.err


def test_two_workers_share_the_batch_that_one_would_have(photos):
    def batch(workers, worker):
        streams = [
            CropStream("photos", open_photos(photos), seed, Skipped(), True) for seed in "ab"
        ]
        context = tf.distribute.InputContext(workers, worker, workers)
        return next(iter(CropFeed(streams, [3, 1], 4, 0, []).dataset(context)))[0].numpy()

    whole = batch(1, 0)
    assert np.array_equal(batch(2, 0), whole[0::2])
    assert np.array_equal(batch(2, 1), whole[1::2])


def test_a_broken_photo_is_counted_once_and_replaced(photos):
    missing, skipped = LabelledPhoto(photos.with_name("missing.png"), []), Skipped()
    stream = CropStream("photos", [missing, *open_photos(photos)], "", skipped, False)
    assert all(stream.crop(index)[0].any() for index in range(12))
    assert skipped.counts == {"missing file": 1}
    with pytest.raises(InputError, match=r"No photo of photos can be used.*missing file"):
        CropStream("photos", [missing], "", skipped, False).crop(0)


def test_a_file_of_a_newer_format_is_refused(slim, tmp_path):
    with zipfile.ZipFile(slim) as old, zipfile.ZipFile(tmp_path / "new.keras", "w") as new:
        config = json.loads(old.read("config.json"))
        config["config"]["format_version"] += 1
        for name in old.namelist():
            new.writestr(name, json.dumps(config) if name == "config.json" else old.read(name))
    with pytest.raises(InputError, match="newer keras-str"):
        load_detector(tmp_path / "new.keras")


@pytest.mark.slow
def test_the_detectors_flagfile_runs(cli, photos, tmp_path):
    result = cli(
        "train",
        f"--flagfile={Path(__file__).parents[2] / 'flags/detector_en.flags'}",
        f"--train_data=synth,{photos},{photos}",
        f"--val_data={photos}",
        "--precision=float32",
        "--steps=2",
        "--batch_size=2",
        f"--model_dir={tmp_path}",
    )
    assert result.status == 0, result.err
    assert (tmp_path / "log.csv").read_text().splitlines()[-1].startswith("2,")
