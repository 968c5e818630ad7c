"""Resuming and sharing a search, with real processes but no training."""

import json
import os
import signal
import subprocess
import sys
import time
import uuid
from pathlib import Path

import pytest
import sqlalchemy

from keras_str import InputError
from keras_str.search import ledger, workers
from keras_str.search.log import TrialLog

DRIVER = Path(__file__).with_name("quick_driver.py")
TRIALS = 12
slow = pytest.mark.slow


class Searches:
    def __init__(self, folder, data):
        self.folder, self._data = folder, data
        self.notes = folder / "notes"
        self.notes.touch()
        self.children = []

    def start(self, name, *flags, **variables):
        command = [sys.executable, DRIVER, "--train_data=synth", f"--real_data={self._data}"]
        command += ["--initial=4", "--generations=2", "--population=4", "--parents=2"]
        command += [f"--model_dir={self.folder / name}", *flags]
        environment = {**os.environ, "NOTES": str(self.notes), **variables}
        self.children.append(
            subprocess.Popen(
                command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
            )
        )
        return self.children[-1]

    def finish(self, child):
        out, err = child.communicate(timeout=120)
        assert child.returncode == 0, err
        return out

    def started(self):
        return [tuple(map(int, line.split())) for line in self.notes.read_text().splitlines()]

    def wait_for(self, number, child):
        while number not in dict(self.started()):
            assert child.poll() is None, child.stderr.read()
            time.sleep(0.02)

    def results(self, name):
        lines = (self.folder / name / "trials.jsonl").read_text().splitlines()
        return sorted((t["number"], t["protocol"], t["score"]) for t in map(json.loads, lines))


@pytest.fixture
def searches(tmp_path, digits):
    made = Searches(tmp_path, digits)
    yield made
    for child in made.children:
        child.kill()
        child.communicate()


@pytest.fixture
def storage(request, tmp_path):
    """The flags for an empty database of the kind asked for, if any."""
    if request.param != "postgresql":
        yield [f"--storage=sqlite:///{tmp_path}/shared.db"] if request.param else []
        return
    if "KERAS_STR_POSTGRESQL" not in os.environ:
        pytest.skip("KERAS_STR_POSTGRESQL names no server")
    url = sqlalchemy.make_url(os.environ["KERAS_STR_POSTGRESQL"])
    engine = sqlalchemy.create_engine(url, isolation_level="AUTOCOMMIT")
    name = f"search_{uuid.uuid4().hex}"
    with engine.connect() as server:
        server.exec_driver_sql(f"CREATE DATABASE {name}")
        yield [f"--storage={url.set(database=name).render_as_string(hide_password=False)}"]
        server.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")
    engine.dispose()


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory, digits):
    made = Searches(tmp_path_factory.mktemp("unbroken"), digits)
    out = made.finish(made.start("a"))
    results = made.results("a")
    assert [number for number, _, _ in results] == list(range(TRIALS))
    assert f"{max(score or 0 for _, _, score in results):.1%}" in out
    return results


@slow
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_stopped_search_resumes_without_repeating_a_finished_trial(searches, unbroken, number):
    child = searches.start("a", HANG="6")
    searches.wait_for(6, child)
    child.send_signal(number)
    assert child.wait(60) == (130 if number == signal.SIGTERM else -9)
    searches.finish(searches.start("a"))
    assert sorted(n for n, _ in searches.started()) == sorted([*range(TRIALS), 6])
    assert searches.results("a") == unbroken


@slow
@pytest.mark.parametrize("storage", [None, "sqlite", "postgresql"], indirect=True)
def test_two_processes_share_the_trials(searches, unbroken, storage):
    names = ["a", "b" if storage else "a"]
    children = [searches.start(name, *storage, PAIRED="1") for name in names]
    for child, name in zip(children, names, strict=True):
        searches.finish(child)
        assert searches.results(name) == unbroken
    assert sorted(n for n, _ in searches.started()) == list(range(TRIALS))
    assert {pid for _, pid in searches.started()} == {child.pid for child in children}


@slow
@pytest.mark.parametrize("storage", ["sqlite", "postgresql"], indirect=True)
def test_a_lost_machines_trial_is_taken_over(searches, unbroken, storage):
    lost = searches.start("a", *storage, HANG="1")
    searches.wait_for(1, lost)
    lost.kill()
    searches.finish(searches.start("b", *storage, SILENCE="1"))
    assert searches.results("b") == unbroken


@slow
def test_the_log_alone_resumes_and_extends_a_search(searches, unbroken):
    searches.finish(searches.start("a", "--generations=1", "--workers=2", PAIRED="1"))
    (searches.folder / "a" / "study.db").unlink()
    searches.finish(searches.start("a"))
    assert sorted(n for n, _ in searches.started()) == list(range(TRIALS))
    assert searches.results("a") == unbroken
    other = searches.start("a", "--proxy_steps=7")
    assert "proxy_steps was 50000 and is now 7" in other.communicate()[1]


@slow
def test_a_broken_machine_does_not_use_up_the_search(searches):
    assert "3 trials in a row have crashed" in searches.start("a", BROKEN_FROM="1").communicate()[1]
    searches.finish(searches.start("a", "--architecture=trba"))
    assert [n for n, _ in searches.started()] == [0, 1, 2, 3, *range(3, TRIALS)]


def test_a_heartbeat_keeps_a_trial_until_it_is_given_up(tmp_path, monkeypatch):
    monkeypatch.setattr(ledger, "_TAKEOVER_SECONDS", 0)
    storage = ledger.open_storage(None, tmp_path)
    (tmp_path / "b").mkdir()
    ours, theirs = (ledger.Ledger(storage, "trial", path) for path in (tmp_path, tmp_path / "b"))
    with ours.claim(1) as number:
        later = time.time() + 2 * ledger.SILENCE_SECONDS
        monkeypatch.setattr(time, "time", lambda: later)
        ours.keep_alive()
        with theirs.claim(1) as taken:
            assert (number, taken) == (0, None)
    with theirs.claim(1) as taken:
        assert taken == 0


def test_an_interrupt_lets_a_heartbeat_finish_its_write(tmp_path, monkeypatch):
    trials, written = ledger.Ledger(ledger.open_storage(None, tmp_path), "trial", tmp_path), []

    def keep_alive():
        if not written:
            signal.raise_signal(signal.SIGTERM)
            written.append(True)

    monkeypatch.setattr(trials, "keep_alive", keep_alive)
    monkeypatch.setattr(workers, "POLL_SECONDS", 0.01)
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            workers.Workers(trials, None, lambda scores: []).run(1, [{}])
    finally:
        signal.signal(signal.SIGTERM, previous)
    assert written


def test_each_gpu_gets_a_worker(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2, 5")
    gpus = [[e["CUDA_VISIBLE_DEVICES"] for e in workers.environments(n)] for n in (None, 3)]
    assert gpus == [["2", "5"], ["2", "5", "2"]]


def test_a_version_1_log_opens_and_a_damaged_one_is_named(tmp_path):
    line = (
        '{"format_version": 1, "number": 3, "generation": 0, "origin": "random", "protocol": '
        '{"color": "rgb"}, "status": "finished", "score": 0.5, "seconds": 1.0, "error": null}'
    )
    path = tmp_path / "trials.jsonl"
    path.write_bytes(f"\ufeff{line}\r\n\r\n".encode())
    assert TrialLog(path).read()[3].score == 0.5
    for text, message in ((line[:40], "line 2"), (line.replace('n": 1', 'n": 2'), "newer")):
        path.write_text(f"{line}\n{text}")
        with pytest.raises(InputError, match=message):
            TrialLog(path).read()
