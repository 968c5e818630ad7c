"""The log of a search's trials, with one JSON object on each line."""

import dataclasses
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import filelock

from keras_str import files
from keras_str.errors import InputError

FORMAT_VERSION = 1


def _is_trial_log(path: Path) -> bool:
    start = files.first_bytes(path)
    return not start.strip() or all(key in start for key in (b'"format_version"', b'"generation"'))


TRIAL_LOG = files.Kind("a log of trials", _is_trial_log)


@dataclasses.dataclass(frozen=True)
class Trial:
    """The result of training one protocol.

    Attributes:
        number: The trial's place in the search, counted from 0.
        generation: 0 for the initial random trials.
        origin: How the protocol was made: "random", "crossover" or "mutation".
        protocol: The value of each hyper-parameter.
        status: "finished", "diverged" or "crashed".
        score: Word accuracy on the validation data, from 0 to 1; None unless it finished.
        seconds: How long the trial ran, since it was last resumed.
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
    """A log file that several processes can add to safely."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = filelock.FileLock(path.with_name(f".{path.name}.lock"))

    def read(self) -> dict[int, Trial]:
        """The trials by number. Of two lines for one trial, the later counts."""
        with self._lock:  # Windows cannot replace a file that is being read.
            lines = self._path.read_bytes().splitlines() if self._path.exists() else []
        trials: dict[int, Trial] = {}
        for place, line in enumerate(lines, 1):
            try:
                if line.strip():
                    trial = Trial.from_json(line.decode("utf-8-sig"))
                    trials[trial.number] = trial
            except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
                raise InputError(f"Cannot read {self._path}, line {place}: {error}") from error
        return trials

    def add(self, trials: Mapping[int, Trial]) -> None:
        """Adds the trials that are new. The whole file is replaced, so no line is cut short."""
        with self._lock:
            known = self.read()
            if (merged := {**known, **trials}) != known:
                files.write_text(self._path, "".join(f"{t.to_json()}\n" for t in merged.values()))
