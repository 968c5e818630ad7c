"""Shares trials out among workers, on any number of machines, through an Optuna database.

The heartbeat here is not Optuna's own. That one runs only inside `Study.optimize`, and it marks a
lost trial as failed and retries it under a new number. Our plan and our checkpoints go by trial
number, so a lost trial must keep its number.
"""

import contextlib
import re
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import optuna
import sqlalchemy
from optuna.trial import FrozenTrial, TrialState

from keras_str import files
from keras_str.errors import InputError
from keras_str.search.log import Trial, TrialLog

OUTAGES = (optuna.exceptions.StorageInternalError, sqlalchemy.exc.SQLAlchemyError)
HEARTBEAT_SECONDS = 30.0
# A worker that is silent for this long is lost. This allows for clocks that differ by minutes.
SILENCE_SECONDS = 600.0
_TAKEOVER_SECONDS = 2.0


def open_storage(url: str | None, folder: Path) -> optuna.storages.RDBStorage:
    """Opens the database at `url`, or by default `study.db` in the search's folder."""
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    own = sqlalchemy.URL.create("sqlite", database=str(folder / "study.db"))
    url = url or own.render_as_string()
    options = {"connect_args": {"timeout": 60}} if url.startswith("sqlite") else {}
    for _ in range(3):  # It can fail while another machine is creating the tables.
        try:
            with filelock.FileLock(folder / ".storage.lock"):
                return optuna.storages.RDBStorage(url, options)
        except (sqlalchemy.exc.SQLAlchemyError, ImportError, RuntimeError, ValueError) as error:
            cause = str(error.__cause__ or error).splitlines()[0]
            time.sleep(0.5)
    shown = re.sub(r"(?<=://)[^/]*@", "", url)  # Without the password.
    raise InputError(f"Cannot open the storage {shown}: {cause}")


class Ledger:
    """Records in an Optuna study which trials have ended, and which worker runs each of the rest.

    Workers that share a folder hold a file lock on their trials, so a killed worker's trial is
    taken over at once. A worker on another machine counts as lost when its heartbeat has stopped.

    Attributes:
        title: What its trials are called: "trial" or "check".
        folder: Where they train, each in a folder that is named by its number.
        study: The study, whose attribute "settings" says which search it belongs to.
        log: This machine's copy of all results, which outlasts the database.
    """

    def __init__(self, storage: optuna.storages.RDBStorage, title: str, folder: Path) -> None:
        name = f"{title}s"
        self.title = title
        self.folder = folder / name
        self.log = TrialLog(folder / f"{name}.jsonl")
        self.study = optuna.create_study(
            storage=storage,
            study_name=f"keras-str {name}",
            direction="maximize",
            load_if_exists=True,
        )
        self.storage = storage
        self._id = storage.get_study_id_from_name(self.study.study_name)
        self._locks = folder / f".{name}.locks"
        self._locks.mkdir(exist_ok=True)
        # A random ID names this folder's workers. Host names can repeat, or change on a restart.
        with filelock.FileLock(self._locks / "claiming"):
            if not (identity := self._locks / "identity").exists():
                files.write_text(identity, uuid.uuid4().hex)
        self._owner = identity.read_text(encoding="utf-8")
        self._held: set[int] = set()
        self._beaten_at = 0.0

    def ended(self) -> dict[int, Trial]:
        """The trials that have ended on any machine, which are also copied to the log."""
        trials = (t for t in self.storage.get_all_trials(self._id) if t.state.is_finished())
        ended = {trial.number: Trial.from_json(trial.user_attrs["record"]) for trial in trials}
        self.log.add(ended)
        return ended

    @contextlib.contextmanager
    def claim(self, ready: int) -> Iterator[int | None]:
        """Reserves a free trial among the first `ready`, and yields its number, or else None."""
        with contextlib.ExitStack() as held:
            with filelock.FileLock(self._locks / "claiming"):
                number = self._take(ready, held)
            if number is not None:
                self._held.add(number)
                held.callback(self._set, number, "worker", [self._owner, 0])  # Frees it.
                held.callback(self._held.remove, number)
            yield number

    def keep_alive(self) -> None:
        """Shows that the claimed trials still run. Call it often: it writes only when it is due."""
        if time.monotonic() - self._beaten_at >= HEARTBEAT_SECONDS:
            self._beaten_at = time.monotonic()
            with contextlib.suppress(*OUTAGES):  # A short outage must not end a trial.
                for number in self._held.copy():
                    self._beat(number)

    def end(self, trial: Trial) -> None:
        self.log.add({trial.number: trial})
        state, values = TrialState.FAIL, None
        if trial.score is not None:
            state, values = TrialState.COMPLETE, [trial.score]
        self._set(trial.number, "record", trial.to_json())
        with contextlib.suppress(optuna.exceptions.UpdateFinishedTrialError):
            self.storage.set_trial_state_values(self._trial_id(trial.number), state, values)

    def _take(self, ready: int, held: contextlib.ExitStack) -> int | None:
        trials = self.storage.get_all_trials(self._id)
        for trial in trials[:ready]:
            if not trial.state.is_finished() and self._take_over(trial, held):
                return trial.number
        if len(trials) >= ready:
            return None
        number = self.storage.get_trial(self.storage.create_new_trial(self._id)).number
        # If another machine took the last ready trial first, ours is left free until it is ready.
        if number >= ready:
            self._set(number, "worker", [None, 0])
            return None
        held.enter_context(self._lock(number))
        self._beat(number)
        return number

    def _take_over(self, trial: FrozenTrial, held: contextlib.ExitStack) -> bool:
        began = trial.datetime_start.timestamp() if trial.datetime_start else 0
        owner, beat = trial.user_attrs.get("worker", [None, began])
        silence = time.time() - beat
        # A new trial gets its owner within moments, unless the worker is killed just then.
        if owner != self._owner and abs(silence) < (SILENCE_SECONDS if owner else 30):
            return False
        with contextlib.ExitStack() as trying:
            try:
                trying.enter_context(self._lock(trial.number))
            except filelock.Timeout:
                return False
            self._beat(trial.number)
            if owner != self._owner:
                time.sleep(_TAKEOVER_SECONDS)  # If several workers try, the last to write wins.
            now = self.storage.get_trial(self._trial_id(trial.number))
            if now.state.is_finished() or now.user_attrs["worker"][0] != self._owner:
                return False
            held.push(trying.pop_all())
        return True

    def _lock(self, number: int) -> filelock.BaseFileLock:
        return filelock.FileLock(self._locks / str(number), timeout=0)

    def _beat(self, number: int) -> None:
        self._set(number, "worker", [self._owner, time.time()])

    def _set(self, number: int, name: str, value: Any) -> None:
        with contextlib.suppress(optuna.exceptions.UpdateFinishedTrialError):
            self.storage.set_trial_user_attr(self._trial_id(number), name, value)

    def _trial_id(self, number: int) -> int:
        return self.storage.get_trial_id_from_study_id_trial_number(self._id, number)
