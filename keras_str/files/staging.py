"""The hidden `.partial-*` folders in which outputs are written before they get their names.

A writer holds a lock inside its staging folder. The system frees the lock when the process dies,
which is how a later run tells an abandoned folder from one that is in use.
"""

import contextlib
import os
import re
import shutil
import tempfile
import time
from collections.abc import Collection, Iterator
from pathlib import Path

import filelock

PREFIX = ".partial-"
# The subfolders for the output that is being written, and for the one that it replaces.
NEW, OLD = "keras-str-new", "keras-str-old"

_NAME = re.compile(rf"{re.escape(PREFIX)}[a-z0-9_]{{8}}")
_TARGET, _LOCK = "keras-str-target", "keras-str-lock"
_SECONDS_TO_SET_UP = 60
_LARGE_FOLDER = 1000
# Listing a folder for each of its files would take quadratic time, so a large one is listed once.
_found_in_large_folders: dict[Path, list[Path]] = {}


@contextlib.contextmanager
def staging_folder(parent: Path, name: str) -> Iterator[Path]:
    """Yields a locked folder inside `parent` for the output `name`, and removes it afterwards."""
    staging = Path(tempfile.mkdtemp(prefix=PREFIX, dir=parent))
    lock = filelock.FileLock(staging / _LOCK)
    try:
        with contextlib.suppress(OSError, NotImplementedError):  # Not every disk has locks.
            lock.acquire()
        (staging / NEW).mkdir()
        (staging / _TARGET).write_bytes(os.fsencode(name))
        yield staging
    finally:
        lock.release()
        shutil.rmtree(staging, ignore_errors=True)


def is_staging_folder(path: Path) -> bool:
    """Whether a writer made this folder."""
    return path.name.startswith(PREFIX) and (path / NEW).is_dir()


def remove_partial_writes(folder: Path, names: Collection[str], alone: bool = False) -> None:
    """Removes from `folder` what killed writers of the outputs `names` left behind.

    Other outputs' staging folders are left, because a lock may not reach across machines.

    Args:
        folder: The folder that holds the outputs.
        names: The outputs' names.
        alone: Whether the caller knows that nobody else is writing in `folder`.
    """
    for staging in _candidates(folder):
        with contextlib.suppress(OSError, NotImplementedError):  # This includes a held lock.
            held = set(os.listdir(staging))
            name = os.fsdecode((staging / _TARGET).read_bytes()) if {NEW, _TARGET} <= held else ""
            if name in names:
                _remove_unless_locked(staging, name)
            elif _is_from_first_release(held, names) or (
                not name and _is_half_made(staging, held, alone)
            ):
                shutil.rmtree(staging)


def _remove_unless_locked(staging: Path, name: str) -> None:
    with filelock.FileLock(staging / _LOCK, timeout=0):
        # A writer that was killed between its two renames has the earlier output in here.
        earlier, place = staging / OLD / name, staging.parent / name
        if earlier.is_dir() and not os.path.lexists(place):
            earlier.rename(place)
    shutil.rmtree(staging)


def _is_half_made(staging: Path, held: set[str], alone: bool) -> bool:
    """Whether its writer was killed while making or removing it, and is not doing so right now."""
    is_ours = bool(_NAME.fullmatch(staging.name)) and held <= {NEW, OLD, _TARGET, _LOCK}
    return is_ours and (alone or time.time() - staging.stat().st_mtime > _SECONDS_TO_SET_UP)


def _is_from_first_release(held: set[str], names: Collection[str]) -> bool:
    """Its staging folders had no lock, and held the output itself."""
    outputs = {name.removesuffix(".replaced") for name in held}
    return len(outputs) == 1 and outputs <= set(names)


def _candidates(folder: Path) -> list[Path]:
    if folder in _found_in_large_folders:
        return _found_in_large_folders[folder]
    try:
        names = os.listdir(folder)
    except OSError:
        return []
    found = [folder / name for name in names if name.startswith(PREFIX)]
    if len(names) > _LARGE_FOLDER:
        _found_in_large_folders[folder] = found
    return found
