"""From images to the network's inputs, in a graph, as `reading.views` does it in Python."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import tensorflow as tf

from keras_str.export.graph.resizing import preprocess
from keras_str.images.preprocessing import Preprocessing
from keras_str.reading import second_looks, wide
from keras_str.reading.second_looks import Look
from keras_str.reading.views import KEPT_PIXELS, Viewing

# Maps an image's index to its uint8 RGB pixels and an error message, which is "" if it can be read.
Load = Callable[[tf.Tensor], tuple[tf.Tensor, tf.Tensor]]


class Inputs(NamedTuple):
    """A table with one row for each network input, sorted by `image`, `look` and `part`.

    Attributes:
        image: The number of the image that it came from.
        look: The `Look` that it belongs to.
        part: Its place in that view's `inputs`.
        aspect: The upright image's width over its height.
        squeeze: The view's `wide.squeeze`.
        size: Its place in `Preprocessing.sizes`.
        faint: Whether the view has little contrast, by `second_looks.is_faint`.
        pixels: A serialised tensor, since inputs differ in size.
    """

    image: tf.Tensor
    look: tf.Tensor
    part: tf.Tensor
    aspect: tf.Tensor
    squeeze: tf.Tensor
    size: tf.Tensor
    faint: tf.Tensor
    pixels: tf.Tensor


class Doubts(NamedTuple):
    """For each image, the further looks that its upright reading calls for."""

    rotate: tf.Tensor
    doubtful: tf.Tensor


_TYPES = Inputs(tf.int32, tf.int32, tf.int32, tf.float64, tf.float64, tf.int32, tf.bool, tf.string)


def upright_inputs(count: tf.Tensor, load: Load, viewing: Viewing) -> tuple[Inputs, tf.Tensor]:
    """The inputs of the images that can be read, and each image's error."""

    def prepare(number: tf.Tensor) -> tuple[Inputs, tf.Tensor]:
        image, error = load(number)
        if viewing.sliding or viewing.preprocessing.varies:
            aspect = _aspect(image)
            longest = tf.maximum(aspect, 1 / aspect) if viewing.rotate else aspect
            too_long = longest > wide.longest_aspect(viewing.preprocessing)
            error = tf.where(too_long, wide.TOO_LONG, error)
            # A refused image still needs a row to carry its error.
            image = tf.cond(too_long, lambda: image[:1, :1], lambda: image)
        rows = _ImageViews(number, image, viewing).whole(Look.UPRIGHT, image)
        return rows, tf.fill(tf.shape(rows.image), error)

    inputs, errors = _gather_rows(tf.range(count), prepare)
    by_image = tf.fill([count], "broken image")
    by_image = tf.tensor_scatter_nd_update(by_image, inputs.image[:, None], errors)
    return Inputs(*(tf.boolean_mask(field, errors == "") for field in inputs)), by_image


def other_inputs(doubts: Doubts, load: Load, viewing: Viewing) -> Inputs:
    """The inputs for all second looks. Images are loaded again, so none stays in memory."""

    def prepare(number: tf.Tensor) -> tuple[Inputs, tf.Tensor]:
        views = _ImageViews(number, load(number)[0], viewing)
        rotated = tf.cond(doubts.rotate[number], views.on_its_sides, _no_rows)
        rows = _joined([rotated, tf.cond(doubts.doubtful[number], views.for_doubt, _no_rows)])
        return rows, tf.fill(tf.shape(rows.image), "")

    numbers = tf.cast(tf.where(doubts.rotate | doubts.doubtful)[:, 0], tf.int32)
    # Setting up a dataset takes longer than reading a crop, and most requests need none here.
    return tf.cond(tf.size(numbers) > 0, lambda: _gather_rows(numbers, prepare)[0], _no_rows)


def _gather_rows(
    numbers: tf.Tensor, prepare: Callable[[tf.Tensor], tuple[Inputs, tf.Tensor]]
) -> tuple[Inputs, tf.Tensor]:
    # Only a dataset can catch an op's error. It drops that image, and the batch goes on.
    rows = tf.data.Dataset.from_tensor_slices(numbers).map(prepare).ignore_errors().unbatch()
    # A dummy last row keeps the dataset from being empty.
    last = tf.data.Dataset.from_tensors((Inputs(*(tf.zeros([], kind) for kind in _TYPES)), ""))
    gathered = rows.concatenate(last).batch(2**30).get_single_element()
    return tf.nest.map_structure(lambda column: column[:-1], gathered)


