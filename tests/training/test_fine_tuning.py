import dataclasses
import json
import stat
from types import SimpleNamespace

import numpy as np
import pytest
import tensorflow as tf

import keras_str
from keras_str.cli.train import _describe_rehearsal
from keras_str.reading.calibration import Calibration
from keras_str.training import rehearsal
from keras_str.training.choosing import becomes_best
from keras_str.training.devices import describe_devices
from keras_str.training.recognition import RecognizerTask
from keras_str.training.run_folder import RunFolder, State
from keras_str.training.start import starting_model
from keras_str.training.task import Validation


@pytest.fixture(scope="module")
def english():
    return keras_str.load("tiny_en")


@pytest.fixture
def plan(english, monkeypatch):
    monkeypatch.setattr(rehearsal, "load", lambda *_, **__: english)

    def planned(charset=english.charset.characters, data="labels.csv", synth=None, **protocol):
        protocol = dataclasses.replace(keras_str.Protocol.named("finetune"), **protocol)
        job = keras_str.Job("run", data, init_from="tiny_en", synth=synth or {}, protocol=protocol)
        return rehearsal.plan(job, SimpleNamespace(charset=keras_str.stages.Head(charset).charset))

    return planned


def test_what_is_rehearsed(plan, english, capsys):
    usual = {"share": 0.5, "language": "en", "backbone_rate_share": 0.25}
    assert plan() == usual | {"charset": english.charset.characters}
    assert plan("0123456789Ж", rehearsal=0.2)["charset"] == "0123456789"
    assert plan(data="synth", synth={"patterns": "[0-9]{4}"})["share"] == 0.5
    assert plan(rehearsal=0) is None
    assert plan(data="synth", synth={"language": "de"}) is None
    assert plan("ЖФ") is None and "Nothing is rehearsed" in capsys.readouterr().err


@pytest.mark.parametrize(("synth", "is_specialist"), [({}, False), ({"patterns": "A1"}, True)])
def test_training_on_general_generated_text_makes_no_specialist(synth, is_specialist):
    job = keras_str.Job("run", ["synth", "labels.csv"], init_from="base_en", synth=synth)
    assert ("specialist" in _describe_rehearsal(job, 0.0)) == is_specialist


def test_a_start_that_is_mostly_untrained_is_warned_of(monkeypatch, capsys):
    source = keras_str.build("tiny", "digits", scale=0.06, depth=0.1)
    monkeypatch.setattr("keras_str.training.start.load", lambda *_, **__: source)
    options = {"scale": 0.06, "depth": 0.1, "lstms": 60}
    job = keras_str.Job(
        "run", "x", init_from="old", architecture="tiny", architecture_options=options
    )
    starting_model(job, [])
    assert "starts untrained, because old is a tiny" in capsys.readouterr().err


def test_rehearsed_labels_all_fit_the_model_even_with_one_font(monkeypatch):
    monkeypatch.setattr("keras_str.fonts.library._SYSTEM_FOLDERS", ())
    model = keras_str.build("tiny", "lowercase", scale=0.06, depth=0.1, width=64)
    planned = {"charset": model.charset.characters, "language": "en"}
    source = rehearsal.source(keras_str.Job("run", "labels.csv"), model, planned)
    labels = [source.label(index) for index in range(200)]
    assert [model.targets(empty=True).fit(label) for label in labels] == labels
    assert len(set(labels)) > 150 and all(source.image(n).size for n in range(60))


