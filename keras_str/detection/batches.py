"""Deals crops of labelled and generated photos into batches that a run can resume."""

import functools
import itertools
import random
from collections.abc import Iterator, Sequence

import numpy as np
import tensorflow as tf

from keras_str.data.batches import source_of_each_slot
from keras_str.data.pipeline import ResumableInput, prefetched
from keras_str.detection import maps
from keras_str.detection.crops import CROP_SIDE, training_crop
from keras_str.detection.targets import Ribbons
from keras_str.errors import InputError, SampleError
from keras_str.images.loading import load_image
from keras_str.images.warping import resized
from keras_str.sources.photos import LabelledPhoto
from keras_str.sources.source import Skipped
from keras_str.sources.subsets import Permutation
from keras_str.synth.scenes.composer import SceneComposer

# Decoding a photo costs as much as training on a crop. So a window of photos stays in memory
# while each of them gives several crops.
_WINDOW, _CROPS_A_PHOTO = 48, 6
_MOST_PIXELS_KEPT = 6_000_000

_Crop = tuple[np.ndarray, np.ndarray]


class CropStream:
    """Endless crops of one source. Crop `i` depends only on the arguments and on `i`.

    Args:
        name: What messages call the source.
        source: Labelled photos, or the generator.
        seed: Selects the order and the crops.
        skipped: Counts the photos that cannot be opened.
        augment: Rotate, recolour and degrade the crops.
    """

    def __init__(
        self,
        name: str,
        source: Sequence[LabelledPhoto] | SceneComposer,
        seed: str,
        skipped: Skipped,
        augment: bool,
    ) -> None:
        self.name = name
        self.source = source
        self._seed = seed
        self._skipped = skipped
        self._augment = augment
        self._broken: set[int] = set()
        self._photo = functools.lru_cache(_WINDOW)(self._open)

    def crop(self, index: int) -> _Crop:
        """The pixels and the targets of one crop."""
        window = index // (_WINDOW * _CROPS_A_PHOTO)
        pixels, words = self._photo(window * _WINDOW + index % _WINDOW)
        return training_crop(pixels, words, random.Random(f"{self._seed}/{index}"), self._augment)

    def _open(self, place: int) -> tuple[np.ndarray, Ribbons]:
        if isinstance(self.source, SceneComposer):
            scene = self.source.scene(place)
            return scene.pixels, Ribbons.of(scene.regions, ordered=True)
        count = len(self.source)
        order = Permutation(count, f"{self._seed}/{place // count}")
        for attempt in range(place, place + count):  # The next photo stands in for a broken one.
            if (index := order[attempt % count]) not in self._broken:
                try:
                    return _load(self.source[index])
                except SampleError as error:
                    self._broken.add(index)
                    self._skipped.add(str(self.source[index].path), error)
        raise InputError(f"No photo of {self.name} can be used: {self._skipped}.")


def _load(photo: LabelledPhoto) -> tuple[np.ndarray, Ribbons]:
    pixels = np.asarray(load_image(photo.path).convert("RGB"))
    words = Ribbons.of(photo.regions)
    if photo.regions and (abs(words.edges) <= 1).all():
        raise SampleError("boxes within one pixel", "give pixels, not fractions of the photo")
    if photo.regions and not (words.edges < pixels.shape[1::-1]).all(-1).any():
        raise SampleError("boxes outside the photo")
    area, side = pixels.shape[0] * pixels.shape[1], max(pixels.shape)
    scale = min(1.0, (_MOST_PIXELS_KEPT / area) ** 0.5, 32_000 / side)
    return resized(pixels, scale), words._replace(edges=words.edges * scale)


class CropFeed(ResumableInput):
    """A detector's training input: batches that hold the streams in proportion to their weights."""

    def __init__(
        self,
        streams: Sequence[CropStream],
        weights: Sequence[float],
        batch_size: int,
        step: int,
        places: Sequence[int],
    ) -> None:
        super().__init__(step, places or [0] * len(streams))
        self._streams = streams
        self._weights = weights
        self._batch_size = batch_size

    def dataset(self, context: tf.distribute.InputContext) -> tf.data.Dataset:
        cells = CROP_SIDE // maps.STRIDE
        size = context.get_per_replica_batch_size(self._batch_size)
        signature = (
            tf.TensorSpec([size, CROP_SIDE, CROP_SIDE, 3], tf.uint8),
            tf.TensorSpec([size, cells, cells, maps.TARGET_CHANNELS], tf.float32),
        )

        def batches() -> Iterator[tuple[np.ndarray, ...]]:
            dealt = self._deal(context.input_pipeline_id, context.num_input_pipelines)
            for crops, _ in self._recorded(dealt):
                for start in range(0, len(crops), size):
                    yield tuple(map(np.stack, zip(*crops[start : start + size], strict=True)))

        return prefetched(tf.data.Dataset.from_generator(batches, output_signature=signature))

    def _deal(self, worker: int, workers: int) -> Iterator[tuple[list[_Crop], list[int]]]:
        """Yields this worker's crops of each step, and how many each stream has given by then."""
        first_step, places = self._start[0], list(self._start[1])
        for step in itertools.count(first_step):
            dealt = []
            for stream in source_of_each_slot(self._weights, self._batch_size, step):
                dealt.append((self._streams[stream], places[stream]))
                places[stream] += 1
            yield [stream.crop(index) for stream, index in dealt[worker::workers]], list(places)
