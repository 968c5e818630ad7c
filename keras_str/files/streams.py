"""Outputs that are written through and never replaced: pipes, devices and /dev/stdout."""

import contextlib
import errno
import os
import re
import shutil
import stat
import sys
from pathlib import Path

from keras_str import console
from keras_str.files.paths import StrPath, resolved

_DESCRIPTOR = re.compile(r"/(?:dev|proc/(\d+)(?:/task/\d+)?)/fd/(\d+)")
_MAX_LINKS = 40


def is_stream(path: StrPath) -> bool:
    """Whether `path` is a named pipe, a device such as /dev/null, or one of our open files."""
    try:
        mode = os.stat(path).st_mode
    except OSError:
        return False
    return stat.S_ISFIFO(mode) or stat.S_ISCHR(mode) or descriptor(path) is not None


def is_stdout(path: StrPath) -> bool:
    """Whether what is written to `path` ends up in this process's standard output."""
    return descriptor(path) == 1


def descriptor(path: StrPath) -> int | None:
    """The number of the open file that `path` stands for, such as 1 for /dev/stdout."""
    link = Path(path)
    with contextlib.suppress(OSError):  # The chain ends at the first path that is not a link.
        for _ in range(_MAX_LINKS):
            link = resolved(link.parent) / link.name
            match = _DESCRIPTOR.fullmatch(link.as_posix())
            if match and match[1] in (None, str(os.getpid())):
                return int(match[2])
            link = link.parent / link.readlink()
    # After `--json=out > out`, replacing the file would lose all that has been printed.
    for number in (1, 2):
        with contextlib.suppress(OSError):
            status = os.fstat(number)
            is_file = stat.S_ISREG(status.st_mode) and status.st_ino
            if is_file and os.path.samestat(status, os.stat(path)):
                return number
    return None


def check_writable(path: StrPath) -> None:
    """Raises `OSError` if a stream cannot be written. Opening a pipe would end its reader."""
    if (number := descriptor(path)) is not None:
        os.write(number, b"")
    elif not os.access(path, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))


def copy_to_stream(source: Path, path: StrPath) -> None:
    """Sends a finished file down a stream."""
    sys.stdout.flush()
    with source.open("rb") as content, open(_open(path), "wb") as stream:
        shutil.copyfileobj(content, stream)


def _open(path: StrPath) -> int:
    if (number := descriptor(path)) is not None:
        return os.dup(number)  # Opening it by name would start again from the file's first byte.
    if not stat.S_ISFIFO(os.stat(path).st_mode) or not hasattr(os, "O_NONBLOCK"):
        return os.open(path, os.O_WRONLY | getattr(os, "O_BINARY", 0))
    try:
        number = os.open(path, os.O_WRONLY | os.O_NONBLOCK)
    except OSError as error:
        if error.errno != errno.ENXIO:
            raise
        console.say(f"Waiting for a program to read the pipe {path}.")
        return os.open(path, os.O_WRONLY)
    os.set_blocking(number, True)
    return number
