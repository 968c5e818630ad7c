"""The usual LMDB layout: `num-samples`, `image-%09d` and `label-%09d`, counted from 1."""

import os
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path

import lmdb

from keras_str import console
from keras_str.errors import InputError, SampleError
from keras_str.files import first_bytes
from keras_str.sources.candidates import DataFile, DataFolder, is_json, parse_json
from keras_str.sources.formats.json_labels import records_of
from keras_str.sources.parsing.columns import Record
from keras_str.sources.parsing.records import open_records
from keras_str.sources.source import Source, StoredSet

FORMAT_VERSION = 1

_MAGIC = (0xBEEFC0DE).to_bytes(4, "little")
_TRANSACTION_BYTES = 8 << 20

# LMDB forbids opening one file twice in a process, and using an environment across a fork.
_environments: dict[tuple[int, int], tuple[int, lmdb.Environment]] = {}
_opening = threading.Lock()


def is_lmdb(path: Path) -> bool:
    """Whether `path` is an LMDB's data file, or its lock."""
    return _MAGIC in first_bytes(path, 32)


def recognises(file: DataFile) -> bool:
    return file.path.is_file() and (file.path.name == "data.mdb" or is_lmdb(file.path))


def find_files(folder: DataFolder) -> list[DataFile]:
    return folder.files(name for name in folder.names if name == "data.mdb")


def open_set(file: DataFile) -> Source:
    """Opens an LMDB with images, or MMOCR's label-only kind, which names image files."""
    source = LmdbSource(file.path)
    path = source.path
    first = source.get(b"label-000000001") or b""
    if source.get(b"image-000000001") is not None or not is_json(first.decode(errors="replace")):
        return source

    def records() -> Iterator[tuple[int, Record]]:
        for number in range(1, len(source) + 1):
            text = (source.get(b"label-%09d" % number) or b"{}").decode(errors="surrogateescape")
            for record in records_of(parse_json(text, path, number), f"{path}, entry {number}"):
                yield number, record

    return open_records(DataFile(path, file.options), records, "lmdb", "entry")


def close_lmdb(data_file: Path) -> None:
    """Lets go of a `data.mdb`. A source that still reads it opens it again."""
    status = data_file.stat()
    with _opening:
        _, environment = _environments.pop((status.st_dev, status.st_ino), (None, None))
        if environment is not None:
            environment.close()


class LmdbSource(StoredSet):
    """An LMDB that holds its images. `path` is its folder or its data file."""

    format = "lmdb"

    def __init__(self, path: Path) -> None:
        self._file = (path if path.is_file() else path / "data.mdb").absolute()
        self.path = path.parent if path.name == "data.mdb" else path
        self.name = self.path.resolve().name
        status = self._file.stat()
        self._identity = (status.st_dev, status.st_ino)
        count = self.get(b"num-samples")
        if count is None or not count.strip().isdigit():
            raise InputError(f"{path} is an LMDB without a 'num-samples' count.")
        self._count = int(count)
        entries = self._environment().stat()["entries"]
        if self._count > 2 * entries:
            raise InputError(f"{path} claims {self._count:,} samples, but has {entries:,} keys.")
        version = self.get(b"format-version") or b"0"
        if version.isdigit() and int(version) > FORMAT_VERSION:
            raise InputError(f"{path} was written by a newer keras-str. Upgrade to open it.")
        # Some scripts count from 0.
        zero, last = (self.get(b"label-%09d" % number) for number in (0, self._count))
        self._first = 0 if zero is not None and last is None else 1
        beyond = self.get(b"label-%09d" % (self._first + self._count))
        if beyond is not None or (zero is not None and self._first):
            console.say(f"{path} holds more than its 'num-samples': only {self._count:,} are read.")

    def __len__(self) -> int:
        return self._count

    def label_bytes(self, index: int) -> bytes | None:
        return self.get(b"label-%09d" % (index + self._first))

    def image(self, index: int) -> bytes:
        if (image := self.get(b"image-%09d" % (index + self._first))) is None:
            raise SampleError("missing image")
        return image

    def get(self, key: bytes) -> bytes | None:
        try:
            with self._environment().begin() as transaction:
                return transaction.get(key)
        except lmdb.Error as error:
            raise InputError(f"{self.path} is not a readable LMDB: {error}.") from error

    def _environment(self) -> lmdb.Environment:
        with _opening:
            owner, environment = _environments.get(self._identity, (None, None))
            if environment is None or owner != os.getpid():
                if environment is not None:
                    environment.close()
                environment = self._open()
                _environments[self._identity] = (os.getpid(), environment)
            return environment

    def _open(self) -> lmdb.Environment:
        environment = lmdb.open(
            str(self._file), subdir=False, readonly=True, lock=False, readahead=False
        )
        # Reading a mapped page that is not in the file would kill the process.
        size = (environment.info()["last_pgno"] + 1) * environment.stat()["psize"]
        if self._file.stat().st_size < size:
            environment.close()
            raise InputError(f"{self._file} is cut short: it should have {size:,} bytes.")
        return environment


def write_lmdb(path: Path, samples: Iterable[tuple[bytes, str]]) -> int:
    """Writes (image file's bytes, label) pairs to a new LMDB, and returns their number."""
    count = size = 0
    records: dict[bytes, bytes] = {}
    try:
        with lmdb.open(str(path), map_size=1 << 20, lock=False, sync=False) as environment:
            for count, (image, label) in enumerate(samples, 1):
                records[b"image-%09d" % count] = image
                records[b"label-%09d" % count] = label.encode()
                size += len(image)
                if size > _TRANSACTION_BYTES or count % 1000 == 0:
                    _put(environment, records)
                    records, size = {}, 0
            records |= {b"num-samples": b"%d" % count, b"format-version": b"%d" % FORMAT_VERSION}
            _put(environment, records)
    except lmdb.Error as error:  # LMDB reports a write that stops short as an I/O error.
        raise InputError(f"Cannot write {path.name}: {error}. Is the disk full?") from error
    return count


def _put(environment: lmdb.Environment, records: dict[bytes, bytes]) -> None:
    while True:
        try:
            with environment.begin(write=True) as transaction:
                transaction.cursor().putmulti(records.items())
            return
        except lmdb.MapFullError:
            # Windows gives the file the map's whole size, so a large map grows in steps.
            size = environment.info()["map_size"]
            environment.set_mapsize(size + min(size, 1 << 28))
