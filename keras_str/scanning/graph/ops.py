"""The functions of `scanning.ops` in TensorFlow. Numbers are float64 or int32."""

import functools
from collections.abc import Callable
from typing import Any

import tensorflow as tf

from keras_str.export.graph.writing import unmixed
from keras_str.scanning.ops import FAR, SAME_NAMES

_MOST_ROUNDS = 64  # Labelling takes a number of rounds that grows as the logarithm of the cells.


def _tensor(value: Any) -> tf.Tensor:
    """Unlike TensorFlow's own conversion, it does not round Python's floats to 32 bits."""
    is_float = isinstance(value[0] if isinstance(value, list) else value, float)
    return tf.convert_to_tensor(value, tf.float64 if is_float else None)


def _converting(function: Callable[..., tf.Tensor]) -> Callable[..., tf.Tensor]:
    return lambda *values: function(*map(_tensor, values))


def _open_spec(value: tf.Tensor) -> tf.TensorSpec:
    return tf.TensorSpec([None] * len(value.shape), value.dtype)


def _loop(goes_on: Callable[..., tf.Tensor], step: Callable[..., tuple], state: tuple) -> tuple:
    shapes = tf.nest.map_structure(lambda value: _open_spec(value).shape, state)
    return tf.while_loop(goes_on, step, state, shapes, parallel_iterations=1)


def _once(function: Callable[..., Any]) -> Callable[..., Any]:
    """Puts a function in the graph once, however often it is called and with whatever shapes."""

    @functools.cache
    def traced(*specs: Any) -> Callable[..., Any]:
        return tf.function(
            lambda *values: function(*values),
            input_signature=specs,
            autograph=False,
            experimental_attributes={"_noinline": True},
        )

    return lambda *values: traced(*tf.nest.map_structure(_open_spec, values))(*values)


