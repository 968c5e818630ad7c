"""Batch normalisation."""

from typing import Any

import keras
import tensorflow as tf

from keras_str.layers.cpu.tuning import tuned_for_cpu
from keras_str.layers.keras_internals import descendants


class BatchNorm(keras.layers.BatchNormalization):
    """Batch normalisation of the last axis, with statistics that span all replicas.

    Training on one replica takes one fused op. On several, it takes one all-reduce in the forward
    pass and one in the backward pass. With `synchronized` off it takes none, and each replica
    normalises by its own part of the batch.
    """

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{"momentum": 0.9, "epsilon": 1e-5, "synchronized": True, **kwargs})

    def call(self, inputs: tf.Tensor, training: bool | None = None, mask: Any = None) -> tf.Tensor:
        if not (training and self.trainable and inputs.shape.rank == 4):
            return super().call(inputs, training=training, mask=mask)
        shared = self.synchronized and tf.distribute.get_strategy().num_replicas_in_sync > 1
        in_replica = tf.distribute.get_replica_context() is not None
        normalize = self._across_replicas if shared and in_replica else self._fused
        outputs, mean, variance = normalize(inputs)
        for average, value in ((self.moving_mean, mean), (self.moving_variance, variance)):
            average.assign(self.momentum * average.value + (1 - self.momentum) * value)
        return outputs

    def _fused(self, inputs: tf.Tensor) -> tuple[tf.Tensor, ...]:
        # In bfloat16, oneDNN takes over ten times as long unless the channels come in sixteens.
        stalls = inputs.shape[-1] % 16 and tuned_for_cpu(inputs)
        maps = tf.cast(inputs, tf.float32) if stalls else inputs
        outputs, mean, variance = tf.compat.v1.nn.fused_batch_norm(
            maps, self.gamma.value, self.beta.value, epsilon=self.epsilon
        )
        # The op applies Bessel's correction. Keras does not, and neither do several replicas.
        count = tf.cast(tf.reduce_prod(tf.shape(inputs)[:3]), variance.dtype)
        return tf.cast(outputs, inputs.dtype), mean, variance * ((count - 1) / count)

    def _across_replicas(self, inputs: tf.Tensor) -> tuple[tf.Tensor, ...]:
        maps, axes, depth = tf.cast(inputs, tf.float32), [0, 1, 2], inputs.shape[-1]
        count = tf.cast(tf.reduce_prod(tf.shape(maps)[:3]), tf.float32)
        local = [tf.reduce_sum(maps, axes), tf.reduce_sum(tf.square(maps), axes), [count]]
        totals = tf.distribute.get_replica_context().all_reduce("sum", tf.concat(local, 0))
        sums, squares, count = tf.split(totals, [depth, depth, 1])
        mean = sums / count
        variance = tf.nn.relu(squares / count - tf.square(mean))
        scale = self.gamma.value * tf.math.rsqrt(variance + self.epsilon)
        outputs = maps * scale + (self.beta.value - mean * scale)
        return tf.cast(outputs, inputs.dtype), mean, variance

    def scale_and_shift(self) -> tuple[tf.Tensor, tf.Tensor]:
        """Outside training, the layer multiplies by the first of these and adds the second."""
        scale = self.gamma.value * tf.math.rsqrt(self.moving_variance.value + self.epsilon)
        return scale, self.beta.value - self.moving_mean.value * scale


def synchronize(model: keras.Layer, on: bool) -> None:
    """Sets whether a model's batch norms share their statistics across replicas."""
    for layer in descendants(model):
        if isinstance(layer, BatchNorm):
            layer.synchronized = on
