"""What a search keeps in its folder, and the check that it will replace nothing else there."""

import dataclasses
import re
from pathlib import Path

import filelock

from keras_str import files
from keras_str.errors import InputError
from keras_str.images.loading import portable_bytes
from keras_str.search.flagfile import BEST_FLAGS
from keras_str.search.log import TRIAL_LOG
from keras_str.search.plot import PLOT
from keras_str.sources.conversion import LMDB
from keras_str.sources.formats.lmdb_set import write_lmdb
from keras_str.synth.generator import SYNTH, VALIDATION_SEED, Generator
from keras_str.training.job import Job
from keras_str.training.run_folder import SETTINGS

_GENERATED_VALIDATION = 1000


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


def with_stored_validation(job: Job, folder: Path) -> Job:
    """Stores generated validation images once, so that all trials are scored on the same ones.

    Otherwise the generator would draw different texts for each charset.
    """
    only_generated = not job.real_data and set(job.train_data) == {SYNTH}
    paths = job.val_data or [SYNTH] * only_generated
    if SYNTH not in paths:
        return job
    stored = folder / "validation"
    with filelock.FileLock(folder / ".validation.lock"):
        if not stored.exists():
            drawn = Generator(**job.synth, seed=job.seed + VALIDATION_SEED)
            numbers = range(_GENERATED_VALIDATION)
            samples = ((portable_bytes(drawn.image(n)), drawn.label(n)) for n in numbers)
            with files.atomic(stored) as path:
                write_lmdb(path, samples)
        elif not LMDB.matches(stored):
            raise InputError(
                f"The search keeps its generated validation set in {stored}, which holds "
                "something else. Move it away, or choose another --model_dir."
            )
    return dataclasses.replace(job, val_data=[str(stored) if p == SYNTH else p for p in paths])


def _holds_our_runs(folder: Path) -> bool:
    """A trial's folder is named by its number, and `output.log` is the first file in it."""
    runs = (path for path in folder.iterdir() if re.fullmatch(r"\d+", path.name))
    return all((run / "output.log").is_file() or not any(run.iterdir()) for run in runs)


_RUNS = files.Kind("a set of trials", _holds_our_runs, is_folder=True)
# Optuna only adds to a database, so a user's own studies are safe in it.
_STORAGE = files.Kind("a search's database", lambda path: files.contains(path, b"TABLE studies ("))
