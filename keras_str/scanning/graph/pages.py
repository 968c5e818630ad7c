"""From a batch of files to their pages, in a graph."""

import dataclasses
import functools

import tensorflow as tf

from keras_str.export.graph import frames, views
from keras_str.export.graph.image_files import load_image
from keras_str.export.graph.reading import Outputs, read_images
from keras_str.export.graph.writing import as_written, in_natural_order
from keras_str.reading.reader import Reader
from keras_str.scanning.boxes import Boxes, cut_out
from keras_str.scanning.finder import WordFinder
from keras_str.scanning.graph.ops import TENSORFLOW
from keras_str.scanning.ops import changes, only, ops, rows, using
from keras_str.scanning.page import UNSPACED
from keras_str.scanning.served import MOST_WORDS
from keras_str.scanning.settings import ScanSettings
from keras_str.scanning.spelling import IsGap, Spelled, reads_lines, spell
from keras_str.scanning.words import ANOTHER_SCRIPT, TOO_MANY_WORDS, Scanned, WordReader
from keras_str.serving.signature import TOO_MUCH_WORK

# A request's work is counted in pixels. No photo is started once this much has been spent.
REQUEST_WORK = 64_000_000
_LEAST_WORK, _WORK_OF_A_WORD = 1_000_000, 8_000
_WORK_OF_BROKEN_FILE = 4_000_000  # It may have been decoded almost to its end.
_MOST_CROP_PIXELS = 64_000_000  # Of all the words of one photo.
MOST_PHOTOS = 256  # Even a photo that is refused gets a padded page, which takes memory.
_BROKEN = "broken image"


@dataclasses.dataclass(frozen=True)
class GraphScanner:
    """Does what `PageReader` does, for a batch of files.

    Attributes:
        detector: Maps uint8 [1, rows, columns, 3] to the detector's maps.
        network: The recogniser's network.
        reader: Its settings, with its own `rotate` turned off.
        settings: The thresholds.
    """

    detector: frames.Network
    network: frames.Network
    reader: Reader
    settings: ScanSettings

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

        refusal = [f"A request may hold at most {MOST_PHOTOS} photos."]
        is_allowed = tf.Assert(tf.size(files) <= MOST_PHOTOS, refusal)
        with tf.control_dependencies([is_allowed]), using(TENSORFLOW):
            start = (_blank_page() | {"error": tf.constant("")}, tf.constant(0))
            return tf.scan(scan, tf.identity(files), start, parallel_iterations=1)[0]

    def _scan(self, image: tf.Tensor) -> tuple[Outputs, tf.Tensor]:
        """One photo's page, and the work that it took."""

        def to_maps(tile: tf.Tensor) -> tf.Tensor:
            return self.detector(tf.ensure_shape(tile, [None, None, 3])[None])[0]

        def crops(boxes: Boxes, least_rows: float = 0.0) -> tuple[tf.Tensor, views.Load]:
            def load(n: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
                return cut_out(image, rows(boxes, n), least_rows), tf.constant("")

            return tf.size(boxes.x), load

        @ops.once
        def read_words(boxes: Boxes) -> Spelled:
            read = read_images(*crops(boxes), self.network, self.reader)
            return Spelled.whole(read["text"], read["confidence"])

        @ops.once
        def read_frames(boxes: Boxes) -> tuple[tf.Tensor, tf.Tensor]:
            lines = crops(boxes, float(self.reader.preprocessing.height))
            inputs, _ = views.upright_inputs(*lines, self.reader.viewing)
            best, chosen, _ = frames.of_inputs(self.network, inputs, self.reader.preprocessing)
            # A crop that is too long has no input.
            places, shape = inputs.image[:, None], [tf.size(boxes.x), tf.shape(best)[1]]
            return tf.scatter_nd(places, best + 1, shape) - 1, tf.scatter_nd(places, chosen, shape)

        def read_lines(boxes: Boxes, is_gap: IsGap) -> Spelled:
            best, chosen = read_frames(boxes)
            words = spell(best, chosen, self.reader, is_gap)
            return words._replace(text=as_written(words.text, self.reader.charset))

        found = WordFinder(to_maps, self.settings, 2 * MOST_WORDS).find(image)
        affordable = tf.cumsum(found.length * found.thickness, exclusive=True) < _MOST_CROP_PIXELS
        boxes = only(found, affordable & (tf.range(tf.size(found.x)) < MOST_WORDS))
        lines = read_lines if reads_lines(self.reader) else None
        natural = functools.partial(in_natural_order, charset=self.reader.charset)
        page = WordReader(read_words, lines, self.settings, natural=natural).scan(image, boxes)
        is_cut = (tf.size(boxes.x) < tf.size(found.x)) | (tf.size(page.text) > MOST_WORDS)
        warning = tf.where(page.is_foreign, ANOTHER_SCRIPT, "")
        work = tf.maximum(tf.size(image) // 3, _LEAST_WORK) + _WORK_OF_A_WORD * tf.size(boxes.x)
        return _page(page, tf.where(is_cut, TOO_MANY_WORDS.format(MOST_WORDS), warning)), work


def _refusal(error: str) -> tuple[tf.Tensor, tf.Tensor]:
    return tf.zeros([1, 1, 3], tf.uint8), tf.constant(error)


def _decode(data: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """Only a dataset can catch an op's error. It drops the file, and a refusal takes its place."""
    decoded = tf.data.Dataset.from_tensors(data).map(load_image).ignore_errors()
    fallback = tf.data.Dataset.from_tensors(_refusal(_BROKEN))
    return decoded.concatenate(fallback).take(1).get_single_element()


def _page(page: Scanned, warning: tf.Tensor) -> Outputs:
    """Joins the text, and pads the rest to fixed shapes."""
    words, lines = page.text[:MOST_WORDS], page.line[:MOST_WORDS]
    earlier = tf.concat([[""], words], 0)[:-1]
    is_unspaced = tf.strings.regex_full_match(earlier, f".*{UNSPACED}")
    is_unspaced &= tf.strings.regex_full_match(words, f"{UNSPACED}.*")
    separators = tf.where(changes(lines), "\n", tf.where(is_unspaced, "", " "))

    def padded(values: tf.Tensor, blank: object, *rest: int) -> tf.Tensor:
        filling = tf.fill([MOST_WORDS, *rest], blank)
        filled = tf.concat([tf.cast(values, filling.dtype), filling], 0)[:MOST_WORDS]
        return tf.ensure_shape(filled, [MOST_WORDS, *rest])

    return {
        "text": tf.strings.reduce_join(tf.where(earlier == "", "", separators) + words, 0),
        "word_count": tf.size(words),
        "words": padded(words, ""),
        "confidences": padded(page.confidence, 0.0),
        "boxes": padded(page.corners, 0.0, 4, 2),
        "lines": padded(lines, -1),
        "unread_count": tf.minimum(tf.shape(page.unread)[0], MOST_WORDS),
        "unread": padded(page.unread, 0.0, 4, 2),
        "warning": warning,
    }


def _blank_page() -> Outputs:
    texts, boxes, lines = tf.zeros([0], tf.string), tf.zeros([0, 4, 2]), tf.zeros([0], tf.int32)
    return _page(Scanned(texts, tf.zeros([0]), boxes, lines, boxes, False), tf.constant(""))
