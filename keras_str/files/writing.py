"""Writes that either finish or leave everything as it was."""

import contextlib
import errno
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from keras_str.errors import InputError
from keras_str.files import streams
from keras_str.files.checking import check_output
from keras_str.files.kinds import Kind, contents
from keras_str.files.paths import StrPath, is_same, resolved
from keras_str.files.staging import NEW, OLD, PREFIX, remove_partial_writes, staging_folder

# Windows has no text for a full quota, and calls it an unknown error.
_NO_ROOM = (errno.ENOSPC, errno.EFBIG, *([] if os.name == "nt" else [errno.EDQUOT]))
# Windows refuses to rename what is open, with "access denied" or "sharing violation".
_WINDOWS_IN_USE = (5, 32)
# Virus scanners and readers usually let go within the three seconds that these pauses add up to.
_PAUSES = (0.05, 0.15, 0.3, 0.5, 1.0, 1.0)


class FileInUse(InputError):
    """Windows will not replace an output, because another program has it open."""


@contextlib.contextmanager
def atomic(target: StrPath, kind: Kind | None = None, *, overwrite: bool = True) -> Iterator[Path]:
    """Yields a path to write a file or a folder at, and moves it to `target` on success.

    A symbolic link is followed, and a pipe or /dev/stdout receives the finished file.

    Args:
        target: Where the output belongs. Missing folders above it are made.
        kind: What is written. Anything else at `target` is refused, on entry and again just before
            the move. Leave it out only for a file in a folder that has been checked as a whole.
        overwrite: Whether an earlier output of this kind may be replaced.
    """
    if kind:
        check_output(target, kind, overwrite)
    name = Path(target).name  # Libraries choose a format by this suffix, not by that of a link.
    if streams.is_stream(target):
        with disk_errors(target), tempfile.TemporaryDirectory(prefix=PREFIX) as temporary:
            yield Path(temporary, name)
            streams.copy_to_stream(Path(temporary, name), target)
        return
    place = resolved(target)
    home = place if _must_stay(place) else place.parent
    with disk_errors(target), _made(home):
        remove_partial_writes(home, [place.name])
        with staging_folder(home, place.name) as staging:
            staged = staging / NEW / (name if name not in ("", "..") else place.name)
            yield staged
            _flush(staged)
            if kind:  # The work may have taken hours.
                check_output(target, kind, overwrite)
            _put_in_place(staged, place, staging)


def write_text(target: StrPath, text: str, kind: Kind | None = None) -> None:
    """Writes UTF-8 text through `atomic`. Bytes of a file name that are not UTF-8 are kept."""
    with atomic(target, kind) as path:
        path.write_text(text, encoding="utf-8", errors="surrogateescape")


@contextlib.contextmanager
def disk_errors(target: StrPath) -> Iterator[None]:
    """Turns a full disk into an `OSError` that names `target`, whichever library met it."""
    try:
        yield
    except Exception as error:
        # TensorFlow, HDF5 and LMDB raise their own errors, which only quote the system's text.
        code = next((code for code in _NO_ROOM if os.strerror(code) in str(error)), None)
        if code is None and isinstance(error, OSError) and PREFIX in str(error.filename):
            code = error.errno
        if code is None:
            raise
        raise OSError(code, os.strerror(code), os.fspath(target)) from error


def _must_stay(place: Path) -> bool:
    """Whether `place` is a folder that cannot be swapped for another, such as a Docker volume."""
    return place.is_dir() and (
        os.path.ismount(place) or is_same(place, os.curdir) or not os.access(place.parent, os.W_OK)
    )


@contextlib.contextmanager
def _made(folder: Path) -> Iterator[None]:
    """Makes a folder and its parents, and takes the new ones away again after a failure."""
    missing = [place for place in (folder, *folder.parents) if not place.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    try:
        yield
    except BaseException:
        with contextlib.suppress(OSError):
            for place in missing:
                place.rmdir()
        raise


def _flush(staged: Path) -> None:
    for path in staged.rglob("*") if staged.is_dir() else [staged]:
        if path.is_file():
            with path.open("rb+") as file:
                os.fsync(file.fileno())


def _put_in_place(staged: Path, place: Path, staging: Path) -> None:
    if place.exists():
        with contextlib.suppress(OSError):  # A private file stays private.
            shutil.copymode(place, staged)
    if not (staged.is_dir() and place.is_dir()):
        _replace_file(staged, place)
        return
    # A rename cannot replace a folder that holds files, and on Windows not even an empty one.
    aside = staging / OLD
    aside.mkdir()
    if staging.parent == place:
        moves = [(path, aside / path.name) for path in contents(place)]
        moves += [(path, place / path.name) for path in staged.iterdir()]
    else:
        moves = [(place, aside / place.name), (staged, place)]
    _move_all(moves, place)


def _replace_file(staged: Path, place: Path) -> None:
    try:
        _rename(staged, place, place)
    except OSError as error:
        if error.errno != errno.EBUSY:
            raise
        shutil.copyfile(staged, place)  # A file that is mounted into a container cannot be swapped.


def _move_all(moves: list[tuple[Path, Path]], place: Path) -> None:
    """Makes every move, or none of them."""
    started = []
    try:
        for source, destination in moves:
            started.append((source, destination))
            _rename(source, destination, place)
    except BaseException:
        for source, destination in reversed(started):
            if not source.exists():
                os.replace(destination, source)
        raise


def _rename(source: Path, destination: Path, place: Path) -> None:
    for pause in (*_PAUSES, None):
        try:
            os.replace(source, destination)
            return
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _WINDOWS_IN_USE:
                raise
            if pause is None:
                raise FileInUse(
                    f"Cannot replace {place}, because another program has it open."
                ) from error
            time.sleep(pause)
