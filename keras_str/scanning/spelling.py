"""Takes the words of lines, and their places, from a CTC recogniser's frames."""

import math
from collections.abc import Callable
from typing import NamedTuple

from keras_str.reading.calibration import CONFIDENCE_CLIP
from keras_str.reading.reader import Reader
from keras_str.scanning.ops import FAR, Array, changes, clip, numbered, only, ops, rows

_SURE = math.log(0.8)


class Spelled(NamedTuple):
    """A table of the words that were read in some crops.

    Attributes:
        crop: The number of the crop that holds the word.
        text: What it says.
        confidence: The recogniser's calibrated confidence in that.
        legibility: Its confidence in what it would read if no option steered it.
        left, right: The middles of its outer characters, as shares of the crop's width.
        start, end: Likewise, the spaces around it.
    """

    crop: Array
    text: Array
    confidence: Array
    legibility: Array
    left: Array
    right: Array
    start: Array
    end: Array

    @classmethod
    def whole(cls, texts: Array, confidences: Array) -> "Spelled":
        """One word that fills each crop."""
        zeros = 0 * (confidences := ops.number(confidences))
        crops = ops.arange(ops.size(zeros))
        return cls(crops, texts, confidences, confidences, zeros, zeros + 1, zeros, zeros + 1)


# Takes crops' numbers and shares of their widths, and says which places lie between words.
IsGap = Callable[[Array, Array], Array]


def reads_lines(reader: Reader) -> bool:
    """Whether a recogniser has learned whole lines, as those with second looks have."""
    has_frames = reader.alignment == "ctc" and reader.preprocessing.varies
    has_spaces = " " in reader.charset  # Fine-tuning on plain numbers can take them away.
    return has_frames and has_spaces and reader.second_looks and not reader.options.plain


def spell(best: Array, chosen: Array, reader: Reader, is_gap: IsGap) -> Spelled:
    """Decodes greedily, and splits the text at its spaces. It stays in the order that it is seen.

    Args:
        best: [crops, frames]: each frame's likeliest class, or -1 past the end of a crop.
        chosen: Its log-probability.
        reader: The recogniser that gave them.
        is_gap: Where the detector saw gaps.
    """
    characters, width = reader.charset.characters, ops.maximum(ops.shape(best)[1], 1)
    frames = ops.number(ops.sum(ops.whole(best >= 0), 1))
    used = ops.nonzero(ops.reshape(best >= 0, [-1]))
    best, chosen = (ops.take(ops.reshape(values, [-1]), used) for values in (best, chosen))
    crop, half = used // width, 0.5 / ops.take(frames, used // width)
    place = (2 * ops.number(used % width) + 1) * half
    is_new = changes(crop) | changes(best)
    # As in `reading.decoding.greedy`, each run of one class counts with its highest probability.
    run, runs = numbered(is_new)
    peaks = ops.take(ops.highest(ops.number(chosen), run, runs), run)
    is_space, is_underscore = (best == (characters.find(sign) + 1 or -1) for sign in " _")
    # Where the detector saw a gap, any doubt about a blank or an underscore is taken for a space.
    doubts = ((best == 0) & (chosen < _SURE)) | (is_underscore & (peaks < _SURE))
    unsure = ops.nonzero(doubts)
    gaps = ops.sums(ops.whole(is_gap(*rows((crop, place), unsure))), unsure, ops.size(crop)) > 0
    is_ink = (best > 0) & ~is_space & ~gaps
    word, count = numbered(changes(crop) | (is_new & is_space) | gaps)

    raw = ops.exp(ops.sums(peaks * ops.number(is_new), word, count))
    raw = clip(raw, CONFIDENCE_CLIP, 1 - CONFIDENCE_CLIP)
    logit = reader.calibration.slope * ops.log(raw / (1 - raw)) + reader.calibration.intercept
    confidence = 1 / (1 + ops.exp(-logit))
    letters = ops.take(ops.texts(["", *characters]), ops.where(is_new & is_ink, best, 0))
    words = Spelled(
        ops.highest(crop, word, count),
        ops.joins(letters, word, count),
        confidence,
        confidence,
        ops.lowest(ops.where(is_ink, place, FAR), word, count),
        ops.highest(ops.where(is_ink, place, -FAR), word, count),
        ops.lowest(place - half, word, count),
        ops.highest(place + half, word, count),
    )
    return only(words, words.left <= words.right)
