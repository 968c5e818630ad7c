"""Groups the files of a set that is stored in several shards."""

import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from keras_str.errors import InputError

# Hugging Face once put a hash after the shard's number.
_NUMBERING = re.compile(r"[-_.]?(\d+)-of-(\d+)(-[0-9a-f]{16})?")
_SUFFIX = re.compile(r"\.(tfrecords?|tfrec|records?|parquet)\b", re.IGNORECASE)


def set_name(shard: Path) -> str:
    """The part of the name that all the shards of one set share."""
    return re.sub(r"[-_.]?\d+$", "", _SUFFIX.sub("", _NUMBERING.sub("", shard.name)))


def group_shards(shards: Sequence[Path]) -> Iterator[tuple[str, list[Path]]]:
    """Yields each set's name and its shards, in order."""
    for name, group in itertools.groupby(sorted(shards, key=set_name), set_name):
        yield name, list(group)


def check_complete(shards: Sequence[Path]) -> None:
    """Raises `InputError` if names such as 00001-of-00008 show that some shards are missing."""
    totals = [int(match[2]) for shard in shards if (match := _NUMBERING.search(shard.name))]
    if totals and len(shards) < max(totals):
        raise InputError(
            f"{shards[0].parent} has only {len(shards)} of the {max(totals)} shards "
            f"that {shards[0].name} belongs to."
        )
