"""What a search keeps in its folder, and the check that it will replace nothing else there."""

import contextlib
import re
import sqlite3
from pathlib import Path

from keras_str import files
from keras_str.errors import InputError
from keras_str.search.flagfile import BEST_FLAGS
from keras_str.search.log import TRIAL_LOG
from keras_str.search.plot import PLOT
from keras_str.sources.conversion import LMDB

SETTINGS = files.Kind("a search's settings", files.json_with_keys("format_version", "settings"))


def check_folder(folder: Path, has_own_storage: bool) -> None:
    """Refuses a folder in which a name that the search needs is taken by something else."""
    outputs = {
        "search.json": SETTINGS,
        "trials.jsonl": TRIAL_LOG,
        "checks.jsonl": TRIAL_LOG,
        "best.flags": BEST_FLAGS,
        "trials": _RUNS,
        "checks": _RUNS,
        # A picture is not worth refusing a search that has begun.
        **({} if (folder / "search.json").exists() else {"search.png": PLOT}),
        **({"study.db": _STORAGE} if has_own_storage else {}),
    }
    files.check_outputs((folder / name, kind) for name, kind in outputs.items())


def check_stored_validation(path: Path) -> None:
    """Refuses to take a user's own folder for the validation set that a search has drawn."""
    if path.exists() and not LMDB.matches(path):
        raise InputError(
            f"The search keeps its generated validation set in {path}, which holds something "
            "else. Move it away, or choose another --model_dir."
        )


def _holds_our_runs(folder: Path) -> bool:
    """A trial's folder is named by its number, and `output.log` is the first file in it."""
    runs = (path for path in folder.iterdir() if re.fullmatch(r"\d+", path.name))
    return all((run / "output.log").is_file() or not any(run.iterdir()) for run in runs)


def _is_optuna_storage(path: Path) -> bool:
    """Optuna only adds to a database, so a user's own studies are safe in it."""
    if not files.first_bytes(path).startswith(b"SQLite format 3"):
        return False
    try:
        with contextlib.closing(sqlite3.connect(path, timeout=60)) as database:
            tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
    except sqlite3.Error:
        return False
    return not tables or "studies" in tables


_RUNS = files.Kind("a set of trials", _holds_our_runs, is_folder=True)
_STORAGE = files.Kind("a search's database", _is_optuna_storage)
