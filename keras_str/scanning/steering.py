"""Decodes a line's words again under a pattern, lexicon, allowlist or beam."""

import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np

from keras_str.reading.decoding.greedy import greedy
from keras_str.reading.reader import Reader
from keras_str.scanning.ops import indices, ops, rows
from keras_str.scanning.page import UNSPACED
from keras_str.scanning.spelling import Spelled
from keras_str.text.scripts import KOREAN

_LONGEST_MATCH = 8  # In words. An account number has about as many groups.
_UNLIKELY = -4.0  # In log-probability, beside a frame's likeliest class.
_HOPELESS = -20.0  # Most of a page fits no pattern, and the search for a forced fit is slow.
_WIDE = f"(?:{UNSPACED}|[{KOREAN.letters}])"
_JOINT = re.compile(f"(?<={_WIDE})(?=[!-~])|(?<=[!-~])(?={_WIDE})")
_BREAK = re.compile(r"\d\W+(?=\d)")


def steered(line: Spelled, frames: np.ndarray, reader: Reader) -> Iterator[Spelled]:
    """The line's words as the options have them. One that does not fit has no text."""
    for word in _matches(line, frames, reader):
        parts = word if word.text[0] else _parts(word, frames, reader)
        yield from _matches(parts, frames, reader) if len(parts.text) > 1 else [word]


def _parts(word: Spelled, frames: np.ndarray, reader: Reader) -> Spelled:
    """Cuts Chinese, Japanese or Korean off the numbers and Latin words that it touches."""
    start, end = (round(place[0] * len(frames)) for place in (word.start, word.end))
    seen = greedy(frames[start:end], "ctc")
    text = reader.charset.decode(seen.ids.tolist())
    joints = np.array([joint.start() for joint in _JOINT.finditer(text)], int)
    middles = (seen.spans[joints - 1, 1] + seen.spans[joints, 0]) / 2
    cuts = (start + middles * (end - start)) / len(frames)
    texts = [text[a:b].strip() for a, b in itertools.pairwise([0, *joints, len(text)])]
    return rows(word, np.zeros(len(texts), int))._replace(
        text=ops.texts(texts),
        left=np.append(word.left, cuts),
        right=np.append(cuts, word.right),
        start=np.append(word.start, cuts),
        end=np.append(cuts, word.end),
    )


def _matches(line: Spelled, frames: np.ndarray, reader: Reader) -> Iterator[Spelled]:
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
        confidence = reader.calibration(found.confidence) if found.text else 0.0
        seen = " ".join(line.text[first : last + 1])
        is_invented = _is_invented(found.text, confidence, seen, reader)
        return ("", 0.0) if is_invented else (found.text, confidence)

    singles, first = [decoded(n, n) for n in indices(line.crop)], 0
    longest = _LONGEST_MATCH if reader.options.pattern or reader.options.lexicon else 1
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


def _is_invented(text: str, confidence: float, seen: str, reader: Reader) -> bool:
    """Whether a text has nothing of what was seen, or is a pattern's "31250" for "3 1250"."""
    is_number = bool(reader.options.pattern) and not any(map(str.isalpha, text))
    joins = is_number and len(_BREAK.findall(text)) < len(_BREAK.findall(seen))
    return joins or (confidence < 0.5 and set(text.casefold()).isdisjoint(seen.casefold()))
