"""Splits validation samples off a set, so that the split stays the same when the set grows."""

import zlib
from collections.abc import Sequence
from typing import TypeVar

from keras_str.sources.source import Selection, Source

_SMALLEST_BLOCK = 10
_MOST_HELD_OUT = 2000
_MOST_PHOTOS_HELD_OUT = 200

_Photo = TypeVar("_Photo")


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
