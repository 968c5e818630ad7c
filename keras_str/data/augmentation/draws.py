"""Seeded random numbers for a batch of images."""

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
        if not self._spare:  # One op makes many draws, which is faster.
            self._spare = tf.unstack(tf.random.stateless_uniform([16, self.count], self.seed()), 16)
        return self._spare.pop() * (high - low) + low

    def normal(self, deviation: float) -> tf.Tensor:
        return tf.random.stateless_normal([self.count], self.seed(), stddev=deviation)

    def beta(self, a: int, b: int) -> tf.Tensor:
        """Beta(a, b) for integers a and b: the a-th smallest of a + b - 1 uniform numbers."""
        return tf.sort(tf.random.stateless_uniform([self.count, a + b - 1], self.seed()))[:, a - 1]

    def centred(self, limit: float) -> tf.Tensor:
        """Values from -limit to limit, mostly near 0. They follow a scaled Beta(4, 4)."""
        return (2 * self.beta(4, 4) - 1) * limit

    def chance(self, probability: float) -> tf.Tensor:
        return tf.cast(self.uniform() < probability, tf.float32)


def sides(images: tf.Tensor) -> list[int | tf.Tensor]:
    """A batch's rows and columns: numbers if they are fixed, and otherwise tensors."""
    return [images.shape[axis] or tf.shape(images)[axis] for axis in (1, 2)]


def smooth_field(knots: tf.Tensor, images: tf.Tensor) -> tf.Tensor:
    """Upsamples `knots` [batch, rows, columns] bilinearly, to one value for each pixel."""
    count = knots.shape[1] * knots.shape[2]
    # One product with each knot's enlarged map is faster than enlarging every image's knots.
    maps = tf.image.resize(tf.reshape(tf.eye(count), [count, *knots.shape[1:], 1]), sides(images))
    return tf.reshape(knots, [-1, count]) @ tf.reshape(maps, [count, -1])
