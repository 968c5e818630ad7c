"""Looks up the n-grams that CTC frames would form, in ops that every export has."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_str.layers.base import Block
from keras_str.layers.target import export_target
from keras_str.text import ngrams

_ORDER = ngrams.ORDER
_REACH = _ORDER - 1


class NgramTable(Block):
    """Looks up the weights of n-grams by their keys. It is filled once, and never trained."""

    graftable = False  # `graft` must not overwrite a new model's own language.

    def __init__(self, size: int, **kwargs: Any) -> None:
        super().__init__(**{"name": "ngrams", **kwargs, "dtype": "float32"})
        self.size = size
        empty = keras.initializers.Constant(ngrams.LEVELS // 2)
        self.table = self.add_weight((size,), empty, trainable=False, name="table")
        self.built = True

    def entries(self, slots: tf.Tensor) -> tf.Tensor:
        if export_target().quantize:  # A quantiser rounds floats, but leaves integers alone.
            with tf.init_scope():
                table = self.table.numpy().astype(slots.dtype.name)
            return tf.gather(table, slots)
        return tf.cast(tf.gather(self.table.value, slots), slots.dtype)

    def call(self, keys: tf.Tensor) -> tf.Tensor:
        rounds = keys // self.size
        levels = self.entries(keys - rounds * self.size) - rounds % ngrams.CHECKS * ngrams.LEVELS
        found = tf.cast((levels >= 0) & (levels < ngrams.LEVELS), tf.float32)
        return found * tf.cast(levels - ngrams.LEVELS // 2, tf.float32) / ngrams.LEVELS_A_NAT

    def evidence(self, best: tf.Tensor, read: tf.Tensor, tried: tf.Tensor) -> tf.Tensor:
        """The weights [batch, frames, candidates, order] of the n-grams that hold each candidate.

        For the blank, these are the n-grams that join the characters on its two sides.

        Args:
            best: The class that is read at each frame.
            read: That class's code.
            tried: The codes of each frame's candidates, with 0 for the blank.
        """
        candidates = tried.shape[-1]
        left, right = (tf.stack([side] * candidates, 2) for side in _around(best, read))
        is_character = column(tf.cast(tried > 0, tried.dtype))
        inserted = tf.concat([column(tried), right[:, :, :, :-1]], -1)
        window = tf.concat([left, right + is_character * (inserted - right)], -1)
        # An n-gram starts at the candidate or up to five places before it.
        terms = tf.concat([window[:, :, :, n : n + _ORDER] for n in range(_ORDER)], -1)
        terms = tf.reshape(terms, [-1, tf.shape(tried)[1], candidates, _ORDER, _ORDER])
        multipliers = np.array(ngrams.MULTIPLIERS, tried.dtype.name)[:, None]
        weights = self(tf.cumsum(terms * multipliers, 3))
        last, start = np.ogrid[:_ORDER, :_ORDER]
        covers = (start + last >= _REACH).astype(np.float32)
        begins_here = (start == _REACH).astype(np.float32)
        counted = tf.gather(
            np.stack([covers - begins_here, covers]), tf.cast(tried > 0, tried.dtype)
        )
        return tf.reduce_sum(weights * counted, -1)


def integer_type() -> tf.DType:
    """int64 on a GPU, which would run int32 ops on its host. Otherwise the faster int32."""
    on_gpu = export_target().format is None and tf.config.get_visible_devices("GPU")
    return tf.int64 if on_gpu else tf.int32


def column(values: tf.Tensor) -> tf.Tensor:
    """Adds a last axis. `values[..., None]` would become two ops in ONNX."""
    return tf.expand_dims(values, -1)


def spread(values: tf.Tensor, places: tf.Tensor, size: int | tf.Tensor) -> tf.Tensor:
    """Rows of `size` zeros, with `values` at their `places` along the last axis."""
    rows = tf.reshape(places, [-1, tf.shape(places)[-1]])
    count = tf.shape(rows, places.dtype)[0]
    flat = tf.reshape(rows + column(tf.range(count) * size), [-1, 1])
    filled = tf.scatter_nd(flat, tf.reshape(values, [-1]), [count * size])
    return tf.reshape(filled, [*tf.unstack(tf.shape(places, places.dtype))[:-1], size])


def _around(best: tf.Tensor, read: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """The codes of the five characters before each frame's own, and of the six after it."""
    batch, frames = tf.unstack(tf.shape(best, best.dtype))
    inked = tf.cast(best > 0, best.dtype)
    starts = inked * tf.cast(best != tf.pad(best, [[0, 0], [1, 0]])[:, :-1], best.dtype)
    count = tf.cumsum(starts, 1)
    boundary = ngrams.code(ngrams.BOUNDARY)
    # The characters move to the front of their row, and the other frames, as zeros, to the back.
    places = starts * (count - 1) + (1 - starts) * (frames - 1 - tf.range(frames) + count)
    text = spread(starts * (read - boundary), places, frames)
    text = tf.reshape(tf.pad(text, [[0, 0], [_REACH, _ORDER]]) + boundary, [-1])
    after = count + column(tf.range(batch)) * (frames + _REACH + _ORDER)
    return (
        tf.gather(text, column(after - inked) + np.arange(_REACH, dtype=best.dtype.name)),
        tf.gather(text, column(after) + np.arange(_REACH, _REACH + _ORDER, dtype=best.dtype.name)),
    )
