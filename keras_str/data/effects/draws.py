"""Seeded random numbers for a batch of images."""

from collections.abc import Callable

import numpy as np
import tensorflow as tf


class Draws:
    """Random numbers, one for each image, that depend only on the seed."""

    def __init__(self, seed: tf.Tensor, count: tf.Tensor) -> None:
        self._seed = seed
        self._used = 0
        self._spare: list[tf.Tensor] = []
        self.count = count

    def seed(self) -> tf.Tensor:
        self._used += 1
        return self._seed * [1, 4096] + [0, self._used]

    def uniform(self, low: float = 0, high: float = 1) -> tf.Tensor:
        if not self._spare:  # One op for many draws.
            self._spare = tf.unstack(tf.random.stateless_uniform([16, self.count], self.seed()), 16)
        return self._spare.pop() * (high - low) + low

    def normal(self, deviation: float) -> tf.Tensor:
        return tf.random.stateless_normal([self.count], self.seed(), stddev=deviation)

    def beta(self, a: int, b: int) -> tf.Tensor:
        """For whole a and b, the a-th smallest of a + b - 1 uniform numbers."""
        return tf.sort(tf.random.stateless_uniform([self.count, a + b - 1], self.seed()))[:, a - 1]

    def centred(self, limit: float) -> tf.Tensor:
        """Between -limit and limit, and mostly mild: Beta(4, 4)."""
        return (2 * self.beta(4, 4) - 1) * limit

    def chance(self, probability: float) -> tf.Tensor:
        return tf.cast(self.uniform() < probability, tf.float32)


def smooth_field(knots: tf.Tensor, images: tf.Tensor) -> tf.Tensor:
    """[batch, pixels]: `knots` [batch, rows, columns] spread bilinearly over the images."""

    def spread(count: int, size: int) -> np.ndarray:
        centres = (np.arange(size) + 0.5) * count / size - 0.5
        return np.array([np.interp(centres, range(count), row) for row in np.eye(count)])

    weights = np.kron(*map(spread, knots.shape[1:], images.shape[1:3])).astype(np.float32)
    return tf.reshape(knots, [-1, len(weights)]) @ weights


# Takes float images from 0 to 255, the original crops' width over height, and the draws.
Effect = Callable[[tf.Tensor, tf.Tensor, Draws], tf.Tensor]
