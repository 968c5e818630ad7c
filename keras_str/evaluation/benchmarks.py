"""The papers' ways of filtering and grouping the standard test sets."""

import re
from collections.abc import Sequence

from keras_str.errors import InputError, SampleError, check_choice
from keras_str.sources.source import Source, SourceView

# The labels that each subset keeps. Of IC13's 1,095 labels, they leave 1,015 and 857.
SUBSETS = {"alphanumeric": "[0-9A-Za-z]+", "alphanumeric_3": "[0-9A-Za-z]{3,}"}

GROUPS = {
    "regular": r"iiit|svt(?![-_ ]?p)|ic(dar)?[-_ ]?(20)?(03|13)",
    "irregular": r"svt[-_ ]?p|ic(dar)?[-_ ]?(20)?15|cute|ct80",
}


class _Subset(SourceView):
    def __init__(self, source: Source, indices: Sequence[int]) -> None:
        self.name, self._source, self._indices = source.name, source, indices

    def __len__(self) -> int:
        return len(self._indices)

    def locate(self, index: int) -> tuple[Source, int]:
        return self._source, self._indices[index]


def subset(source: Source, name: str) -> Source:
    """The samples whose labels pass a filter. A damaged one stays, to be counted as wrong."""
    check_choice("subset", name, SUBSETS)

    def passes(index: int) -> bool:
        try:
            return re.fullmatch(SUBSETS[name], source.label(index).strip()) is not None
        except SampleError:
            return True

    kept = list(filter(passes, range(len(source))))
    if not kept:
        raise InputError(f"None of the {len(source):,} labels of {source.name} is {name}.")
    return _Subset(source, kept)


def group_of(set_name: str) -> str | None:
    """The group that a set's name belongs to: regular, irregular, or neither."""
    for part in reversed(set_name.lower().split("/")):
        for group, pattern in GROUPS.items():
            if re.search(f"(?<![a-z])({pattern})", part):
                return group
    return None
