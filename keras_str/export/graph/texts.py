"""From the network's frames to the text of each view, in a graph."""

import math
from typing import NamedTuple

import tensorflow as tf

from keras_str.export.graph import frames
from keras_str.export.graph.views import XP, Inputs
from keras_str.export.graph.writing import as_written
from keras_str.reading import second_looks, wide
from keras_str.reading.reader import Reader
from keras_str.reading.result import CUT_SHORT, SEVERAL_LINES, UNKNOWN_SCRIPT
from keras_str.reading.second_looks import Look
from keras_str.text.charset import UNKNOWN


class ViewTexts(NamedTuple):
    """The uncalibrated readings of all views, as [images, looks]. Unused looks are empty."""

    text: tf.Tensor
    confidence: tf.Tensor
    log_merit: tf.Tensor
    warning: tf.Tensor


def read(network: frames.Network, inputs: Inputs, count: tf.Tensor, reader: Reader) -> ViewTexts:
    """The greedy reading of every view of `count` images."""
    best, chosen, blank = frames.of_inputs(network, inputs, reader.preprocessing)
    view, views = inputs.image * len(Look) + inputs.look, count * len(Look)
    is_line, counted = inputs.look == int(Look.TWO_LINES), best >= 0
    window = tf.where(is_line, 0, inputs.part)

    def total(values: tf.Tensor) -> tf.Tensor:
        """The sum over each view's inputs."""
        return tf.math.unsorted_segment_sum(tf.cast(values, tf.int32), view, views)

    steps = total(tf.math.count_nonzero(counted, 1))
    has_empty_line = total(is_line & ~tf.reduce_any(best > 0, 1)) > 0
    if reader.alignment == "sequence":
        counted &= tf.cumsum(tf.cast(best == 0, tf.int32), 1, exclusive=True) == 0
    else:
        if reader.sliding:
            counted &= wide.stitch(window > 1, blank, XP)
        # One more frame follows an upper line, for the space that joins it to the lower one.
        space = reader.charset.encode(" ")[0] if " " in reader.charset else 0
        certainty = math.log(second_looks.JOINING_SPACE) if space else 0.0
        best = tf.pad(best, [[0, 0], [0, 1]], constant_values=space)
        chosen = tf.pad(chosen, [[0, 0], [0, 1]], constant_values=certainty)
        counted = tf.concat([counted, (is_line & (inputs.part == 0))[:, None]], 1)

    # A view has two candidates: read whole, and read from its windows.
    candidate = tf.broadcast_to((2 * view + tf.sign(window))[:, None], tf.shape(best))
    kept = (tf.gather_nd(field, tf.where(counted)) for field in (candidate, best, chosen))
    text, confidence = (tf.reshape(x, [-1, 2]) for x in _greedy(reader, 2 * views, *kept))
    text = tf.where(has_empty_line[:, None], "", tf.strings.regex_replace(text, "^ +| +$", ""))
    confidence = tf.where(text == "", tf.zeros_like(confidence), confidence)
    is_whole = wide.prefer_whole(tf.transpose(_length(text)), tf.transpose(confidence))
    text, confidence = (tf.where(is_whole, x[:, 0], x[:, 1]) for x in (text, confidence))

    is_overfull = total(wide.is_overfull(inputs.aspect, reader.preprocessing)) > 0
    is_overfull |= tf.strings.length(text, unit="UTF8_CHAR") >= steps - 1
    warning = tf.where(tf.strings.regex_full_match(text, f".*{UNKNOWN}.*"), UNKNOWN_SCRIPT, "")
    warning = tf.where(is_overfull & (total(tf.ones_like(view)) == 1), CUT_SHORT, warning)
    warning = tf.where(has_empty_line, SEVERAL_LINES, warning)
    if reader.second_looks:
        text = tf.strings.regex_replace(text, "  +", " ")
    log_merit = second_looks.log_merit(_length(text), confidence, XP)
    fields = as_written(text, reader.charset), confidence, log_merit, warning
    return ViewTexts(*(tf.reshape(field, [-1, len(Look)]) for field in fields))


def _length(text: tf.Tensor) -> tf.Tensor:
    return tf.cast(tf.strings.length(text, unit="UTF8_CHAR"), tf.float64)


def _greedy(
    reader: Reader, count: tf.Tensor, candidate: tf.Tensor, best: tf.Tensor, chosen: tf.Tensor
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
