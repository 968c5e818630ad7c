"""Heads that read a character at a time."""

from typing import Any

import tensorflow as tf

from keras_str.heads.base import Head
from keras_str.layers.base import columns, register
from keras_str.layers.decoder import AttentionDecoder, DecoderState


class StepwiseHead(Head):
    """A head whose reading comes from one `AttentionDecoder`, which a search can drive."""

    stepwise = True

    @property
    def reading_decoder(self) -> AttentionDecoder:
        """The decoder whose reading is the head's."""
        raise NotImplementedError

    def frames(self, features: tf.Tensor) -> tf.Tensor:
        """The sequence that the reading decoder attends to."""
        raise NotImplementedError

    def call(self, features: tf.Tensor) -> tf.Tensor:
        return self.reading_decoder(self.frames(features))[0]

    def attention_maps(self, features: tf.Tensor) -> tf.Tensor:
        return self.reading_decoder(self.frames(features))[1]

    def begin(self, features: tf.Tensor) -> tuple[tuple[tf.Tensor, ...], tf.Tensor]:
        frames = self.frames(features)
        keys, state = self.reading_decoder.start(frames)
        return (frames, keys), tf.concat([state.hidden, state.cell], -1)

    def advance(
        self, memory: tuple[tf.Tensor, ...], states: tf.Tensor, previous: tf.Tensor
    ) -> tuple[tf.Tensor, tf.Tensor]:
        decoder, (frames, keys) = self.reading_decoder, memory
        hidden, cell = tf.split(states, 2, -1)
        state = decoder.step(frames[None], keys[None], DecoderState(hidden, cell, None), previous)
        return decoder.classifier(state.hidden), tf.concat([state.hidden, state.cell], -1)


@register
class AttentionHead(StepwiseHead):
    """A recurrent decoder with additive attention, which reads one character at a time.

    It is trained by teacher forcing: each step is given the true previous character.

    ```python
    head = keras_str.stages.AttentionHead("digits", max_length=8, units=16)
    assert head(np.zeros((1, 24, 32))).shape == (1, 9, 11)
    ```

    Args:
        charset: The characters to read, or a charset's name.
        max_length: The most characters in a text.
        units: The width of the decoder's state.
        cell: The decoder's cell: "lstm" or "gru".

    Returns:
        When called on features, logits [batch, max_length + 1, classes].
    """

    def __init__(
        self,
        charset: str,
        max_length: int = 25,
        units: int = 256,
        cell: str = "lstm",
        **kwargs: Any,
    ) -> None:
        super().__init__(charset, max_length, **kwargs)
        self.decoder = AttentionDecoder(self.charset.num_classes, max_length + 1, units, cell)

    @property
    def reading_decoder(self) -> AttentionDecoder:
        return self.decoder

    def frames(self, features: tf.Tensor) -> tf.Tensor:
        return tf.cast(columns(features), self.compute_dtype)

    def score(
        self, features: tf.Tensor, labels: tf.Tensor, training: bool = False
    ) -> tuple[tf.Tensor, tf.Tensor]:
        logits, _ = self.decoder(columns(features), labels)
        return self.cross_entropy(logits, labels), logits
