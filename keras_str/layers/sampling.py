"""Bilinear sampling of images at arbitrary coordinates."""

import tensorflow as tf

from keras_str.layers.target import export_target

# A new TPS samples exactly at pixel centres, where the gradient is discontinuous. Without this
# small offset, rounding errors would pick the side, and the gradient would depend on the batch
# size.
_SLACK = 1e-3


def sample_bilinear(images: tf.Tensor, points: tf.Tensor) -> tf.Tensor:
    """Values of `images` at `points`, clamped at the border. Differentiable in both.

    Args:
        images: [batch, rows, columns, channels].
        points: [batch, ..., 2] as (x, y), where -1 and 1 are the centres of the outermost pixels.
    """
    if export_target().format == "onnx" and points.shape.rank == 4:
        # ONNX has one op for all of this, which the converter puts in the place of this marker.
        (sampled,) = tf.raw_ops.PyFuncStateless(
            input=[images, points], token="GridSample", Tout=[images.dtype]
        )
        return tf.ensure_shape(sampled, [*points.shape[:-1], images.shape[-1]])
    # TensorFlow keeps int32 tensors on the host, so on a GPU the indices must be int64.
    shape, grid = tf.shape(images, tf.int64), tf.shape(points, tf.int64)
    batch, rows, columns = shape[0], shape[1], shape[2]
    flat_points = tf.reshape(points, [batch, tf.reduce_prod(grid[1:-1]), 2])

    def neighbours(coordinate: tf.Tensor, size: tf.Tensor) -> tuple[tf.Tensor, ...]:
        last = tf.cast(size - 1, points.dtype)
        position = tf.clip_by_value((coordinate + 1) * (last / 2), -_SLACK, last + _SLACK)
        # Clamped as integers too: a diverged network's NaN must not index outside the image.
        before = tf.clip_by_value(tf.cast(position + _SLACK, tf.int64), 0, size - 1)
        share = position - tf.cast(before, points.dtype) + tf.stop_gradient(tf.nn.relu(-position))
        return before, tf.minimum(before + 1, size - 1), share[..., None]

    left, right, across = neighbours(flat_points[..., 0], columns)
    top, bottom, down = neighbours(flat_points[..., 1], rows)
    pixels = tf.reshape(images, [-1, images.shape[-1]])
    first_row = tf.range(batch)[:, None] * rows

    def along(row: tf.Tensor) -> tf.Tensor:
        start = (first_row + row) * columns
        at_left = tf.gather(pixels, start + left)
        return at_left + across * (tf.gather(pixels, start + right) - at_left)

    upper = along(top)
    values = upper + down * (along(bottom) - upper)
    # Keep the static dimensions in the shape, because LiteRT has no op to declare them afterwards.
    sides = [side or grid[axis] for axis, side in enumerate(points.shape[:-1])]
    return tf.reshape(values, [*sides, images.shape[-1]])
