import csv
import json
import os
import shutil
import signal

import numpy as np
import pytest

import keras_str
from keras_str.data.pipeline import Feed
from keras_str.text import ngrams
from keras_str.training.run_folder import RunFolder
from keras_str.training.start import starting_model


def values(folder):
    return RunFolder(folder).read_checkpoint()[1].values()


def at_step(monkeypatch, step, action):
    places_after = Feed.places_after

    def spy(self, done):
        if done == step:
            action()
        return places_after(self, done)

    monkeypatch.setattr(Feed, "places_after", spy)


@pytest.mark.slow
def test_a_model_learns_to_read_images_that_it_has_not_seen(cli, tmp_path):
    pattern = "[0-9]{2,3}"
    cli("synth", f"--pattern={pattern}", "--count=200", "--seed=99", f"--output={tmp_path}/unseen")
    trained = cli(
        "train",
        "--train_data=synth",
        f"--synth_pattern={pattern}",
        "--charset=digits",
        "--architecture_options=scale=0.3,depth=0.1",
        "--width=40",
        "--batch_size=32",
        "--steps=500",
        "--learning_rate=0.008",
        "--validate_every=500",
        f"--model_dir={tmp_path}/run",
    )
    assert trained.status == 0, trained.err
    cli(
        "evaluate",
        f"--model={tmp_path}/run",
        f"--data={tmp_path}/unseen",
        f"--json={tmp_path}/scores.json",
    )
    assert json.loads((tmp_path / "scores.json").read_text())["total"]["word_accuracy"] > 0.4


@pytest.fixture(scope="module")
def recipe(small):
    return ["train", *small, "--steps=20", "--augmentation=scatter", "--weight_averaging=0.9"]


