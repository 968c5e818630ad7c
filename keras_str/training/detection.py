"""The task of training a word detector on labelled whole photos."""

import zlib
from collections.abc import Collection, Sequence
from pathlib import Path

import cv2
import keras
import numpy as np

from keras_str import console, files
from keras_str.detection.batches import CropFeed, CropStream
from keras_str.detection.matching import Tally, match_boxes
from keras_str.errors import InputError, SampleError
from keras_str.images.loading import ImageLike, load_image
from keras_str.images.warping import resized
from keras_str.models.detector import Detector, load_detector
from keras_str.models.detector_files import ARCHITECTURE
from keras_str.scanning.finder import WordFinder
from keras_str.sources.opening import open_photos
from keras_str.sources.photos import LabelledPhoto, LabelledRegion
from keras_str.sources.source import Skipped
from keras_str.sources.subsets import hold_out_photos
from keras_str.synth.generator import SYNTH, VALIDATION_SEED
from keras_str.synth.scenes.composer import SceneComposer
from keras_str.training.job import Job
from keras_str.training.task import Task, Validation, describe_sources

_GENERATED_VALIDATION = 24
_PICTURED, _PICTURE_SIDE = 4, 800


class DetectorTask(Task):
    """Opens a job's photos, and scores its detector by the F1 of its boxes."""

    columns = ("step", "learning_rate", "loss", "images_per_second", "val_f1", "val_recall")
    model: Detector

    def __init__(self, job: Job) -> None:
        _refuse_recognizer_settings(job)
        super().__init__(job)
        self._stored = {path: self._open(path, "train") for path in job.train_data if path != SYNTH}
        boxes = [r.polygon for photos in self._stored.values() for p in photos for r in p.regions]
        checksum = zlib.crc32(b"".join(box.tobytes() for box in boxes))
        counts = [len(photos) for photos in self._stored.values()]
        self.samples = len(boxes)
        self.fingerprint = {"photos": counts, "box_checksum": f"{checksum:08x}"}

    def start(self, saved: Path | None) -> None:
        job = self._job
        start = saved or job.init_from
        self.model = load_detector(start) if start else Detector()
        given = [p for path in job.val_data if path != SYNTH for p in self._open(path, "val")]
        photos = given if job.val_data else _held_out(self._stored.values())
        self._validation: list[tuple[ImageLike, list[LabelledRegion]]] = [
            (photo.path, photo.regions) for photo in photos
        ]
        fonts = files.listed(job.synth.get("fonts", ()))
        if SYNTH in job.val_data or not (job.val_data or self._stored):
            composer = SceneComposer(fonts, seed=job.seed + VALIDATION_SEED)
            scenes = map(composer.scene, range(_GENERATED_VALIDATION))
            self._validation += [(scene.pixels, scene.regions) for scene in scenes]
        elif not any(map(_has_word, photos)):
            raise InputError(
                "No photo of --val_data has a labelled word, so they cannot choose the best model."
                if job.val_data
                else "There are too few photos with words to hold a tenth out. Give --val_data."
            )

        held_out = set(photos)
        kept = {path: [p for p in own if p not in held_out] for path, own in self._stored.items()}
        sources: dict[str, Sequence[LabelledPhoto] | SceneComposer] = {**kept}
        backgrounds = [photo for own in kept.values() for photo in own]
        if SYNTH in job.train_data:
            sources[SYNTH] = SceneComposer(fonts, backgrounds, job.seed)
        self._sizes = [len(kept[path]) if path in kept else None for path in job.train_data]
        augment = job.protocol.augmentation != "none"
        self._streams = [
            CropStream(path, sources[path], f"{job.seed}/{number}", self._skipped, augment)
            for number, path in enumerate(job.train_data)
        ]
        # The generator, being endless, counts as much as all the rest.
        sizes = [len(self._stored.get(path, backgrounds)) or 1 for path in job.train_data]
        self._weights = job.protocol.shares(sizes)

    def trainable_copy(self) -> tuple[Detector, list[keras.Variable]]:
        copy = Detector.from_config(self.model.get_config())
        copy.set_weights(self.model.get_weights())
        return copy, copy.weights

    def feed(self, step: int, places: Sequence[int]) -> CropFeed:
        return CropFeed(self._streams, self._weights, self._job.protocol.batch_size, step, places)

    def describe_data(self) -> str:
        sources = describe_sources(self._job.train_data, self._sizes, self._weights, "photos")
        return f"{sources}. Validating on {len(self._validation):,} photos."

    def validate(self, first: bool) -> Validation:
        finder, unreadable = WordFinder(self.model.predict_maps), Skipped(self._job.strict)
        tallies, pictures = [], dict[str, np.ndarray]()
        for image, regions in self._validation:
            try:
                pixels = np.asarray(load_image(image).convert("RGB"))
            except SampleError as error:
                unreadable.add(str(image), error)
                tallies.append(match_boxes(np.empty(0), regions))
                continue
            corners = finder.find(pixels).corners()
            tallies.append(match_boxes(corners, regions))
            if len(pictures) < _PICTURED:
                pictures[f"boxes/{len(pictures)}"] = _picture(pixels, corners)
        if not pictures:
            raise InputError(f"No validation photo can be read: {unreadable}.")
        if unreadable and first:
            console.say(f"Unreadable validation photos count as missed: {unreadable}")
        total = Tally.total(tallies)
        return Validation(
            {"val_f1": total.f1, "val_recall": total.recall},
            f"box F1 {total.f1:.1%} (precision {total.precision:.1%}, recall {total.recall:.1%})",
            pictures,
        )

    def _open(self, path: str, split: str) -> list[LabelledPhoto]:
        photos = open_photos(path, *self._job.data_options, split=split)
        if not photos:
            raise InputError(f"{path} holds no photos.")
        return photos


def _has_word(photo: LabelledPhoto) -> bool:
    return not all(region.illegible for region in photo.regions)


def _held_out(sets: Collection[Sequence[LabelledPhoto]]) -> list[LabelledPhoto]:
    """A tenth of each set. If those hold no word, also a tenth of the photos that hold one."""
    held_out = [photo for photos in sets for photo in hold_out_photos(photos)[1]]
    if any(map(_has_word, held_out)):
        return held_out
    return held_out + hold_out_photos([p for photos in sets for p in photos if _has_word(p)])[1]


def _refuse_recognizer_settings(job: Job) -> None:
    """A setting that a detector would ignore is a mistake, not a no-op."""
    protocol = job.protocol
    given = {
        name: getattr(job, name)
        for name in ("real_data", "loose_labels", "freeze", "height", "width", "max_length")
    }
    given |= {name: getattr(protocol, name) for name in ("charset", "color", "keep_aspect_ratio")}
    given |= {f"synth_{name}": value for name, value in job.synth.items() if name != "fonts"}
    given |= {
        "architecture_options": job.architecture_options,
        "rehearsal": protocol.rehearsal,
        "loading_processes": job.loading_processes,
        "data_fraction": protocol.data_fraction != 1,
        f"augmentation={protocol.augmentation}": protocol.augmentation not in ("none", "standard"),
        f"architecture={job.architecture}": job.architecture not in (None, ARCHITECTURE),
    }
    for name, value in given.items():
        if value:
            raise InputError(f"--{name} is for recognisers, and this run trains a detector.")


def _picture(pixels: np.ndarray, corners: np.ndarray) -> np.ndarray:
    scale = min(1.0, _PICTURE_SIDE / max(pixels.shape))
    outlines = list((corners * scale).astype(np.int32))
    return cv2.polylines(resized(pixels, scale).copy(), outlines, True, (0, 220, 90), 2)
