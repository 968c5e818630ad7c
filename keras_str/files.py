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
import shutil
import stat
import sys
import tempfile
import time
import zlib
from collections.abc import Callable, Hashable, Iterable, Iterator
from pathlib import Path

from keras_str.errors import InputError

StrPath = str | os.PathLike[str]

_PREFIX = ".partial-"
_MAX_JSON_BYTES = 64 << 20
_CACHES = (".DS_Store", "Thumbs.db")  # File managers leave these in any folder that is opened.
# Windows has no text for a full quota, and calls it an unknown error.
_NO_ROOM = (errno.ENOSPC, errno.EFBIG, *([] if os.name == "nt" else [errno.EDQUOT]))
# Windows refuses to rename what is open. A virus scanner usually lets go within these seconds.
_PAUSES = (0.05, 0.15, 0.3, 0.5, 1.0, 1.0)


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
        return all(member.matches(path) and not path.is_symlink() for path in contents(folder))

    return Kind(name, recognizes, is_folder=True)


def listed(paths: StrPath | Iterable[StrPath]) -> tuple[str, ...]:
    """Turns one path or several into a tuple, without splitting a string into its letters."""
    several = [paths] if isinstance(paths, str | os.PathLike) else paths
    return tuple(os.fspath(path) for path in several)


def is_same(first: StrPath, second: StrPath) -> bool:
    """Whether two paths name one file or folder."""
    return _identity(first) == _identity(second)


def is_stream(path: StrPath) -> bool:
    """Whether `path` is a named pipe, a device such as /dev/null, or our standard output."""
    return Path(path).is_fifo() or Path(path).is_char_device() or is_stdout(path)


def is_stdout(path: StrPath) -> bool:
    """Whether `path` is /dev/stdout, or the file that it is redirected to."""
    with contextlib.suppress(OSError):
        if not stat.S_ISCHR((status := os.fstat(1)).st_mode) and status.st_ino:
            return os.path.samestat(status, os.stat(path))
    return os.fspath(path) == "/dev/stdout"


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
    holders = _holders(path for path in inputs if path and os.path.exists(path))
    taken = set(_holders(os.path.dirname(os.path.realpath(path)) for path, _ in wanted))
    for path, kind in wanted:
        if (key := _identity(path)) in holders and not is_stream(path):
            raise InputError(f"Cannot write {path}: that would replace an input, {holders[key]}.")
        if key in taken and not is_stream(path):
            raise InputError(f"Two outputs would be written at {path}. Give each its own name.")
        taken.add(key)
        check_output(path, kind, overwrite)


def check_output(path: StrPath, kind: Kind, overwrite: bool = True) -> None:
    """Does the work of `check_outputs` for one output, whatever the inputs are."""
    if not kind.is_folder and os.fspath(path).endswith(("/", os.sep)):
        raise InputError(f"Cannot write {path}: it names a folder, but {kind.name} is a file.")
    try:
        if kind.is_folder or not is_stream(path):
            target = Path(os.path.realpath(path))
            with contextlib.suppress(FileNotFoundError):
                _check_existing(path, target, kind, overwrite)
            # Permission bits say nothing of read-only disks or access lists, so a write is tried.
            nearest = next(place for place in (target, *target.parents) if place.is_dir())
            tempfile.TemporaryFile(dir=nearest).close()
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
    place, streams = Path(os.path.realpath(target)), is_stream(target)
    # A folder is filled, not swapped: it may be a Docker volume, or the current one.
    home = Path(tempfile.gettempdir()) if streams else place if place.is_dir() else place.parent
    with disk_errors(target), _staging_folder(home, place.name) as staging:
        # Libraries choose a format by the suffix that the user gave, not by that of a link.
        staged = staging / "new" / (Path(target).name.lstrip(".") or "output")
        yield staged
        if streams:
            sys.stdout.flush()
            # Opening our own output by name would start again from its first byte.
            with open(os.dup(1) if is_stdout(target) else target, "wb") as stream:
                stream.write(staged.read_bytes())
            return
        for path in filter(Path.is_file, (staged, *staged.rglob("*"))):
            with path.open("rb+") as file:
                os.fsync(file.fileno())
        if kind:  # The work may have taken hours.
            check_output(target, kind, overwrite)
        (_fill if staged.is_dir() and place.is_dir() else _swap)(staged, place)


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


