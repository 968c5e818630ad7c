"""Layers with weights for each class, which `adapt` can carry over to another charset."""

from typing import Any

import keras
import tensorflow as tf

from keras_str.layers.base import Shape, register


class PerClass(keras.layers.Layer):
    """A layer whose every weight has the classes along `class_axis`."""

    class_axis: int

    def adam_weights(self) -> list[keras.Variable]:
        """Each class's weights are independent, so Muon must not orthogonalise them."""
        return self.weights


@register
class Classifier(PerClass):
    """A linear map from features to float32 logits, one for each class.

    End a head of your own with it, and `adapt` and `--charset` can change that head's charset:
    the characters that both charsets hold keep their learned weights.

    ```python
    classifier = keras_str.stages.Classifier(classes=11)  # In a head: self.charset.num_classes
    assert classifier(np.zeros((1, 24, 32))).shape == (1, 24, 11)
    ```

    Args:
        classes: The number of logits: one for each character, and one for the blank or end token.
        positions: If given, each of this many positions in the text has a map of its own.

    Returns:
        When called on features [batch, steps, depth], logits [batch, steps, classes].
    """

    class_axis = -1

    def __init__(self, classes: int, positions: int | None = None, **kwargs: Any) -> None:
        super().__init__(**{"name": "classifier", **kwargs})
        self.classes = classes
        self.positions = positions

    def build(self, input_shape: Shape) -> None:
        leading = (self.positions,) if self.positions else ()
        spread = keras.initializers.RandomNormal(stddev=(input_shape[-1] or 1) ** -0.5)
        self.kernel = self.add_weight(
            (*leading, input_shape[-1], self.classes), spread, name="kernel"
        )
        self.bias = self.add_weight((*leading, self.classes), "zeros", name="bias")

    def call(self, inputs: tf.Tensor) -> tf.Tensor:
        if self.positions:
            logits = keras.ops.einsum("btd,tdc->btc", inputs, self.kernel)
        else:
            logits = keras.ops.matmul(inputs, self.kernel)
        return tf.cast(logits + self.bias, tf.float32)


class CharacterEmbedding(PerClass):
    """A vector for each class. It takes class numbers, or distributions over the classes."""

    class_axis = 0

    def __init__(self, classes: int, units: int, stddev: float = 1.0, **kwargs: Any) -> None:
        super().__init__(**{"name": "embedding", **kwargs})
        self.classes = classes
        self.table = self.add_weight(
            (classes, units), keras.initializers.RandomNormal(stddev=stddev), name="table"
        )
        self.built = True

    def call(self, inputs: tf.Tensor) -> tf.Tensor:
        # A product, unlike a gather, has dense gradients, which every strategy can reduce.
        if inputs.dtype.is_integer:
            inputs = tf.one_hot(inputs, self.classes, dtype=self.compute_dtype)
        return keras.ops.matmul(inputs, self.table)
