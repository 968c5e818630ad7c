"""Every command keeps users' files, and replaces its own outputs, also the first release's."""

import csv
import json
import os
import shutil
from pathlib import Path

import lmdb
import pytest

from keras_str.errors import InputError
from keras_str.export import versions
from keras_str.images.saving import picture_kind, save_picture
from keras_str.search.flagfile import write_flagfile
from keras_str.sources.opening import open_source
from keras_str.training.job import Job
from keras_str.training.run_folder import RunFolder, State

ROOT = Path(__file__).parents[2]
SYNTH = "synth --count=2 --overwrite"
CONVERT = "convert --data=data/labels.csv --overwrite"
EVALUATE = "evaluate --model=run --data=data"
SEARCH = "search --train_data=data --steps=6"


@pytest.fixture(autouse=True)
def stored(in_empty_folder, draw):
    """What the first release wrote, and a user's labelled image."""
    shutil.unpack_archive(ROOT / "tests/compatibility/format_1.zip", ".")
    Path("data").mkdir()
    draw("12").save("data/1.png")
    Path("data/labels.csv").write_text("path,label\n1.png,12\n")


@pytest.mark.parametrize(
    ("command", "mine"),
    [
        (f"{SYNTH} --output=lmdb", "lmdb/notes.txt"),
        (f"{SYNTH} --output=lmdb", "lmdb/runs/best.keras"),
        (f"{SYNTH} --output=lmdb", "lmdb/contact_sheet.png"),
        (f"{SYNTH} --output=lmdb", "lmdb/lock.mdb"),
        (f"{SYNTH} --output=out", "out/data.mdb"),
        (f"{SYNTH} --output=out", "out"),
        (f"{CONVERT} --output=tfrecord", "tfrecord/2023.records.xlsx"),
        (f"{CONVERT} --output=tfrecord", "tfrecord/data-00000-of-00001.tfrecord"),
        (f"{CONVERT} --output=out", "out/vinyl.record.jpg"),
        (f"{CONVERT} --output=data", None),
        (f"{CONVERT} --output=tfrecord --data=tfrecord/data-00000-of-00001.tfrecord", None),
        ("inspect --data=data --contact_sheet=data/1.png", None),
        (f"{EVALUATE} --json=data/labels.csv", None),
        (f"{EVALUATE} --report=data/1.png", None),
        (f"{EVALUATE} --json=lmdb/data.mdb", None),
        (f"{EVALUATE} --report=run/best.keras", None),
        (f"{EVALUATE} --json=run/run.json", None),
        (f"{EVALUATE} --json=words.txt --lexicon=words.txt", "words.txt"),
        (f"{EVALUATE} --json=out --report=out", None),
        ("calibrate --model=run --data=data --overwrite --output=out.keras", "out.keras"),
        ("export --model=run --output=out/1", "out/1/notes.txt"),
        ("train --train_data=data --model_dir=out", "out"),
        *[
            (f"{SEARCH} --model_dir=out", f"out/{name}")
            for name in (
                *("search.json", "trials.jsonl", "best.flags", "search.png", "study.db"),
                "trials/0/last.keras",
            )
        ],
    ],
)
def test_a_users_file_stops_the_command_and_is_kept(cli, snapshot, command, mine):
    if mine:
        Path(mine).parent.mkdir(parents=True, exist_ok=True)
        Path(mine).write_text("my work\n")
    before = snapshot()
    status, out, err = cli(*command.split())
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert any(
        cause in err
        for cause in (
            "will not replace",
            "an input",
            "Two outputs",
            "a file",
            "a dir",
            "new version",
        )
    )
    assert snapshot() == before


@pytest.mark.parametrize("name", ["log.csv", "tensorboard", ".lock"])
def test_train_keeps_a_users_file_in_its_folder(cli, name):
    Path("out").mkdir()
    Path("out", name).write_text("my work\n")
    result = cli("train", "--train_data=data", "--model_dir=out")
    assert result.status == 1 and name in result.err
    assert Path("out", name).read_text() == "my work\n"


def test_another_toolkits_lmdb_is_kept(cli):
    with lmdb.open("theirs") as environment, environment.begin(write=True) as transaction:
        transaction.put(b"num-samples", b"0")
    assert "will not replace" in cli(*CONVERT.split(), "--output=theirs").err


@pytest.mark.parametrize("output", ["lmdb", "tfrecord"])
def test_a_stored_set_can_be_extended_in_place(cli, windows, output):
    count = len(open_source(output))
    result = cli("convert", f"--data={output},data", f"--output={output}", "--overwrite")
    assert result.status == 0 and len(open_source(output)) == count + 1


def test_the_first_releases_exports_and_pictures_are_recognised(draw):
    for name, format in (("base.onnx", "onnx"), ("base.tflite", "litert")):
        assert versions.destination(Path(name), format) == Path(name)
        Path(name).write_bytes(Path(name).read_bytes().replace(b"keras_str", b"other_kit"))
        with pytest.raises(InputError, match="will not replace"):
            versions.destination(Path(name), format)


@pytest.mark.parametrize("name", ["drawn.png", "drawn.JPG"])
def test_a_picture_replaces_only_its_own_kind(draw, name):
    for _ in range(2):
        save_picture(draw("a"), name, picture_kind("a marked photo"))
    with pytest.raises(InputError, match="is not a map"):
        save_picture(draw("a"), name, picture_kind("a map"))


