"""Encodes labels and decodes images as `Loader` does, but in TensorFlow ops."""

import contextlib
import functools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import tensorflow as tf

from keras_str import skip_reasons
from keras_str.errors import SampleError
from keras_str.images.loading import MAX_FILE_BYTES, MAX_PIXELS
from keras_str.images.preprocessing import Preprocessing
from keras_str.sources.source import MAX_LABEL_LENGTH
from keras_str.text.charset import UNKNOWN_POLICIES
from keras_str.text.encodings import NO_BREAK_SPACES
from keras_str.text.targets import Targets

# A sample's status is an index into the list that `reasons` returns.
OK, DAMAGED, NOT_UTF8, EMPTY, OUTSIDE, NOTHING_LEFT, TOO_LONG, FRAMES, BAD_IMAGE = range(9)

_SPACE = r"[\s\p{Z}\x0b\x1c-\x1f\x85]+"
_OUTSIDE = "\x01"  # No charset holds a control character.
_BIG_ENDIAN = 256.0 ** np.arange(3, -1, -1)
# Text in these ranges is already in composed form. Outside them are combining marks, and characters
# that Unicode normalisation replaces.
_COMPOSED = r"[\x00-\x{2ff}\x{400}-\x{482}\x{3041}-\x{3096}\x{30a0}-\x{d7a3}]*"


def reasons(targets: Targets) -> list[str]:
    """The reason for skipping a sample, at the index of each status."""
    return [
        "",
        skip_reasons.DAMAGED_RECORD,
        skip_reasons.NOT_UTF8,
        skip_reasons.EMPTY_LABEL,
        skip_reasons.OUTSIDE_CHARSET,
        skip_reasons.NOTHING_IN_CHARSET,
        targets.too_long,
        targets.too_many_frames,
        skip_reasons.BROKEN_IMAGE,
    ]


def counter(*shape: int, value: int = 0) -> tf.Variable:
    """Makes a variable for tf.data to write to.

    It is created in a new thread, because that is outside any distribution strategy's scope.
    """

    def make() -> tf.Variable:
        with tf.device("CPU"):
            return tf.Variable(np.full(shape, value, np.int64), trainable=False)

    with ThreadPoolExecutor(1) as thread:
        return thread.submit(make).result()


