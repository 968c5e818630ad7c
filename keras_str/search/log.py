"""The record of a search's trials, a JSON object a line."""

import dataclasses
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import filelock

from keras_str import files
from keras_str.errors import InputError

FORMAT_VERSION = 1


@dataclasses.dataclass(frozen=True)
class Trial:
    """One protocol's result.

    Attributes:
        origin: random, crossover or mutation.
        protocol: The value of each hyper-parameter.
        status: finished, diverged or crashed.
        score: Word accuracy on the validation data, from 0 to 1; None unless it finished.
        error: Why it did not finish.
    """

    number: int
    generation: int
    origin: str
    protocol: dict[str, Any]
    status: str
    score: float | None
    seconds: float
    error: str | None = None

    def to_json(self) -> str:
        record = {"format_version": FORMAT_VERSION, **dataclasses.asdict(self)}
        return json.dumps(record, ensure_ascii=False)

    @classmethod
    def from_json(cls, text: str) -> "Trial":
        record = json.loads(text)
        if record.pop("format_version") > FORMAT_VERSION:
            raise InputError("This search was made by a newer keras-str. Upgrade to resume it.")
        return cls(**record)


class TrialLog:
    """A file that several processes add to."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = filelock.FileLock(path.with_name(f".{path.name}.lock"))

    def read(self) -> dict[int, Trial]:
        """If a machine that was taken for lost had its own result, the later line stands."""
        trials: dict[int, Trial] = {}
        for place, line in enumerate(self._lines(), 1):
            try:
                if line.strip():
                    trial = Trial.from_json(line.decode("utf-8-sig"))
                    trials[trial.number] = trial
            except InputError:
                raise
            except (ValueError, TypeError, KeyError, AttributeError) as error:
                raise InputError(f"{self._path}, line {place}, is not a trial: {error}.") from error
        return trials

    def add(self, trials: Iterable[Trial]) -> None:
        """Appends those that it lacks. The file is replaced, so that no line is ever cut short."""
        with self._lock:
            known = self.read()
            news = [
                trial.to_json().encode() for trial in trials if known.get(trial.number) != trial
            ]
            if news:
                with files.atomic(self._path) as path:
                    path.write_bytes(b"\n".join([*self._lines(), *news, b""]))

    def _lines(self) -> list[bytes]:
        with self._lock:  # Windows cannot replace a file that is being read.
            return self._path.read_bytes().splitlines() if self._path.exists() else []