def components(
    cells: tf.Tensor, rows: tf.Tensor, columns: tf.Tensor
) -> tuple[tf.Tensor, tf.Tensor]:
    """Numbers the 4-connected pieces of some cells, by a union-find over their horizontal runs."""
    place = cells + cells // columns  # This leaves a hole between one row and the next.
    starts = tf.cast(place != tf.concat([[-2], place], 0)[:-1] + 1, tf.int32)
    run, runs = tf.cumsum(starts) - 1, tf.reduce_sum(starts)
    # Each run's number goes one row down, where the cell below finds it. 0 stands for none.
    lowered = tf.scatter_nd((cells + columns)[:, None], run + 1, [(rows + 1) * columns])
    above = tf.gather(lowered, cells) - 1
    pairs = tf.boolean_mask(tf.stack([run, above], -1), above >= 0)

    def unfinished(rounds: tf.Tensor, parent: tf.Tensor) -> tf.Tensor:
        roots = tf.gather(parent, pairs)
        apart = tf.reduce_any(roots[:, 0] != roots[:, 1])
        return (rounds < _MOST_ROUNDS) & (
            apart | tf.reduce_any(parent != tf.gather(parent, parent))
        )

    def unite(rounds: tf.Tensor, parent: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        roots = tf.gather(parent, pairs)
        low, high = tf.reduce_min(roots, 1), tf.reduce_max(roots, 1)
        parent = tf.minimum(parent, tf.math.unsorted_segment_min(low, high, runs))
        for _ in range(3):
            parent = tf.gather(parent, parent)
        return rounds + 1, parent

    roots, numbers = tf.unique(_loop(unfinished, unite, (tf.constant(0), tf.range(runs)))[1])
    return tf.gather(numbers, run), tf.size(roots)


def _resized(pixels: tf.Tensor, size: Any) -> tf.Tensor:
    """Gives OpenCV's very pixels, whose weights are 256ths. One grey level can move a box."""
    for axis, spread in enumerate(([-1, 1, 1], [-1, 1])):
        old, new = tf.cast(tf.shape(pixels)[axis], tf.float64), tf.cast(size[axis], tf.float64)
        middles = tf.range(new, dtype=tf.float64) + 0.5
        # OpenCV inverts the scale in two steps, which can round otherwise than old / new.
        places = tf.clip_by_value(1 / (new / old) * middles - 0.5, 0, old - 1)
        before, after = (
            tf.cast(tf.gather(pixels, tf.cast(cells, tf.int32), axis=axis), tf.float32)
            for cells in (tf.floor(places), tf.math.ceil(places))
        )
        shares = tf.cast(tf.round(places % 1 * 256) / 256, tf.float32)
        pixels = before + (after - before) * tf.reshape(shares, spread)
    return tf.cast(pixels + 0.5, tf.uint8)


def _bordered(pixels: tf.Tensor, before: int, bottom: tf.Tensor, right: tf.Tensor) -> tf.Tensor:
    edges = tf.cast(tf.stack([pixels[0], pixels[-1]]), tf.float64)
    color = tf.cast(tf.round(tf.reduce_mean(edges, [0, 1])), tf.uint8)
    # Padding takes one value for all channels. Bytes wrap round, so this gives each its own.
    return tf.pad(pixels - color, [[before, bottom], [before, right], [0, 0]]) + color


def _sample(pixels: tf.Tensor, x: tf.Tensor, y: tf.Tensor) -> tf.Tensor:
    last = tf.shape(pixels)[:2] - 1
    places = tf.clip_by_value(tf.stack([y, x], -1), 0, tf.cast(last, tf.float32))
    cells, values = tf.cast(places, tf.int32), 0.5
    shares = places - tf.floor(places)
    for step in ([0, 0], [0, 1], [1, 0], [1, 1]):
        weights = 1 - abs(shares - step)
        corner = tf.cast(tf.gather_nd(pixels, tf.minimum(cells + step, last)), tf.float32)
        values += weights[..., :1] * weights[..., 1:] * corner
    return tf.ensure_shape(tf.cast(values, tf.uint8), [None, None, 3])


def _count(texts: tf.Tensor, pattern: str) -> tf.Tensor:
    rest = tf.strings.regex_replace(texts, pattern, "")
    whole, others = (tf.strings.length(t, unit="UTF8_CHAR") for t in (texts, rest))
    return tf.cast(whole - others, tf.float64)


TENSORFLOW: dict[str, Callable[..., Any]] = {
    **{name: getattr(tf, name) for name in (*SAME_NAMES, "cond")},
    **{name: _converting(getattr(tf, name)) for name in ("minimum", "maximum", "where")},
    "log": tf.math.log,
    "arctan2": tf.atan2,
    "arange": lambda count: tf.range(count := _tensor(count), dtype=count.dtype),
    "argmin": lambda values, axis: tf.argmin(values, axis, tf.int32),
    "sum": tf.reduce_sum,
    "concatenate": tf.concat,
    "take": tf.gather,
    "min": lambda values, axis=None: tf.minimum(tf.reduce_min(values, axis), FAR),
    "max": lambda values, axis=None: tf.maximum(tf.reduce_max(values, axis), -FAR),
    "number": lambda values: tf.cast(_tensor(values), tf.float64),
    "single": lambda values: tf.cast(values, tf.float32),
    "whole": lambda values: tf.cast(values, tf.int32),
    "texts": tf.constant,
    "nonzero": lambda flags: tf.cast(tf.where(flags)[:, 0], tf.int32),
    "argsort": lambda values: tf.math.top_k(-values, tf.size(values)).indices,
    "sums": tf.math.unsorted_segment_sum,
    "lowest": tf.math.unsorted_segment_min,
    "highest": tf.math.unsorted_segment_max,
    "joins": tf.strings.unsorted_segment_join,
    "split": lambda texts, mark: tf.strings.split(texts, mark).flat_values,
    "count": _count,
    "unmixed": unmixed,
    "by_rows": lambda function, indices: function(indices[:, None]),
    "loop": _loop,
    "once": _once,
    "components": components,
    "resized": _resized,
    "bordered": _bordered,
    "sample": _sample,
}
