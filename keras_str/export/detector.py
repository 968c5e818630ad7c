"""Writes a detector as an ONNX file."""

from collections.abc import Callable
from pathlib import Path

import keras
import numpy as np

from keras_str import files
from keras_str.detection import maps
from keras_str.detection.exported import describe_detector, open_exported_detector
from keras_str.errors import InputError
from keras_str.export import checking, versions
from keras_str.export.portable import portable
from keras_str.serving import formats, metadata
from keras_str.synth.scenes.composer import SceneComposer

Network = Callable[[np.ndarray], np.ndarray]

_TOLERANCE = 0.01
_CALIBRATION_SCENES, _CHECKED_SCENES = 24, 3
# Rounding moves the edges of the words' cores, but should leave most of their area alone.
_MOST_CORE_CHANGE = 0.1


@checking.without_tf32()
def export_detector(detector: keras.Model, path: Path, quantize: bool = False) -> Path:
    """Converts the network for images of any size, checks it, and only then puts it in place."""
    formats.check("onnx", path, quantize)
    from keras_str.export.onnx_detector import detector_to_onnx, quantize_detector

    path = versions.destination(path, "detector")
    with portable(detector, "onnx") as traced:
        converted = detector_to_onnx(traced)
    scenes = _scenes(_CHECKED_SCENES + _CALIBRATION_SCENES) if quantize else []
    if quantize:
        converted = quantize_detector(converted, scenes[_CHECKED_SCENES:])
    converted.metadata_props.add(key=metadata.KEY, value=describe_detector())

    def original(pixels: np.ndarray) -> np.ndarray:
        return traced(pixels[None])[0].numpy()

    with files.atomic(path, versions.KINDS["detector"]) as staged:
        staged.write_bytes(converted.SerializeToString())
        exported = open_exported_detector(staged)
        if quantize:
            _check_cores(original, exported, scenes[:_CHECKED_SCENES])
        else:
            _check_maps(original, exported)
    return path


def _scenes(count: int) -> list[np.ndarray]:
    """Generated photos, padded to sizes that the network takes."""
    photos = [scene.pixels for scene in map(SceneComposer().scene, range(count))]
    padding = [[(0, -side % maps.SIZE_MULTIPLE) for side in photo.shape[:2]] for photo in photos]
    return [np.pad(p, [*sides, (0, 0)], "edge") for p, sides in zip(photos, padding, strict=True)]


def _check_maps(original: Network, exported: Network) -> None:
    shape = (2 * maps.SIZE_MULTIPLE, 3 * maps.SIZE_MULTIPLE, 3)
    sample = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    difference = abs(exported(sample) - original(sample)).max()
    if not difference < _TOLERANCE:
        raise InputError(f"The exported detector's maps are off by {difference:.3f}.")


def _check_cores(original: Network, exported: Network, photos: list[np.ndarray]) -> None:
    before, after = (
        np.concatenate([(network(photo)[..., maps.CORE] > 0).ravel() for photo in photos])
        for network in (original, exported)
    )
    change = (before != after).sum() / max((before | after).sum(), 1)
    if change > _MOST_CORE_CHANGE:
        raise InputError(
            f"Quantising changed {change:.0%} of the area in which the detector finds words, so "
            "nothing was written. Export it without --quantize."
        )
