"""A CTC head that rescores each frame with character n-grams."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_str.heads.ctc import CTCHead
from keras_str.layers.base import Block, columns
from keras_str.layers.exportable import column, integer_type, spread, unquantized_gather
from keras_str.text import ngrams

_KINDS = (ngrams.BOUNDARY, ngrams.DIGIT)
_FIRST_TRUST = 0.3
_ORDER = ngrams.ORDER
_REACH = _ORDER - 1


class SpellingHead(CTCHead):
    """A CTC head that corrects doubtful characters with a table of character n-grams.

    The head first reads by CTC. It then rescores each frame's likeliest classes by the n-grams that
    they would form with the text around them. A learned gate decides how far to trust the n-grams
    at each frame. The output is still CTC frames, so long lines, beam search and exports work as
    they do with `CTCHead`. The table is empty, and changes nothing, until you call
    `learn_language("en")` or name another language.

    ```python
    head = keras_str.stages.SpellingHead("lowercase", table_size=1009)
    assert head(np.zeros((1, 24, 32))).shape == (1, 24, 37)
    ```

    Args:
        charset: The characters to read, or a charset's name.
        max_length: The most characters in a training label.
        table_size: The number of slots in the hash table. English has about 300,000 n-grams.
        candidates: How many of each frame's likeliest classes are rescored.
        iterations: The rounds of correction. Each takes its context from the previous reading.

    Returns:
        When called on features, logits [batch, frames, classes].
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
        visual = self.classifier(frames)
        scores, top = tf.math.top_k(visual, self.candidates)
        whole = integer_type()
        top = tf.cast(top, whole)
        trust = tf.expand_dims(tf.cast(self.gate(frames), tf.float32), 2)
        symbols = [ngrams.symbol(char) for char in self.charset.characters]
        codes = tf.constant([0, *map(ngrams.code, symbols)], whole)
        kind_of = [[0, 0, 0], *np.eye(3)[[(*_KINDS, s).index(s) for s in symbols]]]
        kinds = tf.gather(np.array(kind_of, np.float32), top)
        tried, spelled = tf.gather(codes, top), scores
        for _ in range(self.iterations):
            winner = column(tf.argmax(spelled, -1, output_type=whole))
            is_winner = winner == tf.range(self.candidates, dtype=whole)
            best = tf.reduce_sum(top * tf.cast(is_winner, whole), -1)
            evidence = self.ngrams.evidence(best, tf.gather(codes, best), tried)
            gains = tf.reduce_sum(trust * tf.concat([evidence, kinds], -1), -1)
            # Classes outside the candidates get a gain of 0, like the worst candidate, so they
            # cannot win.
            gains -= tf.reduce_min(gains, 2, keepdims=True)
            spelled = scores + gains
        return [visual, visual + spread(gains, top, self.charset.num_classes)]

    def score(
        self, features: tf.Tensor, labels: tf.Tensor, training: bool = False
    ) -> tuple[tf.Tensor, tf.Tensor]:
        visual, final = self.every_decoder(features)
        return (self.ctc_loss(visual, labels) + self.ctc_loss(final, labels)) / 2, final


class NgramTable(Block):
    """Looks up the weights of n-grams by their keys. It is filled once, and never trained."""

    def __init__(self, size: int) -> None:
        super().__init__(name="ngrams", dtype="float32")
        self.size = size
        empty = keras.initializers.Constant(ngrams.LEVELS // 2)
        self.table = self.add_weight((size,), empty, trainable=False, name="table")
        self.built = True

    def call(self, keys: tf.Tensor) -> tf.Tensor:
        rounds = keys // self.size
        entries = unquantized_gather(self.table, keys - rounds * self.size)
        levels = entries - rounds % ngrams.CHECKS * ngrams.LEVELS
        found = tf.cast((levels >= 0) & (levels < ngrams.LEVELS), tf.float32)
        return found * tf.cast(levels - ngrams.LEVELS // 2, tf.float32) / ngrams.LEVELS_A_NAT

    def evidence(self, best: tf.Tensor, read: tf.Tensor, tried: tf.Tensor) -> tf.Tensor:
        """The weights [batch, frames, candidates, order] of the n-grams that hold each candidate.

        For the blank, these are the n-grams that join the characters on its two sides.

        Args:
            best: The class that is read at each frame.
            read: That class's code.
            tried: The codes of each frame's candidates, with 0 for the blank.
        """
        candidates = tried.shape[-1]
        left, right = (tf.stack([side] * candidates, 2) for side in _around(best, read))
        is_character = column(tf.cast(tried > 0, tried.dtype))
        inserted = tf.concat([column(tried), right[:, :, :, :-1]], -1)
        window = tf.concat([left, right + is_character * (inserted - right)], -1)
        # An n-gram starts at the candidate or up to five places before it.
        terms = tf.concat([window[:, :, :, n : n + _ORDER] for n in range(_ORDER)], -1)
        terms = tf.reshape(terms, [-1, tf.shape(tried)[1], candidates, _ORDER, _ORDER])
        multipliers = np.array(ngrams.MULTIPLIERS, tried.dtype.name)[:, None]
        weights = self(tf.cumsum(terms * multipliers, 3))
        last, start = np.ogrid[:_ORDER, :_ORDER]
        covers = (start + last >= _REACH).astype(np.float32)
        begins_here = (start == _REACH).astype(np.float32)
        counted = tf.gather(
            np.stack([covers - begins_here, covers]), tf.cast(tried > 0, tried.dtype)
        )
        return tf.reduce_sum(weights * counted, -1)


def _around(best: tf.Tensor, read: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """The codes of the five characters before each frame's own, and of the six after it."""
    batch, frames = tf.unstack(tf.shape(best, best.dtype))
    inked = tf.cast(best > 0, best.dtype)
    starts = inked * tf.cast(best != tf.pad(best, [[0, 0], [1, 0]])[:, :-1], best.dtype)
    count = tf.cumsum(starts, 1)
    boundary = ngrams.code(ngrams.BOUNDARY)
    # The characters move to the front of their row, and the other frames, as zeros, to the back.
    places = starts * (count - 1) + (1 - starts) * (frames - 1 - tf.range(frames) + count)
    text = spread(starts * (read - boundary), places, frames)
    text = tf.reshape(tf.pad(text, [[0, 0], [_REACH, _ORDER]]) + boundary, [-1])
    after = count + column(tf.range(batch)) * (frames + _REACH + _ORDER)
    return (
        tf.gather(text, column(after - inked) + np.arange(_REACH, dtype=best.dtype.name)),
        tf.gather(text, column(after) + np.arange(_REACH, _REACH + _ORDER, dtype=best.dtype.name)),
    )
