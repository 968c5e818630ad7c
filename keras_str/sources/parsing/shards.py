"""Groups the files of a set that is stored in several shards."""

import functools
import itertools
import re
from collections.abc import Callable, Iterable
from pathlib import Path

from keras_str.errors import InputError
from keras_str.sources.candidates import FoundSet
from keras_str.sources.source import Source

# Hugging Face once put a hash after the shard's number.
_NUMBERING = re.compile(r"[-_.]?(\d+)-of-(\d+)(-[0-9a-f]{16})?")
_SUFFIX = re.compile(r"\.(tfrecords?|tfrec|records?|parquet)\b", re.IGNORECASE)


def set_name(shard: Path) -> str:
    """The part of the name that all the shards of one set share."""
    return re.sub(r"[-_.]?\d+$", "", _SUFFIX.sub("", _NUMBERING.sub("", shard.name)))


def find_shards(
    files: Iterable[Path], open_set: Callable[[list[Path], str], Source]
) -> list[FoundSet]:
    """Groups files into sets, each of which `open_set` opens from its shards and its name."""

    def open_whole(shards: list[Path], name: str) -> Source:
        totals = [int(match[2]) for shard in shards if (match := _NUMBERING.search(shard.name))]
        if totals and len(shards) < max(totals):
            raise InputError(
                f"{shards[0].parent} has only {len(shards)} of the {max(totals)} shards "
                f"that {shards[0].name} belongs to."
            )
        return open_set(shards, name)

    groups = itertools.groupby(sorted(sorted(files), key=set_name), set_name)
    sets = ((list(group), name) for name, group in groups)
    return [FoundSet(s[0].name, functools.partial(open_whole, s, name)) for s, name in sets]
