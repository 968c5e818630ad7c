"""CTC that reconsiders each frame by how the text around it is spelled."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_str.heads.ctc import CTCHead
from keras_str.layers.base import Block, columns, register
from keras_str.text import ngrams

_ORDER = ngrams.ORDER
_REACH = _ORDER - 1
_KINDS = (ngrams.BOUNDARY, ngrams.DIGIT)
_FIRST_TRUST = 0.3


class NgramTable(Block):
    """Looks up the weights of n-grams by their keys. It is filled once, and never trained."""

    def __init__(self, size: int, **kwargs: Any) -> None:
        super().__init__(**{"name": "ngrams", **kwargs, "dtype": "float32"})
        self.size = size
        empty = keras.initializers.Constant(ngrams.LEVELS // 2)
        self.table = self.add_weight((size,), empty, trainable=False, name="table")
        self.built = True

    def entries(self, slots: tf.Tensor) -> tf.Tensor:
        return tf.cast(tf.gather(self.table.value, slots), tf.int32)

    def call(self, keys: tf.Tensor) -> tf.Tensor:
        rounds = keys // self.size
        levels = self.entries(keys - rounds * self.size) - rounds % ngrams.CHECKS * ngrams.LEVELS
        found = tf.cast((levels >= 0) & (levels < ngrams.LEVELS), tf.float32)
        return found * tf.cast(levels - ngrams.LEVELS // 2, tf.float32) / ngrams.LEVELS_A_NAT


@register
class SpellingHead(CTCHead):
    """Reads by CTC, then weighs each frame's likeliest classes by the n-grams that they would make.

    A gate learns from the frame how far to trust the spelling. The result is still CTC frames, so
    windows, beams and exports work as with `CTCHead`. Until `learn_language`, it changes nothing.

    Args:
        table_size: Slots for n-grams. English has about 300,000.
        candidates: The classes of a frame that are weighed.
        iterations: Each takes its context from the reading before.
    """

    decoder_names = ("without spelling", "with spelling")

    def __init__(
        self,
        charset: str,
        max_length: int = 25,
        table_size: int = 1_000_003,
        candidates: int = 4,
        iterations: int = 2,
        **kwargs: Any,
    ) -> None:
        super().__init__(charset, max_length, **kwargs)
        self.candidates = min(candidates, self.charset.num_classes)
        self.iterations = iterations
        self.ngrams = NgramTable(table_size)
        start = keras.initializers.Constant([_FIRST_TRUST] * _ORDER + [0.0] * 3)
        self.gate = keras.layers.Dense(
            _ORDER + 3, kernel_initializer="zeros", bias_initializer=start, name="gate"
        )

    def learn_language(self, language: str) -> None:
        """Fills the table from the language's common words."""
        self.ngrams.table.assign(ngrams.language_table(language, self.ngrams.size))

    def call(self, features: tf.Tensor) -> tf.Tensor:
        return self.every_decoder(features)[-1]

    def every_decoder(self, features: tf.Tensor) -> list[tf.Tensor]:
        frames = columns(features)
        spelled = visual = self.classifier(frames)
        _, top = tf.math.top_k(visual, self.candidates)
        trust = tf.expand_dims(tf.cast(self.gate(frames), tf.float32), 2)
        symbols = [ngrams.symbol(char) for char in self.charset.characters]
        codes = tf.constant([0, *map(ngrams.code, symbols)])
        kind_of = [[0, 0, 0], *np.eye(3)[[(*_KINDS, s).index(s) for s in symbols]]]
        kinds = tf.gather(np.array(kind_of, np.float32), top)
        classes = np.arange(self.charset.num_classes, dtype=np.int32)
        chosen = tf.cast(_column(top) == classes, tf.float32)  # ONNX Runtime's OneHot is slow.
        for _ in range(self.iterations):
            best = tf.argmax(spelled, -1, output_type=tf.int32)
            evidence = self._evidence(best, tf.gather(codes, best), tf.gather(codes, top))
            gains = tf.reduce_sum(trust * tf.concat([evidence, kinds], -1), -1, keepdims=True)
            # A class that was not weighed fares as the worst one that was.
            gains -= tf.reduce_min(gains, 2, keepdims=True)
            spelled = visual + tf.reduce_sum(gains * chosen, 2)
        return [visual, spelled]

    def score(
        self, features: tf.Tensor, labels: tf.Tensor, training: bool = False
    ) -> tuple[tf.Tensor, tf.Tensor]:
        visual, final = self.every_decoder(features)
        return (self.ctc_loss(visual, labels) + self.ctc_loss(final, labels)) / 2, final

    def _evidence(self, best: tf.Tensor, read: tf.Tensor, tried: tf.Tensor) -> tf.Tensor:
        """[batch, frames, candidates, order]: the weights of the n-grams that a candidate is in.

        For the blank, they are those that join the characters on its two sides.
        """
        left, right = (tf.stack([side] * self.candidates, 2) for side in _around(best, read))
        is_character = _column(tf.cast(tried > 0, tf.int32))
        inserted = tf.concat([_column(tried), right[:, :, :, :-1]], -1)
        window = tf.concat([left, right + is_character * (inserted - right)], -1)
        # An n-gram starts at the candidate or up to five places before it.
        terms = tf.concat([window[:, :, :, n : n + _ORDER] for n in range(_ORDER)], -1)
        terms = tf.reshape(terms, [-1, *tried.shape[1:], _ORDER, _ORDER])
        multipliers = np.array(ngrams.MULTIPLIERS, np.int32)[:, None]
        weights = self.ngrams(tf.cumsum(terms * multipliers, 3))
        last, start = np.ogrid[:_ORDER, :_ORDER]
        covers = (start + last >= _REACH).astype(np.float32)
        begins_here = (start == _REACH).astype(np.float32)
        counted = tf.gather(np.stack([covers - begins_here, covers]), tf.cast(tried > 0, tf.int32))
        return tf.reduce_sum(weights * counted, -1)


def _column(values: tf.Tensor) -> tf.Tensor:
    """`values[..., None]`, which would be two ops in ONNX."""
    return tf.expand_dims(values, -1)


def _around(best: tf.Tensor, read: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """The codes of the five characters before each frame's own, and of the six after it."""
    frames = best.shape[1]
    inked = tf.cast(best > 0, tf.int32)
    starts = inked * tf.cast(best != tf.pad(best, [[0, 0], [1, 0]])[:, :-1], tf.int32)
    count = tf.cumsum(starts, 1)
    numbers = np.arange(1, frames + 1, dtype=np.int32)[:, None]
    places = tf.cast(tf.expand_dims(count, 1) == numbers, tf.int32)
    boundary = ngrams.code(ngrams.BOUNDARY)
    text = tf.reduce_sum(places * tf.expand_dims(starts * (read - boundary), 1), 2)
    text = tf.reshape(tf.pad(text, [[0, 0], [_REACH, _ORDER]]) + boundary, [-1])
    after = count + _column(tf.range(tf.shape(best)[0])) * (frames + _REACH + _ORDER)
    return (
        tf.gather(text, _column(after - inked) + np.arange(_REACH, dtype=np.int32)),
        tf.gather(text, _column(after) + np.arange(_REACH, _REACH + _ORDER, dtype=np.int32)),
    )
