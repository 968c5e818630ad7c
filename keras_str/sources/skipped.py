"""Keeps count of the samples that could not be used."""

import collections

from keras_str.errors import InputError, SampleError
from keras_str.sources.source import Source


class Skipped:
    """Counts the skipped samples by reason, and keeps the first of each reason as an example.

    Args:
        strict: Raise `InputError` at the first bad sample instead.
    """

    def __init__(self, strict: bool = False) -> None:
        self.counts: collections.Counter[str] = collections.Counter()
        self._examples: dict[str, str] = {}
        self.strict = strict
        self._reported = 0

    def add(self, where: str, error: SampleError, count: int = 1) -> None:
        """Counts a sample. `where` is its `Source.describe`."""
        if self.strict:
            raise InputError(f"{where}: {error}.") from error
        self._examples.setdefault(error.reason, f"{where}: {error}")
        self.counts[error.reason] += count

    def news(self) -> str:
        """The summary if it has changed since the last call, and otherwise nothing."""
        known, self._reported = self._reported, self.counts.total()
        return str(self) if known != self._reported else ""

    def lines(self) -> list[str]:
        """A line for each reason, the most frequent first."""
        return [
            f"{count:,} x {reason} [first: {self._examples[reason]}]"
            for reason, count in self.counts.most_common()
        ]

    def __bool__(self) -> bool:
        return bool(self.counts)

    def __str__(self) -> str:
        return "; ".join(self.lines())


def nothing_usable(source: Source, skipped: Skipped) -> InputError:
    """The error for a source in which every sample was skipped."""
    return InputError(f"No sample of {source.name} can be used: {skipped or 'it is empty'}.")
