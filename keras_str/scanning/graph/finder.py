"""Runs the detector at the scales that suit a photo, in a graph."""

import dataclasses
from collections.abc import Callable

import tensorflow as tf

from keras_str.detection import maps
from keras_str.scanning import finder
from keras_str.scanning.graph.boxes import BoxTensors, find_boxes
from keras_str.scanning.settings import ScanSettings


@dataclasses.dataclass(frozen=True)
class GraphFinder:
    """Does what `detection.finder.WordFinder` does.

    Attributes:
        network: Maps uint8 [1, rows, columns, 3] to the detector's maps.
        settings: The thresholds.
        most_boxes: Only this many of the clearest boxes are kept, which bounds time and memory.
    """

    network: Callable[[tf.Tensor], tf.Tensor]
    settings: ScanSettings
    most_boxes: int

    def find(self, pixels: tf.Tensor) -> BoxTensors:
        """The words in uint8 RGB `pixels`, the clearest first."""
        # As a function, the network and the labelling are in the graph once for all the passes.
        inputs = [tf.TensorSpec([None, None, 3], tf.uint8), tf.TensorSpec([], tf.float64)]
        one_pass = tf.function(self._pass, input_signature=inputs, autograph=False)
        sides = tf.cast(tf.shape(pixels)[:2], tf.float64)
        area = tf.reduce_prod(sides)
        limit = tf.minimum(
            tf.sqrt(finder.MOST_PIXELS / area), finder.LONGEST_SIDE / tf.reduce_max(sides)
        )
        scale = tf.minimum(tf.minimum(tf.sqrt(finder.FIRST_PIXELS / area), 1), limit)
        first = _resized(pixels, scale)
        boxes, zoom, amount = one_pass(first, scale)

        is_small = area < finder.SMALL_PHOTO
        largest = tf.where(
            (amount >= finder.ENOUGH_TO_ENLARGE) | is_small, finder.MOST_ENLARGEMENT, 1
        )
        finer = tf.minimum(tf.minimum(scale * zoom, tf.cast(largest, tf.float64)), limit)
        boxes = tf.cond(
            (amount >= finder.ENOUGH_TO_ZOOM) & (finer >= finder.LEAST_ZOOM * scale),
            lambda: self._merge(one_pass(_resized(pixels, finer), finer)[0], boxes, finer),
            lambda: boxes,
        )

        def coarser(step: tf.Tensor, boxes: BoxTensors) -> tuple[tf.Tensor, BoxTensors]:
            smaller = step / finder.COARSE_STEP
            coarse = one_pass(_resized(first, smaller), scale * smaller)[0]
            return smaller, self._merge(boxes, coarse, scale * step)

        shortest = tf.cast(tf.reduce_min(tf.shape(first)[:2]), tf.float64)
        return tf.while_loop(
            lambda step, _: shortest * step > finder.LARGE_WORD,
            coarser,
            (tf.ones([], tf.float64), boxes),
            (tf.TensorShape([]), BoxTensors.shapes()),
        )[1]

    def _pass(self, pixels: tf.Tensor, scale: tf.Tensor) -> tuple[BoxTensors, tf.Tensor, tf.Tensor]:
        """The boxes in a photo that has been scaled by `scale`, and its `small_print`."""
        outputs = self._maps(pixels)
        boxes = find_boxes(outputs, self.settings.core_threshold)
        boxes = boxes.where(boxes.scores >= self.settings.min_score).clearest(self.most_boxes)

        heights = tf.boolean_mask(outputs[..., maps.HEIGHT], outputs[..., maps.TEXT] > 0)
        heights = maps.USUAL_HEIGHT * tf.exp(tf.cast(heights, tf.float64))
        heights = tf.maximum(tf.boolean_mask(heights, heights < finder.SMALL_WORD), 2)
        squares = (maps.STRIDE / heights) ** 2
        amount = tf.reduce_sum(squares)
        zoom = tf.math.divide_no_nan(finder.ZOOMED_WORD * amount, tf.reduce_sum(squares * heights))
        return boxes.moved(-finder.MARGIN, 1 / scale), tf.minimum(zoom, finder.MOST_ZOOM), amount

    def _maps(self, pixels: tf.Tensor) -> tf.Tensor:
        margin = finder.MARGIN
        bottom, right = tf.unstack(
            margin + -(tf.shape(pixels)[:2] + 2 * margin) % maps.SIZE_MULTIPLE
        )
        edges = tf.cast(tf.stack([pixels[0], pixels[-1]]), tf.float64)
        color = tf.cast(tf.round(tf.reduce_mean(edges, [0, 1])), tf.uint8)
        # Padding takes one value for all channels. Bytes wrap round, so this gives each its own.
        padded = tf.pad(pixels - color, [[margin, bottom], [margin, right], [0, 0]]) + color

        def strip(rows: tf.Tensor) -> tf.Tensor:
            return _tiled(lambda tile: self.network(tile[None])[0], rows, axis=1)

        return _tiled(strip, padded, axis=0)

    def _merge(self, fine: BoxTensors, coarse: BoxTensors, fine_scale: tf.Tensor) -> BoxTensors:
        wins = coarse.heights > tf.cast(finder.LARGE_WORD / fine_scale, tf.float32)
        winners, others = coarse.where(wins), coarse.where(~wins)
        pieces = _overlap(winners, fine) & (
            fine.heights > finder.FRAGMENT * winners.heights[:, None]
        )
        fine = fine.where(~tf.reduce_any(pieces, 0))
        others = others.where(~tf.reduce_any(_overlap(others, fine), 1))
        return fine.joined(winners, others).clearest(self.most_boxes)