class _ImageViews:
    def __init__(self, number: tf.Tensor, image: tf.Tensor, viewing: Viewing) -> None:
        self._number, self._image, self._viewing = number, image, viewing
        self._settings = viewing.preprocessing

    def whole(self, look: Look, image: tf.Tensor) -> Inputs:
        """The rows of the image in one piece, and then of its windows."""
        size, pixels = _fit(image, self._settings)
        stored = tf.io.serialize_tensor(pixels)[None]
        if self._viewing.sliding:
            stored = tf.concat([stored, _windows(image, self._settings)], 0)
        rows = self._rows(look, stored, size, image)
        levels = tf.cast(pixels, tf.int32)
        faint = tf.reduce_max(levels) - tf.reduce_min(levels) < second_looks.FAINT_LEVELS
        return rows._replace(faint=rows.faint | faint)

    def on_its_sides(self) -> Inputs:
        mirrored = tf.transpose(self._image, [1, 0, 2])
        sides = (Look.ANTICLOCKWISE, Look.CLOCKWISE)
        return _joined(
            [self.whole(look, tf.reverse(mirrored, [n])) for n, look in enumerate(sides)]
        )

    def for_doubt(self) -> Inputs:
        viewing, parts = self._viewing, [_no_rows()]
        size, upright = _fit(self._image, self._settings)
        if viewing.second_looks and viewing.rotate:
            parts.append(self.whole(Look.UPSIDE_DOWN, tf.reverse(self._image, [0, 1])))
        if viewing.second_looks and self._settings.channels == 1:
            parts.append(self._in_colour(size, upright))
        if viewing.frames:
            parts.append(
                tf.cond(tf.size(self._image[..., 0]) <= KEPT_PIXELS, self._framed, _no_rows)
            )
        if viewing.second_looks and viewing.joins_lines:
            parts.append(self._in_two_lines(upright))
        return _joined(parts)

    def _in_colour(self, size: tf.Tensor, grey: tf.Tensor) -> Inputs:
        rgb = _fit(self._image, dataclasses.replace(self._settings, channels=3))[1]
        colours = tf.unstack(tf.cast(rgb, tf.int32), axis=-1)
        differences = tf.stack([colours[a] - colours[b] for a, b in second_looks.COLOUR_PAIRS])
        planes = tf.concat([differences, tf.cast(grey[None, ..., 0], tf.int32)], 0)
        strengths = tf.reduce_sum(tf.abs(planes[..., 2:] - planes[..., :-2]), [1, 2])
        best = first_highest(strengths[:-1])
        pixels = tf.cast((differences[best] + 255) // 2, tf.uint8)[..., None]
        return tf.cond(
            strengths[best] > second_looks.COLOUR_ADVANTAGE * strengths[-1],
            lambda: self._rows(
                Look.COLOUR, tf.io.serialize_tensor(pixels)[None], size, self._image
            ),
            _no_rows,
        )

    def _framed(self) -> Inputs:
        """`second_looks.framed`."""
        levels = tf.cast(self._image, tf.int32)
        rows, columns = tf.shape(levels)[0], tf.shape(levels)[1]
        corners = tf.sort(tf.stack([levels[y, x] for y in (0, -1) for x in (0, -1)]), 0)
        ground = (corners[1] + corners[2]) // 2
        is_inked = tf.reduce_max(tf.abs(levels - ground), [0, 2]) >= second_looks.FAINT_LEVELS
        left = tf.reduce_min(tf.where(is_inked, tf.range(columns), columns))
        width = tf.reduce_max(tf.where(is_inked, tf.range(columns) + 1, 0)) - left

        def frame() -> Inputs:
            sides = tf.cast([rows, width], tf.float64) * [1, second_looks.VERY_TALL_RATIO]
            margin = tf.cast(
                tf.math.ceil(second_looks.FRAME_SHARE * tf.reduce_min(sides)), tf.int32
            )
            ink = levels[:, left : left + width] - ground
            padded = tf.pad(ink, [[margin, margin], [margin, margin], [0, 0]]) + ground
            return self.whole(Look.FRAMED, tf.cast(padded, tf.uint8))

        narrow = (columns / rows < second_looks.NARROW_RATIO) & self._viewing.second_looks
        return tf.cond((width > 0) & ((2 * width <= columns) | narrow), frame, _no_rows)

    def _in_two_lines(self, upright: tf.Tensor) -> Inputs:
        place, share = _find_gap(upright)
        height = tf.shape(self._image)[0]
        cut = tf.cast(place * tf.cast(height, tf.float64) + 0.5, tf.int32)

        def lines() -> Inputs:
            fitted = [_fit(line, self._settings) for line in (self._image[:cut], self._image[cut:])]
            stored = tf.stack([tf.io.serialize_tensor(pixels) for _, pixels in fitted])
            return self._rows(Look.TWO_LINES, stored, tf.stack([n for n, _ in fitted]), self._image)

        has_gap = (share < second_looks.GAP_SHARE) & (cut > 0) & (cut < height)
        return tf.cond(has_gap, lines, _no_rows)

    def _rows(self, look: Look, stored: tf.Tensor, size: tf.Tensor, shown: tf.Tensor) -> Inputs:
        parts = tf.range(tf.size(stored))
        squeeze = _squeeze(shown, self._settings)
        same = (self._number, int(look), parts, _aspect(self._image), squeeze, size, False)
        return Inputs(*(tf.broadcast_to(value, tf.shape(parts)) for value in (*same, stored)))


def first_highest(values: tf.Tensor) -> tf.Tensor:
    """Like `argmax` along the last axis, but guaranteed to take the first in a tie."""
    count = tf.shape(values)[-1]
    is_highest = values == tf.reduce_max(values, -1, keepdims=True)
    return tf.reduce_min(tf.where(is_highest, tf.range(count), count - 1), -1)


def _no_rows() -> Inputs:
    return Inputs(*(tf.zeros([0], kind) for kind in _TYPES))


def _joined(parts: list[Inputs]) -> Inputs:
    return Inputs(*(tf.concat(field, 0) for field in zip(*parts, strict=True)))


def _aspect(image: tf.Tensor) -> tf.Tensor:
    return tf.shape(image)[1] / tf.shape(image)[0]


def _squeeze(image: tf.Tensor, settings: Preprocessing) -> tf.Tensor:
    shape = tf.shape(image, tf.int64)
    return shape[1] * settings.height / (shape[0] * settings.sizes[-1][1])


def _fit(image: tf.Tensor, settings: Preprocessing) -> tuple[tf.Tensor, tf.Tensor]:
    """The index of the input size that suits the image, and its pixels at that size."""
    limits = tf.constant(settings.aspect_limits, tf.float64)
    number = tf.math.count_nonzero(limits < _aspect(image), dtype=tf.int32)
    size = tf.gather(settings.sizes, number)
    return number, preprocess(image, settings, size[1], size[0])


def _windows(image: tf.Tensor, settings: Preprocessing) -> tf.Tensor:
    """`wide.windows`, serialised."""
    squeeze = _squeeze(image, settings)
    width, stride = settings.width, settings.width // 2

    def cut() -> tf.Tensor:
        count = tf.maximum(tf.cast(2 * squeeze / wide.WINDOW_SQUEEZE - 0.5, tf.int32), 2)
        line = preprocess(image, settings, width + stride * (count - 1))
        return tf.map_fn(
            lambda left: tf.io.serialize_tensor(line[:, left : left + width]),
            stride * tf.range(count),
            fn_output_signature=tf.string,
        )

    return tf.cond(squeeze > wide.WIDE_SQUEEZE, cut, lambda: tf.zeros([0], tf.string))


def _find_gap(pixels: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """`second_looks.find_gap`."""
    rows, columns, channels = tf.unstack(tf.shape(pixels, tf.int64), 3)
    levels = tf.cast(pixels, tf.int64)
    edges = tf.reduce_sum(tf.abs(levels[:, 1:] - levels[:, :-1]), [1, 2])
    edges = edges[:-2] + edges[1:-1] + edges[2:]
    places = tf.range(rows // 4, rows - 2 - rows // 4)
    costs = tf.gather(edges, places) * 2 * rows + tf.abs(2 * places + 3 - rows)
    gap = places[first_highest(-costs)]
    fainter = tf.minimum(tf.reduce_max(edges[:gap]), tf.reduce_max(edges[gap + 1 :]))
    has_lines = fainter > 3 * second_looks.LEAST_EDGES * columns * channels
    place = (tf.cast(gap, tf.float64) + 1.5) / tf.cast(rows, tf.float64)
    return place, tf.where(has_lines, edges[gap] / fainter, 1)
