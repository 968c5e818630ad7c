"""Reads crops for the scanner in Python, with any recogniser and any decoding options."""

import itertools
import operator
import re
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from PIL import Image

from keras_str.reading.reader import Reader
from keras_str.scanning.ops import indices, joined, only, ops, rows
from keras_str.scanning.page import UNSPACED
from keras_str.scanning.right_to_left import in_natural_order
from keras_str.scanning.spelling import IsGap, Spelled, spell
from keras_str.text.bidi import visual_order
from keras_str.text.charset import Charset
from keras_str.text.scripts import KOREAN

_LONGEST_MATCH = 8  # In words. An account number has about as many groups.
_UNLIKELY = -4.0  # In log-probability, beside a frame's likeliest class.
_HOPELESS = -20.0  # Most of a page fits no pattern, and the search for a forced fit is slow.
_WIDE = f"(?:{UNSPACED}|[{KOREAN.letters}])"
_JOINT = re.compile(f"{_WIDE}(?=[!-~])|[!-~](?={_WIDE})")
_BREAK = re.compile(r"\d\W+(?=\d)")
_FORCED = 0.1  # A text with a smaller share of the plain reading's confidence is not on the page.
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
            if reader.options.pattern or reader.options.lexicon:
                _part_scripts(paths[crop][0], reader.charset)

    with ThreadPoolExecutor(reader.workers or 1) as pool:
        list(pool.map(run, _batches([pixels.shape[1] for pixels in inputs], batch_size)))
    padded = np.full((2, len(paths), max((len(p.T) for p in paths.values()), default=0)), -1.0)
    for crop, path in paths.items():
        padded[:, crop, : len(path.T)] = path
    words = spell(ops.whole(padded[0]), padded[1], reader, is_gap)
    if steers:
        lines = (_steered(only(words, words.crop == n), kept[n], reader) for n in sorted(kept))
        return joined(rows(words, words.crop[:0]), *itertools.chain(*lines))
    texts = ops.unmixed(words.text, reader.charset.characters)
    return words._replace(text=in_natural_order(texts) if reader.charset.reordered else texts)


def _part_scripts(path: np.ndarray, charset: Charset) -> None:
    """Puts spaces where Chinese, Japanese or Korean meets a number, which can then match alone."""
    inked = np.flatnonzero(path)
    for joint in _JOINT.finditer(charset.decode(path[inked].astype(int))):
        before, after = inked[joint.start()], inked[joint.end()]
        if after - before > 1:
            path[(before + after) // 2] = charset.encode(" ")[0]


def _batches(widths: Sequence[int], batch_size: int) -> Iterator[list[int]]:
    """The numbers of inputs that have one width. The widest come first, so threads end together."""
    for width in sorted(set(widths), reverse=True):
        alike = [number for number, other in enumerate(widths) if other == width]
        count = max(1, min(batch_size, _COLUMNS_AT_ONCE // width))
        yield from (alike[start : start + count] for start in range(0, len(alike), count))


def _steered(line: Spelled, frames: np.ndarray, reader: Reader) -> Iterator[Spelled]:
    """Decodes each word's frames again. Several words that match together come out as one."""
    if reader.options.pattern:  # In prose, a match stands among brackets, quotes and commas.
        marks = frames[:, reader.decoder.marks].max(1, initial=-np.inf)
        frames = np.column_stack([np.logaddexp(frames[:, 0], marks - 2), frames[:, 1:]])
    # There are many runs of words to try. Without the unlikely characters, most fail at once.
    likely = frames.copy()
    # A pattern may leave out a space.
    likely[:, 0] = np.logaddexp(frames[:, 0], frames[:, reader.charset.encode(" ")[0]] - 1)
    likely[likely < likely.max(1, keepdims=True) + _UNLIKELY] = -np.inf

    def decoded(first: int, last: int) -> tuple[str, float]:
        start, end = round(line.start[first] * len(frames)), round(line.end[last] * len(frames))
        found = reader.decoder((frames if first == last else likely)[start:end], _HOPELESS)
        confidence, seen = (
            reader.calibration(found.confidence),
            " ".join(line.text[first : last + 1]),
        )
        # "10-115" or "3 1250" is no number of five digits.
        joins = searches and len(_BREAK.findall(found.text)) < len(_BREAK.findall(seen))
        is_forced = confidence < _FORCED * line.legibility[first]
        return ("", 0.0) if joins or is_forced or not found.text else (found.text, confidence)

    searches = reader.options.pattern or reader.options.lexicon
    singles, first = [decoded(n, n) for n in indices(line.crop)], 0
    longest = _LONGEST_MATCH if searches else 1
    while first < len(singles):
        end, (text, confidence) = first + 1, singles[first]
        for last in range(first + 1, min(first + longest, len(singles))):
            together = decoded(first, last)
            if _is_match(*together, line.text[first : last + 1], singles[first : last + 1]):
                end, (text, confidence) = last + 1, together
        word = rows(line, np.array([first]))
        yield word._replace(
            text=ops.texts([text]),
            confidence=np.array([confidence]),
            right=line.right[end - 1 : end],
            end=line.end[end - 1 : end],
        )
        first = end


def _is_match(
    text: str, confidence: float, seen: Sequence[str], singles: Sequence[tuple[str, float]]
) -> bool:
    """Whether a text that was forced on several words is really what they say.

    It must not merely run together words that match alone.
    """
    is_needed = len(text.split()) == len(seen) or all(alone < 0.5 for _, alone in singles)
    return confidence > 0.5 and is_needed
