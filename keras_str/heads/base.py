"""The base class of heads, with the loss and the greedy decoding of CTC and sequence outputs.

Labels are int32 [batch, length], padded with 0. `text.looseness` describes loose labels.
"""

from typing import Any

import tensorflow as tf

from keras_str.heads import losses
from keras_str.layers.base import Block
from keras_str.text.charset import Charset


class Head(Block):
    """The base class of heads. Subclass it to write your own.

    A subclass implements `call`, which maps features to logits, and sets `alignment`. The base
    class then provides the loss and the decoding.

    ```python
    class MyHead(keras_str.stages.Head):
        alignment = "ctc"

        def __init__(self, charset, max_length=25, **kwargs):
            super().__init__(charset, max_length, **kwargs)
            self.classifier = keras_str.stages.Classifier(self.charset.num_classes)

        def call(self, features):
            return self.classifier(features)


    assert MyHead("digits")(np.zeros((1, 24, 32))).shape == (1, 24, 11)
    ```

    Args:
        charset: The characters to read, or a charset's name.
        max_length: The most characters in a text.

    Attributes:
        alignment: With "ctc", each step is a frame and class 0 is the blank. With "sequence", each
            step is a character and class 0 ends the text.
        frames_are_columns: Whether the CTC frames cover the image evenly from left to right.
        smoothing: The amount of label smoothing in the cross-entropy.
        decoder_names: Names for the readings of `every_decoder`. It is empty if the decoders are
            equals that can vote.
        stepwise: Whether the head reads one character at a time. A beam search then drives it
            through `begin` and `advance`.
        has_ctc_branch: Whether the head also trains an auxiliary CTC decoder, which can be scored
            but is not used for reading.

    Returns:
        When called on features, logits [batch, steps, classes].
    """

    alignment = "sequence"
    smoothing = 0.0
    frames_are_columns = True
    decoder_names: tuple[str, ...] = ()
    stepwise = False
    has_ctc_branch = False

    def __init__(self, charset: str, max_length: int = 25, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.charset = Charset(charset)
        self.max_length = max_length

    def score(
        self, features: tf.Tensor, labels: tf.Tensor, training: bool = False
    ) -> tuple[tf.Tensor, tf.Tensor]:
        """Each sample's float32 loss, and the logits that the training metrics are taken from."""
        logits = self(features, training=training)
        loss = self.ctc_loss if self.alignment == "ctc" else self.cross_entropy
        return loss(logits, labels), logits

    def every_decoder(self, features: tf.Tensor) -> list[tf.Tensor]:
        """The logits of each decoder that can read. The last is the one that `call` runs."""
        return [self(features)]

    def ctc_branch(self, features: tf.Tensor) -> tf.Tensor:
        """The logits of the CTC decoder, if the head `has_ctc_branch`."""
        raise NotImplementedError

    def learn_language(self, language: str) -> None:
        """Tells the head which language it will read. Most heads have no use for that."""

    def attention_maps(self, features: tf.Tensor) -> tf.Tensor | None:
        """Where each step looked, [batch, steps, frames], if the head attends to frames."""
        return None

    def begin(self, features: tf.Tensor) -> tuple[tuple[tf.Tensor, ...], tf.Tensor]:
        """For a stepwise head: the features to attend to, and initial states [batch, size]."""
        raise NotImplementedError

    def advance(
        self, memory: tuple[tf.Tensor, ...], states: tf.Tensor, previous: tf.Tensor
    ) -> tuple[tf.Tensor, tf.Tensor]:
        """One decoding step for several candidate texts of one image. Gives logits and states."""
        raise NotImplementedError

    def decode(self, logits: tf.Tensor) -> tf.Tensor:
        """The greedy readings, as rows of class numbers that are padded with 0."""
        best = tf.argmax(logits, -1, output_type=tf.int32)
        if self.alignment == "sequence":
            return tf.where(tf.cumsum(tf.cast(best == 0, tf.int32), 1) == 0, best, 0)
        starts = best != tf.pad(best, [[0, 0], [1, 0]])[:, :-1]
        return tf.ragged.boolean_mask(best, starts & (best != 0)).to_tensor(shape=tf.shape(best))

    def ctc_loss(self, logits: tf.Tensor, labels: tf.Tensor) -> tf.Tensor:
        """Negative log-likelihood. A label with too few frames to fit in has a loss of 0."""
        return losses.ctc_loss(logits, labels, self.charset)

    def cross_entropy(self, logits: tf.Tensor, labels: tf.Tensor) -> tf.Tensor:
        """The mean over a label's characters and its end token."""
        return losses.cross_entropy(logits, labels, self.charset, self.smoothing)


class ParallelHead(Head):
    """The base of SRN and ABINet: several parallel predictions, each with its own loss."""

    def stages(self, features: tf.Tensor, training: bool) -> list[tuple[float, tf.Tensor]]:
        """(loss weight, logits) for each prediction. The last one is the head's output."""
        raise NotImplementedError

    def call(self, features: tf.Tensor, training: bool = False) -> tf.Tensor:
        return self.stages(features, training)[-1][1]

    def score(
        self, features: tf.Tensor, labels: tf.Tensor, training: bool = False
    ) -> tuple[tf.Tensor, tf.Tensor]:
        stages = self.stages(tf.cast(features, self.compute_dtype), training)
        loss = sum(weight * self.cross_entropy(logits, labels) for weight, logits in stages)
        return loss, stages[-1][1]
