"""What `fit` and `evaluate` report for each sample."""

import tensorflow as tf

from keras_str.layers.labels import class_numbers, merging
from keras_str.text.charset import Charset


def edit_distances(read: tf.Tensor, labels: tf.Tensor, charset: Charset) -> tf.Tensor:
    """Levenshtein distances between rows of class numbers. Loose labels are compared loosely."""
    # The added column is for the number that stands for a character outside the charset.
    merged_into = tf.pad(merging(labels, charset), [[0, 0], [0, 1]], constant_values=-1)

    def characters(ids: tf.Tensor) -> tf.SparseTensor:
        ids = tf.gather(merged_into, class_numbers(ids), batch_dims=1)
        return tf.ragged.boolean_mask(ids, ids != 0).to_sparse()

    distances = tf.edit_distance(characters(read), characters(labels), normalize=False)
    return tf.ensure_shape(distances, [None])
