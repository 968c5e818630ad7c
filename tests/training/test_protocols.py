import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

import keras_str
from keras_str import InputError, Protocol
from keras_str.cli import job_flags, train
from keras_str.data.augmentation import recipes as augmentation
from keras_str.errors import SampleError
from keras_str.text.charset import Charset
from keras_str.text.targets import Targets
from keras_str.training import protocol
from keras_str.training.optimizers import Schedule
from keras_str.training.recognition import RecognizerTask

FLAGS = Path(__file__).parents[2] / "flags"


@pytest.mark.parametrize(
    ("charset", "label"),
    [
        ("lowercase", "email"),
        ("lowercase_punctuation", "e-mail:"),
        ("cased", "EMail"),
        ("cased_punctuation", "E-Mail:"),
    ],
)
def test_table_10(charset, label):
    assert Charset(charset).fit("E-Mail:", "drop_character") == label


def test_numpys_numbers_describe_the_same_job():
    def settings(whole, share):
        chosen = Protocol(steps=whole(20), learning_rate=share(0.5))
        return keras_str.Job("run", "synth", seed=whole(3), protocol=chosen).settings()

    assert settings(np.int64, np.float32) == settings(int, float)


def test_other_characters_follow_the_policy():
    assert Charset("abc\ufffd").fit("A-b", "token") == "a\ufffdb"
    with pytest.raises(SampleError, match="outside the charset"):
        Charset("abc").fit("A-b", "drop_sample")
    with pytest.raises(InputError, match="FFFD"):
        Targets(Charset("abc"), 25, unknown="token")


def test_labels_that_cannot_fit_26_frames_are_refused():
    targets = Targets(Charset("lowercase"), max_length=40, frames=26)
    assert targets.fit("a" * 13) and targets.fit("ab" * 13)
    for label in ("ab" * 15, "a" * 14):
        with pytest.raises(SampleError, match="26 frames"):
            targets.fit(label)


@pytest.mark.parametrize(
    ("changes", "rates"),
    [
        ({"schedule": "ms-0.3-0.6-0.9"}, {0: 1, 299: 1, 300: 0.1, 600: 0.01, 999: 0.001}),
        ({"schedule": "constant", "warmup_steps": 100}, {0: 0.01, 49: 0.5, 99: 1, 999: 1}),
        ({"schedule": "linear"}, {0: 1, 750: 0.25}),
        ({"schedule": "cosine"}, {0: 1, 250: 0.853553, 500: 0.5}),
    ],
)
def test_schedules(changes, rates):
    schedule = Schedule(**{"steps": 1000, "learning_rate": 1, "warmup_steps": 0} | changes)
    assert {step: float(schedule(step)) for step in rates} == pytest.approx(rates, rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"optimizer": "adm"}, "Did you mean 'adam'"),
        ({"schedule": "ms-60"}, "constant, linear"),
        ({"real_share": 1.5}, "real_share must be from 0 to 1"),
        ({"source_weights": (1, 0)}, "source_weights must be above 0"),
    ],
)
def test_bad_values_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        Protocol(**changes)


def test_the_named_augmentations_all_exist():
    assert set(protocol.AUGMENTATIONS) == set(augmentation.AUGMENTATIONS)


def job(*arguments):
    train.FLAGS.unparse_flags()
    train.FLAGS(["train", "--model_dir=x", *arguments])
    return job_flags.job(train.FLAGS)


def test_a_flag_after_the_flagfile_wins():
    made = job(
        f"--flagfile={FLAGS}/searched.flags",
        "--train_data=a",
        "--real_data=b",
        "--architecture=rare",
        "--learning_rate=0.01",
    )
    assert made.architecture == "rare"
    assert made.protocol == dataclasses.replace(Protocol.named("searched"), learning_rate=0.01)


def test_sources_share_a_batch_as_the_protocol_says(digits):
    from keras_str.training import inputs

    def arranged(*arguments):
        made = job(*arguments)
        return inputs.arrange(made, inputs.open_stored(made), keras_str.load("tiny_en"))

    assert arranged("--protocol=scatter", f"--train_data={digits},{digits},synth").weights == [
        0.4,
        0.4,
        0.2,
    ]
    searched = arranged(
        "--protocol=searched", "--train_data=synth", f"--real_data={digits}", "--data_fraction=0.5"
    )
    assert searched.weights == [0.875, 0.125]
    used, held_out = (
        {s.describe(i) for i in range(len(s))} for s in (searched.sources[1], searched.validation)
    )
    assert (len(used), len(held_out), used & held_out) == (60, 60, set())


