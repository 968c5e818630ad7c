"""CTC that reconsiders each frame by how the text around it is spelled."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_str.heads.ctc import CTCHead
from keras_str.layers.base import Block, columns, register
from keras_str.text import ngrams

_REACH = ngrams.ORDER - 1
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
        start = keras.initializers.Constant([_FIRST_TRUST] * ngrams.ORDER + [0.0] * 3)
        self.gate = keras.layers.Dense(
            ngrams.ORDER + 3, kernel_initializer="zeros", bias_initializer=start, name="gate"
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
        trust = tf.cast(self.gate(frames), tf.float32)[:, :, None]
        symbols = [ngrams.symbol(char) for char in self.charset.characters]
        codes = tf.constant([0, *map(ngrams.code, symbols)])
        kind_of = [[0, 0, 0], *np.eye(3)[[(*_KINDS, s).index(s) for s in symbols]]]
        kinds = tf.gather(np.array(kind_of, np.float32), top)
        chosen = tf.one_hot(top, self.charset.num_classes)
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
        is_character = tf.cast(tried > 0, tf.int32)[..., None]
        inserted = tf.concat([tried[..., None], right[..., :-1]], -1)
        window = tf.concat([left, right + is_character * (inserted - right)], -1)
        # An n-gram starts at the candidate or up to five places before it.
        terms = [window[..., n : n + ngrams.ORDER] * m for n, m in enumerate(ngrams.MULTIPLIERS)]
        weights = self.ngrams(tf.cumsum(tf.stack(terms, 3), 3))
        last, start = np.ogrid[: ngrams.ORDER, : ngrams.ORDER]
        covers = (start + last >= _REACH).astype(np.float32)
        begins_here = (start == _REACH).astype(np.float32)
        counted = covers - begins_here * tf.cast(1 - is_character, tf.float32)[..., None]
        return tf.reduce_sum(weights * counted, -1)


def _around(best: tf.Tensor, read: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """The codes of the five characters before each frame's own, and of the six after it."""
    frames = best.shape[1]
    inked = tf.cast(best > 0, tf.int32)
    starts = inked * tf.cast(best != tf.pad(best, [[0, 0], [1, 0]])[:, :-1], tf.int32)
    count = tf.cumsum(starts, 1)
    places = tf.cast(count[:, None] == np.arange(1, frames + 1, dtype=np.int32)[:, None], tf.int32)
    boundary = ngrams.code(ngrams.BOUNDARY)
    text = tf.reduce_sum(places * (starts * (read - boundary))[:, None], 2)
    text = tf.reshape(tf.pad(text, [[0, 0], [_REACH, ngrams.ORDER]]) + boundary, [-1])
    after = count + tf.range(tf.shape(best)[0])[:, None] * (frames + _REACH + ngrams.ORDER)
    return (
        tf.gather(text, (after - inked)[..., None] + np.arange(_REACH, dtype=np.int32)),
        tf.gather(
            text, after[..., None] + np.arange(_REACH, _REACH + ngrams.ORDER, dtype=np.int32)
        ),
    )
