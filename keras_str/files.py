"""Writes that either finish or leave nothing behind."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from keras_str.errors import InputError

StrPath = str | os.PathLike[str]

_STAGING_PREFIX = ".partial-"


def listed(paths: StrPath | Iterable[StrPath]) -> tuple[str, ...]:
    """One path or several, as several. A string would otherwise pass for its letters."""
    several = [paths] if isinstance(paths, str | os.PathLike) else paths
    return tuple(os.fspath(path) for path in several)


@contextlib.contextmanager
def atomic(target: StrPath, *, overwrite: bool = True) -> Iterator[Path]:
    """Yields a path to write a file or folder at, and renames it to `target` on success."""
    target = Path(target).absolute()
    if not overwrite and target.exists() and not (target.is_dir() and not any(target.iterdir())):
        raise InputError(f"{target} already exists. Choose another name, or pass --overwrite.")
    target.parent.mkdir(parents=True, exist_ok=True)
    staging = Path(tempfile.mkdtemp(prefix=_STAGING_PREFIX, dir=target.parent))
    try:
        staged = staging / target.name
        yield staged
        for path in staged.rglob("*") if staged.is_dir() else [staged]:
            if path.is_file():
                _flush(path)
        if staged.is_dir() and target.is_dir() and overwrite:
            # A rename cannot replace a folder that has files in it.
            target.rename(staging / f"{target.name}.replaced")
        staged.replace(target)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def write_text(target: StrPath, text: str) -> None:
    """Writes UTF-8 text atomically."""
    with atomic(target) as path:
        path.write_text(text, encoding="utf-8")


def remove_partial_writes(folder: Path) -> None:
    """Removes what a killed process left in `folder`. The caller must be its only writer."""
    for path in folder.glob(f"{_STAGING_PREFIX}*"):
        shutil.rmtree(path, ignore_errors=True)


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())
