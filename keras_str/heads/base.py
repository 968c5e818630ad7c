"""What every head offers, and the two ways in which scores line up with a text.

Labels are int32 [batch, length], padded with 0. A label whose case and punctuation cannot be
trusted has its class numbers negated, and the losses then forgive both.
"""

from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from keras_str.layers.base import Block
from keras_str.text.charset import Charset


class Decoded(NamedTuple):
    """Greedy readings: class numbers padded with 0, and each reading's log-probability."""

    ids: tf.Tensor
    log_probability: tf.Tensor


class Head(Block):
    """`call(features)` gives logits [batch, steps, classes]; `score` gives the loss too.

    Attributes:
        alignment: "ctc" if a step is a frame and class 0 the blank; "sequence" if a step is a
            character and class 0 the end of the text.
        frames_are_columns: Each CTC frame stands for a stretch of the image, from left to right.
        smoothing: The share of a cross-entropy target that is spread over all classes.
        decoder_names: For `every_decoder`'s readings, if they are not peers that could vote.
    """

    alignment = "sequence"
    smoothing = 0.0
    frames_are_columns = True
    decoder_names: tuple[str, ...] = ()

    def __init__(self, charset: str, max_length: int = 25, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.charset = Charset(charset)
        self.max_length = max_length

    def score(
        self, features: tf.Tensor, labels: tf.Tensor, training: bool = False
    ) -> tuple[tf.Tensor, tf.Tensor]:
        """Each sample's float32 loss, and the logits that the training metrics are taken from."""
        logits = self(features, training=training)
        loss = self.ctc_loss if self.alignment == "ctc" else self.cross_entropy
        return loss(logits, labels), logits

    def every_decoder(self, features: tf.Tensor) -> list[tf.Tensor]:
        """The logits of each decoder that can read. The last is the one that `call` runs."""
        return [self(features)]

    def decode(self, logits: tf.Tensor) -> Decoded:
        log_probabilities = tf.nn.log_softmax(tf.cast(logits, tf.float32))
        best = tf.argmax(logits, -1, output_type=tf.int32)
        chosen = tf.reduce_max(log_probabilities, -1)
        if self.alignment == "sequence":
            ends = tf.cumsum(tf.cast(best == 0, tf.int32), 1, exclusive=True)
            return Decoded(
                tf.where(ends == 0, best, 0), tf.reduce_sum(tf.where(ends == 0, chosen, 0), 1)
            )
        starts = best != tf.pad(best, [[0, 0], [1, 0]], constant_values=-1)[:, :-1]
        ids = tf.ragged.boolean_mask(best, starts & (best != 0)).to_tensor(shape=tf.shape(best))
        # Each run of one class counts once, by its surest frame.
        runs = tf.cumsum(tf.cast(starts, tf.int32), 1)
        peaks = tf.reduce_max(
            tf.where(runs[:, :, None] == runs[:, None], chosen[:, None], -1e30), 2
        )
        return Decoded(ids, tf.reduce_sum(tf.where(starts, peaks, 0), 1))

    def ctc_loss(self, logits: tf.Tensor, labels: tf.Tensor) -> tf.Tensor:
        """Negative log-likelihood. A label with too few frames to fit in has a loss of 0."""
        log_probabilities, ids = self._forgive(logits, labels, "ctc")
        repeats = (ids[:, 1:] == ids[:, :-1]) & (ids[:, 1:] != 0)
        needed = tf.math.count_nonzero(ids, 1) + tf.math.count_nonzero(repeats, 1)
        fits = needed <= tf.shape(logits, tf.int64)[1]
        # TensorFlow's op fails on a label that is empty or too long, so those get a stand-in.
        usable = fits & (needed > 0)
        ids = tf.where(usable[:, None], ids, tf.one_hot(0, tf.shape(ids)[1], dtype=ids.dtype))
        all_blank = -tf.reduce_sum(log_probabilities[..., 0], 1)
        return tf.where(usable, _ctc(log_probabilities, ids), tf.where(fits, all_blank, 0))

    def cross_entropy(self, logits: tf.Tensor, labels: tf.Tensor) -> tf.Tensor:
        """The mean over a label's characters and its end token."""
        log_probabilities, ids = self._forgive(logits, labels, "sequence")
        ids = fit_length(ids, tf.shape(logits)[1])
        losses = -tf.reduce_sum(log_probabilities * tf.one_hot(ids, logits.shape[-1]), -1)
        if self.smoothing:
            uniform = -tf.reduce_mean(tf.nn.log_softmax(tf.cast(logits, tf.float32)), -1)
            losses += self.smoothing * (uniform - losses)
        length = tf.math.count_nonzero(ids, 1, keepdims=True, dtype=tf.int32)
        counted = tf.cast(tf.range(tf.shape(ids)[1]) <= length, tf.float32)
        return tf.reduce_sum(losses * counted, 1) / tf.reduce_sum(counted, 1)

    def _forgive(
        self, logits: tf.Tensor, labels: tf.Tensor, alignment: str
    ) -> tuple[tf.Tensor, ...]:
        """Log-probabilities and labels, with the classes that a loose label confuses merged."""
        log_probabilities = tf.nn.log_softmax(tf.cast(logits, tf.float32))
        merged_into = np.array(self.charset.loose_classes(), np.int32)
        if alignment == "sequence":  # Without a blank, only case can be forgiven.
            merged_into = np.where(merged_into, merged_into, np.arange(len(merged_into))).astype(
                np.int32
            )
        probabilities = tf.transpose(tf.exp(log_probabilities), [2, 0, 1])
        merged = tf.math.unsorted_segment_sum(probabilities, merged_into, len(merged_into))
        merged = tf.math.log(tf.transpose(merged, [1, 2, 0]) + 1e-30)
        loose = tf.reduce_any(labels < 0, 1, keepdims=True)
        ids = tf.where(loose, tf.gather(merged_into, tf.abs(labels)), labels)
        if alignment == "ctc":  # Punctuation has become 0: move it to the end.
            order = tf.argsort(tf.cast(ids == 0, tf.int32), axis=1, stable=True)
            ids = tf.gather(ids, order, batch_dims=1)
        return tf.where(loose[..., None], merged, log_probabilities), ids


def fit_length(labels: tf.Tensor, length: int | tf.Tensor) -> tf.Tensor:
    """Labels padded or cut to `length` columns."""
    return tf.pad(labels, [[0, 0], [0, length]])[:, :length]


def _ctc(logits: tf.Tensor, ids: tf.Tensor) -> tf.Tensor:
    frames = tf.fill(tf.shape(logits)[:1], tf.shape(logits)[1])
    lengths = tf.math.count_nonzero(ids, 1, dtype=tf.int32)
    # The sparse op is the faster on a CPU, but has no GPU kernel that keeps the data there.
    labels = ids if tf.config.get_visible_devices("GPU") else tf.sparse.from_dense(ids)
    return tf.nn.ctc_loss(labels, logits, lengths, frames, logits_time_major=False, blank_index=0)
