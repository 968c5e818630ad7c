"""Small questions about paths."""

import os
from collections.abc import Hashable, Iterable
from pathlib import Path

StrPath = str | os.PathLike[str]


def listed(paths: StrPath | Iterable[StrPath]) -> tuple[str, ...]:
    """Turns one path or several into a tuple, without splitting a string into its letters."""
    several = [paths] if isinstance(paths, str | os.PathLike) else paths
    return tuple(os.fspath(path) for path in several)


def resolved(path: StrPath) -> Path:
    """Where a path leads once its symbolic links are followed. It need not exist."""
    return Path(os.path.realpath(path))


def identity(path: StrPath) -> Hashable:
    """A value that is equal for all names of one file, including symbolic and hard links."""
    try:
        status = os.stat(path)
        if status.st_ino:  # Some network drives number every file 0.
            return status.st_dev, status.st_ino
    except OSError:
        pass
    return os.path.normcase(resolved(path))


def is_same(first: StrPath, second: StrPath) -> bool:
    """Whether two paths name one file or folder."""
    return identity(first) == identity(second)
