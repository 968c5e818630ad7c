"""Losses and edit distances, for exact labels and for the loose ones of `text.looseness`."""

import tensorflow as tf

from keras_str.text.charset import Charset
from keras_str.text.looseness import TRUST_SHIFT, Loose, merged_classes

_TINY = 1e-30
# A logit so low that its class has no probability, and yet is finite in float16.
IMPOSSIBLE = -1e4


def class_numbers(labels: tf.Tensor) -> tf.Tensor:
    """Labels without the marks that say which are loose."""
    return tf.abs(labels) % (1 << TRUST_SHIFT)


def merging(labels: tf.Tensor, charset: Charset, has_blank: bool = True) -> tf.Tensor:
    """[batch, classes]: the class that stands for each class when a sample is scored."""
    lowest = tf.reduce_min(labels, 1)
    loose = tf.where(lowest < 0, int(Loose.EVERYTHING) - -lowest // (1 << TRUST_SHIFT), 0)
    return tf.gather(merged_classes(charset, has_blank), loose)


def fit_length(labels: tf.Tensor, length: int | tf.Tensor) -> tf.Tensor:
    """Labels padded or cut to `length` columns."""
    return tf.pad(labels, [[0, 0], [0, length]])[:, :length]


def ctc_loss(logits: tf.Tensor, labels: tf.Tensor, charset: Charset) -> tf.Tensor:
    """Negative log-likelihood. A label with too few frames to fit in has a loss of 0.

    The CTC op sees only the blank and each label's own classes, so its time and memory do not
    grow with the alphabet.
    """
    merged_into = merging(labels, charset)
    ids = tf.gather(merged_into, class_numbers(labels), batch_dims=1)
    # Spaces and punctuation that a loose label ignores are now 0. Move them to the end, as padding.
    ids = tf.gather(ids, tf.argsort(tf.cast(ids == 0, tf.int32), 1, stable=True), batch_dims=1)
    lengths = tf.math.count_nonzero(ids, 1, dtype=tf.int32)
    ids = fit_length(ids, tf.maximum(tf.reduce_max(lengths), 1))
    repeats = (ids[:, 1:] == ids[:, :-1]) & (ids[:, 1:] != 0)
    fits = lengths + tf.math.count_nonzero(repeats, 1, dtype=tf.int32) <= tf.shape(logits)[1]

    # Build a small alphabet for each label. Column 0 is the blank, and each character's column is
    # the position where it first occurs in the label.
    places = tf.range(tf.shape(ids)[1])
    first = tf.reduce_min(tf.where(ids[:, :, None] == ids[:, None], places, tf.size(places)), 2)
    scores = _scores_of(tf.pad(ids, [[0, 0], [1, 0]]), logits, merged_into)
    used = tf.pad(
        (first == places) & ((ids > 0) | (places == 0)), [[0, 0], [1, 0]], "CONSTANT", True
    )
    scores = tf.where(used[:, None], scores, IMPOSSIBLE)

    # TensorFlow's op fails on a label that is empty or too long, so those get a dummy label.
    usable = fits & (lengths > 0)
    columns = tf.where(usable[:, None], (first + 1) * tf.sign(ids), tf.cast(places == 0, tf.int32))
    # The op normalises each frame over the columns that it is given, which is undone here.
    loss = _ctc(scores, columns) - tf.reduce_sum(tf.reduce_logsumexp(scores, -1), 1)
    all_blank = -tf.reduce_sum(scores[..., 0], 1)
    return tf.where(usable, loss, tf.where(fits, all_blank, 0))


def cross_entropy(
    logits: tf.Tensor, labels: tf.Tensor, charset: Charset, smoothing: float = 0.0
) -> tf.Tensor:
    """The mean over a label's characters and its end token."""
    merged_into = merging(labels, charset, has_blank=False)
    ids = tf.gather(merged_into, class_numbers(labels), batch_dims=1)
    ids = fit_length(ids, tf.shape(logits)[1])
    log_probabilities = tf.nn.log_softmax(tf.cast(logits, tf.float32))
    accepted = merged_into[:, None] == ids[..., None]
    losses = -tf.reduce_logsumexp(tf.where(accepted, log_probabilities, IMPOSSIBLE), -1)
    if smoothing:
        losses += smoothing * (-tf.reduce_mean(log_probabilities, -1) - losses)
    length = tf.math.count_nonzero(ids, 1, keepdims=True, dtype=tf.int32)
    counted = tf.cast(tf.range(tf.shape(ids)[1]) <= length, tf.float32)
    return tf.reduce_sum(losses * counted, 1) / tf.reduce_sum(counted, 1)


def edit_distances(read: tf.Tensor, labels: tf.Tensor, charset: Charset) -> tf.Tensor:
    """Levenshtein distances between rows of class numbers. Loose labels are compared loosely."""
    # The added column is for the number that stands for a character outside the charset.
    merged_into = tf.pad(merging(labels, charset), [[0, 0], [0, 1]], constant_values=-1)

    def characters(ids: tf.Tensor) -> tf.SparseTensor:
        ids = tf.gather(merged_into, class_numbers(ids), batch_dims=1)
        return tf.ragged.boolean_mask(ids, ids != 0).to_sparse()

    distances = tf.edit_distance(characters(read), characters(labels), normalize=False)
    return tf.ensure_shape(distances, [None])


def _scores_of(wanted: tf.Tensor, logits: tf.Tensor, merged_into: tf.Tensor) -> tf.Tensor:
    """Log-probabilities [batch, frames, wanted] of the wanted classes, after merging."""
    log_probabilities = tf.nn.log_softmax(tf.cast(logits, tf.float32))
    members = tf.cast(merged_into[:, :, None] == wanted[:, None], tf.float32)
    merged = tf.math.log(tf.exp(log_probabilities) @ members + _TINY)
    # An unmerged class uses its exact log-probability, whose gradient does not vanish when the
    # class is very unlikely.
    alone = tf.reduce_sum(members, 1, keepdims=True) == 1
    return tf.where(alone, log_probabilities @ members, merged)


def _ctc(logits: tf.Tensor, ids: tf.Tensor) -> tf.Tensor:
    """Runs the host's CTC op, whose blank is the last class.

    `tf.nn.ctc_loss` would let a GPU use cuDNN instead, which is untested with masked columns.
    """
    frames = tf.fill(tf.shape(logits)[:1], tf.shape(logits)[1])
    labels = tf.sparse.map_values(tf.subtract, tf.sparse.from_dense(ids), 1)
    blank_last = tf.concat([logits[..., 1:], logits[..., :1]], -1)
    return tf.compat.v1.nn.ctc_loss(labels, blank_last, frames, time_major=False)
