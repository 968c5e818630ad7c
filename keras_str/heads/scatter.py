"""SCATTER (Litman et al., 2020)."""

import re
from collections.abc import Iterator
from typing import Any

import keras
import tensorflow as tf

from keras_str.errors import InputError
from keras_str.heads.attention import AttentionDecoder, StepwiseHead
from keras_str.layers.base import Block, Shape
from keras_str.layers.recurrent import BiLSTM, ResidualBiLSTM
from keras_str.layers.vocabulary import Classifier


def supervised_blocks(supervised: str | int, blocks: int) -> set[int]:
    """The numbers, from 1, that `ScatterHead`'s `supervised` names, and the last block's."""
    if supervised in ("all", "last"):
        return set(range(1, blocks + 1)) if supervised == "all" else {blocks}
    if not re.fullmatch(r"[1-9][0-9]*(\+[1-9][0-9]*)*", str(supervised)):
        raise InputError(
            f"supervised takes all, last, or blocks' numbers such as 1+3, not {supervised!r}."
        )
    return {*map(int, str(supervised).split("+")), blocks}


class SelectiveBlock(Block):
    """Two BiLSTMs, and the selective decoder over their output joined to the visual features."""

    def __init__(
        self,
        classes: int,
        steps: int,
        units: int,
        cell: str,
        visual_units: int,
        decodes: bool,
        residual: bool,
    ) -> None:
        super().__init__()
        self.context = ResidualBiLSTM() if residual else BiLSTM(units)
        self.decodes = decodes
        if decodes:
            joined = visual_units + (visual_units if residual else units)
            self.selection = keras.layers.Dense(joined)
            self.decoder = AttentionDecoder(classes, steps, units, cell)
            # An inference call alone would build only the last block's decoder.
            self.selection.build((None, joined))
            self.decoder.build((None, None, joined))
        self.built = True

    def select(self, visual: tf.Tensor, contextual: tf.Tensor) -> tf.Tensor:
        joined = tf.concat([visual, contextual], -1)
        return self.selection(joined) * joined


class ScatterHead(StepwiseHead):
    """The head of SCATTER: a stack of selective-contextual blocks, each with its own decoder.

    All the decoders are trained, and the last one does the reading.

    ```python
    head = keras_str.stages.ScatterHead("digits", max_length=8, blocks=1, units=16)
    assert head(np.zeros((1, 26, 32))).shape == (1, 9, 11)
    ```

    Args:
        charset: The characters to read, or a charset's name.
        max_length: The most characters in a text.
        blocks: The number of blocks, each with two BiLSTMs.
        units: The width of the BiLSTMs and the decoders.
        cell: The decoders' cell: "lstm" or "gru".
        ctc_weight: The weight of the CTC loss on the visual features. Each decoder's loss has
            weight 1.
        supervised: The blocks that have a decoder and a loss: "all", "last", or their numbers from
            1, such as "1+3". The last block always has one.
        residual: Give each block a `ResidualBiLSTM`, as wide as the features, so that it can start
            from `base_en`'s. `units` is then the width of the decoders alone.

    Returns:
        When called on features, the last decoder's logits [batch, max_length + 1, classes].
    """

    def __init__(
        self,
        charset: str,
        max_length: int = 25,
        blocks: int = 5,
        units: int = 512,
        cell: str = "lstm",
        ctc_weight: float = 0.1,
        supervised: str | int = "all",
        residual: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(charset, max_length, **kwargs)
        if blocks < 1:
            raise InputError(f"SCATTER needs 1 block or more, not {blocks}.")
        if not 0 <= ctc_weight < float("inf"):
            raise InputError(f"ctc_weight must be 0 or more, not {ctc_weight}.")
        self._supervised = tuple(supervised_blocks(supervised, blocks))
        self.has_ctc_branch = ctc_weight > 0
        self.count, self.units, self.cell, self.ctc_weight = blocks, units, cell, ctc_weight
        self.residual = residual

    def build(self, input_shape: Shape) -> None:
        classes, depth = self.charset.num_classes, input_shape[-1] or 0
        self.text_attention = keras.layers.Conv1D(
            1, 3, padding="same", activation="sigmoid", use_bias=False
        )
        self.visual_classifier = Classifier(classes)
        self.visual_classifier.build(input_shape)
        sizes = (classes, self.max_length + 1, self.units, self.cell, depth)
        self.blocks = [
            SelectiveBlock(*sizes, n in self._supervised, self.residual)
            for n in range(1, self.count + 1)
        ]

    def _visual(self, features: tf.Tensor) -> tf.Tensor:
        frames = super().frames(features)
        return frames * self.text_attention(frames)

    def _refined(self, visual: tf.Tensor) -> Iterator[tuple[SelectiveBlock, tf.Tensor]]:
        """Each block that has a decoder, with its contextual features."""
        contextual = visual
        for block in self.blocks:
            contextual = block.context(contextual)
            if block.decodes:
                yield block, contextual

    @property
    def reading_decoder(self) -> AttentionDecoder:
        return self.blocks[-1].decoder

    def frames(self, features: tf.Tensor) -> tf.Tensor:
        visual = self._visual(features)
        *_, (block, contextual) = self._refined(visual)
        return block.select(visual, contextual)

    def every_decoder(
        self, features: tf.Tensor, labels: tf.Tensor | None = None
    ) -> list[tf.Tensor]:
        visual = self._visual(features)
        return [
            block.decoder(block.select(visual, h), labels)[0] for block, h in self._refined(visual)
        ]

    def ctc_branch(self, features: tf.Tensor) -> tf.Tensor:
        return self.visual_classifier(self._visual(features))

    def score(
        self, features: tf.Tensor, labels: tf.Tensor, training: bool = False
    ) -> tuple[tf.Tensor, tf.Tensor]:
        every = self.every_decoder(features, labels)
        # The CTC loss is taken per character, like the decoders' losses, so that `ctc_weight`
        # relates losses of the same scale.
        length = tf.maximum(tf.math.count_nonzero(labels, 1, dtype=tf.float32), 1)
        visual = self.ctc_loss(self.ctc_branch(features), labels) / length
        decoders = sum(self.cross_entropy(logits, labels) for logits in every)
        return self.ctc_weight * visual + decoders, every[-1]
