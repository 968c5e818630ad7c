"""Runs the detector at the scales that suit a photo, and makes boxes of what it finds."""

import dataclasses
import math
from collections.abc import Callable

from keras_str.detection import maps
from keras_str.scanning.boxes import Boxes, enclose, first_met
from keras_str.scanning.ops import Array, clip, joined, means, only, ops, rows
from keras_str.scanning.settings import ScanSettings

FIRST_PIXELS = 1_000_000  # A larger photo is scaled down to this for the first pass.
MOST_PIXELS = 24_000_000  # No pass covers more.
SMALL_PHOTO = 500_000  # Enlarging a photo with fewer pixels costs little.
LONGEST_SIDE = 32_000
MARGIN = 12  # Room around the photo, for words that touch its edge.
TILE, TILE_OVERLAP = 1344, 96
COARSE_STEP = 3.0
# A word that is higher than this in a pass is taken from the next coarser pass instead.
LARGE_WORD = 72.0
FRAGMENT = 0.3  # Inside a large word, a box of this share of its height is a piece of it.
# A pass zooms in if enough text is lower than SMALL_WORD, so that it comes to ZOOMED_WORD.
SMALL_WORD, ZOOMED_WORD = 13.0, 19.0
LEAST_ZOOM, MOST_ZOOM, MOST_ENLARGEMENT = 1.25, 4.0, 2.5
# How much small text is enough, in squares of its height, which is about 1.7 characters.
# Enlarging a photo shows no more detail, so it takes more text to be worth the time.
ENOUGH_TO_ZOOM, ENOUGH_TO_ENLARGE = 4.0, 60.0
# The probability of a cell in clear print, and the cells in the core of a short word of it.
SURE_CELL, WORD_CELLS = 0.85, 60


@dataclasses.dataclass(frozen=True)
class WordFinder:
    """Finds words of any size in a photo of any size.

    The first pass sees the photo at about a megapixel. Coarser passes find words that are too
    large for it, and a finer one follows if it saw print that is too small, or nothing at all.

    Attributes:
        network: Maps uint8 RGB pixels to the detector's maps.
        settings: The thresholds.
        most_boxes: Only this many of the clearest boxes are kept, which bounds time and memory.
    """

    network: Callable[[Array], Array]
    settings: ScanSettings = dataclasses.field(default_factory=ScanSettings)
    most_boxes: int = 20_000

    def find(self, pixels: Array) -> Boxes:
        """The words in uint8 `pixels`, the clearest first."""
        look = ops.once(self._look)
        sides = ops.number(ops.shape(pixels)[:2])
        area = sides[0] * sides[1]
        limit = ops.minimum((MOST_PIXELS / area) ** 0.5, LONGEST_SIDE / ops.max(sides))
        scale = clip((FIRST_PIXELS / area) ** 0.5, 0.0, ops.minimum(limit, 1.0))
        first = _scaled(pixels, scale)
        boxes, zoom, amount = look(first, scale)

        is_empty = ops.size(boxes.x) == 0
        enlarges = (amount >= ENOUGH_TO_ENLARGE) | (area < SMALL_PHOTO)
        finer = ops.minimum(scale * zoom, ops.where(enlarges, MOST_ENLARGEMENT, 1.0))
        finer = ops.minimum(ops.where(amount >= ENOUGH_TO_ZOOM, finer, ops.number(is_empty)), limit)

        def coarser(step: Array, fine: Boxes) -> tuple[Array, Boxes]:
            smaller = step / COARSE_STEP
            coarse = look(_scaled(first, smaller), scale * smaller)[0]
            return smaller, self._merged(fine, coarse, scale * step)

        zoomed = ops.cond(
            finer >= LEAST_ZOOM * scale,
            lambda: self._merged(look(_scaled(pixels, finer), finer)[0], boxes, finer),
            lambda: boxes,
        )
        shortest = ops.min(sides) * scale
        start = ops.number(1), zoomed
        return ops.loop(lambda step, _: shortest * step > LARGE_WORD, coarser, start)[1]

    def _look(self, pixels: Array, scale: Array) -> tuple[Boxes, Array, Array]:
        """The boxes in a photo that has been scaled by `scale`, and its `small_print`."""
        room = [MARGIN + -(ops.shape(pixels)[n] + 2 * MARGIN) % maps.SIZE_MULTIPLE for n in (0, 1)]
        padded = ops.bordered(pixels, MARGIN, *room)
        outputs = _tiled(lambda strip: _tiled(self.network, strip, axis=1), padded, axis=0)
        boxes = find_boxes(outputs, self.settings)
        return self._clearest(boxes).moved(-MARGIN, 1 / scale), *small_print(outputs)

    def _merged(self, fine: Boxes, coarse: Boxes, fine_scale: Array) -> Boxes:
        """Joins two passes' boxes. The finer pass's win, except for pieces of large words."""
        wins = coarse.height > LARGE_WORD / fine_scale
        winners, others = only(coarse, wins), only(coarse, ~wins)

        def is_piece(own: Array) -> Array:
            return ops.take(fine.height, own) > FRAGMENT * winners.height

        rest = only(fine, first_met(fine, winners, is_piece) < 0)
        others = only(others, first_met(others, rest) < 0)
        return self._clearest(joined(rest, winners, others))

    def _clearest(self, boxes: Boxes) -> Boxes:
        return rows(boxes, ops.argsort(-boxes.score)[: self.most_boxes])


