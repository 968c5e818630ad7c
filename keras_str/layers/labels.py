"""TensorFlow ops that decode the loose labels that `text.looseness` describes."""

import tensorflow as tf

from keras_str.text.charset import Charset
from keras_str.text.looseness import TRUST_SHIFT, Loose, merged_classes


def class_numbers(labels: tf.Tensor) -> tf.Tensor:
    """Labels without the marks that say which are loose."""
    return tf.abs(labels) % (1 << TRUST_SHIFT)


def merging(labels: tf.Tensor, charset: Charset, has_blank: bool = True) -> tf.Tensor:
    """[batch, classes]: the class that stands for each class when a sample is scored."""
    lowest = tf.reduce_min(labels, 1)
    loose = tf.where(lowest < 0, int(Loose.EVERYTHING) - -lowest // (1 << TRUST_SHIFT), 0)
    return tf.gather(merged_classes(charset, has_blank), loose)
