"""Lets `fit` and `evaluate` take labels as strings."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_str import console
from keras_str.errors import InputError, SampleError
from keras_str.sources.skipped import Skipped
from keras_str.sources.source import checked_label
from keras_str.text.targets import Targets

_NUMBERS = (
    "The labels are numbers, which do not show how a text is written, as in 007. Give them as "
    "strings, for example with `labels.astype(str)`."
)


def check_not_numbers(labels: np.ndarray | tf.Tensor) -> None:
    """Refuses one number for each image. Encoded labels have a row of class numbers for each."""
    kind = np.dtype(getattr(labels.dtype, "as_numpy_dtype", labels.dtype)).kind
    if kind in "biuf" and getattr(labels.shape, "rank", 0) is not None and len(labels.shape) == 1:
        raise InputError(_NUMBERS)


def as_array(labels: Any) -> Any:
    """Strings in a list, an array or a pandas column, as a tensor that Keras can slice."""
    values = labels.to_numpy() if hasattr(labels, "to_numpy") else labels
    if isinstance(values, np.ndarray | tf.Tensor):
        check_not_numbers(values)
    if isinstance(values, np.ndarray) and values.dtype.kind in "OSU":
        values = values.ravel().tolist()
    if not isinstance(values, list | tuple):
        return labels
    items = list(values)
    strings = [isinstance(item, str | bytes) for item in items]
    if not any(strings):
        if items and all(np.isscalar(item) for item in items):
            raise InputError(_NUMBERS)
        return labels
    if not all(strings):
        place = strings.index(False)
        raise InputError(f"Label {place + 1} is {items[place]!r}, but the others are strings.")
    return tf.constant(
        [i.encode(errors="surrogatepass") if isinstance(i, str) else i for i in items]
    )


class StringLabels(keras.callbacks.Callback):
    """Encodes string labels inside a step. As a callback, it reports those that it left out."""

    def __init__(self) -> None:
        super().__init__()
        self._skipped = Skipped()
        self._usable = 0

    def encode(self, labels: tf.Tensor, targets: Targets) -> tuple[tf.Tensor, tf.Tensor]:
        """Rows of class numbers, and a weight of 1 for each label or 0 if it cannot be learned."""

        def encode_batch(texts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            rows = np.zeros((len(texts), targets.max_length), np.int32)
            weights = np.zeros(len(texts), np.float32)
            for place, text in enumerate(texts):
                try:
                    rows[place], weights[place] = targets.encode(checked_label(text)), 1
                except SampleError as error:
                    self._skipped.add(repr(text.decode(errors="replace")[:60]), error)
            self._usable += int(weights.sum())
            return rows, weights

        texts = tf.reshape(labels, [-1])
        rows, weights = tf.numpy_function(encode_batch, [texts], [tf.int32, tf.float32])
        return tf.ensure_shape(rows, [None, targets.max_length]), tf.ensure_shape(weights, [None])

    def begin(self, *args: Any, **kwargs: Any) -> None:
        """Starts the counts of a pass over the data."""
        self._skipped.counts.clear()
        self._usable = 0

    def report(self, *args: Any, **kwargs: Any) -> None:
        """Says what the pass left out, if that is news. Raises if it left out everything."""
        if self._skipped and not self._usable:
            raise InputError(
                f"No label can be used: {self._skipped}. `keras_str.adapt` changes a model's "
                "charset and max_length."
            )
        if news := self._skipped.news():
            console.say(f"keras-str skipped {news}")

    on_epoch_begin = begin
    on_epoch_end = report
