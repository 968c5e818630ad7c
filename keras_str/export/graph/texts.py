"""From the network's frames to the text of each view, in a graph."""

import math
from typing import NamedTuple

import tensorflow as tf

from keras_str.export.graph.frames import Frames
from keras_str.export.graph.views import Inputs
from keras_str.export.graph.writing import as_written
from keras_str.reading import second_looks, wide
from keras_str.reading.reader import Reader
from keras_str.reading.result import CUT_SHORT, SEVERAL_LINES, UNKNOWN_SCRIPT
from keras_str.reading.second_looks import Look
from keras_str.text.charset import UNKNOWN

LOOKS = len(Look)


class ViewTexts(NamedTuple):
    """The readings of all views. Each field is [images, looks], and unused looks are empty.

    Attributes:
        confidence: Uncalibrated, in float64.
    """

    text: tf.Tensor
    confidence: tf.Tensor
    warning: tf.Tensor


def decode(frames: Frames, inputs: Inputs, count: tf.Tensor, reader: Reader) -> ViewTexts:
    """The greedy reading of every view of `count` images."""
    view, views = inputs.image * LOOKS + inputs.look, count * LOOKS
    is_line = inputs.look == int(Look.TWO_LINES)
    window = tf.where(is_line, 0, inputs.part)
    best, chosen, counted = frames.best, frames.chosen, frames.best >= 0

    def most(values: tf.Tensor) -> tf.Tensor:
        """The highest value among each view's inputs, and at least 0."""
        return tf.maximum(tf.math.unsorted_segment_max(values, view, views), 0)

    steps = most(tf.math.count_nonzero(counted, 1, dtype=tf.int32))
    has_empty_line = most(tf.cast(is_line & ~tf.reduce_any(best > 0, 1), tf.int32)) > 0
    if reader.alignment == "sequence":
        counted &= tf.cumsum(tf.cast(best == 0, tf.int32), 1, exclusive=True) == 0
    else:
        if reader.sliding:
            counted &= _stitch(window, frames.blank)
        # One more frame follows an upper line, for the space that joins it to the lower one.
        space = reader.charset.encode(" ")[0] if " " in reader.charset else 0
        certainty = math.log(second_looks.JOINING_SPACE) if space else 0.0
        best = tf.pad(best, [[0, 0], [0, 1]], constant_values=space)
        chosen = tf.pad(chosen, [[0, 0], [0, 1]], constant_values=certainty)
        counted = tf.concat([counted, (is_line & (inputs.part == 0))[:, None]], 1)

    # A view has two candidates: read whole, and read from its windows.
    candidate = tf.broadcast_to((2 * view + tf.sign(window))[:, None], tf.shape(best))
    kept = (tf.gather_nd(field, tf.where(counted)) for field in (candidate, best, chosen))
    spelled, confidence = (
        tf.reshape(x, [-1, 2]) for x in _greedy(*kept, count=2 * views, reader=reader)
    )
    text = tf.strings.regex_replace(spelled, "^ +| +$", "")
    text = tf.where(has_empty_line[:, None], "", text)
    confidence = tf.where(text == "", tf.zeros_like(confidence), confidence)
    length = tf.cast(tf.strings.length(text, unit="UTF8_CHAR"), tf.float64)
    prefer_whole = (confidence[:, 0] > confidence[:, 1]) & (
        length[:, 0] >= wide.WHOLE_LENGTH_SHARE * length[:, 1]
    )
    text, confidence = (tf.where(prefer_whole, x[:, 0], x[:, 1]) for x in (text, confidence))

    full = tf.strings.length(spelled[:, 0], unit="UTF8_CHAR") >= steps - 1
    overfull = (most(inputs.squeeze) > wide.overfull_squeeze(reader.preprocessing)) | full
    warning = tf.where((steps > 0) & (most(inputs.part) == 0) & overfull, CUT_SHORT, "")
    warning = tf.where(has_empty_line, SEVERAL_LINES, warning)
    if UNKNOWN in reader.charset:
        warning = tf.where(
            tf.strings.regex_full_match(text, f".*{UNKNOWN}.*"), UNKNOWN_SCRIPT, warning
        )
    if reader.second_looks:
        text = tf.strings.regex_replace(text, "  +", " ")
    text = as_written(text, reader.charset)
    return ViewTexts(*(tf.reshape(field, [-1, LOOKS]) for field in (text, confidence, warning)))


def _stitch(window: tf.Tensor, blank: tf.Tensor) -> tf.Tensor:
    """Which frames of each input `wide.stitch` would keep."""
    frames = tf.shape(blank)[1]
    stride = frames // 2
    edge = stride // 4
    before = tf.pad(blank, [[1, 0], [0, 0]])[:-1]
    overlap = (before[:, stride : 2 * stride] + blank[:, :stride])[:, edge : stride - edge]
    # The padding keeps the axis from being empty when there are no inputs.
    overlap = tf.pad(overlap, [[0, 0], [0, 1]], constant_values=-math.inf)
    seam = edge + tf.argmax(overlap, 1, tf.int32)
    next_window, next_seam = (tf.pad(x, [[0, 1]])[1:] for x in (window, seam))
    first = tf.where(window > 1, seam, 0)
    end = tf.where(next_window > 1, stride + next_seam, frames)
    return (tf.range(frames) >= first[:, None]) & (tf.range(frames) < end[:, None])


def _greedy(
    candidate: tf.Tensor, best: tf.Tensor, chosen: tf.Tensor, *, count: tf.Tensor, reader: Reader
) -> tuple[tf.Tensor, tf.Tensor]:
    """Each candidate's text and float64 confidence, from all their frames laid end to end."""
    if reader.alignment == "ctc":

        def changes(values: tf.Tensor) -> tf.Tensor:
            return values != tf.pad(values, [[1, 0]], constant_values=-1)[:-1]

        starts = changes(candidate) | changes(best)
        chosen = tf.math.segment_max(chosen, tf.cumsum(tf.cast(starts, tf.int32)) - 1)
        candidate, best = (tf.boolean_mask(x, starts) for x in (candidate, best))
    characters = tf.gather(["", *reader.charset.characters], best)
    total = tf.math.unsorted_segment_sum(tf.cast(chosen, tf.float64), candidate, count)
    return tf.strings.unsorted_segment_join(characters, candidate, count), tf.exp(total)
