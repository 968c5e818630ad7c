"""Connectionist temporal classification."""

from typing import Any

import tensorflow as tf

from keras_str.heads.base import Head
from keras_str.layers.base import columns
from keras_str.layers.vocabulary import Classifier


class CTCHead(Head):
    """A linear classifier on each frame, trained with the CTC loss.

    To get the text, repeated classes are merged and blanks are dropped.

    ```python
    head = keras_str.stages.CTCHead("digits")
    assert head(np.zeros((1, 24, 32))).shape == (1, 24, 11)  # Ten digits and the blank.
    ```

    Args:
        charset: The characters to read, or a charset's name.
        max_length: The most characters in a training label.

    Returns:
        When called on features, logits [batch, frames, classes].
    """

    alignment = "ctc"

    def __init__(self, charset: str, max_length: int = 25, **kwargs: Any) -> None:
        super().__init__(charset, max_length, **kwargs)
        self.classifier = Classifier(self.charset.num_classes)

    def call(self, features: tf.Tensor) -> tf.Tensor:
        return self.classifier(columns(features))
