"""The base of the SRN and ABINet heads: several parallel predictions, each with its own loss."""

import tensorflow as tf

from keras_str.heads.base import Head


class ParallelHead(Head):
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
