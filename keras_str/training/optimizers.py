"""A protocol's optimiser and learning-rate schedule. Keras's Muon is extended to convolutions.

Under Muon, any layer of a model can declare either of these:

- `learning_rate_share = 0.1` trains all of its weights, its sublayers' included, at that share of
  the rate of the rest of the model. A layer that is trained on its own gets the full rate.
- `def adam_weights(self)` returns weights that Adam is to train. Muon suits hidden matrices, but
  not embeddings or the layers that make a network's outputs.
"""

import dataclasses
import math
from typing import Any

import keras
import tensorflow as tf

from keras_str.layers.base import register
from keras_str.layers.cpu.tuning import tuned_for_cpu
from keras_str.layers.keras_internals import ExtensibleMuon, descendants
from keras_str.training.protocol import Protocol

_SMALLEST_SIDE = 16


@register
class Schedule(keras.optimizers.schedules.LearningRateSchedule):
    """A protocol's learning-rate schedule. Its arguments are the fields of `Protocol`."""

    def __init__(self, **protocol: Any) -> None:
        self.protocol = Protocol(**protocol)

    def __call__(self, step: tf.Tensor | int) -> tf.Tensor:
        protocol, steps = self.protocol, self.protocol.steps_for(0)
        done = tf.cast(step, tf.float32)
        share = tf.minimum(done / steps, 1)
        if protocol.schedule == "linear":
            decay = 1 - share
        elif protocol.schedule == "cosine":
            decay = (1 + tf.cos(math.pi * share)) / 2
        else:
            milestones = map(float, protocol.schedule.split("-")[1:])  # "constant" has none.
            decay = 0.1 ** sum(tf.cast(share >= m, tf.float32) for m in milestones)
        warmup = max(1, min(protocol.warmup_steps, steps // 5))
        return protocol.learning_rate * decay * tf.minimum((done + 1) / warmup, 1)

    def get_config(self) -> dict[str, Any]:
        return dataclasses.asdict(self.protocol)


def make_optimizer(protocol: Protocol, model: keras.Layer) -> keras.Optimizer:
    """The protocol's optimiser for a built model. Biases and norms get no weight decay."""
    shared = {
        "learning_rate": Schedule(**dataclasses.asdict(protocol)),
        "global_clipnorm": protocol.clip_norm or None,
        "weight_decay": protocol.weight_decay or None,
    }
    if protocol.optimizer == "adadelta":
        optimizer = keras.optimizers.Adadelta(rho=0.95, epsilon=1e-8, **shared)
    elif protocol.optimizer == "adam":
        optimizer = keras.optimizers.Adam(epsilon=1e-8, **shared)
    elif protocol.optimizer == "muon":
        optimizer = Muon(model=model, adam_weight_decay=shared["weight_decay"], **shared)
    else:
        optimizer = keras.optimizers.SGD(momentum=0.9, **shared)
    optimizer.exclude_from_weight_decay([w for w in model.trainable_weights if w.ndim < 2])
    return optimizer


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