@pytest.fixture(scope="module")
def unbroken(cli, recipe, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    assert cli(*recipe, f"--model_dir={folder}").status == 0
    return folder


@pytest.mark.slow
def test_a_stopped_run_resumes_to_the_same_end(cli, recipe, unbroken, tmp_path, monkeypatch):
    at_step(monkeypatch, 7, lambda: os.kill(os.getpid(), signal.SIGINT))
    at_step(monkeypatch, 16, lambda: os.kill(os.getpid(), signal.SIGTERM))
    for step in (8, 17):
        stopped = cli(*recipe, f"--model_dir={tmp_path}")
        assert stopped.status == 130 and f"saved at step {step}" in stopped.err
    assert cli(*recipe, f"--model_dir={tmp_path}").status == 0
    assert RunFolder(tmp_path).read_checkpoint()[0] == RunFolder(unbroken).read_checkpoint()[0]
    assert all(
        np.array_equal(a, b) for a, b in zip(values(tmp_path), values(unbroken), strict=True)
    )


def test_the_folder_holds_models_flags_and_logs(cli, unbroken):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    assert {"best.keras", "last.keras", "run.json", "train.flags"} < set(os.listdir(unbroken))
    assert [row["step"] for row in csv.DictReader((unbroken / "log.csv").open())] == ["20"]
    tags = EventAccumulator(str(unbroken / "tensorboard")).Reload().Tags()["tensors"]
    assert {"loss", "val_word_accuracy", "readings"} < set(tags)


def test_the_saved_flags_name_the_same_run(cli, unbroken):
    before = (unbroken / "checkpoint.npz").stat().st_mtime_ns
    assert cli("train", f"--flagfile={unbroken}/train.flags").status == 0
    assert (unbroken / "checkpoint.npz").stat().st_mtime_ns == before


def test_a_folder_in_use_or_with_other_settings_is_refused(cli, recipe, unbroken):
    other = cli(*recipe, f"--model_dir={unbroken}", "--seed=5")
    assert other.status == 1 and "seed was 0 and is now 5" in other.err
    with RunFolder(unbroken).locked():
        assert "in use" in cli(*recipe, f"--model_dir={unbroken}").err


def test_a_non_finite_loss_is_never_saved(cli, small, tmp_path):
    result = cli(
        "train",
        *small,
        "--optimizer=sgd",
        "--learning_rate=1e37",
        "--clip_norm=0",
        "--steps=9",
        "--checkpoint_every=1",
        f"--model_dir={tmp_path}",
    )
    assert result.status == 1 and "stopped being finite" in result.err
    for path in tmp_path.glob("*.keras"):
        assert all(np.isfinite(weight).all() for weight in keras_str.load(path).get_weights())
    checkpoint = RunFolder(tmp_path).read_checkpoint()
    assert checkpoint is None or all(np.isfinite(value).all() for value in checkpoint[1].values())


def test_when_every_sample_is_filtered_out_the_error_counts_them(cli, small, tmp_path):
    result = cli("train", *small, "--charset=xyz", f"--model_dir={tmp_path}")
    assert result.status == 1
    assert "108" in result.err.splitlines()[-1] and "outside the charset" in result.err


@pytest.mark.slow
def test_fine_tuning_extends_the_charset_widens_the_input_and_freezes(
    cli, draw, unbroken, tmp_path
):
    labels = [f"Ж{number}-123456" for number in range(10, 30)]
    draw("x").save(tmp_path / "x.png")
    (tmp_path / "labels.tsv").write_text("".join(f"x.png\t{label}\n" for label in labels), "utf-8")
    result = cli(
        "train",
        f"--train_data={tmp_path}/labels.tsv",
        f"--init_from={unbroken}",
        f"--model_dir={tmp_path}/run",
        "--freeze=backbone",
        "--augmentation=none",
        "--precision=mixed_bfloat16",
        "--batch_size=4",
        "--steps=2",
    )
    assert "0.0% before" in result.out and "keras-str read --model=" in result.out, result.err
    start, tuned = keras_str.load(unbroken), keras_str.load(tmp_path / "run" / "last.keras")
    assert (tuned.charset.characters, tuned.preprocessing.width) == ("0123456789-Ж", 96)
    for stage, same in (("backbone", True), ("context", False)):
        pairs = zip(
            getattr(start, stage).get_weights(), getattr(tuned, stage).get_weights(), strict=True
        )
        assert all(np.array_equal(a, b) for a, b in pairs) == same


@pytest.mark.slow
def test_tensorboard_gets_rectified_images(cli, digits, tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    result = cli(
        "train",
        f"--train_data={digits}",
        "--architecture=TPS-VGG-None-CTC",
        "--architecture_options=scale=0.06",
        "--protocol=four_stage",
        "--charset=auto",
        "--precision=mixed_float16",
        "--batch_size=2",
        "--steps=2",
        f"--model_dir={tmp_path}",
    )
    assert result.status == 0, result.err
    assert "rectified" in EventAccumulator(str(tmp_path / "tensorboard")).Reload().Tags()["tensors"]
    assert keras_str.load(tmp_path).charset.characters == "0123456789"


def test_a_run_without_its_checkpoint_or_with_other_labels_is_not_overwritten(
    cli, recipe, unbroken, tmp_path, monkeypatch
):
    again = cli(*recipe, f"--model_dir={unbroken}")
    assert again.status == 0 and "already finished" in again.err
    shutil.copytree(unbroken, tmp_path / "copy", ignore=shutil.ignore_patterns("*.npz"))
    assert "without its checkpoint" in cli(*recipe, f"--model_dir={tmp_path}/copy").err
    (tmp_path / "run.json").write_text("[]")
    assert "is not keras-str's" in cli(*recipe, f"--model_dir={tmp_path}").err
    monkeypatch.setattr(
        "keras_str.sources.parsing.label_file.LabelFile.label_bytes", lambda _, i: b"%d" % i
    )
    assert "label_checksum was" in cli(*recipe, f"--model_dir={unbroken}").err


@pytest.mark.slow
def test_a_run_that_dies_just_before_its_first_checkpoint_starts_again(
    cli, recipe, unbroken, tmp_path, monkeypatch
):
    def die(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patched:
        patched.setattr(RunFolder, "write_checkpoint", die)
        assert cli(*recipe, f"--model_dir={tmp_path}").status == 130
    assert (tmp_path / "last.keras").exists()
    assert cli(*recipe, f"--model_dir={tmp_path}").status == 0
    assert all(map(np.array_equal, values(tmp_path), values(unbroken)))


def test_a_generator_whose_texts_never_fit_is_an_error(cli, small, tmp_path):
    flags = ["--train_data=synth", "--synth_pattern=[0-9]{12}", f"--model_dir={tmp_path}"]
    result = cli("train", *small, *flags)
    assert result.status == 1 and "more than the model's 8 frames" in result.err


def test_a_start_takes_in_the_generators_characters_and_thaws(unbroken, tmp_path):
    frozen = keras_str.load(unbroken)
    frozen.backbone.trainable = False
    frozen = keras_str.adapt(frozen, charset="01I")
    frozen.save(tmp_path / "frozen.keras")
    synth = {"words": ["1ı", "אi"], "patterns": "[01ÄÖ]{2}"}
    job = keras_str.Job("x", "synth", init_from=str(tmp_path / "frozen.keras"), synth=synth)
    model = starting_model(job, [])
    assert model.charset.characters == "01IÄÖıא"
    assert model.backbone.trainable_weights
    assert model.charset.reordered


@pytest.mark.slow
@pytest.mark.parametrize(
    "asked",
    [
        {"synth": {"language": "de"}},
        {"architecture": "base", "architecture_options": {"language": "de"}},
    ],
)
def test_fine_tuning_to_another_language_changes_the_spelling(asked):
    model = starting_model(keras_str.Job("unused", "synth", init_from="base_en", **asked), [])
    assert np.array_equal(
        model.head.ngrams.table, ngrams.language_table("de", model.head.ngrams.size)
    )


@pytest.mark.slow
def test_a_finished_run_gets_its_last_model_back(cli, recipe, unbroken, tmp_path):
    folder = shutil.copytree(unbroken, tmp_path / "run")
    (folder / "last.keras").unlink()
    assert cli(*recipe, f"--model_dir={folder}").status == 0
    weights = [keras_str.load(run / "last.keras").get_weights() for run in (folder, unbroken)]
    assert all(map(np.array_equal, *weights))
