"""From the detector's maps to rotated rectangles, in a graph."""

from typing import NamedTuple

import numpy as np
import tensorflow as tf

from keras_str.detection import maps
from keras_str.scanning.boxes import ANGLE_TRUST
from keras_str.scanning.graph.arcs import fit_arcs

_MOST_ROUNDS = 64  # Labelling takes a number of rounds that grows as the logarithm of the cells.


class BoxTensors(NamedTuple):
    """The fields of `detection.boxes.Boxes`, in float32."""

    centers: tf.Tensor
    sizes: tf.Tensor
    angles: tf.Tensor
    heights: tf.Tensor
    scores: tf.Tensor
    arcs: tf.Tensor

    @classmethod
    def shapes(cls) -> "BoxTensors":
        """The shapes that hold for any number of boxes."""
        return cls(*(tf.TensorShape([None, *rest]) for rest in ([2], [2], [], [], [], [3, 2])))

    def rows(self, indices: tf.Tensor) -> "BoxTensors":
        return BoxTensors(*(tf.gather(field, indices) for field in self))

    def where(self, kept: tf.Tensor) -> "BoxTensors":
        return self.rows(tf.where(kept)[:, 0])

    def clearest(self, count: int) -> "BoxTensors":
        """At most `count` boxes, by falling score."""
        return self.rows(
            tf.math.top_k(self.scores, tf.minimum(count, tf.size(self.scores))).indices
        )

    def joined(self, *others: "BoxTensors") -> "BoxTensors":
        return BoxTensors(*(tf.concat(field, 0) for field in zip(self, *others, strict=True)))

    def corners(self) -> tf.Tensor:
        halves = self.sizes / 2
        along, across = tf.unstack(halves[:, None] * [[-1, -1], [1, -1], [1, 1], [-1, 1]], axis=-1)
        return self.centers[:, None] + _turned(along, across, self.angles[:, None])

    def contain(self, points: tf.Tensor) -> tf.Tensor:
        dx, dy = (points[:, axis] - self.centers[:, axis, None] for axis in (0, 1))
        offsets = _turned(dx, dy, -self.angles[:, None])
        return tf.reduce_all(abs(offsets) <= self.sizes[:, None] / 2, -1)

    def lengthened(self, margin: float) -> "BoxTensors":
        gains = self.heights[:, None] * [2 * margin, 0.0]
        along_arcs = gains * tf.sign(self.arcs[:, 2])
        arcs = self.arcs + tf.pad(along_arcs[:, None], [[0, 0], [2, 0], [0, 0]])
        return self._replace(sizes=self.sizes + gains, arcs=arcs)

    def moved(self, shift: float, scale: tf.Tensor) -> "BoxTensors":
        scale = tf.cast(scale, tf.float32)
        return self._replace(
            centers=(self.centers + shift) * scale,
            sizes=self.sizes * scale,
            heights=self.heights * scale,
            arcs=(self.arcs + tf.constant([[shift], [shift], [0]], tf.float32)) * scale,
        )


def find_boxes(outputs: tf.Tensor, threshold: float) -> BoxTensors:
    """Does what `detection.boxes.find_boxes` does, with sums over segments."""
    logits = tf.nn.depth_to_space(outputs[None, ..., maps.CORE], 2)[0, ..., 0]
    cells = tf.cast(tf.where(logits > np.log(threshold / (1 - threshold))), tf.int32)
    word, count = label_components(cells, tf.shape(logits))

    def means(values: tf.Tensor) -> tf.Tensor:
        return tf.math.unsorted_segment_mean(values, word, count)

    def extents(values: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        low = tf.math.unsorted_segment_min(values, word, count)
        return low, tf.math.unsorted_segment_max(values, word, count)

    points = (tf.cast(cells[:, ::-1], tf.float64) + 0.5) * maps.CORE_STRIDE
    middles = means(points)  # In float32 the sums of a large word's coordinates would round.
    dx, dy = tf.unstack(tf.cast(points - tf.gather(middles, word), tf.float32), 2, -1)
    predicted = means(tf.gather_nd(outputs, cells // 2))
    heights = maps.USUAL_HEIGHT * tf.exp(tf.clip_by_value(predicted[:, maps.HEIGHT], -3, 3))
    doubled = means(tf.stack([dx * dx - dy * dy, 2 * dx * dy], -1))
    doubled += ANGLE_TRUST * heights[:, None] ** 2 * predicted[:, maps.AXIS]
    angles = tf.atan2(doubled[:, 1], doubled[:, 0]) / 2

    turned = _turned(dx, dy, -tf.gather(angles, word))
    low, high = extents(turned)
    along, across = tf.unstack((low + high) / 2, 2, -1)
    centers = tf.cast(middles, tf.float32) + _turned(along, across, angles)
    insets = heights[:, None] * [maps.INSET_ALONG, maps.INSET_ACROSS]
    sizes = high - low + maps.CORE_STRIDE + 2 * insets
    scores = means(tf.sigmoid(tf.gather_nd(logits, cells)))
    arcs = tf.cast(fit_arcs(turned, word, heights, means, extents), tf.float32)
    places = _turned(arcs[:, :2, 0], arcs[:, :2, 1], angles[:, None])
    arcs = tf.concat([tf.cast(middles, tf.float32)[:, None] + places, arcs[:, 2:]], 1)
    return BoxTensors(centers, sizes, angles, heights, scores, arcs)


def label_components(cells: tf.Tensor, shape: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """Numbers the 4-connected components of a mask, by a union-find over its horizontal runs.

    Args:
        cells: The (row, column) of each cell of the mask, row by row.
        shape: The mask's rows and columns.

    Returns:
        Each cell's component, counted from 0 in order of appearance, and how many there are.
    """
    place = cells[:, 0] * (shape[1] + 1) + cells[:, 1]
    starts = tf.cast(place != tf.concat([[-2], place], 0)[:-1] + 1, tf.int32)
    run, runs = tf.cumsum(starts) - 1, tf.reduce_sum(starts)
    # Each run's number goes one row down, where the cell below finds it. 0 stands for none.
    lowered = tf.scatter_nd(cells + tf.constant([1, 0]), run + 1, shape + tf.constant([1, 0]))
    above = tf.gather_nd(lowered, cells) - 1
    pairs = tf.boolean_mask(tf.stack([run, above], -1), above >= 0)

    def unfinished(parent: tf.Tensor) -> tf.Tensor:
        roots = tf.gather(parent, pairs)
        apart = tf.reduce_any(roots[:, 0] != roots[:, 1])
        return apart | tf.reduce_any(parent != tf.gather(parent, parent))

    def unite(parent: tf.Tensor) -> list[tf.Tensor]:
        roots = tf.gather(parent, pairs)
        lowest = tf.math.unsorted_segment_min(
            tf.reduce_min(roots, 1), tf.reduce_max(roots, 1), runs
        )
        parent = tf.minimum(parent, lowest)
        for _ in range(3):
            parent = tf.gather(parent, parent)
        return [parent]

    (parent,) = tf.while_loop(
        unfinished,
        unite,
        [tf.range(runs)],
        [tf.TensorShape([None])],
        maximum_iterations=_MOST_ROUNDS,
    )
    roots, numbers = tf.unique(parent)
    return tf.gather(numbers, run), tf.size(roots)


def _turned(x: tf.Tensor, y: tf.Tensor, angle: tf.Tensor) -> tf.Tensor:
    cos, sin = tf.cos(angle), tf.sin(angle)
    return tf.stack([x * cos - y * sin, x * sin + y * cos], -1)
