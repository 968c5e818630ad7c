"""The papers' ways of filtering and grouping the standard test sets."""

import re
from typing import TYPE_CHECKING

from keras_str.errors import InputError, SampleError

if TYPE_CHECKING:
    from keras_str.sources.source import Source

# The labels that each subset keeps. Of IC13's 1,095 labels, they leave 1,015 and 857.
SUBSETS = {"alphanumeric": "[0-9A-Za-z]+", "alphanumeric_3": "[0-9A-Za-z]{3,}"}

GROUPS = {
    "regular": r"iiit|svt(?![-_ ]?p)|ic(dar)?[-_ ]?(20)?(03|13)",
    "irregular": r"svt[-_ ]?p|ic(dar)?[-_ ]?(20)?15|cute|ct80",
}


def subset(source: "Source", name: str) -> "Source":
    """The samples whose labels pass a filter. A damaged one stays, to be counted as wrong."""
    from keras_str.sources.source import Selection

    def passes(index: int) -> bool:
        try:
            return re.fullmatch(SUBSETS[name], source.label(index).strip()) is not None
        except SampleError:
            return True

    kept = list(filter(passes, range(len(source))))
    if not kept:
        raise InputError(f"None of the {len(source):,} labels of {source.name} is {name}.")
    return Selection(source, len(kept), kept.__getitem__)


def group_of(set_name: str) -> str | None:
    """The group that a set's name belongs to: regular, irregular, or neither."""
    for part in reversed(set_name.lower().split("/")):
        for group, pattern in GROUPS.items():
            if re.search(f"(?<![a-z])({pattern})", part):
                return group
    return None
