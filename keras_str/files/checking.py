"""Decides, before any work is done, whether an output may be written."""

import os
import stat
import tempfile
from collections.abc import Hashable, Iterable
from pathlib import Path

from keras_str.errors import InputError
from keras_str.files import streams
from keras_str.files.kinds import Kind, contents
from keras_str.files.paths import StrPath, identity, resolved

_ANY_WRITE_PERMISSION = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def check_outputs(
    outputs: Iterable[tuple[StrPath | None, Kind]],
    inputs: Iterable[StrPath | None] = (),
    overwrite: bool = True,
) -> None:
    """Refuses outputs that cannot be written, or that would destroy something.

    Args:
        outputs: Each output's path and kind. A path that is None or empty is passed over.
        inputs: The files and folders that the command reads. None is passed over.
        overwrite: Whether an earlier output of the same kind may be replaced.

    Raises:
        InputError: An output is also an input or another output, holds something that is not an
            earlier output of its kind, or is in a place that cannot be written.
    """
    wanted = [(path, kind) for path, kind in outputs if path]
    stored = [path for path, _ in wanted if not streams.is_stream(path)]
    _check_apart(stored, [path for path in inputs if path and os.path.exists(path)])
    for path, kind in wanted:
        check_output(path, kind, overwrite)


def check_output(path: StrPath, kind: Kind, overwrite: bool = True) -> None:
    """Does the work of `check_outputs` for one output, whatever the inputs are."""
    try:
        if streams.is_stream(path) and not kind.is_folder:
            streams.check_writable(path)
            return
        if not kind.is_folder and os.fspath(path).endswith(("/", os.sep)):
            raise InputError(f"Cannot write {path}: it names a folder, but {kind.name} is a file.")
        target = resolved(path)
        _check_existing(path, target, kind, overwrite)
        _check_folder(path, target if target.is_dir() else target.parent)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error


def _check_apart(outputs: list[StrPath], inputs: list[StrPath]) -> None:
    holders = _holders(inputs)
    folders_of_outputs = _holders(resolved(path).parent for path in outputs)
    seen = set()
    for path in outputs:
        key = identity(path)
        if key in holders:
            raise InputError(f"Cannot write {path}: that would replace an input, {holders[key]}.")
        if key in seen or key in folders_of_outputs:
            raise InputError(f"Two outputs would be written at {path}. Give each its own name.")
        seen.add(key)


def _holders(paths: Iterable[StrPath]) -> dict[Hashable, StrPath]:
    """Maps the identity of each path, and of every folder above it, to that path."""
    holders: dict[Hashable, StrPath] = {}
    for path in paths:
        real = resolved(path)
        for place in (real, *real.parents):
            if (key := identity(place)) in holders:
                break
            holders[key] = path
    return holders


def _check_existing(path: StrPath, target: Path, kind: Kind, overwrite: bool) -> None:
    try:
        status = target.stat()
    except (FileNotFoundError, NotADirectoryError):
        return
    is_folder = stat.S_ISDIR(status.st_mode)
    if is_folder != kind.is_folder:
        found, needed = ("folder", "file") if is_folder else ("file", "folder")
        raise InputError(f"Cannot write {path}: it is a {found}, but {kind.name} is a {needed}.")
    if not (is_folder or stat.S_ISREG(status.st_mode)):
        raise InputError(f"Cannot write {path}: it is a disk or a socket.")
    if contents(target) if is_folder else status.st_size:  # An empty one has nothing to lose.
        if not kind.matches(target):
            what = f"holds something other than {kind.name}" if is_folder else f"is not {kind.name}"
            raise InputError(
                f"{path} already exists and {what} written by keras-str, so keras-str will not "
                "replace it. Move it away, or choose another name."
            )
        if not overwrite:
            raise InputError(f"{path} already exists. Choose another name, or pass --overwrite.")
    # A rename would replace a read-only file, but its owner has asked for it to be kept.
    for member in contents(target) if is_folder else [target]:
        if not member.stat().st_mode & _ANY_WRITE_PERMISSION:
            raise InputError(f"Cannot write {path}: {member.name} is read-only.")


def _check_folder(path: StrPath, folder: Path) -> None:
    """Tries a write, because permission bits say nothing of read-only disks or access lists."""
    nearest = next(place for place in (folder, *folder.parents) if place.exists())
    if not nearest.is_dir():
        raise InputError(f"Cannot write {path}: {nearest} is a file, not a folder.")
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror} in {nearest}.") from error