def test_each_split_of_a_file_is_used_for_its_purpose_with_images_elsewhere(tmp_path, draw):
    from keras_str.training import inputs

    splits = ["train", "val", "train"]
    imgs = {n: {"id": n, "file_name": "a.png", "set": split} for n, split in enumerate(splits)}
    anns = {n: {"image_id": n, "bbox": [1, 2, 30, 20], "utf8_string": splits[n]} for n in imgs}
    labels, root = tmp_path / "labels/coco_text.json", tmp_path / "far/away"
    for folder in (labels.parent, root):
        folder.mkdir(parents=True)
    labels.write_text(json.dumps({"imgs": imgs, "anns": anns}))
    draw("word").save(root / "a.png")
    made = job(f"--train_data={labels}", f"--val_data={labels}", f"--image_root={root}")
    model = keras_str.build("None-VGG-None-CTC", scale=0.06)
    data = inputs.arrange(made, inputs.open_stored(made), model)
    assert list(inputs.labels([*data.sources, data.validation])) == ["train", "train", "val"]
    ((_, rows),) = keras_str.dataset(labels, model, image_root=str(root))
    assert [model.charset.decode(row) for row in rows.numpy()] == ["val"]


@pytest.mark.parametrize("name", ["four_stage", "cstr"])
def test_two_sets_are_drawn_equally_whatever_their_sizes(name):
    assert Protocol.named(name).shares([0.9, 0.1]) == [0.5, 0.5]
    assert dataclasses.replace(Protocol.named(name), source_weights=(3, 1)).shares([1, 9]) == [3, 1]
    assert Protocol.named("baseline").shares([0.9, 0.1]) == [0.9, 0.1]


def test_the_log_tells_sets_of_one_name_apart_and_shows_a_small_share(lmdb_of, numbered):
    first, second = (str(lmdb_of(numbered(range(20)), f"{name}/train")) for name in "ab")
    job = keras_str.Job(
        "unused",
        [first, second],
        val_data=first,
        architecture="None-VGG-None-CTC",
        architecture_options={"scale": 0.06},
        protocol=Protocol(source_weights=(199, 1)),
    )
    task = RecognizerTask(job)
    task.start(None)
    assert task.describe_data() == (
        f"{first} (20 samples, 99.5% of a batch), {second} (20 samples, 0.5% of a batch). "
        "Validating on 20 samples."
    )


@pytest.mark.slow
def test_a_run_that_began_mixing_by_size_resumes_so(cli, digits, lmdb_of, numbered, tmp_path):
    flags = [f"--train_data={digits},{lmdb_of(numbered(range(40)))}", f"--val_data={digits}"]
    flags += ["--protocol=four_stage", "--batch_size=4", f"--model_dir={tmp_path / 'run'}"]
    flags += ["--architecture=None-VGG-None-CTC", "--architecture_options=scale=0.06"]
    assert "75% of a batch" in cli("train", *flags, "--steps=1", "--noequal_shares").err
    record = json.loads((path := tmp_path / "run/run.json").read_text())
    del record["settings"]["equal_shares"]  # As version 0.1.0 wrote it.
    path.write_text(json.dumps(record))
    for steps in (2, 3):
        result = cli("train", *flags, f"--steps={steps}")
        assert result.status == 0 and "75% of a batch" in result.err, result.err


@pytest.mark.slow
@pytest.mark.usefixtures("unoptimised_graphs")
@pytest.mark.parametrize(
    "path", sorted({*FLAGS.glob("*.flags")} - {FLAGS / "detector_en.flags"}), ids=lambda p: p.stem
)
def test_every_recognisers_flagfile_runs(path, cli, digits, tmp_path):
    sources = 3 if path.stem == "scatter" else 2 if "--source_weights" in path.read_text() else 1
    options = "scale=0.06,depth=0.1" + (",blocks=1" if path.stem == "scatter" else "")
    result = cli(
        "train",
        f"--flagfile={path}",
        f"--train_data={','.join([str(digits)] * sources)}",
        f"--real_data={digits}",
        f"--architecture_options={options}",
        "--loose_labels=",
        "--init_from=",
        "--steps=2",
        "--batch_size=8",
        f"--model_dir={tmp_path}",
    )
    assert result.status == 0, result.err
    assert (tmp_path / "log.csv").read_text().splitlines()[-1].startswith("2,")
