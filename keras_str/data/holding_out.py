"""Splits validation samples off a set, in a way that outlasts the set's growth."""

import zlib

import numpy as np

from keras_str.data.shuffling import Part
from keras_str.data.source import Source

_SMALLEST_BLOCK = 10
_MOST_HELD_OUT = 2000


class HeldOut(Part):
    """One sample of every ten, or of every 20, 40 and so on if that would be over 2,000.

    A block's sample is that of one of its halves. So when samples are appended to the set, none
    that a model has been trained on comes to validate it, but for one of the last block.
    """

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        levels = (len(source) // (_SMALLEST_BLOCK * (_MOST_HELD_OUT + 1))).bit_length()
        self.block = _SMALLEST_BLOCK << levels
        self.places = [_chosen(levels, block) for block in range(len(source) // self.block)]

    def __len__(self) -> int:
        return len(self.places)

    def locate(self, index: int) -> tuple[Source, int]:
        return self.source, self.places[index]

    def mask(self) -> np.ndarray:
        mask = np.zeros(len(self.source), bool)
        mask[self.places] = True
        return mask


class Rest(Part):
    """The samples that are not held out."""

    def __init__(self, held_out: HeldOut) -> None:
        super().__init__(held_out.source)
        self._held_out = held_out

    def __len__(self) -> int:
        return len(self.source) - len(self._held_out)

    def locate(self, index: int) -> tuple[Source, int]:
        places = self._held_out.places
        block = min(index // (self._held_out.block - 1), len(places))
        index += block
        return self.source, index + (block < len(places) and index >= places[block])

    def mask(self) -> np.ndarray:
        return ~self._held_out.mask()


def _chosen(level: int, block: int) -> int:
    draw = zlib.crc32(b"%d %d" % (level, block))
    if level:
        return _chosen(level - 1, 2 * block + draw % 1001 % 2)
    return block * _SMALLEST_BLOCK + draw % _SMALLEST_BLOCK