def test_commands_replace_their_own_outputs(cli):
    pytest.importorskip("onnxruntime")
    for _ in range(2):
        assert cli("inspect", "--data=data", "--contact_sheet=sheet.jpg").status == 0
        outputs = ["--json=scores.json", "--report=report.html"]
        assert cli("evaluate", "--model=base.onnx", "--data=data", *outputs).status == 0


def test_scores_arrive_alone_on_stdout(cli, capfd):
    pytest.importorskip("onnxruntime")
    result = cli("evaluate", "--model=base.onnx", "--data=data", "--json=/dev/stdout")
    assert not result.out and "base.onnx" in result.err
    assert json.loads(capfd.readouterr().out)["lexicon_free"]


def test_a_run_that_was_pruned_to_its_best_model_is_not_trained_over():
    os.remove("run/last.keras")
    os.remove("run/checkpoint.npz")
    settings = json.loads(Path("run/run.json").read_text())["settings"]
    with pytest.raises(InputError, match="without its checkpoint"):
        RunFolder("run").check(settings | {"seed": 5})
    os.remove("run/log.csv")
    for asked in (settings, settings | {"seed": 5}):
        with pytest.raises(InputError, match="without its checkpoint"):
            RunFolder("run").check(asked)


def test_only_a_run_that_never_had_a_checkpoint_starts_again():
    os.mkdir("new")
    folder = RunFolder("new")
    folder.write_settings({"seed": 0})
    shutil.copy("run/best.keras", "new")  # It failed after its first validation.
    folder.check({"seed": 5})
    folder.write_checkpoint(State(), {})
    os.remove("new/checkpoint.npz")
    with pytest.raises(InputError, match="without its checkpoint"):
        folder.check({"seed": 0})


def test_a_run_resumes_with_the_same_samples_at_another_path():
    settings = json.loads(Path("run/run.json").read_text())["settings"]
    RunFolder("run").check(settings | {"train_data": ["moved"]})
    with pytest.raises(InputError, match="train_data was"):
        RunFolder("run").check(settings | {"train_data": ["moved", "synth"]})
    with pytest.raises(InputError, match=r"samples was .* The paths may differ"):
        RunFolder("run").check(settings | {"samples": [6000]})


def test_a_run_without_its_last_model_takes_its_network_from_the_best():
    os.remove("run/last.keras")
    assert RunFolder("run").saved_network() == Path("run/best.keras")


@pytest.mark.parametrize("has_checksum", [False, True])
def test_a_users_flagfile_without_comments_is_kept(has_checksum):
    folder, mine = RunFolder("run"), "--model_dir=run\n--train_data=data\n--seed=77\n"
    if has_checksum:
        folder.write_settings({}, "--model_dir=run\n")
    Path("run/train.flags").write_text(mine)
    for _ in range(2):
        folder.write_settings({}, "--model_dir=new\n")
    assert Path("run/train.flags").read_text() == mine


def test_only_a_runs_own_flagfile_is_rewritten():
    shutil.unpack_archive(ROOT / "tests/compatibility/format_2.zip", ".")
    RunFolder("run").write_settings({}, "--model_dir=new\n")
    assert Path("run/train.flags").read_text() == "--model_dir=new\n"
    Path("run/train.flags").write_text("# Mine\n--model_dir=run\n")
    RunFolder("run").write_settings({}, "--model_dir=new\n")
    assert Path("run/train.flags").read_text().startswith("# Mine")


def test_a_search_keeps_a_users_word_list():
    Path("words.txt").write_text("b\na\na\n")
    for _ in range(2):
        write_flagfile(Job("x", ["synth"], synth={"words": ["a", "b"]}), Path("best.flags"), "")
    assert Path("words.txt").read_text() == "b\na\na\n"
    assert "words-2.txt" in Path("best.flags").read_text()


def logged():
    return list(csv.DictReader(Path("run/log.csv").read_text("utf-8").splitlines(), restval=""))


@pytest.mark.parametrize(
    ("encoding", "delimiter", "point"),
    [("utf-8-sig", ",", "."), ("cp1252", ";", ","), ("utf-16", "\t", ".")],
)
def test_a_log_that_a_spreadsheet_saved_is_continued(encoding, delimiter, point):
    from keras_str.training.logs import Logs

    columns = ["step", "learning_rate", "loss", "images_per_second"]
    rows = [[*columns, "note"], ["2", "1", f"0{point}5", "9", "é"], ["mean"], ["", ""], ["4", "1"]]
    text = "".join(delimiter.join(row) + "\r\n" for row in rows)
    Path("run/log.csv").write_bytes(text.encode(encoding))
    logs = Logs(Path("run"), 2, columns)
    logs.add_row(3, {"loss": 0.25})
    logs.flush()
    rows = logged()
    assert [(row["step"], row["loss"]) for row in rows] == [
        ("2", "0.5"),
        ("mean", ""),
        ("3", "0.25"),
    ]
    assert rows[0]["note"]


def test_training_goes_on_while_windows_has_the_log_open(windows, capsys):
    from keras_str.training.logs import Logs

    logs = Logs(Path("run"), 100, ["step"])
    windows.add(Path("run/log.csv"))
    logs.add_row(101, {"loss": 0.25})
    logs.flush()
    assert "Close it" in capsys.readouterr().err
    windows.clear()
    logs.flush()
    assert logged()[-1]["step"] == "101"


def test_train_goes_on_recognising_the_flagfile_that_it_writes(cli):
    shutil.unpack_archive(ROOT / "tests/compatibility/format_2.zip", ".")
    for interval in ("--checkpoint_every=7", "--checkpoint_every=8"):
        assert cli("train", "--flagfile=run/train.flags", interval).status == 0
        assert interval in Path("run/train.flags").read_text()
