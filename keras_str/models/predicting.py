"""How a recogniser takes batches of pixels of more than one size, as in `predict`."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_str.errors import InputError
from keras_str.heads.base import Head
from keras_str.images.preprocessing import Preprocessing
from keras_str.layers.keras_internals import PrebuiltModel
from keras_str.models.running import check_not_forked
from keras_str.text.bidi import natural_order

# A logit so low that its class has no probability, and yet is finite in float16.
_IMPOSSIBLE = -1e4


def _image_size(data: Any) -> tuple[int | None, ...]:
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


class Predicting(PrebuiltModel):
    """A model that gives logits for batches of pixels, and whose `head` decodes them."""

    head: Head
    preprocessing: Preprocessing
    predict_function: Any

    def __init__(self, **kwargs: Any) -> None:
        check_not_forked()
        super().__init__(**kwargs)
        self._sizes_may_differ = False

    def predict(self, x: Any, *args: Any, **kwargs: Any) -> np.ndarray:
        """Like Keras's `predict`, and batches may differ in width.

        ```python
        logits = model.predict(pixels)
        ```

        Args:
            x: A dataset, or an array of pixels [images, height, width, channels] from 0 to 255.

        Returns:
            Logits [images, steps, classes] in the order given, which `decode` turns into text. If
            batches differ in width, shorter results are padded with steps that read as nothing.
        """
        self._sizes_may_differ = None in _image_size(x)
        try:
            logits = super().predict(x, *args, **kwargs)
        finally:
            self._sizes_may_differ = False
        if not isinstance(logits, tf.RaggedTensor):
            return logits
        nothing = tf.one_hot(0, logits.flat_values.shape[-1], 0.0, _IMPOSSIBLE)
        return logits.to_tensor(tf.cast(nothing, logits.dtype)).numpy()

    def decode(self, logits: Any) -> list[str]:
        """Turns logits into text, by taking the likeliest class at each step.

        `read` does more: it also gives confidences, rotates tall crops, and takes a lexicon.

        ```python
        texts = model.decode(logits)
        ```

        Args:
            logits: [images, steps, classes], from `predict` or from calling the model.

        Returns:
            The text of each image.
        """
        charset, shape = self.head.charset, tuple(np.shape(logits))
        if len(shape) != 3 or shape[2] != charset.num_classes:
            raise InputError(
                f"This model's logits have the shape [images, steps, {charset.num_classes}], "
                f"not {list(shape)}."
            )
        texts = []
        for start in range(0, shape[0], 256):  # In parts, which bounds the memory.
            rows = self.head.decode(tf.convert_to_tensor(logits[start : start + 256]))
            texts += [charset.decode(row).strip() for row in rows.numpy()]
        return [natural_order(text)[0] for text in texts] if charset.reordered else texts

    def make_predict_function(self, force: bool = False) -> None:
        """Keeps one of Keras's functions for each `_traced_size`.

        A single one would answer a second width by tracing for an unknown width, which layers
        such as the TPS cannot do.
        """
        check_not_forked()
        if self.predict_function is not None and not force:
            return
        make_function, functions = super().make_predict_function, {}

        def predict_function(batches: list[Any]) -> Any:
            results = []
            for batch in batches:
                size = self._traced_size(self.distribute_strategy.experimental_local_results(batch))
                if size not in functions:
                    make_function(force=True)
                    functions[size], self.predict_function = self.predict_function, predict_function
                results.append(functions[size]([batch]))
            if self._sizes_may_differ:  # Keras joins dense results of unequal length very slowly.
                results = [tf.RaggedTensor.from_tensor(result) for result in results]
            return tf.concat(results, 0)

        self.predict_function = predict_function

    def predict_step(self, data: Any) -> tf.Tensor:
        images = keras.utils.unpack_x_y_sample_weight(data)[0]
        check_pixels(images, self.preprocessing)
        (padded,) = self._with_dummies([images], training=False)
        return self(padded, training=False)[: tf.shape(images)[0]]

    def _traced_size(self, data: Any) -> tuple[int | None, ...]:
        """The sides of the images in `data` that the model must know when it is traced."""
        sides = zip(_image_size(data), self.preprocessing.open_shape, strict=False)
        return tuple(None if own is None else given for given, own in sides)

    def _with_dummies(self, parts: list[tf.Tensor], training: bool) -> list[tf.Tensor]:
        """The parts of a batch, with samples of zeros added if it is too small to run well."""
        # A short last batch can leave a replica with no sample, which some ops cannot take.
        least = int(tf.distribute.get_strategy().num_replicas_in_sync > 1)
        if self.preprocessing.varies and not training:
            least = 2  # Batches of one are then common, and very slow on some processors.
        if not least:
            return parts
        extra = tf.maximum(least - tf.shape(parts[0])[0], 0)
        padded = [tf.pad(part, [[0, extra], *[[0, 0]] * (part.shape.rank - 1)]) for part in parts]
        return [
            tf.ensure_shape(new, [None, *old.shape[1:]])
            for new, old in zip(padded, parts, strict=True)
        ]
