"""Keras's Muon optimiser, extended to convolutions.

A layer, anywhere in a model, can declare either of these:

- `learning_rate_share = 0.1` trains all of its weights, its sublayers' included, at that share of
  the rate of the rest of the model. A layer that is trained on its own gets the full rate.
- `def adam_weights(self)` returns weights that Adam is to train. Muon suits hidden matrices, but
  not embeddings or the layers that make a network's outputs.
"""

import math
from typing import Any

import keras
import tensorflow as tf

from keras_str.layers.base import register
from keras_str.layers.cpu.tuning import tuned_for_cpu
from keras_str.layers.keras_internals import ExtensibleMuon, descendants

_SMALLEST_SIDE = 16


@register
class Muon(ExtensibleMuon):
    """Orthogonalises the updates of hidden matrices and kernels. Adam trains the other weights.

    Args:
        model: The built model whose layers' declarations are heeded. Where layers with rate shares
            nest, the inner one counts.
    """

    def __init__(self, *args: Any, model: keras.Layer | None = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # Weights are known by `id`, since names can repeat.
        for_adam: list[keras.Variable] = []
        shares: dict[int, float] = {}
        for layer in descendants(model) if model is not None else ():
            if isinstance(layer, keras.layers.Embedding):
                for_adam += layer.weights
            if hasattr(layer, "adam_weights"):
                for_adam += layer.adam_weights()
            if hasattr(layer, "learning_rate_share") and layer is not model:
                shares |= dict.fromkeys(map(id, layer.weights), layer.learning_rate_share)
        self._for_adam = frozenset(map(id, for_adam))
        self._declared_shares = tuple(shares.items())

    def uses_adam(self, weight: keras.Variable) -> bool:
        shape = weight.shape
        thin = len(shape) < 2 or min(math.prod(shape[:-1]), shape[-1]) < _SMALLEST_SIDE
        return thin or id(weight) in self._for_adam

    def build(self, var_list: list[keras.Variable]) -> None:
        super().build(var_list)
        in_bfloat16 = keras.config.dtype_policy().compute_dtype == "bfloat16"
        self._product_dtype = tf.bfloat16 if in_bfloat16 else tf.float32
        declared = dict(self._declared_shares)
        self._shares = tuple(declared.get(id(weight), 1.0) for weight in var_list)

    def update_step(
        self, gradient: tf.Tensor, variable: tf.Variable, learning_rate: tf.Tensor
    ) -> None:
        share = self._shares[self.index_of(variable)]
        super().update_step(gradient, variable, learning_rate * share)

    def muon_step(
        self, gradient: tf.Tensor, weight: tf.Variable, rate: tf.Tensor, momentum: keras.Variable
    ) -> None:
        self.assign_add(momentum, gradient + momentum * (self.momentum - 1))
        matrix = tf.reshape(gradient + self.momentum * momentum, [-1, weight.shape[-1]])
        matrix /= tf.norm(matrix) + 1e-7
        oblong = max(matrix.shape) >= 2 * min(matrix.shape)
        iterate = self._iterate_on_gram if oblong and tuned_for_cpu(matrix) else self._iterate
        update = self.lr_adjust(rate * iterate(matrix))
        self.assign_sub(weight, tf.reshape(update, weight.shape))

    def _iterate(self, matrix: tf.Tensor) -> tf.Tensor:
        """Keras's Newton-Schulz iteration, without its copies and in the layers' precision."""
        tall = matrix.shape[0] > matrix.shape[1]
        guess = tf.cast(matrix, self._product_dtype)
        for _ in range(self.ns_steps):
            gram = tf.matmul(guess, guess, transpose_a=tall, transpose_b=not tall)
            factor = self._factor(gram)
            guess = guess @ factor if tall else factor @ guess
        return tf.cast(guess, matrix.dtype)

    def _iterate_on_gram(self, matrix: tf.Tensor) -> tf.Tensor:
        """The same iteration with two products of the matrix's size, in place of two at each step.

        It magnifies rounding errors, so it needs true float32, which a GPU does not use by default.
        """
        tall = matrix.shape[0] > matrix.shape[1]
        gram = tf.matmul(matrix, matrix, transpose_a=tall, transpose_b=not tall)
        product = factor = self._factor(gram)
        for _ in range(self.ns_steps - 1):
            gram = factor @ gram @ factor
            factor = self._factor(gram)
            product = product @ factor
        return matrix @ product if tall else product @ matrix

    def _factor(self, gram: tf.Tensor) -> tf.Tensor:
        """What one step multiplies the matrix by, given its Gram matrix."""
        first, second = (tf.cast(power, tf.float32) for power in (gram, gram @ gram))
        factor = self.muon_a * tf.eye(gram.shape[0]) + self.muon_b * first + self.muon_c * second
        return tf.cast(factor, gram.dtype)
