"""Splits validation samples off a set, so that the split stays the same when the set grows."""

import zlib
from collections.abc import Sequence
from typing import TypeVar

from keras_str.sources.source import Source, SourceView

_SMALLEST_BLOCK = 10
_MOST_HELD_OUT = 2000
_MOST_PHOTOS_HELD_OUT = 200

_Photo = TypeVar("_Photo")


class HeldOut(SourceView):
    """One sample in ten, or one in 20, 40 and so on if that would give more than 2,000.

    The set is cut into blocks, and a block's held-out sample is the one of one of its halves. So
    appending samples never moves a training sample into validation, except for one sample of the
    last, incomplete block.
    """

    def __init__(self, source: Source) -> None:
        self.name = source.name
        self.source = source
        levels = (len(source) // (_SMALLEST_BLOCK * (_MOST_HELD_OUT + 1))).bit_length()
        self.block = _SMALLEST_BLOCK << levels
        self.places = [_chosen(levels, block) for block in range(len(source) // self.block)]

    def __len__(self) -> int:
        return len(self.places)

    def locate(self, index: int) -> tuple[Source, int]:
        return self.source, self.places[index]


class Remainder(SourceView):
    """The samples that are not held out."""

    def __init__(self, held_out: HeldOut) -> None:
        self.name = held_out.name
        self.source = held_out.source
        self._held_out = held_out

    def __len__(self) -> int:
        return len(self.source) - len(self._held_out)

    def locate(self, index: int) -> tuple[Source, int]:
        places = self._held_out.places
        block = min(index // (self._held_out.block - 1), len(places))
        index += block
        return self.source, index + (block < len(places) and index >= places[block])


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
