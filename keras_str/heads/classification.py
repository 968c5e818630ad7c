"""CSTR's prediction networks (Cai et al., 2021)."""

from typing import Any

import tensorflow as tf

from keras_str.errors import check_choice
from keras_str.heads.base import Head
from keras_str.layers.base import Shape, columns
from keras_str.layers.vocabulary import Classifier


class ClassificationHead(Head):
    """The head of CSTR, which classifies all the positions of the text at once.

    ```python
    head = keras_str.stages.ClassificationHead("digits", max_length=8)
    assert head(np.zeros((1, 12, 48, 32))).shape == (1, 9, 11)
    ```

    Args:
        charset: The characters to read, or a charset's name.
        max_length: The most characters in a text.
        kind: The prediction network. "shpn" shares one classifier among the columns, and "sepn" has
            one for each column. "sppn" has one for each position of the text, and feeds them all
            the map's global average.
        loss: "ce" for cross-entropy, or "ctc".
        smoothing: The amount of label smoothing in the cross-entropy.

    Returns:
        When called on features, logits [batch, steps, classes]. There are `max_length` + 1 steps
        with "sppn", and otherwise one for each column.
    """

    def __init__(
        self,
        charset: str,
        max_length: int = 25,
        kind: str = "sppn",
        loss: str = "ce",
        smoothing: float = 0.1,
        **kwargs: Any,
    ) -> None:
        super().__init__(charset, max_length, **kwargs)
        check_choice("prediction network", kind, ("shpn", "sepn", "sppn"))
        check_choice("loss", loss, ("ce", "ctc"))
        self.kind, self.smoothing = kind, smoothing
        self.frames_are_columns = kind != "sppn"
        self.alignment = "ctc" if loss == "ctc" else "sequence"

    def build(self, input_shape: Shape) -> None:
        positions = {"shpn": None, "sepn": input_shape[-2], "sppn": self.max_length + 1}
        self.classifier = Classifier(self.charset.num_classes, positions[self.kind])

    def call(self, features: tf.Tensor) -> tf.Tensor:
        frames = columns(features)
        if self.kind == "sppn":
            frames = tf.tile(tf.reduce_mean(frames, 1, keepdims=True), [1, self.max_length + 1, 1])
        return self.classifier(frames)