def contents(folder: Path) -> list[Path]:
    """A folder's entries, without our unfinished writes and the caches of file managers."""
    ours = f"{_PREFIX}{'[0-9a-f]' * 8}-*"
    return [path for path in folder.iterdir() if not (path.name in _CACHES or path.match(ours))]


def _identity(path: StrPath) -> Hashable:
    """A value that is equal for all names of one file, including symbolic and hard links."""
    with contextlib.suppress(OSError):
        status = os.stat(path)
        if status.st_ino:  # Some network drives number every file 0.
            return status.st_dev, status.st_ino
    return os.path.normcase(os.path.realpath(path))


def _holders(paths: Iterable[StrPath]) -> dict[Hashable, StrPath]:
    """Maps the identity of each path, and of every folder above it, to that path."""
    holders: dict[Hashable, StrPath] = {}
    for path in paths:
        real = Path(os.path.realpath(path))
        for place in (real, *real.parents):
            if (key := _identity(place)) in holders:
                break
            holders[key] = path
    return holders


def _check_existing(path: StrPath, target: Path, kind: Kind, overwrite: bool) -> None:
    is_folder = stat.S_ISDIR((status := target.stat()).st_mode)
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
        if not member.stat().st_mode & 0o222:
            raise InputError(f"Cannot write {path}: {member.name} is read-only.")


@contextlib.contextmanager
def _staging_folder(home: Path, name: str) -> Iterator[Path]:
    """Yields a locked folder in `home`, and removes those of this output's killed writers."""
    import filelock  # It is slow to import, and most commands write nothing.

    prefix = f"{_PREFIX}{zlib.crc32(os.fsencode(name)):08x}-"
    for left in list(home.glob(f"{prefix}*")):
        with contextlib.suppress(OSError, NotImplementedError):  # This includes a held lock.
            with filelock.FileLock(left / "lock", timeout=0):
                shutil.rmtree(left / "new", ignore_errors=True)
            (left / "lock").unlink(missing_ok=True)
            left.rmdir()  # This fails if "old" holds an earlier output, whose only copy it may be.
    made = [place for place in (home, *home.parents) if not place.exists()]
    home.mkdir(parents=True, exist_ok=True)
    staging = Path(tempfile.mkdtemp(prefix=prefix, dir=home))
    lock = filelock.FileLock(staging / "lock")
    try:
        with contextlib.suppress(OSError, NotImplementedError):  # Not every disk has locks.
            lock.acquire()
        (staging / "new").mkdir(parents=True)  # Another writer may have found it unlocked.
        yield staging
    finally:
        lock.release()
        shutil.rmtree(staging, ignore_errors=True)
        with contextlib.suppress(OSError):  # They are not empty after a success.
            for place in made:
                place.rmdir()


def _swap(staged: Path, place: Path) -> None:
    with contextlib.suppress(OSError):  # A private file stays private.
        shutil.copymode(place, staged)
    for pause in _PAUSES:
        with contextlib.suppress(PermissionError):
            return os.replace(staged, place)
        time.sleep(pause)
    try:
        os.replace(staged, place)
    except OSError as error:
        if error.errno != errno.EBUSY:
            raise
        shutil.copyfile(staged, place)  # A file mounted into a container cannot be swapped.


def _fill(staged: Path, place: Path) -> None:
    """Exchanges all of a folder's files, or none of them."""
    (aside := staged.parent.with_name("old")).mkdir()
    moves = [(path, aside / path.name) for path in contents(place)]
    moves += [(path, place / path.name) for path in staged.iterdir()]
    with contextlib.ExitStack() as undoing:
        for source, destination in moves:
            _swap(source, destination)
            undoing.callback(os.replace, destination, source)
        undoing.pop_all()
