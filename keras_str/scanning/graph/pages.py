"""From a batch of files to their pages, in a graph."""

import dataclasses
from collections.abc import Callable
from types import SimpleNamespace

import numpy as np
import tensorflow as tf

from keras_str.export.graph.image_files import load_image
from keras_str.scanning.graph.arcs import unbend, warp_rectangle
from keras_str.scanning.graph.boxes import BoxTensors
from keras_str.scanning.graph.finder import GraphFinder
from keras_str.scanning.layout import Placement, reading_order
from keras_str.scanning.orientation import first_angles, turned_wins, worth_turning
from keras_str.scanning.served import MOST_WORDS
from keras_str.scanning.settings import CROP_LIKE_SIDE, ScanSettings, too_many_words
from keras_str.serving.signature import TOO_MUCH_WORK

Outputs = dict[str, tf.Tensor]
# Reads a number of crops, given a function from a crop's number to its pixels and its error.
ReadImages = Callable[[tf.Tensor, Callable[[tf.Tensor], tuple[tf.Tensor, tf.Tensor]]], Outputs]

# A request's work is counted in pixels. No photo is started once this much has been spent.
REQUEST_WORK = 64_000_000
_LEAST_WORK, _WORK_OF_A_WORD = 1_000_000, 8_000
_WORK_OF_BROKEN_FILE = 4_000_000  # It may have been decoded almost to its end.
_MOST_CROP_PIXELS = 64_000_000  # Of all the words of one photo.
MOST_PHOTOS = 256  # Even a photo that is refused gets a padded page, which takes memory.
_BROKEN = "broken image"

TENSORFLOW = SimpleNamespace(
    **{name: getattr(tf, name) for name in ("cos", "sin", "where", "minimum", "maximum")},
    **{name: getattr(tf, f"reduce_{name}") for name in ("sum", "min", "max")},
    arctan2=tf.atan2,
    take=tf.gather,
    argmin=lambda values, axis: tf.argmin(values, axis, tf.int32),
    indices=lambda values: tf.range(tf.size(values)),
    argsort=lambda values: tf.argsort(values, stable=True),
    number=lambda flags: tf.cast(flags, tf.float32),
    by_rows=lambda function, indices: function(indices),
)


