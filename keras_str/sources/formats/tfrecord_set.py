"""Writes shards of `tf.train.Example` records, and reads them by index."""

import array
import bisect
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
from keras_str.sources.candidates import DataFile, DataFolder, FoundSet
from keras_str.sources.parsing import columns
from keras_str.sources.parsing.shards import find_shards, set_name
from keras_str.sources.source import Source, StoredSet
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


def open_file(file: DataFile) -> Source:
    return TFRecordSet([file.path], file.path.stem, file.options.label_column)


def find_sets(folder: DataFolder) -> list[FoundSet]:
    """Shards are told by their content: vinyl.record.jpg and 2023.records.xlsx are not shards."""
    # TensorBoard's event files are TFRecord files too.
    names = [
        name for name in folder.names if not columns.names_image(name) and "tfevents" not in name
    ]
    likely = [folder.path / name for name in names if _SHARD_NAME.search(name)]
    shards = {path for path in likely if _SURE_NAME.search(path.name) or is_tfrecord(path)}
    # A damaged shard among good ones must cause an error, and not vanish.
    sets = set(map(set_name, shards))
    shards |= {path for path in likely if set_name(path) in sets}
    return find_shards(shards, lambda s, name: TFRecordSet(s, name, folder.options.label_column))


def is_tfrecord(path: Path) -> bool:
    """Whether a file starts as a record does: with a length, and the checksum of that length."""
    header = first_bytes(path, _HEADER) if path.is_file() else b""
    return len(header) == _HEADER and _is_intact(header)


def _is_intact(data: bytes) -> bool:
    """Whether the last four bytes are the masked CRC-32C of the others."""
    crc = google_crc32c.value(data[:-_FOOTER])
    return ((crc >> 15 | crc << 17) + 0xA282EAD8) % 2**32 == int.from_bytes(data[-4:], "little")


class TFRecordSet(StoredSet):
    """The records of some shards, one after another.

    Args:
        shards: The files.
        name: The set's name.
        label_key: The feature that holds the text, if it is not one of the usual ones.
    """

    format = "tfrecord"

    def __init__(self, shards: Sequence[Path], name: str, label_key: str | None = None) -> None:
        self.name = name
        self.shards = list(shards)
        self._offsets: dict[int, array.array[int]] = {}
        counts = _listed_counts(shards) or [len(self._index(i)) - 1 for i in range(len(shards))]
        self._starts = [0, *itertools.accumulate(counts)]
        self._features = functools.lru_cache(maxsize=1)(self._read)
        if startup.in_command:
            startup.import_tensorflow()
        keys = self._first_features()
        self.image_key = next((key for key in IMAGE_KEYS if key in keys), "")
        self.label_key = self._choose_label(keys, label_key)
        if not (self.image_key and self.label_key):
            raise InputError(
                f"{shards[0]} needs the bytes features {IMAGE_KEYS[0]} and {LABEL_KEYS[0]}, "
                f"but has {', '.join(sorted(keys)) or 'none'}. If the text has another key, "
                "name it with --label_column."
            )

    def _first_features(self) -> dict[str, bytes]:
        for index in range(min(len(self), 100)):
            with contextlib.suppress(SampleError):  # It is counted when it is used.
                return self._features(index)
        return {}

    def _choose_label(self, features: dict[str, bytes], wanted: str | None) -> str:
        keys = [key for key in features if key != self.image_key]
        if wanted and not wanted.isdecimal() and (asked := columns.find_column(keys, wanted)):
            return asked
        usual = next((key for key in LABEL_KEYS if key in keys), "")
        rivals = [k for k in keys if k != usual and columns.label_candidates([k.split("/")[-1]])]
        # Unlike the other usual keys, "label" often holds a class.
        if usual and rivals and (wanted or usual.endswith("label")):
            raise InputError(
                f"{self.shards[0]}: several features could be the text. Give --label_column with "
                f"one of {columns.listing([usual, *rivals])}."
            )
        return usual

    def __len__(self) -> int:
        return self._starts[-1]

    def label_bytes(self, index: int) -> bytes | None:
        return self._features(index).get(self.label_key)

    def image(self, index: int) -> bytes:
        image = self._features(index).get(self.image_key)
        if image is None:
            raise SampleError("missing image")
        return image

    def describe(self, index: int) -> str:
        shard, record = self._locate(index)
        return f"{self.shards[shard]}, record {record + 1}"

    def _locate(self, index: int) -> tuple[int, int]:
        shard = bisect.bisect_right(self._starts, index) - 1
        return shard, index - self._starts[shard]

    def _read(self, index: int) -> dict[str, bytes]:
        import tensorflow as tf

        shard, record = self._locate(index)
        start, end = self._index(shard)[record : record + 2]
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

    def _index(self, shard: int) -> "array.array[int]":
        """The offset of each record in a shard, followed by the shard's size."""
        if shard not in self._offsets:
            path = self.shards[shard]
            size, offsets = path.stat().st_size, array.array("Q", [0])
            if size and not is_tfrecord(path):
                raise InputError(f"{path} is not a TFRecord file. Unpack it if it is compressed.")
            with path.open("rb") as file:
                while (start := offsets[-1]) < size:
                    file.seek(start)
                    length = int.from_bytes(file.read(8), "little")
                    if (end := start + _HEADER + length + _FOOTER) > size:
                        raise InputError(
                            f"{path} is cut short or damaged at record {len(offsets)}."
                        )
                    offsets.append(end)
            self._offsets[shard] = offsets
        return self._offsets[shard]


def write_tfrecord(folder: Path, samples: Iterable[tuple[bytes, str]]) -> int:
    """Writes (`portable_bytes`, label) pairs as shards in a new folder; returns their number."""
    import tensorflow as tf

    folder.mkdir()
    counts: list[int] = []
    remaining = iter(samples)
    for first in remaining:
        with tf.io.TFRecordWriter(str(folder / str(len(counts)))) as writer:
            counts.append(0)
            for image, label in itertools.islice(
                itertools.chain([first], remaining), SHARD_SAMPLES
            ):
                feature = (example := tf.train.Example()).features.feature
                feature[IMAGE_KEYS[0]].bytes_list.value.append(image)
                feature[LABEL_KEYS[0]].bytes_list.value.append(normalize(label).encode())
                writer.write(example.SerializeToString(deterministic=True))
                counts[-1] += 1
    shards = {}
    for number, count in enumerate(counts):
        name = f"data-{number:05d}-of-{len(counts):05d}.tfrecord"
        size = (folder / str(number)).rename(folder / name).stat().st_size
        shards[name] = {"samples": count, "bytes": size}
    manifest = {"format_version": FORMAT_VERSION, "shards": shards}
    (folder / MANIFEST).write_text(json.dumps(manifest, indent=1) + "\n", encoding="utf-8")
    return sum(counts)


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
