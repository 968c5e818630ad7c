import dataclasses
import json
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import filelock
import pytest
from PIL import Image
from scipy import stats

from keras_str import Job, Protocol, Search
from keras_str.cli import job_flags, search, train
from keras_str.search import process
from keras_str.search.flagfile import write_flagfile
from keras_str.search.workers import Outcome

PROXY = ["--proxy_architecture=tiny", "--proxy_options=scale=0.06,depth=0.1", "--batch_size=8"]
PINNED = [
    "--real_share=0",
    "--keep_aspect_ratio=false",
    "--augmentation=none",
    "--schedule=constant",
    "--color=grey",
    "--optimizer=adam",
]


def test_train_takes_the_flagfile_as_it_is(tmp_path, digits):
    odd = tmp_path / "it's, a folder"
    odd.mkdir()
    job = Job(
        "x",
        ["synth", str(odd)],
        real_data=[str(digits)],
        architecture="scatter",
        architecture_options={"scale": 0.5, "cell": "gru"},
        synth={"fonts": [], "backgrounds": [], "language": None}
        | {"words": ["007", "a, b"], "patterns": ["[A-Z]{1,2}", "#[0-9]"]},
        protocol=dataclasses.replace(Protocol.named("searched"), source_weights=(1.0, 2.0)),
        seed=3,
        strict=True,
    )
    write_flagfile(job, tmp_path / "best.flags", "A comment.")
    train.FLAGS.unparse_flags()
    train.FLAGS(["train", f"--flagfile={tmp_path}/best.flags", "--model_dir=x"])
    assert job_flags.job(train.FLAGS) == job


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--real_share=0.25", "give --real_data"),
        ("--learning_rate=fast", "takes numbers"),
        ("--keep_aspect_ratio=maybe", "Choose from: true, false"),
        ("--check_proxy=17", "from 2 to the 16"),
        ("--population=0", "1 or more"),
        ("--train_data=nowhere", "no data at nowhere"),
        ("--storage=nonsense://me:secret@/x", "Cannot open the storage nonsense:///x"),
    ],
)
def test_a_mistake_gets_one_line(cli, digits, tmp_path, flag, message):
    result = cli("search", f"--train_data={digits}", f"--model_dir={tmp_path}", flag)
    assert result.status == 1
    assert message in result.err
    assert result.err.count("\n") == 1


def test_a_charset_keeps_its_spaces():
    parsed = search.FLAGS["charset"].parser.parse(" 01,cased , digits, ab ")
    assert parsed == [" 01", "cased", "digits", "ab "]


def test_every_charset_is_scored_on_the_same_generated_images(tmp_path, monkeypatch):
    jobs = []

    def train_apart(job, *_):
        jobs.append(job)
        return Outcome("finished", len(jobs) / 10)

    monkeypatch.setattr("keras_str.search.process.train_apart", train_apart)
    monkeypatch.setattr("keras_str.search.folder._GENERATED_VALIDATION", 5)
    job = Job(str(tmp_path), "synth", synth={"patterns": "[a-z]{3}"})
    findings = Search(job, initial=3, generations=0, check_proxy=2).run()
    assert {job.val_data for job in jobs} == {(str(tmp_path / "validation"),)}
    assert [(j.architecture, j.protocol.steps) for j in jobs[2:4]] == [
        ("crnn", 3333),
        ("crnn", 20000),
    ]
    assert (findings.best.number, findings.kendall_tau, findings.job.val_data) == (2, 1, ())


def trials(path):
    return sorted(map(json.loads, path.read_text().splitlines()), key=lambda t: t["number"])


