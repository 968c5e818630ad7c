"""The attention decoder, and the heads that read with it, a character at a time."""

from typing import Any, NamedTuple

import keras
import tensorflow as tf

from keras_str.errors import check_choice
from keras_str.heads.base import Head
from keras_str.heads.losses import class_numbers
from keras_str.layers.base import Block, Shape, columns
from keras_str.layers.cpu.teacher_forcing import run_forced
from keras_str.layers.vocabulary import CharacterEmbedding, Classifier

# Added to the LSTM's forget gate, so that a new decoder starts by keeping its memory.
FORGET_OFFSET = 1.0


class DecoderState(NamedTuple):
    """The decoder's state after a step.

    `cell` is the LSTM's cell state, and `attention` [batch, frames] holds the attention weights.
    """

    hidden: tf.Tensor
    cell: tf.Tensor
    attention: tf.Tensor


class AttentionDecoder(Block):
    """The recurrent decoder of Bahdanau et al. (2015).

    It predicts one character at each step, from the attended frames and the previous character.
    Class 0 is both the start token and the end token.
    """

    def __init__(self, classes: int, steps: int, units: int = 256, cell: str = "lstm") -> None:
        super().__init__()
        check_choice("cell", cell, ("lstm", "gru"))
        self.classes, self.steps, self.units, self.cell = classes, steps, units, cell
        gates = units * (4 if cell == "lstm" else 3)
        self.key = keras.layers.Dense(units)
        self.query = keras.layers.Dense(units, use_bias=False)
        self.energy = keras.layers.Dense(1, use_bias=False)
        self.from_glimpse = keras.layers.Dense(gates)
        self.from_hidden = keras.layers.Dense(
            gates, use_bias=False, kernel_initializer="orthogonal"
        )
        # This is the part of the cell's kernel that multiplies the one-hot previous character.
        self.from_character = CharacterEmbedding(classes, gates, stddev=0.1)
        self.classifier = Classifier(classes)

    def build(self, input_shape: Shape) -> None:
        # Weights cannot be made inside the loop.
        for layer in (self.key, self.from_glimpse):
            layer.build(input_shape)
        for layer in (self.query, self.energy, self.from_hidden, self.classifier):
            layer.build((None, self.units))

    def start(self, frames: tf.Tensor) -> tuple[tf.Tensor, DecoderState]:
        """The frames' keys, and the state before the first step."""
        keys = self.key(frames)
        zeros = tf.zeros_like(keys[:, 0])
        return keys, DecoderState(zeros, zeros, tf.zeros_like(keys[:, :, 0]))

    def step(
        self, frames: tf.Tensor, keys: tf.Tensor, state: DecoderState, previous: tf.Tensor
    ) -> DecoderState:
        """One step; `classifier(state.hidden)` then gives its logits."""
        energies = self.energy(tf.tanh(keys + self.query(state.hidden)[:, None]))
        attention = tf.nn.softmax(tf.squeeze(energies, -1))
        glimpse = tf.squeeze(attention[:, None] @ frames, 1)
        fed = self.from_glimpse(glimpse) + self.from_character(previous)
        hidden, cell = self.gate(fed, self.from_hidden(state.hidden), state.hidden, state.cell)
        return DecoderState(hidden, cell, attention)

    def gate(
        self, fed: tf.Tensor, recurrent: tf.Tensor, hidden: tf.Tensor, cell: tf.Tensor
    ) -> tuple[tf.Tensor, tf.Tensor]:
        """The next hidden state and cell. A GRU has no cell, and passes it on."""
        if self.cell == "lstm":
            enter, forget, candidate, leave = tf.split(fed + recurrent, 4, -1)
            kept = tf.sigmoid(forget + FORGET_OFFSET) * cell
            cell = kept + tf.sigmoid(enter) * tf.tanh(candidate)
            return tf.sigmoid(leave) * tf.tanh(cell), cell
        keep, reset, new = tf.split(fed, 3, -1)
        old_keep, old_reset, old = tf.split(recurrent, 3, -1)
        candidate = tf.tanh(new + tf.sigmoid(reset + old_reset) * old)
        return candidate + tf.sigmoid(keep + old_keep) * (hidden - candidate), cell

    def call(
        self, frames: tf.Tensor, labels: tf.Tensor | None = None
    ) -> tuple[tf.Tensor, tf.Tensor]:
        """Logits [batch, steps, classes] and attention [batch, steps, frames].

        It is fed `labels` if given (teacher forcing), and else its own best guesses. It stops when
        every text has ended. Steps after a text's end say "end", whatever else is in the batch.
        """
        if labels is None:
            return self._read_greedily(frames)
        previous = tf.pad(class_numbers(labels), [[0, 0], [1, self.steps]])[:, : self.steps]
        lengths = 1 + tf.reduce_sum(tf.math.cumprod(tf.sign(previous[:, 1:]), 1), 1)
        logits, attention = run_forced(self, frames, previous, lengths)
        ran = tf.sequence_mask(lengths, self.steps)[..., None]
        return tf.where(ran, logits, self._ended()), attention

    def _read_greedily(self, frames: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        keys, state = self.start(frames)
        previous = tf.zeros(tf.shape(frames)[:1], tf.int32)

        def body(step: Any, state: DecoderState, previous: Any, live: Any, trace: Any) -> tuple:
            state = self.step(frames, keys, state, previous)
            chosen = tf.argmax(self.classifier(state.hidden), -1, output_type=tf.int32)
            # LiteRT has no tensor lists, so each step is added into its slot of one tensor.
            row = tf.concat([tf.ones_like(state.hidden[:, :1]), state.hidden, state.attention], -1)
            slot = tf.one_hot(step, self.steps, dtype=row.dtype) * tf.cast(live, row.dtype)[:, None]
            trace += slot[..., None] * row[:, None]
            return step + 1, state, chosen, live & (chosen != 0), trace

        width = 1 + self.units + (frames.shape[1] or tf.shape(frames)[1])
        empty = tf.zeros([tf.shape(frames)[0], self.steps, width], keys.dtype)
        *_, trace = tf.while_loop(
            lambda step, state, previous, live, trace: tf.reduce_any(live) & (step < self.steps),
            body,
            (0, state, previous, previous == 0, empty),
        )
        ran, hidden, attention = tf.split(trace, [1, self.units, frames.shape[1] or -1], -1)
        return tf.where(ran > 0, self.classifier(hidden), self._ended()), attention

    def _ended(self) -> tf.Tensor:
        """Logits that give the end token a probability of nearly 1."""
        return tf.one_hot(0, self.classes, on_value=30.0, off_value=0.0)


class StepwiseHead(Head):
    """A head whose reading comes from one `AttentionDecoder`, which a search can drive."""

    stepwise = True

    @property
    def reading_decoder(self) -> AttentionDecoder:
        """The decoder whose reading is the head's."""
        raise NotImplementedError

    def frames(self, features: tf.Tensor) -> tf.Tensor:
        """The sequence that the reading decoder attends to."""
        return tf.cast(columns(features), self.compute_dtype)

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

    def score(
        self, features: tf.Tensor, labels: tf.Tensor, training: bool = False
    ) -> tuple[tf.Tensor, tf.Tensor]:
        logits, _ = self.decoder(columns(features), labels)
        return self.cross_entropy(logits, labels), logits
