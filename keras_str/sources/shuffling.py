"""Shuffles sets of any size in constant memory."""

import random

from keras_str.sources.source import Source, SourceView

_ROUNDS = 6


class Permutation:
    """A seeded order of `range(size)`, computed an index at a time by a Feistel network."""

    def __init__(self, size: int, seed: str) -> None:
        self._size = size
        self._half_bits = max(2, ((size - 1).bit_length() + 1) // 2)
        keys = random.Random(seed)
        self._keys = [keys.getrandbits(64) for _ in range(_ROUNDS)]

    def __getitem__(self, index: int) -> int:
        if not 0 <= index < self._size:
            raise IndexError(index)
        bits = self._half_bits
        mask = (1 << bits) - 1
        while True:  # The network permutes a power of four, so repeat until the index fits.
            left, right = index >> bits, index & mask
            for key in self._keys:
                mixed = ((right + key) * 0x9E3779B97F4A7C15) & 0xFFFFFFFFFFFFFFFF
                mixed = (mixed ^ (mixed >> 29)) * 0xBF58476D1CE4E5B9
                left, right = right, left ^ ((mixed >> 40) & mask)
            index = (left << bits) | right
            if index < self._size:
                return index


class Subset(SourceView):
    """Items `start` to `stop` of a fixed shuffle of a source. Disjoint ranges share no sample."""

    def __init__(self, source: Source, start: int, stop: int) -> None:
        self.name = source.name
        self.source = source
        self._span = range(start, stop)
        self._order = Permutation(len(source), "subset")

    def __len__(self) -> int:
        return len(self._span)

    def locate(self, index: int) -> tuple[Source, int]:
        return self.source, self._order[self._span[index]]
