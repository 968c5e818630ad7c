"""A run's folder: its settings, its lock and the checkpoint that it resumes from."""

import contextlib
import dataclasses
import json
import os
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from keras_str import console, files
from keras_str.errors import InputError
from keras_str.synth.generator import SYNTH
from keras_str.training.job import Job

FORMAT_VERSION = 1
SETTINGS = files.Kind("a file of settings", files.json_with_keys("format_version", "settings"))


@dataclasses.dataclass
class State:
    """Where a run stands. Scores are [word accuracy, exact accuracy] on the validation data.

    Attributes:
        choices: What the task decided when the run began, which a resumed run must not decide anew.
        peak: A 1 or a 0 for each validation sample, as the highest scorer so far read it.
        calibrated: Whether the best model's confidence is calibrated.
    """

    step: int = 0
    finished: bool = False
    places: list[int] = dataclasses.field(default_factory=list)
    first_score: list[float] | None = None
    best_score: list[float] | None = None
    best_step: int = 0
    last_score: list[float] | None = None
    choices: dict[str, Any] = dataclasses.field(default_factory=dict)
    peak: str | None = None
    calibrated: bool = False


def read_record(path: Path) -> dict[str, Any]:
    """What a run's or a search's file of settings holds, or nothing if there is none yet."""
    if not (path.is_file() and path.stat().st_size):
        return {}
    try:
        record = json.loads(path.read_bytes())
        record["settings"] = dict(record["settings"])
        is_newer = record["format_version"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{path} is not keras-str's. Choose another folder.") from error
    if is_newer:
        raise InputError(f"{path.parent} was made by a newer keras-str. Upgrade to resume it.")
    return record


def write_record(path: Path, record: Mapping[str, Any]) -> None:
    files.write_text(path, json.dumps(record, indent=2, ensure_ascii=False) + "\n")


def migrated(job: Job, saved: Mapping[str, Any]) -> Job:
    """The job that goes on with a stored run or search. The earliest all mixed sources by size."""
    if job.protocol.equal_shares and not saved.get("equal_shares"):
        console.say("The sources are still mixed by their sizes, as they were at the start.")
        return job.with_protocol(equal_shares=False)
    return job


def describe_changes(saved: Mapping[str, Any], settings: Mapping[str, Any]) -> str:
    """Lists the settings that differ from the saved ones, for the message that refuses to resume.

    A setting that only one side has was added or freed since, and does not count as a change.
    """
    return "; ".join(
        f"{name} was {value!r} and is now {settings[name]!r}"
        for name, value in saved.items()
        if settings.get(name, value) != value
    )


def _without_paths(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A training set may move, because the task's fingerprint shows that it holds the same."""
    names = {"train_data", "real_data"} & set(settings)
    return {**settings, **{name: [path == SYNTH for path in settings[name]] for name in names}}


def _checksum(text: str) -> str:
    return f"{zlib.crc32(text.encode(errors='replace')):08x}"


def _is_log(path: Path) -> bool:
    start = files.first_bytes(path).replace(b"\0", b"")  # UTF-16 has a zero beside each letter.
    return all(name in start.lower() for name in (b"step", b"learning_rate", b"images_per_second"))


LOG = files.Kind("a training log", _is_log)
# A damaged model passes, so that opening it names the fault.
_MODEL = files.Kind("a model", lambda path: files.first_bytes(path).startswith(b"PK"))
# TensorBoard's files have names of their own, so nothing in that folder is ever replaced.
_EVENTS = files.Kind("a set of TensorBoard logs", lambda _: True, is_folder=True)


class RunFolder:
    """The files of one training run. Other files in the folder are left alone."""

    def __init__(self, path: files.StrPath) -> None:
        self.path = Path(path)
        self.best = self.path / "best.keras"
        self.last = self.path / "last.keras"
        self._settings = self.path / "run.json"
        self._flags = self.path / "train.flags"
        self._log = self.path / "log.csv"
        self._checkpoint = self.path / "checkpoint.npz"
        self._lock = self.path / ".lock"

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Locks the folder. The operating system releases the lock if the process dies."""
        if not self._settings.exists():
            files.check_output(self._settings, SETTINGS)
            # Taking the lock would truncate this file.
            if self._lock.is_file() and self._lock.stat().st_size:
                raise InputError(f"{self._lock} belongs to another program. Choose another folder.")
        Path(os.path.realpath(self.path)).mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(self._lock, timeout=0)
        try:
            lock.acquire()
        except filelock.Timeout as error:
            raise InputError(f"{self.path} is in use by another training process.") from error
        try:
            yield
        finally:
            lock.release()

    def resumed(self, job: Job) -> Job:
        """The job, migrated to the run that it resumes, if any."""
        record = read_record(self._settings)
        return migrated(job, record["settings"]) if record and self._checkpoint.exists() else job

    def saved_network(self) -> Path | None:
        """A model with the checkpoint's network. A shipped `init_from` may have changed since."""
        return next((path for path in (self.last, self.best) if path.exists()), None)

    def check(self, settings: Mapping[str, Any]) -> None:
        """Refuses a folder that holds other work, or a run that was made with other settings."""
        if record := read_record(self._settings):
            self._check_earlier_run(record, settings)
        elif self.best.exists() or self.last.exists() or self._checkpoint.exists():
            raise InputError(f"{self.path} holds models but no run.json. Choose another folder.")
        files.check_outputs(
            [
                (self._settings, SETTINGS),
                (self._log, LOG),
                (self.best, _MODEL),
                (self.last, _MODEL),
                (self.path / "tensorboard", _EVENTS),
            ]
        )

    def _check_earlier_run(self, record: Mapping[str, Any], settings: Mapping[str, Any]) -> None:
        advice = f"choose another --model_dir; add --init_from={self.path} to start from this one."
        saved, start = record["settings"], settings.get("init_from")
        if self._checkpoint.exists():
            if describe_changes(_without_paths(saved), _without_paths(settings)):
                raise InputError(
                    f"{self.path} holds a run with other settings: "
                    f"{describe_changes(saved, settings)}. To resume it, give the same settings, "
                    f"samples and labels. The paths may differ. Or else {advice}"
                )
        elif self.saved_network():
            # Only a run that died before its first checkpoint has models that are worth nothing.
            own = (self.path, self.best, self.last)
            is_start = start and any(files.is_same(start, path) for path in own)
            if is_start or record.get("has_checkpoint", True):
                raise InputError(f"{self.path} holds a run without its checkpoint.npz, so {advice}")

    def write_settings(self, settings: Mapping[str, Any], flags: str = "") -> None:
        """Writes `run.json`, and the flagfile that made the run unless the user keeps one there."""
        checksum = read_record(self._settings).get("flags_checksum")
        text = self._flags.read_text("utf-8", "replace") if self._flags.is_file() else ""
        is_ours = _checksum(text) in (checksum, _checksum(flags))
        if flags and (is_ours or not os.path.lexists(self._flags)):
            files.write_text(self._flags, flags)
            checksum = _checksum(flags)
        elif flags:
            console.say(f"{self._flags} may hold changes of yours, so it is left as it is.")
        record = {"format_version": FORMAT_VERSION, "settings": settings}
        notes = {"flags_checksum": checksum, "has_checkpoint": self._checkpoint.exists()}
        write_record(self._settings, record | notes)

    def write_checkpoint(self, state: State, values: Mapping[str, np.ndarray]) -> None:
        """Writes the weights, the optimiser and the data position in one file, so they agree."""
        arrays: dict[str, Any] = {**values, "state": json.dumps(dataclasses.asdict(state))}
        with files.atomic(self._checkpoint) as path:
            np.savez(path, **arrays)
        if not (record := read_record(self._settings)).get("has_checkpoint", True):
            write_record(self._settings, record | {"has_checkpoint": True})

    def read_checkpoint(self) -> tuple[State, dict[str, np.ndarray]] | None:
        if not self._checkpoint.exists():
            return None
        try:
            with np.load(self._checkpoint) as saved:
                values = dict(saved)
                return State(**json.loads(str(values.pop("state")))), values
        except (zipfile.BadZipFile, ValueError, KeyError, EOFError, RecursionError) as error:
            raise InputError(
                f"{self._checkpoint} is damaged. Start a new run with --init_from={self.last}."
            ) from error
