"""Writes shards of `tf.train.Example` records, and reads them by index."""

import array
import collections
import contextlib
import functools
import itertools
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import google_crc32c
from google.protobuf.message import DecodeError

from keras_str import startup
from keras_str.errors import InputError, SampleError
from keras_str.files import first_bytes
from keras_str.images.loading import MAX_FILE_BYTES
from keras_str.sources.candidates import DataFile, DataFolder
from keras_str.sources.parsing import columns
from keras_str.sources.parsing.records import located
from keras_str.sources.parsing.shards import ShardedSet, set_name
from keras_str.text.charset import normalize

FORMAT_VERSION = 1
MANIFEST = "tfrecord_set.json"
SHARD_SAMPLES = 4096

# Ours first, then those of other toolkits.
IMAGE_KEYS = ("image/encoded", "image", "image_raw", "image_bytes", "img")
LABEL_KEYS = ("image/text", "image/transcript", "text/string", "text", "label", "image/label")

_SHARD_NAME = re.compile(r"\.(tfrecords?|tfrec|records?)\b|^[^.]+$", re.IGNORECASE)
# A file with such a name is a shard even if it is empty, compressed or damaged.
_SURE_NAME = re.compile(r"\.tfrec(ords?)?([-_.]?[\d-]+(of-\d+)?)?(\.gz|\.zlib)?$", re.IGNORECASE)
_HEADER, _FOOTER = 12, 4


def recognises(file: DataFile) -> bool:
    if not file.path.is_file() or file.head:
        return False
    return is_tfrecord(file.path) or bool(_SURE_NAME.search(file.path.name))


def find_files(folder: DataFolder) -> list[DataFile]:
    """Shards are told by their content: vinyl.record.jpg and 2023.records.xlsx are not shards."""
    # TensorBoard's event files are TFRecord files too.
    names = (n for n in folder.names if not columns.names_image(n) and "tfevents" not in n)
    likely = folder.files(filter(_SHARD_NAME.search, names))
    sets = {set_name(f) for f in likely if _SURE_NAME.search(f.path.name) or is_tfrecord(f.path)}
    # A damaged shard among good ones must cause an error, and not vanish.
    return [file for file in likely if set_name(file) in sets]


def open_set(*files: DataFile) -> "TFRecordSet":
    return TFRecordSet([file.path for file in files], files[0].options.label_column)


def is_tfrecord(path: Path) -> bool:
    """Whether a file starts as a record does: with a length, and the checksum of that length."""
    header = first_bytes(path, _HEADER) if path.is_file() else b""
    return len(header) == _HEADER and _is_intact(header)


def _is_intact(data: bytes) -> bool:
    """Whether the last four bytes are the masked CRC-32C of the others."""
    crc = google_crc32c.value(data[:-_FOOTER])
    return ((crc >> 15 | crc << 17) + 0xA282EAD8) % 2**32 == int.from_bytes(data[-4:], "little")


class TFRecordSet(ShardedSet):
    """The records of some shards. `label_key` is the text's feature, if it is not a usual one."""

    format, unit = "tfrecord", "record"

    def __init__(self, shards: Sequence[Path], label_key: str | None) -> None:
        self._offsets = functools.cache(_record_offsets)
        self._features = functools.lru_cache(maxsize=1)(self._read)
        counts = _listed_counts(shards) or [len(self._offsets(shard)) - 1 for shard in shards]
        super().__init__(shards, counts)
        if startup.in_command:
            startup.import_tensorflow()
        with located(shards[0]):
            self._image_key, self._label_key = _choose_keys(self._first_keys(), label_key)

    def label_bytes(self, index: int) -> bytes | None:
        return self._features(index).get(self._label_key)

    def image(self, index: int) -> bytes:
        if (image := self._features(index).get(self._image_key)) is None:
            raise SampleError("missing image")
        return image

    def _first_keys(self) -> list[str]:
        for index in range(min(len(self), 100)):
            with contextlib.suppress(SampleError):  # It is counted when it is used.
                return list(self._features(index))
        return []

    def _read(self, index: int) -> dict[str, bytes]:
        import tensorflow as tf

        shard, record = self._locate(index)
        start, end = self._offsets(self.shards[shard])[record : record + 2]
        if end - start > MAX_FILE_BYTES:
            raise SampleError("file too large", f"the limit is {MAX_FILE_BYTES:,} bytes")
        with self.shards[shard].open("rb", buffering=0) as file:
            file.seek(start + _HEADER)
            data = file.read(end - start - _HEADER)
        if not _is_intact(data):
            raise SampleError("damaged record", "its checksum is wrong")
        try:
            features = tf.train.Example.FromString(data[:-_FOOTER]).features.feature
        except DecodeError as error:
            raise SampleError("damaged record") from error
        values = ((key, feature.bytes_list.value) for key, feature in features.items())
        return {key: value[0] for key, value in sorted(values) if len(value) == 1}


