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


def of_pixels(network: Network, pixels: tf.Tensor, settings: Preprocessing) -> Frames:
    """For a batch that already has one size."""
    sizes = tf.zeros(tf.shape(pixels)[:1], tf.int32)
    widths = tf.shape(pixels)[2:3]
    return _run(network, sizes, widths, lambda places: tf.gather(pixels, places), settings)


def of_inputs(network: Network, inputs: Inputs, settings: Preprocessing) -> Frames:
    def pixels_at(places: tf.Tensor) -> tf.Tensor:
        return tf.map_fn(
            lambda stored: tf.io.parse_tensor(stored, tf.uint8),
            tf.gather(inputs.pixels, places),
            fn_output_signature=tf.uint8,
        )

    widths = tf.constant([width for _, width in settings.sizes])
    return _run(network, inputs.size, widths, pixels_at, settings)


def _run(
    network: Network,
    sizes: tf.Tensor,
    widths: tf.Tensor,
    pixels_at: Callable[[tf.Tensor], tf.Tensor],
    settings: Preprocessing,
) -> Frames:
    """Takes the inputs from the narrowest to the widest, a batch of one size at a time."""
    order = tf.argsort(sizes, stable=True)
    ordered = tf.gather(sizes, order)

    def add(start: tf.Tensor, earlier: Frames) -> tuple[tf.Tensor, Frames]:
        size = ordered[start]
        at_once = tf.maximum(_WORDS_AT_ONCE * settings.width // tf.maximum(widths[size], 1), 1)
        end = tf.minimum(start + at_once, tf.math.count_nonzero(ordered <= size, dtype=tf.int32))
        scores = network(tf.ensure_shape(pixels_at(order[start:end]), [None, *settings.open_shape]))
        new = Frames(tf.argmax(scores, -1, tf.int32), tf.reduce_max(scores, -1), scores[..., 0])
        growth = [[0, 0], [0, tf.shape(scores)[1] - tf.shape(earlier.best)[1]]]
        return end, Frames(
            *(
                tf.concat([tf.pad(old, growth, constant_values=-1), added], 0)
                for old, added in zip(earlier, new, strict=True)
            )
        )

    none = Frames(*(tf.zeros([0, 0], kind) for kind in (tf.int32, tf.float32, tf.float32)))
    frames = tf.while_loop(
        lambda start, _: start < tf.size(sizes),
        add,
        (0, none),
        (tf.TensorShape([]), Frames(*[tf.TensorShape([None, None])] * 3)),
        parallel_iterations=1,
    )[1]
    return Frames(*(tf.gather(field, tf.math.invert_permutation(order)) for field in frames))
