"""A run's folder: its settings, its lock and the checkpoint that it resumes from."""

import contextlib
import dataclasses
import json
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from keras_str import files
from keras_str.errors import InputError
from keras_str.training.job import describe_changes

FORMAT_VERSION = 1


@dataclasses.dataclass
class State:
    """Where a run stands. Scores are [word accuracy, exact accuracy] on the validation data."""

    step: int = 0
    finished: bool = False
    places: list[int] = dataclasses.field(default_factory=list)
    first_score: list[float] | None = None
    best_score: list[float] | None = None
    best_step: int = 0
    last_score: list[float] | None = None


class RunFolder:
    def __init__(self, path: files.StrPath) -> None:
        self.path = Path(path)
        self.best = self.path / "best.keras"
        self.last = self.path / "last.keras"
        self._settings = self.path / "run.json"
        self._checkpoint = self.path / "checkpoint.npz"
        self._lock = self.path / ".lock"

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Holds the folder. The system frees the lock when its process dies."""
        self.path.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(self._lock, timeout=0)
        try:
            lock.acquire()
        except filelock.Timeout as error:
            raise InputError(f"{self.path} is in use by another training process.") from error
        try:
            files.remove_partial_writes(self.path)
            yield
        finally:
            lock.release()

    def check(self, settings: Mapping[str, Any]) -> None:
        """Refuses a folder that holds other work, or a run that was made with other settings."""
        if not self._settings.exists():
            if self.best.exists() or self.last.exists() or self._checkpoint.exists():
                raise InputError(
                    f"{self.path} holds models but no run.json. Choose another folder."
                )
            return
        try:
            saved = json.loads(self._settings.read_text(encoding="utf-8"))
            version, changes = (
                saved["format_version"],
                describe_changes(saved["settings"], settings),
            )
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(
                f"{self._settings} is not keras-str's. Choose another folder."
            ) from error
        if version > FORMAT_VERSION:
            raise InputError(f"{self.path} was made by a newer keras-str. Upgrade to resume it.")
        advice = f"Choose another --model_dir; add --init_from={self.path} to start from this one."
        if changes and self._checkpoint.exists():
            raise InputError(f"{self.path} holds a run with other settings: {changes}. {advice}")
        if self.last.exists() and not self._checkpoint.exists():
            raise InputError(f"{self.path} holds a run without its checkpoint.npz. {advice}")

    def write_settings(self, settings: Mapping[str, Any]) -> None:
        record = {"format_version": FORMAT_VERSION, "settings": settings}
        files.write_text(self._settings, json.dumps(record, indent=2, ensure_ascii=False) + "\n")

    def write_checkpoint(self, state: State, values: Mapping[str, np.ndarray]) -> None:
        """One file, so that the weights, the optimiser and the place in the data always agree."""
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
        except (zipfile.BadZipFile, ValueError, KeyError, EOFError) as error:
            raise InputError(
                f"{self._checkpoint} is damaged. Start a new run with --init_from={self.last}."
            ) from error
