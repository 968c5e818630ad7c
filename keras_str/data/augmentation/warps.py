"""Geometric augmentations: rotation, shear, perspective, bending and distortion."""

import math

import tensorflow as tf

from keras_str.data.augmentation.draws import Draws, sides, smooth_field


def _matrices(*rows: list[tf.Tensor | float]) -> tf.Tensor:
    zeros = tf.zeros_like(next(v for row in rows for v in row if tf.is_tensor(v)))
    return tf.stack([tf.stack([zeros + value for value in row], -1) for row in rows], 1)


def _framed(aspects: tf.Tensor, view: tf.Tensor, reach: tf.Tensor | float = 1.0) -> tf.Tensor:
    """Homographies from output to input coordinates, which both run from 0 to 1.

    `view` transforms the crop at its original aspect ratio. The output shows the bounding box of
    the transformed corners, with its left, right, top and bottom multiplied by `reach`.
    """
    corners = _matrices([-aspects, aspects, aspects, -aspects], [-1, -1, 1, 1], [1, 1, 1, 1])
    x, y, depth = tf.unstack(view @ corners, axis=1)
    box = [edge(side / depth, 1) for side in (x, y) for edge in (tf.reduce_min, tf.reduce_max)]
    left, right, top, bottom = tf.unstack(tf.stack(box, 1) * reach, axis=1)
    frame = _matrices([right - left, 0, left], [0, bottom - top, top], [0, 0, 1])
    return (
        _matrices([0.5 / aspects, 0, 0.5], [0, 0.5, 0.5], [0, 0, 1]) @ tf.linalg.inv(view) @ frame
    )


def _project(images: tf.Tensor, homographies: tf.Tensor) -> tf.Tensor:
    rows, columns = sides(images)
    size = tf.cast(tf.stack([columns - 1, rows - 1, 1]), tf.float32)
    flat = tf.reshape(homographies * (size[:, None] / size), [-1, 9])
    projected = tf.raw_ops.ImageProjectiveTransformV3(
        images=images,
        transforms=flat[:, :8] / flat[:, 8:],
        output_shape=[rows, columns],
        fill_value=0.0,
        interpolation="BILINEAR",
        fill_mode="NEAREST",
    )
    return tf.ensure_shape(projected, images.shape)


def _sample(images: tf.Tensor, x: tf.Tensor, y: tf.Tensor) -> tf.Tensor:
    """Bilinear values at `x` and `y` [batch, pixels], from 0 to 1, with no gradient."""
    rows, columns, channels = *sides(images), images.shape[3]
    height, width = (tf.cast(side, tf.float32) for side in (rows, columns))
    x, y = (
        tf.clip_by_value(v * (size - 1), 0, size - 1.001) for v, size in ((x, width), (y, height))
    )
    left, top = tf.floor(x), tf.floor(y)
    first = tf.range(tf.shape(images)[0])[:, None] * (rows * columns)
    corner = tf.reshape(tf.cast(top * width + left, tf.int32) + first, [-1, 1])
    across, down = (tf.reshape(share, [-1]) for share in (x - left, y - top))
    planes = []
    for plane in tf.unstack(tf.reshape(images, [-1, channels]), axis=1):
        a, b, c, d = (tf.gather_nd(plane, corner + step) for step in (0, 1, columns, columns + 1))
        upper = a + across * (b - a)
        planes.append(upper + down * (c + across * (d - c) - upper))
    return tf.reshape(tf.stack(planes, 1), [-1, rows, columns, channels])


def _grid(images: tf.Tensor) -> list[tf.Tensor]:
    """Every pixel's x, and every pixel's y, from 0 to 1."""
    y, x = (tf.linspace(0.0, 1.0, size) for size in sides(images))
    return [tf.reshape(side, [-1]) for side in tf.meshgrid(x, y)]


