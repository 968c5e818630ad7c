"""Lets `fit` and `evaluate` take labels as strings."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_str import console
from keras_str.data.unlearnable import unmatchable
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
    """Encodes string labels inside a step. As a callback, it reports the unusable ones.

    Args:
        fate: What the report says became of them.
    """

    def __init__(self, fate: str) -> None:
        super().__init__()
        self._fate = fate
        self._skipped = Skipped()
        self._usable = 0

    def encode(self, labels: tf.Tensor, targets: Targets) -> tf.Tensor:
        """Rows of class numbers. That of a label that cannot be learned is `unmatchable`."""

        def encode_one(label: bytes) -> np.ndarray:
            try:
                row = targets.encode(checked_label(label))
            except SampleError as error:
                text = label.decode(errors="replace")
                self._skipped.add(repr(text[:60]), error)
                return unmatchable(text, targets)
            self._usable += 1
            return row

        def encode_all(texts: np.ndarray) -> np.ndarray:
            return np.array([*map(encode_one, texts)], np.int32).reshape(-1, targets.max_length)

        rows = tf.numpy_function(encode_all, [tf.reshape(labels, [-1])], tf.int32)
        return tf.ensure_shape(rows, [None, targets.max_length])

    def begin(self, *args: Any, **kwargs: Any) -> None:
        """Starts the counts of a pass over the data."""
        self._skipped.counts.clear()
        self._usable = 0

    def report(self, *args: Any, **kwargs: Any) -> None:
        """Names the pass's unusable labels, if that is news. Raises if there were no others."""
        if self._skipped and not self._usable:
            raise InputError(
                f"No label can be used: {self._skipped}. `keras_str.adapt` changes a model's "
                "charset and max_length."
            )
        if news := self._skipped.news():
            console.say(f"keras-str {self._fate} {news}")

    on_epoch_begin = begin
    on_epoch_end = report
