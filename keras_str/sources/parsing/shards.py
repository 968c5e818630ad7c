"""Sets that are stored in several shards, each with its share of the images and labels."""

import bisect
import itertools
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from keras_str.errors import InputError
from keras_str.sources.candidates import DataFile
from keras_str.sources.source import Source, StoredSet

# Hugging Face once put a hash after the shard's number.
_NUMBERING = re.compile(r"[-_.]?(\d+)-of-(\d+)(-[0-9a-f]{16})?")
_SUFFIX = re.compile(r"\.(tfrecords?|tfrec|records?|parquet)\b", re.IGNORECASE)


def set_name(shard: DataFile) -> str:
    """The part of the name that all the shards of one set share."""
    return re.sub(r"[-_.]?\d+$", "", _SUFFIX.sub("", _NUMBERING.sub("", shard.path.name)))


def open_shards(files: Sequence[DataFile], open_set: Callable[..., Source]) -> list[Source]:
    """Groups a folder's shards into sets by their names, and opens each set if it is whole."""
    sets = []
    for name, group in itertools.groupby(sorted(files, key=set_name), set_name):
        shards = list(group)
        total = max(int(m[2]) if (m := _NUMBERING.search(s.path.name)) else 0 for s in shards)
        if len(shards) < total:
            raise InputError(f"{shards[0].path}: found only {len(shards)} of the {total} shards.")
        sets.append(source := open_set(*shards))
        source.name = name
    return sets


class ShardedSet(StoredSet):
    """Runs of samples, one after another. `shards` has each run's file, and `counts` its length."""

    unit: str

    def __init__(self, shards: Sequence[Path], counts: Sequence[int]) -> None:
        self.name = shards[0].stem
        self.shards = list(shards)
        self._starts = [0, *itertools.accumulate(counts)]

    def __len__(self) -> int:
        return self._starts[-1]

    def describe(self, index: int) -> str:
        shard = self.shards[self._locate(index)[0]]
        return f"{shard}, {self.unit} {index - self._starts[self.shards.index(shard)] + 1}"

    def _locate(self, index: int) -> tuple[int, int]:
        run = bisect.bisect_right(self._starts, index) - 1
        return run, index - self._starts[run]
