"""Keras's Muon optimiser, extended to convolutions."""

import math

import keras
import tensorflow as tf

from keras_str.layers.base import register


@register
class Muon(keras.optimizers.Muon):
    """Orthogonalises the updates of hidden matrices and kernels; Adam trains the rest."""

    def _should_use_adamw(self, variable: keras.Variable) -> bool:
        at_an_end = any(name in variable.path for name in ("classifier", "embedding", "fiducials"))
        shape = variable.shape
        return at_an_end or len(shape) < 2 or min(math.prod(shape[:-1]), shape[-1]) < 16

    def build(self, var_list: list[keras.Variable]) -> None:
        super().build(var_list)
        in_bfloat16 = keras.config.dtype_policy().compute_dtype == "bfloat16"
        self._product_dtype = tf.bfloat16 if in_bfloat16 else tf.float32
        # At the full rate a TPS throws its points off the image before anything can be read.
        self._shares = tuple(0.1 if "tps/" in weight.path else 1.0 for weight in var_list)

    def update_step(
        self, gradient: tf.Tensor, variable: tf.Variable, learning_rate: tf.Tensor
    ) -> None:
        share = self._shares[self._get_variable_index(variable)]
        super().update_step(gradient, variable, learning_rate * share)

    def _muon_update_step(
        self, gradient: tf.Tensor, variable: keras.Variable, lr: tf.Tensor, m: keras.Variable
    ) -> None:
        self.assign_add(m, gradient + m * (self.momentum - 1))
        matrix = tf.reshape(gradient + self.momentum * m, [-1, variable.shape[-1]])
        update = self.lr_adjust(lr * self._orthogonalized(matrix))
        self.assign_sub(variable, tf.reshape(update, variable.shape))

    def _orthogonalized(self, matrix: tf.Tensor) -> tf.Tensor:
        """Keras's Newton-Schulz iteration, without its copies and in the layers' precision."""
        tall = matrix.shape[0] > matrix.shape[1]
        guess = tf.cast(matrix / (tf.norm(matrix) + 1e-7), self._product_dtype)
        for _ in range(self.ns_steps):
            gram = tf.matmul(guess, guess, transpose_a=tall, transpose_b=not tall)
            first, second = (tf.cast(power, matrix.dtype) for power in (gram, gram @ gram))
            factor = (
                self.muon_a * tf.eye(gram.shape[0]) + self.muon_b * first + self.muon_c * second
            )
            factor = tf.cast(factor, guess.dtype)
            guess = guess @ factor if tall else factor @ guess
        return tf.cast(guess, matrix.dtype)
