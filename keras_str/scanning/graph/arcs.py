"""Fits arcs to curved words, and cuts curved and straight words out of a photo, in a graph."""

from collections.abc import Callable

import tensorflow as tf

from keras_str.detection import maps
from keras_str.scanning import arcs


def fit_arcs(
    points: tf.Tensor,
    word: tf.Tensor,
    heights: tf.Tensor,
    means: Callable[[tf.Tensor], tf.Tensor],
    extents: Callable[[tf.Tensor], tuple[tf.Tensor, tf.Tensor]],
) -> tf.Tensor:
    """Does what `detection.arcs.fit_arcs` does, in float64."""
    points, heights = tf.cast(points, tf.float64), tf.cast(heights, tf.float64)
    u, v = tf.unstack(points, 2, -1)
    q = u * u + v * v
    q -= tf.gather(means(q), word)
    qq, qu, uu, qv, uv = tf.unstack(means(tf.stack([q * q, q * u, u * u, q * v, u * v], -1)), 5, -1)
    determinant = qq * uu - qu * qu + 1e-6
    a, b = (qv * uu - uv * qu) / determinant, (uv * qq - qv * qu) / determinant
    side = 1 - 2 * tf.cast(a < 0, tf.float64)
    curvature = 2 * side * tf.maximum(abs(a), arcs.LEAST_CURVATURE)
    centres = tf.stack([-b / curvature, 1 / curvature], -1)

    du, dv = tf.unstack(points - tf.gather(centres, word), 2, -1)
    polar = [tf.atan2(du, -tf.gather(side, word) * dv), tf.sqrt(du * du + dv * dv), v]
    low, high = extents(tf.stack(polar, -1))
    turn, radius, _ = tf.unstack((low + high) / 2, 3, -1)
    sweep, thickness, straight = tf.unstack(high - low, 3, -1)
    middles = centres + radius[:, None] * tf.stack([tf.sin(turn), -side * tf.cos(turn)], -1)
    insets = heights[:, None] * [maps.INSET_ALONG, maps.INSET_ACROSS]
    sizes = tf.stack([sweep * radius, thickness], -1) + maps.CORE_STRIDE + 2 * insets
    bent, wide = (
        straight - thickness > arcs.LEAST_BEND * heights,
        radius > arcs.LEAST_RADIUS * heights,
    )
    return tf.stack([centres, middles, sizes * tf.cast(bent & wide, tf.float64)[:, None]], 1)


def unbend(image: tf.Tensor, arc: tf.Tensor, angle: tf.Tensor) -> tf.Tensor:
    """Does what `detection.arcs.unbend` does."""
    centre, middle, size = tf.unstack(arc, 3)
    scale = tf.minimum(1.0, tf.reduce_min(arcs.LARGEST_CROP / size))
    counts = tf.maximum(tf.round(size * scale), 1)
    along, across = (((tf.range(counts[i]) + 0.5) / counts[i] - 0.5) * size[i] for i in (0, 1))
    x, y = tf.unstack(middle - centre, 2)
    side = tf.where(x * tf.sin(angle) - y * tf.cos(angle) > 0, 1.0, -1.0)
    radius = tf.norm(middle - centre)
    turns, distances = tf.atan2(y, x) + side * along / radius, radius - side * across[:, None]
    offsets = tf.stack([distances * tf.sin(turns), distances * tf.cos(turns)], -1)
    last = tf.shape(image)[:2] - 1
    places = tf.clip_by_value(centre[::-1] + offsets - 0.5, 0, tf.cast(last, tf.float32))
    cells, crop = tf.cast(places, tf.int32), 0.5
    for step in tf.unstack(tf.constant([[0, 0], [0, 1], [1, 0], [1, 1]])):
        weights = tf.reduce_prod(1 - abs(places - tf.cast(cells + step, tf.float32)), -1, True)
        crop += weights * tf.cast(tf.gather_nd(image, tf.minimum(cells + step, last)), tf.float32)
    return tf.ensure_shape(tf.cast(crop, tf.uint8), [None, None, 3])


def warp_rectangle(image: tf.Tensor, corners: tf.Tensor) -> tf.Tensor:
    """Does what `images.warping.warp_quadrilateral` does, for a rectangle."""
    size = tf.cast(tf.shape(image)[1::-1], tf.float32)
    start = tf.clip_by_value(tf.floor(tf.reduce_min(corners, 0)) - 1, 0, size - 1)
    end = tf.clip_by_value(tf.math.ceil(tf.reduce_max(corners, 0)) + 1, start + 1, size)
    left, top, right, bottom = tf.unstack(tf.cast(tf.concat([start, end], 0), tf.int32), 4)
    edges = tf.stack([corners[1] - corners[0], corners[3] - corners[0]])
    sides = tf.maximum(tf.round(tf.norm(edges, axis=1)), 1)
    steps = edges / sides[:, None]
    origin = corners[0] - start + tf.reduce_sum(steps, 0) / 2 - 0.5
    affine = tf.reshape(tf.stack([steps[0], steps[1], origin], 1), [6])
    crop = tf.raw_ops.ImageProjectiveTransformV3(
        images=tf.cast(image[None, top:bottom, left:right], tf.float32),
        transforms=tf.pad(affine, [[0, 2]])[None],
        output_shape=tf.cast(sides[::-1], tf.int32),
        fill_value=0.0,
        interpolation="BILINEAR",
        fill_mode="NEAREST",
    )
    return tf.ensure_shape(tf.cast(crop[0] + 0.5, tf.uint8), [None, None, 3])
