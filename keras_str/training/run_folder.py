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
from keras_str.training.job import Job, describe_changes, migrated

FORMAT_VERSION = 1

_DATA_PATHS = ("train_data", "real_data")
# The settings that a recogniser's or a detector's task derives from those sets' content.
_FINGERPRINT = ("samples", "label_checksum", "photos", "box_checksum")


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


def _is_archive(path: Path) -> bool:
    """Whether a file looks like a zip. Damaged ones pass, so that opening them names the fault."""
    return files.first_bytes(path).startswith(b"PK")


def _checksum(text: str) -> str:
    return f"{zlib.crc32(text.encode(errors='replace')):08x}"


def _is_log(path: Path) -> bool:
    start = files.first_bytes(path).replace(b"\0", b"")  # UTF-16 has a zero beside each letter.
    return all(name in start.lower() for name in (b"step", b"learning_rate", b"images_per_second"))


def _has_same_data(saved: Mapping[str, Any], settings: Mapping[str, Any]) -> bool:
    """Whether the sets hold what they held, each in the same role, whatever their paths."""
    recorded = [name for name in _FINGERPRINT if name in saved]
    roles = [
        [[path == SYNTH for path in side.get(name, ())] for name in _DATA_PATHS]
        for side in (saved, settings)
    ]
    same = all(saved[name] == settings.get(name) for name in recorded)
    return bool(recorded) and same and roles[0] == roles[1]


LOG = files.Kind("a training log", _is_log)
_SETTINGS = files.Kind("a run's settings", files.json_with_keys("format_version", "settings"))
_MODEL = files.Kind("a model", _is_archive)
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
            files.check_output(self._settings, _SETTINGS)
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
        """The job, migrated to the run that it resumes, if any. `check` reports a damaged file."""
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
            if self._checkpoint.exists():
                return migrated(job, dict(self._record()["settings"]))
        return job

    def saved_network(self) -> Path | None:
        """A model with the checkpoint's network. A shipped `init_from` may have changed since."""
        return next((path for path in (self.last, self.best) if path.exists()), None)

    def check(self, settings: Mapping[str, Any]) -> None:
        """Refuses a folder that holds other work, or a run that was made with other settings."""
        if self._settings.exists():
            self._check_earlier_run(settings)
        elif self.best.exists() or self.last.exists() or self._checkpoint.exists():
            raise InputError(f"{self.path} holds models but no run.json. Choose another folder.")
        files.check_outputs(
            [
                (self._settings, _SETTINGS),
                (self._log, LOG),
                (self.best, _MODEL),
                (self.last, _MODEL),
                (self.path / "tensorboard", _EVENTS),
            ]
        )

    def _check_earlier_run(self, settings: Mapping[str, Any]) -> None:
        try:
            saved = json.loads(self._settings.read_bytes())
            is_newer = saved["format_version"] > FORMAT_VERSION
            same_data = _has_same_data(saved["settings"], settings)
            free = _DATA_PATHS if same_data else ()
            fixed = {name: value for name, value in saved["settings"].items() if name not in free}
            changes = describe_changes(fixed, settings)
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(
                f"{self._settings} is not keras-str's. Choose another folder."
            ) from error
        if is_newer:
            raise InputError(f"{self.path} was made by a newer keras-str. Upgrade to resume it.")
        advice = f"Choose another --model_dir; add --init_from={self.path} to start from this one."
        if self._checkpoint.exists():
            if changes and not same_data:
                advice = (
                    "To resume it, give --train_data paths that hold the same samples and labels "
                    "as before, such as a folder's own label file. The paths may differ. "
                    f"Or else: {advice}"
                )
            if changes:
                raise InputError(
                    f"{self.path} holds a run with other settings: {changes}. {advice}"
                )
        elif self.last.exists() or self._holds_trained_model(settings):
            raise InputError(f"{self.path} holds a run without its checkpoint.npz. {advice}")

    def _holds_trained_model(self, settings: Mapping[str, Any]) -> bool:
        """Tells a run that was pruned to `best.keras` from one that died before its checkpoint."""
        start = settings.get("init_from")
        is_start = start and (files.is_same(start, self.best) or files.is_same(start, self.path))
        return self.best.exists() and (is_start or self._record().get("has_checkpoint", True))

    def write_settings(self, settings: Mapping[str, Any], flags: str = "") -> None:
        """Writes `run.json`, and the flagfile that made the run unless the user keeps one there."""
        checksum = self._record().get("flags_checksum")
        text = self._flags.read_text("utf-8", "replace") if self._flags.is_file() else ""
        is_ours = _checksum(text) in (checksum, _checksum(flags))
        if flags and (is_ours or not os.path.lexists(self._flags)):
            files.write_text(self._flags, flags)
            checksum = _checksum(flags)
        elif flags:
            console.say(f"{self._flags} may hold changes of yours, so it is left as it is.")
        self._write_record(
            {
                "format_version": FORMAT_VERSION,
                "settings": settings,
                "flags_checksum": checksum,
                "has_checkpoint": self._checkpoint.exists(),
            }
        )

    def _record(self) -> dict[str, Any]:
        return json.loads(self._settings.read_bytes()) if self._settings.exists() else {}

    def _write_record(self, record: Mapping[str, Any]) -> None:
        files.write_text(self._settings, json.dumps(record, indent=2, ensure_ascii=False) + "\n")

    def write_checkpoint(self, state: State, values: Mapping[str, np.ndarray]) -> None:
        """Writes the weights, the optimiser and the data position in one file, so they agree."""
        arrays: dict[str, Any] = {**values, "state": json.dumps(dataclasses.asdict(state))}
        with files.atomic(self._checkpoint) as path:
            np.savez(path, **arrays)
        if not (record := self._record()).get("has_checkpoint", True):
            self._write_record(record | {"has_checkpoint": True})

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
