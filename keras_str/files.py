"""How every command writes its outputs.

One rule holds for all of them. A writer replaces only what it can tell, by content, is an earlier
output of the same `Kind`, and it checks that before the work starts. The output appears under its
name only when it is complete.

```python
SCORES = files.Kind("a file of scores", files.json_with_keys("format_version", "models"))
files.check_outputs([(path, SCORES)], inputs=[label_file])  # Before the work.
with files.atomic(path, SCORES) as staged:
    staged.write_text(text, encoding="utf-8")
```

Until then it lies in a hidden `.partial-*` folder, in which its writer holds a lock. The system
frees the lock when the process dies, which is how a later run tells that the folder is abandoned.
"""

import contextlib
import dataclasses
import errno
import json
import mmap
import os
import re
import shutil
import stat
import sys
import tempfile
import time
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from pathlib import Path

from keras_str.errors import InputError

StrPath = str | os.PathLike[str]

_PREFIX = ".partial-"
# A staging folder holds the new output, the one that it replaces, their name, and the lock.
_NEW, _OLD, _TARGET, _LOCK = (f"keras-str-{part}" for part in ("new", "old", "target", "lock"))
_MAX_JSON_BYTES = 64 << 20
# File managers leave these caches in any folder that is opened. The values are their first bytes.
_CACHES = {".DS_Store": b"\0\0\0\1Bud1", "Thumbs.db": b"\xd0\xcf\x11\xe0"}
# Windows has no text for a full quota, and calls it an unknown error.
_NO_ROOM = (errno.ENOSPC, errno.EFBIG, *([] if os.name == "nt" else [errno.EDQUOT]))
# Windows refuses to rename what is open, with "access denied" or "sharing violation".
_WINDOWS_IN_USE = (5, 32)
# Virus scanners and readers usually let go within the three seconds that these pauses add up to.
_PAUSES = (0.05, 0.15, 0.3, 0.5, 1.0, 1.0)
# Listing a folder for each of its files would take quadratic time, so a large one is swept once.
_LARGE_FOLDER = 1000
_large_folders: set[Path] = set()


class FileInUse(InputError):
    """Windows will not replace an output, because another program has it open."""


@dataclasses.dataclass(frozen=True)
class Kind:
    """A kind of output, such as a report or an LMDB.

    Attributes:
        name: What messages call it, with its article: "an evaluation report".
        recognizes: Says whether an existing file or folder is such an output, from its content.
            It may raise `OSError` or `ValueError` for content that it cannot read.
        is_folder: Whether the output is a folder.
    """

    name: str
    recognizes: Callable[[Path], bool]
    is_folder: bool = False

    def matches(self, path: Path) -> bool:
        """Whether `path` is an output of this kind. What cannot be read is not."""
        try:
            right_type = path.is_dir() if self.is_folder else path.is_file()
            return right_type and self.recognizes(path)
        except (OSError, ValueError, RecursionError):
            return False


def first_bytes(path: Path, count: int = 4096) -> bytes:
    """The beginning of a file."""
    with path.open("rb") as file:
        return file.read(count)


def contains(path: Path, marker: bytes) -> bool:
    """Whether a file of any size holds `marker`. It is searched from the end."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return content.rfind(marker) >= 0


def json_with_keys(*keys: str) -> Callable[[Path], bool]:
    """A test for a file that holds one JSON object with all these keys."""

    def recognizes(path: Path) -> bool:
        if path.stat().st_size > _MAX_JSON_BYTES:
            return False
        record = json.loads(path.read_bytes())
        return isinstance(record, dict) and all(key in record for key in keys)

    return recognizes


def folder_of(name: str, is_member: Callable[[Path], bool]) -> Kind:
    """The kind of a folder in which every entry is a plain file that passes `is_member`."""
    member = Kind(name, is_member)

    def recognizes(folder: Path) -> bool:
        return all(member.matches(path) and not path.is_symlink() for path in _contents(folder))

    return Kind(name, recognizes, is_folder=True)


def is_empty_folder(path: Path) -> bool:
    """Whether `path` is a folder with nothing in it to lose."""
    return path.is_dir() and not _contents(path)


def listed(paths: StrPath | Iterable[StrPath]) -> tuple[str, ...]:
    """Turns one path or several into a tuple, without splitting a string into its letters."""
    several = [paths] if isinstance(paths, str | os.PathLike) else paths
    return tuple(os.fspath(path) for path in several)


def is_same(first: StrPath, second: StrPath) -> bool:
    """Whether two paths name one file or folder."""
    return _identity(first) == _identity(second)


def is_stream(path: StrPath) -> bool:
    """Whether `path` is a named pipe, a device such as /dev/null, or one of our open files."""
    try:
        mode = os.stat(path).st_mode
    except OSError:
        return False
    return stat.S_ISFIFO(mode) or stat.S_ISCHR(mode) or _descriptor(path) is not None


def is_stdout(path: StrPath) -> bool:
    """Whether what is written to `path` ends up in this process's standard output."""
    return _descriptor(path) == 1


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
    stored = [path for path, _ in wanted if not is_stream(path)]
    _check_apart(stored, [path for path in inputs if path and os.path.exists(path)])
    for path, kind in wanted:
        check_output(path, kind, overwrite)


