"""Checks and prepares the pixels and labels that `fit`, `evaluate` and `predict` are given."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_str import console
from keras_str.errors import InputError, SampleError
from keras_str.images.preprocessing import Preprocessing
from keras_str.sources.source import Skipped, checked_label
from keras_str.text.targets import Targets


def image_size(data: Any) -> tuple[int | None, ...]:
    """The height and width of the images in an array, a batch or a dataset. None if unknown."""
    parts = tf.nest.flatten(getattr(data, "element_spec", data))
    shape = getattr(parts[0], "shape", None) if parts else None
    known = shape is not None and tf.TensorShape(shape).rank == 4
    return tuple(tf.TensorShape(shape)[1:3]) if known else (None, None)


def check_pixels(images: tf.Tensor, preprocessing: Preprocessing) -> None:
    """Raises an error that names the expected input, unless `images` is a batch of pixels."""
    shape, channels = tf.TensorShape(images.shape), preprocessing.channels
    if images.dtype == tf.string or not shape.is_compatible_with([None, None, None, channels]):
        raise InputError(
            f"This model takes batches of pixels [batch, {preprocessing.height}, "
            f"{preprocessing.width}, {channels}], not {images.dtype.name} {shape}. "
            "`keras_str.dataset` makes them from files, or from images of any size."
        )


def with_dummies(parts: list[tf.Tensor], avoids_one: bool) -> list[tf.Tensor]:
    """The parts of a batch, with samples of zeros added if it is too small to run well.

    A short last batch can leave a replica with no sample, which some ops cannot take. Where widths
    vary, batches of one are common, and very slow on some processors.
    """
    least = 2 if avoids_one else int(tf.distribute.get_strategy().num_replicas_in_sync > 1)
    if not least:
        return parts
    extra = tf.maximum(least - tf.shape(parts[0])[0], 0)

    def padded(part: tf.Tensor) -> tf.Tensor:
        margins = [[0, extra], *[[0, 0]] * (part.shape.rank - 1)]
        return tf.ensure_shape(tf.pad(part, margins), [None, *part.shape[1:]])

    return [padded(part) for part in parts]


def check_not_numbers(labels: tf.Tensor) -> None:
    """Refuses one number for each image. Encoded labels have a row of class numbers for each."""
    if labels.dtype != tf.string and labels.shape.rank == 1:
        raise InputError(
            "The labels are numbers, which do not show how a text is written, as in 007. Give them "
            "as strings, for example with `labels.astype(str)`."
        )


def as_array(labels: Any) -> Any:
    """Labels in a list, an array or a pandas column, as a tensor that Keras can slice."""
    if labels is None:
        return None
    is_numbers = np.asarray(labels).dtype.kind in "biuf"
    items = [] if is_numbers else np.asarray(labels, object).ravel().tolist()
    for number, item in enumerate(items, 1):
        if not isinstance(item, str | bytes):
            raise InputError(f"Label {number} is {item!r}, which is not a string.")
    encoded = [i.encode(errors="surrogatepass") if isinstance(i, str) else i for i in items]
    check_not_numbers(tensor := tf.constant(encoded or np.asarray(labels)))
    return tensor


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
                return targets.unmatchable(text)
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

    def added_to(self, callbacks: Any) -> Any:
        """The user's callbacks, and this one."""
        if not isinstance(callbacks, keras.callbacks.CallbackList):
            return [self, *keras.tree.flatten(callbacks or [])]
        if self not in callbacks.callbacks:
            callbacks.append(self)
        return callbacks

    on_epoch_begin = begin
    on_epoch_end = report