def _choose_keys(keys: list[str], wanted: str | None) -> tuple[str, str]:
    """The features of the image and of the text."""
    image = next((key for key in IMAGE_KEYS if key in keys), "")
    others = [key for key in keys if key != image]
    asked = wanted and not wanted.isdecimal() and columns.find_column(others, wanted)
    label = asked or next((key for key in LABEL_KEYS if key in keys), "")
    if not (image and label):
        raise InputError(
            f"it needs the bytes features {IMAGE_KEYS[0]} and {LABEL_KEYS[0]}, but has "
            f"{', '.join(keys) or 'none'}. If the text has another key, name it with --label_column"
        )
    rivals = [k for k in others if k != label and columns.label_candidates([k.split("/")[-1]])]
    # Unlike the other usual keys, "label" often holds a class.
    if rivals and not asked and (wanted or label.endswith("label")):
        choices = columns.listing([label, *rivals])
        raise InputError(f"{choices} could each be the text. Give --label_column with one of them")
    return image, label


def _record_offsets(shard: Path) -> Sequence[int]:
    """The offset of each record in a shard, followed by the shard's size."""
    size, offsets = shard.stat().st_size, array.array("Q", [0])
    if size and not is_tfrecord(shard):
        raise InputError(f"{shard} is not a TFRecord file. Unpack it if it is compressed.")
    with shard.open("rb") as file:
        while (start := offsets[-1]) < size:
            file.seek(start)
            if (end := start + _HEADER + int.from_bytes(file.read(8), "little") + _FOOTER) > size:
                raise InputError(f"{shard} is cut short or damaged at record {len(offsets)}.")
            offsets.append(end)
    return offsets


def write_tfrecord(folder: Path, samples: Iterable[tuple[bytes, str]]) -> int:
    """Writes (`portable_bytes`, label) pairs as shards in a new folder; returns their number."""
    import tensorflow as tf

    folder.mkdir()
    counts: collections.Counter[int] = collections.Counter()
    for number, shard in itertools.groupby(enumerate(samples), lambda x: x[0] // SHARD_SAMPLES):
        with tf.io.TFRecordWriter(str(folder / str(number))) as writer:
            for _, (image, label) in shard:
                feature = (example := tf.train.Example()).features.feature
                feature[IMAGE_KEYS[0]].bytes_list.value.append(image)
                feature[LABEL_KEYS[0]].bytes_list.value.append(normalize(label).encode())
                writer.write(example.SerializeToString(deterministic=True))
                counts[number] += 1
    shards = {}
    for number, count in counts.items():
        name = f"data-{number:05d}-of-{len(counts):05d}.tfrecord"
        size = (folder / str(number)).rename(folder / name).stat().st_size
        shards[name] = {"samples": count, "bytes": size}
    manifest = {"format_version": FORMAT_VERSION, "shards": shards}
    (folder / MANIFEST).write_text(json.dumps(manifest, indent=1) + "\n", encoding="utf-8")
    return counts.total()


def _listed_counts(shards: Sequence[Path]) -> list[int] | None:
    """The manifest's record counts, or None if it is missing or describes other files."""
    path = shards[0].parent / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
        newer = manifest["format_version"] > FORMAT_VERSION
        entries = [] if newer else [manifest["shards"][shard.name] for shard in shards]
        sizes, counts = ([int(entry[key]) for entry in entries] for key in ("bytes", "samples"))
    except (OSError, ValueError, KeyError, TypeError, OverflowError, RecursionError):
        return None
    if newer:
        raise InputError(f"{path.parent} was written by a newer keras-str. Upgrade to open it.")
    return counts if sizes == [shard.stat().st_size for shard in shards] else None
