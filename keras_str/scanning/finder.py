"""Runs the detector at the scales that suit a photo, and merges what it finds."""

import dataclasses
import math
from collections.abc import Callable, Iterator

import cv2
import numpy as np

from keras_str.detection import maps
from keras_str.images.warping import resized
from keras_str.scanning.boxes import Boxes, find_boxes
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


@dataclasses.dataclass(frozen=True)
class WordFinder:
    """Finds words of any size in a photo of any size.

    The first pass sees the photo at about a megapixel. Coarser passes find words that are too
    large for it, and a finer one follows if it saw print that is too small.

    Attributes:
        network: Maps uint8 RGB pixels to the detector's maps.
        settings: The thresholds.
    """

    network: Callable[[np.ndarray], np.ndarray]
    settings: ScanSettings = dataclasses.field(default_factory=ScanSettings)

    def find(self, pixels: np.ndarray) -> Boxes:
        """Finds the words in uint8 RGB `pixels`, and gives their boxes in its coordinates."""
        rows, columns = pixels.shape[:2]
        limit = min(math.sqrt(MOST_PIXELS / (rows * columns)), LONGEST_SIDE / max(rows, columns))
        scale = min(1.0, math.sqrt(FIRST_PIXELS / (rows * columns)), limit)
        first = resized(pixels, scale)
        outputs = self._maps(first)
        boxes = self._boxes(outputs, scale)

        zoom, amount = small_print(outputs)
        is_small = rows * columns < SMALL_PHOTO
        largest = MOST_ENLARGEMENT if amount >= ENOUGH_TO_ENLARGE or is_small else 1.0
        finer = min(scale * zoom, largest, limit)
        if amount >= ENOUGH_TO_ZOOM and finer >= LEAST_ZOOM * scale:
            zoomed = self._boxes(self._maps(resized(pixels, finer)), finer)
            boxes = merge(zoomed, boxes, LARGE_WORD / finer)

        step = 1.0
        while min(first.shape[:2]) * step > LARGE_WORD:
            large = LARGE_WORD / (scale * step)
            step /= COARSE_STEP
            boxes = merge(boxes, self._boxes(self._maps(resized(first, step)), scale * step), large)
        return boxes

    def _boxes(self, outputs: np.ndarray, scale: float) -> Boxes:
        boxes = find_boxes(outputs, self.settings.core_threshold)
        return boxes[boxes.scores >= self.settings.min_score].moved(-MARGIN, 1 / scale)

    def _maps(self, pixels: np.ndarray) -> np.ndarray:
        """Runs the network tile by tile, which bounds its memory, and joins the tiles' maps."""
        bottom, right = (MARGIN + -(n + 2 * MARGIN) % maps.SIZE_MULTIPLE for n in pixels.shape[:2])
        color = np.rint(pixels[[0, -1]].mean((0, 1))).tolist()
        padded = cv2.copyMakeBorder(
            pixels, MARGIN, bottom, MARGIN, right, cv2.BORDER_CONSTANT, value=color
        )
        rows, columns = padded.shape[:2]
        outputs = np.empty((rows // maps.STRIDE, columns // maps.STRIDE, maps.CHANNELS), np.float32)
        for seen_y, kept_y, placed_y in _tiles(rows):
            for seen_x, kept_x, placed_x in _tiles(columns):
                tile = np.ascontiguousarray(padded[seen_y, seen_x])
                outputs[placed_y, placed_x] = self.network(tile)[kept_y, kept_x]
        return outputs


def small_print(outputs: np.ndarray) -> tuple[float, float]:
    """Returns the zoom that the small text in some maps needs, and how much of it there is."""
    heights = maps.USUAL_HEIGHT * np.exp(outputs[..., maps.HEIGHT][outputs[..., maps.TEXT] > 0])
    heights = np.maximum(heights[heights < SMALL_WORD], 2)
    squares = (maps.STRIDE / heights) ** 2
    amount = float(squares.sum())
    if not amount:
        return 1.0, 0.0
    return min(ZOOMED_WORD * amount / float(squares @ heights), MOST_ZOOM), amount


def merge(fine: Boxes, coarse: Boxes, large: float) -> Boxes:
    """Joins the boxes of two passes, so that no word is there twice.

    Args:
        fine: The boxes of the finer pass. They win, except for pieces of large words.
        coarse: The boxes of the coarser pass.
        large: The height from which the coarser pass sees a word better.
    """
    winners, others = coarse[coarse.heights > large], coarse[coarse.heights <= large]
    pieces = _overlap(winners, fine) & (fine.heights > FRAGMENT * winners.heights[:, None])
    fine = fine[~pieces.any(0)]
    return fine + winners + others[~_overlap(others, fine).any(1)]


def _overlap(first: Boxes, second: Boxes) -> np.ndarray:
    """[first, second]: whether either box holds the other's centre."""
    overlap = np.zeros((len(first), len(second)), bool)
    for start in range(0, len(first), 256):  # A dense page has thousands of words.
        part = first[start : start + 256]
        overlap[start : start + 256] = part.contain(second.centers) | second.contain(part.centers).T
    return overlap


def _tiles(length: int) -> Iterator[tuple[slice, slice, slice]]:
    """Along one side: each tile's pixels, the cells of it that are kept, and where they go."""
    step = length if length <= TILE else TILE - 2 * TILE_OVERLAP
    for start in range(0, length, step):
        seen = max(0, start - TILE_OVERLAP)
        first, last, offset = (n // maps.STRIDE for n in (start, min(start + step, length), seen))
        pixels = slice(seen, start + step + TILE_OVERLAP)
        yield pixels, slice(first - offset, last - offset), slice(first, last)