def check_output(path: StrPath, kind: Kind, overwrite: bool = True) -> None:
    """Does the work of `check_outputs` for one output, whatever the inputs are."""
    try:
        if is_stream(path) and not kind.is_folder:
            if (number := _descriptor(path)) is not None:
                os.write(number, b"")
            elif not os.access(path, os.W_OK):  # Opening a pipe would end its reader.
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
            return
        if not kind.is_folder and os.fspath(path).endswith(("/", os.sep)):
            raise InputError(f"Cannot write {path}: it names a folder, but {kind.name} is a file.")
        target = _resolved(path)
        _check_existing(path, target, kind, overwrite)
        _check_folder(path, target if target.is_dir() else target.parent)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error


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
    if is_stream(target):
        with disk_errors(target), tempfile.TemporaryDirectory(prefix=_PREFIX) as temporary:
            yield Path(temporary, name)
            sys.stdout.flush()
            # Opening one of our own files by name would start again from its first byte.
            number = _descriptor(target)
            with (
                Path(temporary, name).open("rb") as content,
                open(target if number is None else os.dup(number), "wb") as stream,
            ):
                shutil.copyfileobj(content, stream)
        return
    place = _resolved(target)
    home = place if _must_stay(place) else place.parent
    with disk_errors(target), _staging_folder(home, place.name) as staging:
        staged = staging / _NEW / (name if name not in ("", "..") else place.name)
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
        if code is None and isinstance(error, OSError) and _PREFIX in str(error.filename):
            code = error.errno
        if code is None:
            raise
        raise OSError(code, os.strerror(code), os.fspath(target)) from error


def remove_partial_writes(folder: Path, names: Collection[str], alone: bool = False) -> None:
    """Removes from `folder` what killed writers of the outputs `names` left behind.

    Other outputs' staging folders are left, because a lock may not reach across machines. Those
    that name no output yet are removed only if the caller is `alone` in writing to `folder`.
    """
    import filelock  # It is slow to import, and most commands write nothing.

    for staging in folder.glob(f"{_PREFIX}????????"):
        with contextlib.suppress(OSError, NotImplementedError):  # This includes a held lock.
            held = set(os.listdir(staging))
            name = os.fsdecode((staging / _TARGET).read_bytes()) if _TARGET in held else ""
            if name in names or (alone and not name and held <= {_NEW, _OLD, _TARGET, _LOCK}):
                with filelock.FileLock(staging / _LOCK, timeout=0):
                    # A writer that was killed between two renames has the earlier output in here.
                    if (staging / _OLD / name).is_dir() and not os.path.lexists(folder / name):
                        (staging / _OLD / name).rename(folder / name)
                shutil.rmtree(staging)


def _contents(folder: Path) -> list[Path]:
    """A folder's entries, without our unfinished writes and the caches of file managers."""

    def is_disposable(path: Path) -> bool:
        if path.name in _CACHES:
            return path.is_file() and first_bytes(path).startswith(_CACHES[path.name])
        return path.name.startswith(_PREFIX) and (path / _NEW).is_dir()

    return [path for path in folder.iterdir() if not is_disposable(path)]


def _resolved(path: StrPath) -> Path:
    """Unlike `Path.resolve`, this raises nothing for a loop of links."""
    return Path(os.path.realpath(path))