@dataclasses.dataclass(frozen=True)
class GraphScanner:
    """Does what `detection.scanning.PageReader` does, for a batch of files.

    Attributes:
        finder: The detector. It must keep more than `MOST_WORDS` boxes, for the warning's sake.
        read_images: The recogniser, with its own `rotate` turned off.
    """

    finder: GraphFinder
    read_images: ReadImages

    def scan_files(self, files: tf.Tensor) -> Outputs:
        """Scans the files one at a time, so that only one photo is in memory."""

        def scan(earlier: tuple[Outputs, tf.Tensor], data: tf.Tensor) -> tuple[Outputs, tf.Tensor]:
            spent = earlier[1]
            image, error = tf.cond(
                spent < REQUEST_WORK, lambda: _decode(data), lambda: _refusal(TOO_MUCH_WORK)
            )
            page, work = tf.cond(
                error == "",
                lambda: self._scan(image),
                lambda: (_blank_page(), tf.where(error == _BROKEN, _WORK_OF_BROKEN_FILE, 0)),
            )
            return page | {"error": error}, spent + work

        start = (_blank_page() | {"error": tf.constant("")}, tf.constant(0))
        refusal = [f"A request may hold at most {MOST_PHOTOS} photos."]
        with tf.control_dependencies([tf.Assert(tf.size(files) <= MOST_PHOTOS, refusal)]):
            return tf.scan(scan, tf.identity(files), start, parallel_iterations=1)[0]

    def _scan(self, image: tf.Tensor) -> tuple[Outputs, tf.Tensor]:
        """One photo's page, and the work that it took."""
        settings, found = self.finder.settings, self.finder.find(image)
        angles = first_angles(found.angles, found.sizes[:, 0], TENSORFLOW)
        areas = tf.reduce_prod(found.lengthened(settings.margin).sizes, 1)
        affordable = tf.cumsum(areas, exclusive=True) < _MOST_CROP_PIXELS
        boxes = found._replace(angles=angles).where(affordable).clearest(MOST_WORDS)
        count = tf.size(boxes.scores)
        # As a function, the recogniser is in the graph once for the first and the second readings.
        shapes = BoxTensors(*map(tf.TensorSpec, BoxTensors.shapes()))
        inputs = [tf.TensorSpec([None, None, 3], tf.uint8), shapes, tf.TensorSpec([], tf.bool)]
        read = tf.function(self._read, input_signature=inputs, autograph=False)
        size = tf.cast(tf.shape(image)[1::-1], tf.float32)
        is_small = size[1] <= CROP_LIKE_SIDE
        has_huge_box = tf.reduce_any(2 * found.heights > size[1])
        texts, confidences = read(image, boxes, is_small | has_huge_box)
        whole, whole_confidence = texts[count], confidences[count]
        boxes, texts, confidences = self._read_again(
            lambda boxes: read(image, boxes, False), boxes, texts[:count], confidences[:count]
        )
        lengths = tf.cast(tf.strings.length(texts, unit="UTF8_CHAR"), tf.float32)
        kept = settings.keeps(confidences, lengths, boxes.scores)
        boxes = boxes.where(kept)
        words, sure = (tf.boolean_mask(values, kept) for values in (texts, confidences))
        found_words = _in_order(words, sure, boxes, size, settings)

        word_count = tf.size(found_words[0])
        may_be_crop = is_small | (has_huge_box & (word_count != 1))
        to_beat = tf.where(word_count == 1, tf.reduce_sum(found_words[1]), settings.min_confidence)
        rightly_split = (word_count > 1) & tf.strings.regex_full_match(whole, ".* .*")
        whole_is_better = (count_characters(whole[None])[0] > 0) & (whole_confidence >= to_beat)
        fills_photo = tf.reduce_all(2 * boxes.heights > size[1])
        frame = size * [[[0, 0], [1, 0], [1, 1], [0, 1]]]
        ordered = tf.cond(
            may_be_crop & fills_photo & whole_is_better & ~rightly_split,
            lambda: (whole[None], whole_confidence[None], frame, tf.constant([0])),
            lambda: found_words,
        )
        warning = tf.where(count < tf.size(found.scores), too_many_words(MOST_WORDS), "")
        work = tf.maximum(tf.size(image) // 3, _LEAST_WORK) + _WORK_OF_A_WORD * count
        return _page(*ordered) | {"warning": warning}, work

    def _read_again(
        self,
        read: Callable[[BoxTensors], tuple[tf.Tensor, tf.Tensor]],
        boxes: BoxTensors,
        texts: tf.Tensor,
        confidences: tf.Tensor,
    ) -> tuple[BoxTensors, tf.Tensor, tf.Tensor]:
        """Reads doubtful words from longer boxes and upside down, and keeps the best of each."""
        settings = self.finder.settings
        lengthen = settings.worth_lengthening(confidences)
        turn = worth_turning(confidences, Placement.of(boxes), boxes.scores, TENSORFLOW)
        turned = boxes._replace(angles=boxes.angles + np.pi)
        second_boxes = boxes.where(lengthen).lengthened(settings.margin).joined(turned.where(turn))
        places = tf.where(tf.stack([lengthen, turn]))

        def by_box(values: tf.Tensor) -> list[tf.Tensor]:
            blanks = tf.zeros([2, tf.size(texts)], values.dtype)
            return tf.unstack(tf.tensor_scatter_nd_update(blanks, places, values[:-1]), 2)

        (longer_texts, turned_texts), (longer, upside_down) = map(by_box, read(second_boxes))
        texts = tf.where(longer > confidences, longer_texts, texts)
        confidences = tf.maximum(confidences, longer)
        wins = turned_wins(confidences, upside_down, boxes.angles, TENSORFLOW)
        return (
            boxes._replace(angles=tf.where(wins, turned.angles, boxes.angles)),
            tf.where(wins, turned_texts, texts),
            tf.where(wins, upside_down, confidences),
        )

    def _read(
        self, image: tf.Tensor, boxes: BoxTensors, whole_too: tf.Tensor
    ) -> tuple[tf.Tensor, tf.Tensor]:
        """The boxes' texts and confidences, followed by the whole image's or by a blank."""
        count, outlines = tf.size(boxes.scores), boxes.corners()

        def load(number: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
            def crop() -> tf.Tensor:
                arc, angle = boxes.arcs[number], boxes.angles[number]
                return tf.cond(
                    arc[2, 0] > 0,
                    lambda: unbend(image, arc, angle),
                    lambda: warp_rectangle(image, outlines[number]),
                )

            return tf.cond(number < count, crop, lambda: image), tf.constant("")

        read = self.read_images(count + tf.cast(whole_too, tf.int32), load)
        return tf.concat([read["text"], [""]], 0), tf.concat([read["confidence"], [0.0]], 0)


def count_characters(texts: tf.Tensor) -> tf.Tensor:
    """Does what `detection.settings.count_characters` does, for a vector of texts."""
    codes = tf.strings.unicode_decode(tf.strings.regex_replace(texts, r"[^\pL\pN]", ""), "UTF-8")
    return tf.where(
        tf.reduce_max(codes, 1) == tf.reduce_min(codes, 1),
        1,
        tf.cast(codes.row_lengths(), tf.int32),
    )


def _refusal(error: str) -> tuple[tf.Tensor, tf.Tensor]:
    return tf.zeros([1, 1, 3], tf.uint8), tf.constant(error)


def _decode(data: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """Only a dataset can catch an op's error. It drops the file, and a refusal takes its place."""
    decoded = tf.data.Dataset.from_tensors(data).map(load_image).ignore_errors()
    fallback = tf.data.Dataset.from_tensors(_refusal(_BROKEN))
    return decoded.concatenate(fallback).take(1).get_single_element()


def _in_order(
    words: tf.Tensor,
    confidences: tf.Tensor,
    boxes: BoxTensors,
    size: tf.Tensor,
    settings: ScanSettings,
) -> tuple[tf.Tensor, ...]:
    """The words, their confidences, their corners and their lines' ids, in reading order."""
    order, first = tf.cond(
        tf.size(words) > 0,
        lambda: reading_order(Placement.of(boxes), TENSORFLOW),
        lambda: (tf.zeros([0], tf.int32),) * 2,
    )
    vouching = settings.vouches(count_characters(words), confidences, boxes.scores)
    votes = tf.math.unsorted_segment_sum(tf.cast(vouching, tf.int32), first, MOST_WORDS)
    order = tf.boolean_mask(order, tf.gather(votes, tf.gather(first, order)) > 0)
    corners = tf.clip_by_value(boxes.corners(), 0, size)
    return tuple(tf.gather(values, order) for values in (words, confidences, corners, first))


def _page(words: tf.Tensor, confidences: tf.Tensor, corners: tf.Tensor, ids: tf.Tensor) -> Outputs:
    """Joins the text, and pads the rest to fixed shapes."""
    lines = tf.unique(ids).idx
    steps = lines - tf.concat([[-1], lines], 0)[:-1]
    count = tf.size(words)
    separators = tf.where(tf.range(count) == 0, "", tf.where(steps > 0, "\n", " "))

    def padded(values: tf.Tensor, blank: object, *rest: int) -> tf.Tensor:
        filled = tf.concat([values, tf.fill([MOST_WORDS - count, *rest], blank)], 0)
        return tf.ensure_shape(filled, [MOST_WORDS, *rest])

    return {
        "text": tf.strings.reduce_join(separators + words, 0),
        "word_count": count,
        "words": padded(words, ""),
        "confidences": padded(confidences, 0.0),
        "boxes": padded(corners, 0.0, 4, 2),
        "lines": padded(lines, -1),
    }


def _blank_page() -> Outputs:
    nothing = tf.zeros([0], tf.string), tf.zeros([0]), tf.zeros([0, 4, 2]), tf.zeros([0], tf.int32)
    return _page(*nothing) | {"warning": tf.constant("")}