def _project_arched(images: tf.Tensor, homographies: tf.Tensor, bend: tf.Tensor) -> tf.Tensor:
    """Like `_project`, and bends the text by `bend` times its height. It is twice as slow."""
    x, y = _grid(images)
    terms = tf.stack([x, y, tf.ones_like(x), 4 * x * (1 - x)])
    arch = _matrices([1, 0, 0, 0], [0, 1 + tf.abs(bend), -tf.nn.relu(bend), bend], [0, 0, 1, 0])
    x, y, depth = (row @ terms for row in tf.unstack(homographies @ arch, axis=1))
    depth = tf.maximum(depth, 0.05)
    return _sample(images, x / depth, y / depth)


def jostle(images: tf.Tensor, aspects: tf.Tensor, draws: Draws) -> tf.Tensor:
    """Imitates another viewpoint and detector: rotation, shear, perspective, bend and margins."""
    angle = draws.normal(0.32) * draws.chance(0.6) / tf.maximum(aspects, 1.5)
    cos, sin = tf.cos(angle), tf.sin(angle)
    slant = draws.normal(0.2) * draws.chance(0.4) - sin * draws.chance(0.6)
    recede = draws.uniform(-0.22, 0.22) * draws.chance(0.4) / tf.maximum(aspects, 1)
    view = _matrices([cos, slant, 0], [sin, cos, 0], [recede, 0, 1])
    widths = [1 + draws.uniform(-0.08, 0.3) / tf.maximum(aspects, 1) for _ in range(2)]
    ends = [1 + draws.uniform(-0.16, 0.14) for _ in range(2)]
    bend = draws.normal(0.25) * draws.chance(0.2)
    homographies = _framed(aspects, view, tf.stack(widths + ends, 1))
    bent = tf.cast(bend != 0, tf.int32)
    (straight, curved), (plain, arched), (_, bends), places = (
        tf.dynamic_partition(each, bent, 2)
        for each in (images, homographies, bend, tf.range(draws.count))
    )
    moved = [_project(straight, plain), _project_arched(curved, arched, bends)]
    return tf.gather(tf.concat(moved, 0), tf.math.invert_permutation(tf.concat(places, 0)))


def geometry(images: tf.Tensor, aspects: tf.Tensor, draws: Draws) -> tf.Tensor:
    """ABINet's geometric augmentation: a rotation, an affine map or a perspective change."""
    kind = tf.floor(draws.uniform(0, 3))
    affine, perspective = tf.cast(kind == 1, tf.float32), tf.cast(kind == 2, tf.float32)
    angle = draws.centred(math.pi / 4) * (1 - perspective)
    cos, sin = tf.cos(angle), tf.sin(angle)
    shear_x, shear_y = (tf.tan(draws.centred(math.radians(d)) * affine) for d in (45, 15))
    shear = _matrices([1 + shear_x * shear_y, shear_x, 0], [shear_y, 1, 0], [0, 0, 1])
    # Each corner moves inwards by up to a quarter of the crop's width and height.
    equations, targets = [], []
    for x, y in ((-aspects, -1.0), (aspects, -1.0), (aspects, 1.0), (-aspects, 1.0)):
        u, v = (side * (1 - 0.5 * draws.beta(1, 4) * perspective) for side in (x, y))
        equations += [[x, y, 1, 0, 0, 0, -u * x, -u * y], [0, 0, 0, x, y, 1, -v * x, -v * y]]
        targets += [[u], [v]]
    solved = tf.linalg.solve(_matrices(*equations), _matrices(*targets))[..., 0]
    keystone = tf.reshape(tf.pad(solved, [[0, 0], [0, 1]], constant_values=1), [-1, 3, 3])
    view = _matrices([cos, -sin, 0], [sin, cos, 0], [0, 0, 1]) @ shear @ keystone
    return _project(images, _framed(aspects, view))


def distort(images: tf.Tensor, aspects: tf.Tensor, draws: Draws) -> tf.Tensor:
    """A smooth random displacement of a few pixels, and a random change of margins."""
    zooms = (draws.uniform(1, 1.15), draws.uniform(0.95, 1.3))
    x, y = (
        zoom[:, None] * (side - 0.5) + 0.5 + smooth_field(knots, images)
        for zoom, side, deviation in zip(zooms, _grid(images), (0.0075, 0.03), strict=True)
        for knots in [tf.random.stateless_normal([draws.count, 3, 6], draws.seed(), 0, deviation)]
    )
    return _sample(images, x, y)