def _identity(path: StrPath) -> Hashable:
    """A value that is equal for all names of one file, including symbolic and hard links."""
    with contextlib.suppress(OSError):
        status = os.stat(path)
        if status.st_ino:  # Some network drives number every file 0.
            return status.st_dev, status.st_ino
    return os.path.normcase(_resolved(path))


def _descriptor(path: StrPath) -> int | None:
    """The number of the open file that `path` stands for, such as 1 for /dev/stdout."""
    name = {"/dev/stdout": "/dev/fd/1", "/dev/stderr": "/dev/fd/2"}.get(str(path), str(path))
    if match := re.fullmatch(r"/(?:dev|proc/self)/fd/(\d+)", name):
        return int(match[1])
    # After `--json=out > out`, replacing the file would lose all that has been printed.
    for number in (1, 2):
        with contextlib.suppress(OSError):
            status = os.fstat(number)
            is_file = not stat.S_ISCHR(status.st_mode) and status.st_ino
            if is_file and os.path.samestat(status, os.stat(path)):
                return number
    return None


def _check_apart(outputs: list[StrPath], inputs: list[StrPath]) -> None:
    holders = _holders(inputs)
    folders_of_outputs = _holders(_resolved(path).parent for path in outputs)
    seen = set()
    for path in outputs:
        key = _identity(path)
        if key in holders:
            raise InputError(f"Cannot write {path}: that would replace an input, {holders[key]}.")
        if key in seen or key in folders_of_outputs:
            raise InputError(f"Two outputs would be written at {path}. Give each its own name.")
        seen.add(key)


def _holders(paths: Iterable[StrPath]) -> dict[Hashable, StrPath]:
    """Maps the identity of each path, and of every folder above it, to that path."""
    holders: dict[Hashable, StrPath] = {}
    for path in paths:
        real = _resolved(path)
        for place in (real, *real.parents):
            if (key := _identity(place)) in holders:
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
    if _contents(target) if is_folder else status.st_size:  # An empty one has nothing to lose.
        if not kind.matches(target):
            what = f"holds something other than {kind.name}" if is_folder else f"is not {kind.name}"
            raise InputError(
                f"{path} already exists and {what} written by keras-str, so keras-str will not "
                "replace it. Move it away, or choose another name."
            )
        if not overwrite:
            raise InputError(f"{path} already exists. Choose another name, or pass --overwrite.")
    # A rename would replace a read-only file, but its owner has asked for it to be kept.
    for member in _contents(target) if is_folder else [target]:
        if not member.stat().st_mode & 0o222:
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


@contextlib.contextmanager
def _staging_folder(home: Path, name: str) -> Iterator[Path]:
    """Yields a locked folder in `home`. After a failure, the folders made above it go too."""
    import filelock

    missing = [place for place in (home, *home.parents) if not place.exists()]
    home.mkdir(parents=True, exist_ok=True)
    if home not in _large_folders:
        remove_partial_writes(home, [name])
        if os.access(home, os.R_OK) and len(os.listdir(home)) > _LARGE_FOLDER:
            _large_folders.add(home)
    staging = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=home))
    lock = filelock.FileLock(staging / _LOCK)
    try:
        with contextlib.suppress(OSError, NotImplementedError):  # Not every disk has locks.
            lock.acquire()
        (staging / _NEW).mkdir()
        (staging / _TARGET).write_bytes(os.fsencode(name))
        yield staging
    finally:
        lock.release()
        shutil.rmtree(staging, ignore_errors=True)
        with contextlib.suppress(OSError):  # They are not empty after a success.
            for place in missing:
                place.rmdir()


def _must_stay(place: Path) -> bool:
    """Whether `place` is a folder that cannot be swapped for another, such as a Docker volume."""
    return place.is_dir() and (
        os.path.ismount(place) or is_same(place, os.curdir) or not os.access(place.parent, os.W_OK)
    )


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
        try:
            _rename(staged, place, place)
        except OSError as error:
            if error.errno != errno.EBUSY:
                raise
            shutil.copyfile(staged, place)  # A file mounted into a container cannot be swapped.
        return
    # A rename cannot replace a folder that holds files, and on Windows not even an empty one.
    aside = staging / _OLD
    aside.mkdir()
    if staging.parent == place:
        moves = [(path, aside / path.name) for path in _contents(place)]
        moves += [(path, place / path.name) for path in staged.iterdir()]
    else:
        moves = [(place, aside / place.name), (staged, place)]
    _move_all(moves, place)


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
