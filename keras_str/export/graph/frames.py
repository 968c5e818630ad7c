"""Runs the network on inputs of several sizes, and keeps what greedy decoding needs."""

from collections.abc import Callable
from typing import NamedTuple

import tensorflow as tf

from keras_str.export.graph.views import Inputs
from keras_str.images.preprocessing import Preprocessing

Network = Callable[[tf.Tensor], tf.Tensor]

# A long line is many times the size of a word, so limiting the number of inputs would not limit the
# memory.
_WORDS_AT_ONCE = 128


class Frames(NamedTuple):
    """The network's output, reduced to what greedy decoding needs. Each field is [inputs, steps].

    Attributes:
        best: The likeliest class, or -1 past the end of a narrower input.
        chosen: Its log-probability.
        blank: The log-probability of class 0.
    """

    best: tf.Tensor
    chosen: tf.Tensor
    blank: tf.Tensor


def of_inputs(network: Network, inputs: Inputs, settings: Preprocessing) -> Frames:
    """Takes the inputs from the narrowest to the widest, a batch of one size at a time."""
    order = tf.argsort(inputs.width, stable=True)
    widths = tf.gather(inputs.width, order)

    def add(start: tf.Tensor, earlier: Frames) -> tuple[tf.Tensor, Frames]:
        at_once = tf.maximum(_WORDS_AT_ONCE * settings.width // tf.maximum(widths[start], 1), 1)
        alike = tf.math.count_nonzero(widths <= widths[start], dtype=tf.int32)
        end = tf.minimum(start + at_once, alike)
        pixels = tf.map_fn(
            lambda stored: tf.io.parse_tensor(stored, tf.uint8),
            tf.gather(inputs.pixels, order[start:end]),
            fn_output_signature=tf.uint8,
        )
        scores = network(tf.ensure_shape(pixels, [None, *settings.open_shape]))
        new = Frames(tf.argmax(scores, -1, tf.int32), tf.reduce_max(scores, -1), scores[..., 0])
        growth = [[0, 0], [0, tf.shape(scores)[1] - tf.shape(earlier.best)[1]]]
        padded = Frames(*(tf.pad(field, growth, constant_values=-1) for field in earlier))
        return end, Frames(*(tf.concat(pair, 0) for pair in zip(padded, new, strict=True)))

    none = Frames(*(tf.zeros([0, 0], kind) for kind in (tf.int32, tf.float32, tf.float32)))
    frames = tf.while_loop(
        lambda start, _: start < tf.size(order),
        add,
        (0, none),
        (tf.TensorShape([]), Frames(*[tf.TensorShape([None, None])] * 3)),
        parallel_iterations=1,
    )[1]
    return Frames(*(tf.gather(field, tf.math.invert_permutation(order)) for field in frames))