def find_boxes(outputs: Array, settings: ScanSettings) -> Boxes:
    """A box for each connected piece of the cores that is clear enough to read."""
    threshold = settings.core_threshold
    down, across = ops.shape(outputs)[0], ops.shape(outputs)[1]
    is_core = outputs[..., maps.CORE] > math.log(threshold / (1 - threshold))
    cells = ops.nonzero(ops.reshape(ops.stack([is_core[..., :2], is_core[..., 2:]], 1), [-1]))
    flat = ops.reshape(outputs, [-1])
    word, count = ops.components(cells, 2 * down, 2 * across)
    y, x = cells // (2 * across), cells % (2 * across)

    def channel(number: Array) -> Array:
        return ops.number(ops.take(flat, (y // 2 * across + x // 2) * maps.CHANNELS + number))

    chance = 1 / (1 + ops.exp(-channel(y % 2 * 2 + x % 2)))
    # A haze that joins a clear word would lower its mean until it is dropped, so it is cut away.
    is_sure, is_faint = chance > SURE_CELL, means(chance, word, count) < settings.min_core
    is_hazy = is_faint & (ops.sums(ops.whole(is_sure), word, count) > WORD_CELLS)
    word, y, x, chance = only((word, y, x, chance), is_sure | ~ops.take(is_hazy, word))
    score = means(chance, word, count)
    log_height, cos, sin = (means(channel(maps.HEIGHT + n), word, count) for n in range(3))
    height = maps.USUAL_HEIGHT * ops.exp(clip(log_height, -3.0, 3.0))
    u, v = ((ops.number(place) + 0.5) * maps.CORE_STRIDE for place in (x, y))
    cores = enclose(u, v, word, (cos, sin), height, score)
    boxes = cores._replace(
        length=cores.length + maps.CORE_STRIDE + 2 * maps.INSET_ALONG * height,
        thickness=cores.thickness + 2 * maps.INSET_ACROSS * height,
    )
    return only(boxes, score >= settings.min_core)


def small_print(outputs: Array) -> tuple[Array, Array]:
    """Returns the zoom that the small text in some maps needs, and how much of it there is."""
    cells = ops.nonzero(ops.reshape(outputs[..., maps.TEXT] > 0, [-1]))
    logs = ops.number(ops.take(ops.reshape(outputs, [-1]), cells * maps.CHANNELS + maps.HEIGHT))
    heights = ops.maximum(maps.USUAL_HEIGHT * ops.exp(logs), 2.0)
    squares = (maps.STRIDE / heights) ** 2 * ops.number(heights < SMALL_WORD)
    amount = ops.sum(squares)
    zoom = ZOOMED_WORD * amount / (ops.sum(squares * heights) + 1e-9)
    return ops.minimum(zoom, MOST_ZOOM), amount


def _scaled(pixels: Array, scale: Array) -> Array:
    """Halves the image until interpolation no longer aliases, as training does."""
    size = ops.whole(ops.maximum(ops.round(ops.number(ops.shape(pixels)[:2]) * scale), 1.0))

    def halved(image: Array, rest: Array) -> tuple[Array, Array]:
        return ops.resized(image, (ops.whole(ops.shape(image)[:2]) + 1) // 2), 2 * rest

    return ops.resized(ops.loop(lambda _, rest: rest < 0.5, halved, (pixels, scale))[0], size)


def _tiled(to_maps: Callable[[Array], Array], pixels: Array, axis: int) -> Array:
    """Applies `to_maps` to overlapping tiles along one axis, which bounds the network's memory."""
    length = ops.shape(pixels)[axis]
    step = ops.where(length <= TILE, length, TILE - 2 * TILE_OVERLAP)

    def part(values: Array, start: Array, stop: Array) -> Array:
        return values[:, start:stop] if axis else values[start:stop]

    def add(start: Array, done: Array) -> tuple[Array, Array]:
        seen = ops.maximum(start - TILE_OVERLAP, 0)
        first = (start - seen) // maps.STRIDE
        tile = to_maps(part(pixels, seen, start + step + TILE_OVERLAP))
        kept = part(tile, first, first + step // maps.STRIDE)
        return start + step, ops.concatenate([done, kept], axis)

    across = ops.shape(pixels)[1 - axis] // maps.STRIDE
    empty = ops.zeros([across, 0, maps.CHANNELS] if axis else [0, across, maps.CHANNELS], "float32")
    return ops.loop(lambda start, _: start < length, add, (0 * step, empty))[1]
