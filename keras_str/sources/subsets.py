"""Shuffles sets in constant memory, and splits them in ways that last when a set grows."""

import random
import zlib
from collections.abc import Iterator, Sequence
from typing import TypeVar

from keras_str.sources.source import Selection, Source

_ROUNDS = 6
_SMALLEST_BLOCK = 10
_MOST_HELD_OUT = 2000
_MOST_PHOTOS_HELD_OUT = 200

_Photo = TypeVar("_Photo")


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


def hold_out(source: Source) -> tuple[Source, Source]:
    """The samples to train on, and one in ten, or in 20, 40 and so on if that is over 2,000.

    The set is cut into blocks, and a block's held-out sample is the one of one of its halves. So
    appending samples never moves a training sample into validation, except for one sample of the
    last, incomplete block.
    """
    levels = (len(source) // (_SMALLEST_BLOCK * (_MOST_HELD_OUT + 1))).bit_length()
    size = _SMALLEST_BLOCK << levels
    places = [_chosen(levels, block) for block in range(len(source) // size)]

    def remaining(index: int) -> int:
        block = min(index // (size - 1), len(places))
        return index + block + (block < len(places) and index + block >= places[block])

    rest = Selection(source, len(source) - len(places), remaining)
    return rest, Selection(source, len(places), places.__getitem__)


def hold_out_photos(photos: Sequence[_Photo]) -> tuple[list[_Photo], list[_Photo]]:
    """Splits whole photos into those to train on and one in ten, at most 200, to validate on."""
    blocks = range(min(len(photos) // _SMALLEST_BLOCK, _MOST_PHOTOS_HELD_OUT))
    places = {_chosen(0, block) for block in blocks}
    rest = [photo for place, photo in enumerate(photos) if place not in places]
    return rest, [photos[place] for place in sorted(places)]


def _chosen(level: int, block: int) -> int:
    draw = zlib.crc32(b"%d %d" % (level, block))
    if level:
        return _chosen(level - 1, 2 * block + draw % 1001 % 2)
    return block * _SMALLEST_BLOCK + draw % _SMALLEST_BLOCK