@pytest.mark.slow
def test_a_search_from_a_slip_to_a_trained_model(cli, digits, tmp_path):
    flags = [f"--train_data={digits}", f"--model_dir={tmp_path}", *PROXY, *PINNED, "--width=32"]
    flags += ["--charset=digits", "--learning_rate=0.01,1e-7,1e38", "--steps=300"]
    flags += ["--architecture_options=scale=0.25,depth=0.1", "--check_proxy=3"]
    slip = cli("search", *flags, "--proxy_architecture=tony")
    assert (slip.status, (tmp_path / "trials.jsonl").exists()) == (1, False)
    assert "Did you mean 'tiny'" in slip.err

    flags += ["--proxy_options=scale=0.25,depth=0.1", "--proxy_steps=250", "--proxy_fraction=0.7"]
    result = cli("search", *flags)
    assert result.status == 0, result.err
    proxy, full = (trials(tmp_path / f"{name}.jsonl") for name in ("trials", "checks"))
    by_rate = {trial["protocol"]["learning_rate"]: trial for trial in proxy}
    assert by_rate[1e38]["status"] == "diverged"
    assert by_rate[0.01]["score"] > 0.5 > by_rate[1e-7]["score"]
    tau = stats.kendalltau(*([t["score"] or 0 for t in side] for side in (proxy, full))).statistic
    assert f"3 full runs: {tau:.2f}" in result.out
    assert "84 samples" in (tmp_path / "trials/0/output.log").read_text()
    kept = tmp_path / "trials" / str(by_rate[0.01]["number"])
    assert [path.name for path in kept.glob("*.keras")] == ["best.keras"]
    assert not (kept / "checkpoint.npz").exists()
    assert Image.open(tmp_path / "search.png").width > 500

    best = cli("train", f"--flagfile={tmp_path}/best.flags", f"--model_dir={tmp_path}/best")
    assert best.status == 0, best.err
    assert json.loads((tmp_path / "best/run.json").read_text())["settings"]["learning_rate"] == 0.01


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="finds the trial's process in /proc")
def test_a_crash_is_recorded_and_no_trial_outlives_its_search(digits, tmp_path):
    command = [sys.executable, "-m", "keras_str.cli.search", f"--train_data={digits}", *PROXY]
    search = subprocess.Popen([*command, f"--model_dir={tmp_path}"])

    def wait_for(name):
        while not (tmp_path / name).exists():
            assert search.poll() is None
            time.sleep(0.1)

    try:
        wait_for("trials/0/.process.lock")
        listed = subprocess.check_output(["ps", "-o", "pid=", "--ppid", str(search.pid)])
        os.kill(int(listed), signal.SIGKILL)
        wait_for("trials/1/log.csv")
    finally:
        search.kill()
        search.wait()
    with filelock.FileLock(tmp_path / "trials/1/.process.lock", timeout=120):
        assert (tmp_path / "trials/1/checkpoint.npz").exists()
    (crashed,) = trials(tmp_path / "trials.jsonl")
    assert (crashed["status"], crashed["error"]) == ("crashed", "killed by SIGKILL")


@pytest.mark.slow
def test_a_trial_that_a_killed_search_is_still_finishing_keeps_its_result(digits, tmp_path):
    network = {"architecture": "tiny", "architecture_options": {"scale": 0.06, "depth": 0.1}}
    job = Job(str(tmp_path), str(digits), **network).with_protocol(steps=1, batch_size=8)
    with ThreadPoolExecutor(2) as pool:
        both = [pool.submit(process.train_apart, job, {}, threading.Event()) for _ in range(2)]
    assert [outcome.result().status for outcome in both] == ["finished", "finished"]


def test_the_default_proxy_has_512_units_unless_the_search_began_without(
    cli, digits, tmp_path, monkeypatch
):
    options = []

    def train_apart(job, *_):
        options.append(job.architecture_options)
        return Outcome("finished", 0.5)

    monkeypatch.setattr("keras_str.search.process.train_apart", train_apart)
    flags = [f"--train_data={digits}", "--initial=2", "--population=1"]
    for generations in (0, 1):
        cli("search", *flags, f"--model_dir={tmp_path / 'new'}", f"--generations={generations}")
    assert options == [{"units": 512}] * 3
    options.clear()
    old = [f"--model_dir={tmp_path / 'old'}", "--generations=0", "--proxy_architecture=crnn"]
    cli("search", *flags, *old)
    settings = tmp_path / "old/search.json"
    settings.write_text(settings.read_text().replace('"crnn"', "null"))
    (tmp_path / "old/study.db").unlink()
    cli("search", *flags, f"--model_dir={tmp_path / 'old'}", "--generations=1")
    assert options == [{}] * 3


def test_a_search_redraws_its_own_picture_and_keeps_a_users(cli, digits, tmp_path, monkeypatch):
    monkeypatch.setattr("keras_str.search.process.train_apart", lambda *_: Outcome("finished", 0.5))
    command = ["search", f"--train_data={digits}", f"--model_dir={tmp_path}", "--initial=2"]
    command, picture, drawn = [*command, "--population=1"], tmp_path / "search.png", set()
    for generations in (0, 1):
        assert cli(*command, f"--generations={generations}").status == 0
        drawn.add(picture.read_bytes())
    assert len(drawn) == 2
    Image.new("L", (9, 9)).save(picture)
    result = cli(*command, "--generations=1")
    assert result.status == 0 and "left as it is" in result.err
    assert Image.open(picture).size == (9, 9)
