"""Reads crops for the scanner in Python, with any recogniser and any decoding options."""

import itertools
import operator
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from PIL import Image

from keras_str.reading.reader import Reader
from keras_str.scanning.ops import joined, only, ops, rows
from keras_str.scanning.right_to_left import in_natural_order
from keras_str.scanning.spelling import IsGap, Spelled, spell
from keras_str.scanning.steering import steered
from keras_str.text.bidi import visual_order

_COLUMNS_AT_ONCE = 2048
_BACKWARDS = 0.01  # The share of its confidence that an upside-down crop keeps.


def read_words(recognizer: Any, crops: Iterable[Image.Image], batch_size: int) -> Spelled:
    """Reads each crop as it stands. One that is upside down gets a low confidence."""
    if isinstance(recognizer, Reader):
        readings = list(recognizer.stream(crops, batch_size))
        return Spelled.whole(
            ops.texts([r.text for r in readings]), [r.confidence for r in readings]
        )
    # A server turns a crop upright without saying so. The crop's left part then reads as the end
    # of the text. Half of a short word would be too little for the server to turn.
    parts = (p for c in crops for p in (c, c.crop((0, 0, (2 * c.width + 2) // 3, c.height))))
    readings = list(recognizer.stream(parts))
    confidences = [
        whole.confidence * (_BACKWARDS if _is_end(part.text, whole.text) else 1)
        for whole, part in zip(readings[::2], readings[1::2], strict=True)
    ]
    return Spelled.whole(ops.texts([r.text for r in readings[::2]]), confidences)


def _is_end(part: str, whole: str) -> bool:
    part, whole = visual_order(part), visual_order(whole)
    start, end = (sum(map(operator.eq, part[::way], whole[::way])) for way in (1, -1))
    return end > max(start, 1)


def read_lines(
    reader: Reader, crops: Iterable[Image.Image], is_gap: IsGap, batch_size: int
) -> Spelled:
    """The words of each crop, decoded as the reader's options ask."""
    inputs, steers = [reader.preprocessing.fit(crop) for crop in crops], reader.options.steers
    paths: dict[int, np.ndarray] = {}
    kept: dict[int, np.ndarray] = {}  # A large charset's frames take much memory.

    def run(batch: Sequence[int]) -> None:
        for crop, frames in zip(
            batch, reader.network(np.stack([inputs[n] for n in batch])), strict=True
        ):
            paths[crop] = np.stack([frames.argmax(-1), frames.max(-1)])
            if steers:
                kept[crop] = frames

    with ThreadPoolExecutor(reader.workers or 1) as pool:
        list(pool.map(run, _batches([pixels.shape[1] for pixels in inputs], batch_size)))
    padded = np.full((2, len(paths), max((len(p.T) for p in paths.values()), default=0)), -1.0)
    for crop, path in paths.items():
        padded[:, crop, : len(path.T)] = path
    words = spell(ops.whole(padded[0]), padded[1], reader, is_gap)
    if steers:
        lines = (steered(only(words, words.crop == n), kept[n], reader) for n in sorted(kept))
        return joined(rows(words, words.crop[:0]), *itertools.chain(*lines))
    texts = ops.unmixed(words.text, reader.charset.characters)
    return words._replace(text=in_natural_order(texts) if reader.charset.reordered else texts)


def _batches(widths: Sequence[int], batch_size: int) -> Iterator[list[int]]:
    """The numbers of inputs that have one width. The widest come first, so threads end together."""
    for width in sorted(set(widths), reverse=True):
        alike = [number for number, other in enumerate(widths) if other == width]
        count = max(1, min(batch_size, _COLUMNS_AT_ONCE // width))
        yield from (alike[start : start + count] for start in range(0, len(alike), count))