@pytest.mark.slow
def test_a_run_says_whether_it_rehearsed_and_resumes_as_it_began(cli, digits, tmp_path):
    keras_str.build("tiny", "digits", scale=0.06, depth=0.1).save(tmp_path / "blank.keras")
    flags = [f"--train_data={digits}", "--batch_size=4", "--schedule=constant"]
    flags += ["--augmentation=none"]
    usual = ["train", *flags, "--init_from=tiny_en", f"--model_dir={tmp_path}/usual"]
    result = cli(*usual, "--steps=1")
    assert "rehearsal (50% of a batch)" in result.err and "--rehearsal=0" in result.out
    # Adam's first step moves a bias by its learning rate.
    start, tuned = keras_str.load("tiny_en"), keras_str.load(tmp_path / "usual" / "last.keras")
    moves = [
        abs(bias(tuned).numpy() - bias(start).numpy()).max()
        for bias in (lambda m: m.backbone.projection.bias, lambda m: m.head.classifier.bias)
    ]
    assert moves == pytest.approx([0.25e-3, 1e-3], rel=0.05)

    # The same folder, as a version without rehearsal would have left it.
    folder = RunFolder(tmp_path / "usual")
    state, values = folder.read_checkpoint()
    folder.write_checkpoint(dataclasses.replace(state, choices={}, places=state.places[:1]), values)
    record = json.loads((folder.path / "run.json").read_text())
    del record["settings"]["rehearsal"]
    (folder.path / "run.json").write_text(json.dumps(record))
    result = cli(*usual, "--steps=2")
    assert "(108 samples, 100% of a batch)" in result.err and "is a specialist" in result.out

    untrained = [f"--init_from={tmp_path}/blank.keras", f"--model_dir={tmp_path}/blank"]
    result = cli("train", *flags, *untrained, "--steps=1")
    assert "Nothing is rehearsed" in result.err and "is a specialist" in result.out


def test_validation_calibrates_the_model_only_on_enough_real_crops(
    english, draw, encode, lmdb_of, monkeypatch
):
    monkeypatch.setattr("keras_str.training.recognition.starting_model", lambda *_: english)
    monkeypatch.setattr(english, "calibration", english.calibration)  # To restore it afterwards.
    words = ["Market", "OPEN", "street", "Hotel", "EXIT", "coffee", "Station", "PARK"]
    clear = [(encode(draw(word)), word) for word in words]
    blurred = [(encode(draw(word).resize((24, 6))), f"not {word}") for word in words]

    def calibrated(data):
        task = RecognizerTask(keras_str.Job("run", "synth", val_data=data))
        task.start(None)
        assert task.validate(first=True).calibrated == (english.calibration != Calibration())
        return english.calibration != Calibration()

    assert calibrated(str(lmdb_of(clear + blurred, "enough")))
    readings = english.read([image for image, _ in clear + blurred])
    confidences = [reading.confidence for reading in readings if reading.text]
    assert np.mean(confidences) == pytest.approx(len(clear) / len(confidences), abs=0.02)
    assert not calibrated(str(lmdb_of(clear + blurred[:4], "few mistakes")))
    monkeypatch.setattr("keras_str.training.inputs._GENERATED_VALIDATION", 16)
    monkeypatch.setattr("keras_str.training.calibrating._LEAST_OF_EACH", 1)
    assert not calibrated("synth")


def chosen(wrong_counts, prefer_latest=True, state=None):
    """The place of the model that is kept, among models that miss the first few of 30 crops."""
    state, best = state or State(), None
    for place, wrong in enumerate(wrong_counts):
        scores = {"word": 1 - wrong / 30, "exact": 0.0}
        validation = Validation(scores, "", {}, [n >= wrong for n in range(30)])
        if becomes_best(state, validation, prefer_latest):
            state.best_score, best = list(scores.values()), place
    return best


def test_an_earlier_model_is_kept_only_if_it_is_better_beyond_chance():
    assert chosen([12, 3, 5]) == 2
    assert chosen([12, 3, 9]) == 1  # Six crops lost and none gained: p = 2 / 64.
    assert chosen([3, 6, 9, 12]) == 1  # Small losses do not add up unnoticed.
    assert chosen([12, 3, 5], prefer_latest=False) == 1
    assert chosen([3, 5], state=State(best_score=[0.95, 0.0])) is None  # Only its score is known.


def test_a_gpu_that_tensorflow_cannot_see_is_named(tmp_path, monkeypatch):
    if tf.config.list_physical_devices("GPU"):
        pytest.skip("TensorFlow sees a GPU")
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    strategy = tf.distribute.get_strategy()
    assert describe_devices(strategy) == "Devices: the CPU."
    tool = tmp_path / "nvidia-smi"
    tool.write_text("#!/bin/sh\necho 'GPU 0: NVIDIA L4 (UUID: GPU-1234)'\n")
    tool.chmod(stat.S_IRWXU)
    said = describe_devices(strategy)
    assert "lists GPU 0: NVIDIA L4, but TensorFlow cannot see it" in said and "pip install" in said
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    assert describe_devices(strategy) == "Devices: the CPU."


def test_source_weights_may_be_an_array():
    protocol = keras_str.Protocol(source_weights=np.array([1.0, 2.0]))
    assert protocol.shares([5, 5]) == [1, 2]
