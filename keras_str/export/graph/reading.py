"""Reads images in a graph, as a `Reader` does with its default options."""

import math

import tensorflow as tf

from keras_str.export.graph import budget, frames, texts, views
from keras_str.export.graph.frames import Network
from keras_str.export.graph.image_files import load_image
from keras_str.export.graph.texts import ViewTexts
from keras_str.reading import second_looks, wide
from keras_str.reading.calibration import CONFIDENCE_CLIP, Calibration
from keras_str.reading.reader import Reader
from keras_str.reading.second_looks import Look
from keras_str.serving.signature import TOO_MUCH_WORK

Outputs = dict[str, tf.Tensor]


def read_files(files: tf.Tensor, network: Network, reader: Reader) -> Outputs:
    """The text, confidence, warning and error of each image file."""
    admitted = budget.admit(files, reader.viewing)

    def load(number: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        image, error = load_image(tf.where(admitted[number], files[number], ""))
        return image, tf.where(admitted[number], error, TOO_MUCH_WORK)

    return read_images(tf.size(files), load, network, reader)


def read_images(count: tf.Tensor, load: views.Load, network: Network, reader: Reader) -> Outputs:
    """Like `read_files`, for `count` images. `load(i)` gives image i, and may be called twice."""
    viewing = reader.viewing

    def read(inputs: views.Inputs) -> ViewTexts:
        found = frames.of_inputs(network, inputs, viewing.preprocessing)
        return texts.decode(found, inputs, count, reader)

    inputs, errors = views.upright_inputs(count, load, viewing)
    first = read(inputs)
    second = read(views.other_inputs(_doubts(first, inputs, errors == "", reader), load, viewing))
    is_upright = tf.range(texts.LOOKS) == int(Look.UPRIGHT)
    both = ViewTexts(*(tf.where(is_upright, *pair) for pair in zip(first, second, strict=True)))
    return {**_choose(both, reader), "error": errors}


def read_pixels(pixels: tf.Tensor, network: Network, reader: Reader) -> Outputs:
    """Like `read_files`, for a batch that is already resized. Each image is read once."""
    count = tf.shape(pixels)[0]
    zeros, ones, blanks = tf.zeros([count], tf.int32), tf.ones([count], tf.float64), [""]
    inputs = views.Inputs(tf.range(count), zeros, zeros, ones, ones, zeros, zeros > 0, blanks)
    read = texts.decode(
        frames.of_pixels(network, pixels, reader.preprocessing), inputs, count, reader
    )
    return {**_choose(read, reader), "error": tf.fill([count], "")}


def _log_merits(read: ViewTexts) -> tf.Tensor:
    lengths = tf.cast(tf.strings.length(read.text, unit="UTF8_CHAR"), tf.float64)
    return tf.math.log(read.confidence) - lengths * math.log(second_looks.SURE_CHARACTER)


def _doubts(
    read: ViewTexts, inputs: views.Inputs, usable: tf.Tensor, reader: Reader
) -> views.Doubts:
    aspects, faint, squeezes = (
        tf.math.unsorted_segment_max(tf.cast(column, tf.float64), inputs.image, tf.size(usable))
        for column in (inputs.aspect, inputs.faint, inputs.squeeze)
    )
    doubtful = (_log_merits(read)[:, 0] < 0) | (faint > 0)
    if not reader.sliding:
        doubtful |= squeezes > wide.WIDE_SQUEEZE
    rotate = tf.where(doubtful, aspects, aspects * second_looks.VERY_TALL_RATIO) < 1
    return views.Doubts(usable & rotate & reader.viewing.rotate, usable & doubtful)


def _choose(read: ViewTexts, reader: Reader) -> Outputs:
    """Each image's best reading, by `second_looks.best_reading`."""
    merits = _log_merits(read) + tf.constant([look.log_margin for look in Look], tf.float64)
    upright = tf.where(read.text[:, :1] == "", tf.zeros([], tf.float64), merits[:, :1])
    winner = views.first_highest(tf.concat([upright, merits[:, 1:]], 1))
    text, confidence, warning = (tf.gather(field, winner, batch_dims=1) for field in read)
    unread = (text == "") & (warning == "")
    return {
        "text": text,
        "confidence": tf.where(text == "", 0.0, _calibrate(confidence, reader.calibration)),
        "warning": tf.where(unread, read.warning[:, int(Look.TWO_LINES)], warning),
    }


def _calibrate(confidence: tf.Tensor, calibration: Calibration) -> tf.Tensor:
    clipped = tf.clip_by_value(confidence, CONFIDENCE_CLIP, 1 - CONFIDENCE_CLIP)
    logit = tf.math.log(clipped / (1 - clipped))
    return tf.cast(tf.sigmoid(calibration.slope * logit + calibration.intercept), tf.float32)
