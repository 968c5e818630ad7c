"""A run's folder: its settings, its lock and the checkpoint that it resumes from."""

import contextlib
import dataclasses
import json
import os
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from keras_str import console, files
from keras_str.errors import InputError
from keras_str.training.job import describe_changes
from keras_str.training.log_table import LOG, LogTable

FORMAT_VERSION = 1


@dataclasses.dataclass
class State:
    """Where a run stands. Scores are [word accuracy, exact accuracy] on the validation data.

    Attributes:
        choices: What the task decided when the run began, which a resumed run must not decide anew.
        peak: A 1 or a 0 for each validation sample, as the highest scorer so far read it.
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


def _is_archive(path: Path) -> bool:
    """Whether a file looks like a zip. Damaged ones pass, so that opening them names the fault."""
    return files.first_bytes(path).startswith(b"PK")


def _is_our_flagfile(path: Path) -> bool:
    """Whether `train` wrote this flagfile: flags in help order, no comments, no blank lines."""
    lines = path.read_bytes().splitlines()
    return (
        bool(lines)
        and lines[0].startswith(b"--model_dir=")
        and all(line.startswith((b"--", b'"--')) for line in lines)
    )


_SETTINGS = files.Kind("a run's settings", files.json_with_keys("format_version", "settings"))
_FLAGS = files.Kind("a run's flags", _is_our_flagfile)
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
            outputs = (
                self.best,
                self.last,
                self._settings,
                self._flags,
                self._log,
                self._checkpoint,
            )
            files.remove_partial_writes(self.path, [path.name for path in outputs], alone=True)
            yield
        finally:
            lock.release()

    def resumed_settings(self) -> dict[str, Any] | None:
        """The settings of the run that would be resumed. `check` reports a damaged file."""
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
            if self._checkpoint.exists():
                return dict(json.loads(self._settings.read_bytes())["settings"])
        return None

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
            changes = describe_changes(saved["settings"], settings)
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(
                f"{self._settings} is not keras-str's. Choose another folder."
            ) from error
        if is_newer:
            raise InputError(f"{self.path} was made by a newer keras-str. Upgrade to resume it.")
        advice = f"Choose another --model_dir; add --init_from={self.path} to start from this one."
        if self._checkpoint.exists():
            if changes:
                raise InputError(
                    f"{self.path} holds a run with other settings: {changes}. {advice}"
                )
        elif self.last.exists() or self._holds_trained_model(bool(changes), settings):
            raise InputError(f"{self.path} holds a run without its checkpoint.npz. {advice}")

    def _holds_trained_model(self, changed: bool, settings: Mapping[str, Any]) -> bool:
        """Tells a run that was pruned to `best.keras` from one that died before its checkpoint."""
        if not self.best.exists():
            return False
        if (start := settings.get("init_from")) and (
            files.is_same(start, self.best) or files.is_same(start, self.path)
        ):
            return True
        # Every validation is followed by a checkpoint, so a crash can leave at most one of them.
        return LogTable.read(self._log).count_validations() > (0 if changed else 1)

    def write_settings(self, settings: Mapping[str, Any], flags: str = "") -> None:
        """Writes `run.json`, and the flagfile that made the run unless the user keeps one there."""
        is_ours = self._settings.exists() and _FLAGS.matches(self._flags)
        record = {"format_version": FORMAT_VERSION, "settings": settings}
        files.write_text(self._settings, json.dumps(record, indent=2, ensure_ascii=False) + "\n")
        if flags and (is_ours or not os.path.lexists(self._flags)):
            files.write_text(self._flags, flags)
        elif flags:
            console.say(f"{self._flags} was not written by this run, so it is left as it is.")

    def write_checkpoint(self, state: State, values: Mapping[str, np.ndarray]) -> None:
        """Writes the weights, the optimiser and the data position in one file, so they agree."""
        arrays: dict[str, Any] = {**values, "state": json.dumps(dataclasses.asdict(state))}
        with files.atomic(self._checkpoint) as path:
            np.savez(path, **arrays)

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
