"""Limits the work for one batch, since a tiny file can hold a huge or very long image.

The unit of work is a "word": the cost of reading one crop of the network's default size.
"""

import tensorflow as tf

from keras_str.export.graph.image_files import header_sides
from keras_str.export.graph.views import gather_rows
from keras_str.images.loading import MAX_PIXELS
from keras_str.reading.views import Viewing

# A file that costs no more than this is always read, whatever shares its batch.
FAIR_SHARE = 8
# The total cost allowed for a batch's more expensive files. A single file always fits.
BUDGET = 1024
_PIXELS_A_WORD = 2**16


def admit(files: tf.Tensor, viewing: Viewing) -> tf.Tensor:
    """Decides from their headers which files to read. The most expensive are refused first."""
    # A damaged header fails here and costs nothing: decoding refuses the file.
    numbers, costs = gather_rows(
        tf.range(tf.size(files)), lambda n: (n[None], _cost(files[n], viewing)[None])
    )
    costs = tf.scatter_nd(numbers[:, None], costs, tf.shape(files))
    costs = tf.where(costs > FAIR_SHARE, tf.minimum(costs, BUDGET), 0)
    order = tf.argsort(costs, stable=True)
    spent = tf.gather(tf.cumsum(tf.gather(costs, order)), tf.math.invert_permutation(order))
    return spent <= BUDGET


def _cost(data: tf.Tensor, viewing: Viewing) -> tf.Tensor:
    sides = tf.cast(header_sides(data), tf.float32)
    area, settings = tf.reduce_prod(sides), viewing.preprocessing
    cost = area / _PIXELS_A_WORD
    if viewing.sliding or settings.varies:
        length = tf.reduce_max(sides) / tf.maximum(tf.reduce_min(sides), 1)
        words = length * settings.height / settings.width
        cost += 2 * words if viewing.sliding else words  # Windows overlap by half.
    return tf.where(area > MAX_PIXELS, 0.0, cost)  # Such a file is refused before it is decoded.
