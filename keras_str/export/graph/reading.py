"""Reads images in a graph, as a `Reader` does with its default options."""

import tensorflow as tf

from keras_str.export.graph import budget, texts, views
from keras_str.export.graph.frames import Network
from keras_str.export.graph.image_files import load_image
from keras_str.export.graph.texts import ViewTexts
from keras_str.reading.calibration import CONFIDENCE_CLIP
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
    inputs, errors = views.upright_inputs(count, load, reader.viewing)
    first, whole = texts.read(network, inputs, count, reader), views.only(inputs.part == 0, inputs)
    merits = tf.gather(first.log_merit[:, 0], whole.image)
    wanted = reader.viewing.wanted(merits, whole.aspect, whole.faint)
    others = views.other_inputs(whole.image, wanted, load, reader.viewing)
    second = texts.read(network, others, count, reader)
    is_upright = [look is Look.UPRIGHT for look in Look]
    both = ViewTexts(*(tf.where(is_upright, *pair) for pair in zip(first, second, strict=True)))
    return {**_choose(both, reader), "error": errors}


def read_pixels(pixels: tf.Tensor, network: Network, reader: Reader) -> Outputs:
    """Like `read_files`, for a batch that is already resized. Each image is read once."""
    count = tf.shape(pixels)[0]
    inputs = views.map_rows(lambda n: views.Inputs.of(n, Look.UPRIGHT, 0, 1.0, pixels[n]), count)
    read = texts.read(network, inputs, count, reader)
    return {**_choose(read, reader), "error": tf.fill([count], "")}


def _choose(read: ViewTexts, reader: Reader) -> Outputs:
    """Each image's best reading, by `second_looks.best_reading`, with a calibrated confidence."""
    merits = read.log_merit + [look.log_margin for look in Look]
    upright = tf.where(read.text[:, :1] == "", tf.zeros([], tf.float64), merits[:, :1])
    winner = tf.argmax(tf.concat([upright, merits[:, 1:]], 1), 1)
    best = ViewTexts(*(tf.gather(field, winner, batch_dims=1) for field in read))
    raw = tf.clip_by_value(best.confidence, CONFIDENCE_CLIP, 1 - CONFIDENCE_CLIP)
    logit = reader.calibration.slope * tf.math.log(raw / (1 - raw)) + reader.calibration.intercept
    is_unread = (best.text == "") & (best.warning == "")
    return {
        "text": best.text,
        "confidence": tf.where(best.text == "", 0.0, tf.cast(tf.sigmoid(logit), tf.float32)),
        "warning": tf.where(is_unread, read.warning[:, int(Look.TWO_LINES)], best.warning),
    }
