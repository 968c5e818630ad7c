"""The recurrent attention decoder (Bahdanau et al., 2015)."""

from typing import Any, NamedTuple

import keras
import tensorflow as tf

from keras_str.errors import check_choice
from keras_str.layers.base import Block, Shape, register
from keras_str.layers.cpu.teacher_forcing import Packing, run_forced
from keras_str.layers.labels import class_numbers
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


@register
class AttentionDecoder(Block):
    """Predicts one character at each step, from the attended frames and the previous character.

    Class 0 is both the start token and the end token.
    """

    def __init__(
        self, classes: int, steps: int, units: int = 256, cell: str = "lstm", **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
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
        hidden, cell = self._gate(fed, self.from_hidden(state.hidden), state.hidden, state.cell)
        return DecoderState(hidden, cell, attention)

    def _gate(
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

        It is fed `labels` if given, and else its own best guesses. It stops when every text in the
        batch has ended. Steps after a text's end say "end", so they do not depend on the batch.
        """
        return self._read_greedily(frames) if labels is None else self._follow(frames, labels)

    def _follow(self, frames: tf.Tensor, labels: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """Decodes with teacher forcing: each step is fed the ground truth's previous character."""
        previous = tf.pad(class_numbers(labels), [[0, 0], [1, self.steps]])[:, : self.steps]
        lengths = 1 + tf.reduce_sum(tf.math.cumprod(tf.sign(previous[:, 1:]), 1), 1)
        packing = Packing.of(lengths)
        places, ordered = packing.batch_places, packing.sort(frames)
        hidden, attention = run_forced(
            self._gate,
            packing,
            ordered,
            self.key(ordered),
            self.from_character(tf.gather_nd(previous, places)) + self.from_glimpse.bias.value,
            self.energy.kernel,
            self.from_glimpse.kernel,
            tf.concat([self.query.kernel, self.from_hidden.kernel], 1),
        )
        size = [tf.shape(frames)[0], self.steps]
        logits = tf.scatter_nd(places, self.classifier(hidden), [*size, self.classes])
        attention = tf.scatter_nd(places, attention, [*size, tf.shape(frames)[1]])
        ran = tf.sequence_mask(lengths, self.steps)[..., None]
        return tf.where(ran, logits, self._ended()), tf.cast(attention, frames.dtype)

    def _read_greedily(self, frames: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        keys, state = self.start(frames)
        previous = tf.zeros(tf.shape(frames)[:1], tf.int32)

        def body(
            step: tf.Tensor,
            state: DecoderState,
            previous: tf.Tensor,
            live: tf.Tensor,
            trace: tf.Tensor,
        ) -> tuple:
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