def _overlap(first: BoxTensors, second: BoxTensors) -> tf.Tensor:
    return first.contain(second.centers) | tf.transpose(second.contain(first.centers))


def _resized(pixels: tf.Tensor, scale: tf.Tensor) -> tf.Tensor:
    size = tf.cast(tf.round(tf.cast(tf.shape(pixels)[:2], tf.float64) * scale), tf.int32)

    def by(method: str) -> tf.Tensor:
        return tf.cast(tf.image.resize(pixels, tf.maximum(size, 1), method) + 0.5, tf.uint8)

    branches = [lambda: by("area"), lambda: pixels, lambda: by("bilinear")]
    return tf.switch_case(tf.cast(tf.sign(scale - 1), tf.int32) + 1, branches)


def _tiled(to_maps: Callable[[tf.Tensor], tf.Tensor], pixels: tf.Tensor, axis: int) -> tf.Tensor:
    """Applies `to_maps` to overlapping tiles along one axis, one at a time, and joins the maps."""
    length, overlap = tf.shape(pixels)[axis], finder.TILE_OVERLAP
    step = tf.where(length <= finder.TILE, length, finder.TILE - 2 * overlap)

    def part(values: tf.Tensor, start: tf.Tensor, stop: tf.Tensor) -> tf.Tensor:
        return values[:, start:stop] if axis else values[start:stop]

    def add(start: tf.Tensor, joined: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        seen = tf.maximum(0, start - overlap)
        tile = to_maps(part(pixels, seen, start + step + overlap))
        first = (start - seen) // maps.STRIDE
        kept = part(tile, first, first + step // maps.STRIDE)
        return start + step, tf.concat([joined, kept], axis)

    across = tf.shape(pixels)[1 - axis] // maps.STRIDE
    empty = tf.zeros([across, 0, maps.CHANNELS] if axis else [0, across, maps.CHANNELS])
    shapes = (tf.TensorShape([]), tf.TensorShape([None, None, maps.CHANNELS]))
    return tf.while_loop(lambda start, _: start < length, add, (0, empty), shapes, 1)[1]
