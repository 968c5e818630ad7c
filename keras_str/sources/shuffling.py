"""Shuffles sets of any size in constant memory."""

import random
from collections.abc import Iterator

from keras_str.sources.source import Selection, Source

_ROUNDS = 6


class Permutation:
    """A seeded order of `range(size)`, computed an index at a time by a Feistel network."""

    def __init__(self, size: int, seed: str) -> None:
        self._size = size
        self._half_bits = max(2, ((size - 1).bit_length() + 1) // 2)
        keys = random.Random(seed)
        self._keys = [keys.getrandbits(64) for _ in range(_ROUNDS)]

    def __iter__(self) -> Iterator[int]:
        return map(self.__getitem__, range(self._size))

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


def subset(source: Source, start: int, stop: int) -> Source:
    """Items `start` to `stop` of a fixed shuffle of a source. Disjoint ranges share no sample."""
    order = Permutation(len(source), "subset")
    return Selection(source, stop - start, lambda index: order[start + index])