class LabelEncoder:
    """`Targets.encode` for a batch of labels whose accents are composed.

    Its tables are filled by `Charset.fit`, so the rules for case are not repeated here.
    """

    def __init__(self, targets: Targets) -> None:
        self._targets = targets
        charset = targets.charset
        forms = {char: char for char in charset.characters}
        for char in _cased_characters():
            with contextlib.suppress(SampleError):
                forms.setdefault(char, charset.fit(char))
        stand_in = UNKNOWN_POLICIES[targets.unknown]
        other = _OUTSIDE if stand_in is None else stand_in
        # Both tables are indexed by code point + 1. Their first entry is for the padding, -1, and
        # their last is for all higher code points.
        codes = range(max(map(ord, forms)) + 2)
        self._forms = ["", *(forms.get(chr(code), other) for code in codes)]
        self._ids = np.full(len(self._forms), -1, np.int32)
        self._ids[[0, *(ord(char) + 1 for char in charset.characters)]] = range(charset.num_classes)

    def __call__(self, labels: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """Class numbers [batch, max_length], and each label's status."""
        limit, frames = self._targets.max_length, self._targets.frames
        huge = tf.strings.length(labels, "UTF8_CHAR") > MAX_LABEL_LENGTH
        invalid = tf.strings.unicode_transcode(labels, "UTF-8", "UTF-8") != labels
        labels = _strip(tf.where(huge | invalid, "", labels))
        labels = tf.strings.regex_replace(labels, f"[{NO_BREAK_SPACES}]", " ")
        fitted = _strip(tf.strings.reduce_join(_look_up(tf.constant(self._forms), labels), 1))
        ids = tf.pad(_look_up(tf.constant(self._ids), fitted), [[0, 0], [0, limit]])
        length = tf.math.count_nonzero(ids, 1)
        doubled = tf.math.count_nonzero((ids[:, 1:] == ids[:, :-1]) & (ids[:, 1:] > 0), 1)
        faults = [
            (NOT_UTF8, invalid),
            (TOO_LONG, huge),
            (EMPTY, (labels == "") & (not self._targets.empty)),
            (OUTSIDE, tf.reduce_any(ids < 0, 1)),
            (NOTHING_LEFT, (length == 0) & (labels != "")),
            (TOO_LONG, length > limit),
            (FRAMES, length + doubled > (frames or 2 * limit)),
        ]
        status = tf.fill(tf.shape(labels), OK)
        for code, found in reversed(faults):
            status = tf.where(found, code, status)
        return tf.ensure_shape(ids[:, :limit], [None, limit]), status


@functools.cache
def _cased_characters() -> list[str]:
    characters = map(chr, range(0x1F000))  # No character above this has a case.
    return [char for char in characters if char.lower() != char or char.upper() != char]


def _strip(texts: tf.Tensor) -> tf.Tensor:
    return tf.strings.regex_replace(texts, f"^{_SPACE}|{_SPACE}$", "")


def _look_up(table: tf.Tensor, texts: tf.Tensor) -> tf.Tensor:
    codes = tf.strings.unicode_decode(texts, "UTF-8").to_tensor(-1)
    return tf.gather(table, tf.minimum(codes + 1, tf.size(table) - 1))


def prepare(data: tf.Tensor, preprocessing: Preprocessing) -> tuple[tf.Tensor, tf.Tensor]:
    """The float pixels and aspect ratio of a JPEG or PNG such as `portable_bytes` gives."""
    rows, columns, channels = preprocessing.shape

    # An op's overhead is about as large as its work here, so few are used. `decode_jpeg` decodes
    # PNG too.
    image = tf.io.decode_jpeg(data, channels, dct_method="INTEGER_ACCURATE")
    size = tf.cast(tf.shape(image)[:2], tf.float32)
    height, width = tf.unstack(size)
    used = columns
    if preprocessing.keep_aspect_ratio:
        used = tf.cast(tf.minimum(tf.math.ceil(width * rows / height), columns), tf.int32)
    target, bicubic = tf.convert_to_tensor([rows, used]), preprocessing.resample == "bicubic"
    image = tf.raw_ops.ScaleAndTranslate(
        images=tf.expand_dims(image, 0),
        size=target,
        scale=tf.cast(target, tf.float32) / size,
        translation=[0.0, 0.0],
        kernel_type="keyscubic" if bicubic else "triangle",
    )
    if bicubic:  # The bicubic filter overshoots at sharp edges.
        image = tf.clip_by_value(image, 0, 255)
    if preprocessing.keep_aspect_ratio:
        image = tf.gather(image, tf.minimum(tf.range(columns), used - 1), axis=2)
    return tf.reshape(image, preprocessing.shape), width / height


def is_portable(data: tf.Tensor, label: tf.Tensor) -> tf.Tensor:
    """Whether these ops are sure to read another tool's record as `Loader` does."""

    def lacks(*markers: bytes) -> tf.Tensor:
        parts = [tf.raw_ops.StringSplitV2(input=[data], sep=m, maxsplit=1)[1] for m in markers]
        return tf.size(tf.concat(parts, 0)) == len(markers)

    def plain_jpeg() -> tf.Tensor:
        height, width, channels = tf.unstack(tf.io.extract_jpeg_shape(data, tf.int64))
        return (height * width <= MAX_PIXELS) & (channels < 4) & lacks(b"Exif\0", b"Orientation")

    def plain_png() -> tf.Tensor:
        header = tf.io.decode_raw(data, tf.uint8, fixed_length=26)
        header = tf.cast(header, tf.float64)
        width, height = (tf.tensordot(header[i : i + 4], _BIG_ENDIAN, 1) for i in (16, 20))
        opaque = (header[24] == 8) & ((header[25] == 0) | (header[25] == 2))
        plain = opaque & lacks(b"tRNS", b"eXIf", b"Orientation", b"Raw profile")
        return (
            (tf.strings.substr(data, 0, 4) == b"\x89PNG") & plain & (width * height <= MAX_PIXELS)
        )

    composed = tf.strings.regex_full_match(label, _COMPOSED)
    small = tf.strings.length(data) <= MAX_FILE_BYTES
    return composed & small & tf.cond(_is_jpeg(data), plain_jpeg, plain_png)


def _is_jpeg(data: tf.Tensor) -> tf.Tensor:
    return tf.strings.substr(data, 0, 3) == b"\xff\xd8\xff"
