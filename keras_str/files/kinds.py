"""Kinds of output, and the tests by which a writer recognises its own earlier work."""

import dataclasses
import json
import mmap
from collections.abc import Callable
from pathlib import Path

from keras_str.files.staging import is_staging_folder

_MAX_JSON_BYTES = 64 << 20
# File managers leave these caches in any folder that is opened. The values are their first bytes.
_CACHES = {".DS_Store": b"\0\0\0\1Bud1", "Thumbs.db": b"\xd0\xcf\x11\xe0"}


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


def contents(folder: Path) -> list[Path]:
    """A folder's entries, without our unfinished writes and the caches of file managers."""
    return [path for path in folder.iterdir() if not (is_staging_folder(path) or _is_cache(path))]


def is_empty_folder(path: Path) -> bool:
    """Whether `path` is a folder without `contents`."""
    return path.is_dir() and not contents(path)


def _is_cache(path: Path) -> bool:
    start = _CACHES.get(path.name)
    return start is not None and path.is_file() and first_bytes(path).startswith(start)
