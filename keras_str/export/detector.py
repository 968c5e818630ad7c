"""Writes a detector as an ONNX file, in floats or in 8-bit integers."""

from pathlib import Path

import keras
import numpy as np
import onnx
import tensorflow as tf
import tf2onnx
from onnx import helper

from keras_str import files
from keras_str.detection import maps
from keras_str.detection.exported import describe_detector, open_exported_detector
from keras_str.errors import InputError
from keras_str.export import checking, versions
from keras_str.export.converting import OPSET
from keras_str.export.onnx_integers import QUANTIZED_OPS, quantize_convolutions
from keras_str.export.portable import portable
from keras_str.serving import metadata
from keras_str.synth.scenes.composer import SceneComposer

_TOLERANCE = 0.01
_CALIBRATION_SCENES, _CHECKED_SCENES = 24, 3
# Rounding moves the edges of the words' cores, but should leave most of their area alone.
_MOST_CORE_CHANGE = 0.1


@checking.without_tf32()
def export_detector(detector: keras.Model, path: Path, quantize: bool = False) -> Path:
    """Converts the network for images of any size, checks it, and only then puts it in place."""
    path = versions.destination(path, "detector")
    with portable(detector, "onnx") as traced:
        converted = _to_onnx(traced)
    if quantize:
        photos = _scenes(_CHECKED_SCENES + _CALIBRATION_SCENES)
        converted = _quantized(converted, photos[_CHECKED_SCENES:])
    else:
        shape = (2 * maps.SIZE_MULTIPLE, 3 * maps.SIZE_MULTIPLE, 3)
        photos = [np.random.default_rng(0).integers(0, 256, shape, np.uint8)]
    converted.metadata_props.add(key=metadata.KEY, value=describe_detector())
    with files.atomic(path, versions.KINDS["detector"]) as staged:
        staged.write_bytes(converted.SerializeToString())
        exported = open_exported_detector(staged)
        pairs = [(traced(p[None])[0].numpy(), exported(p)) for p in photos[:_CHECKED_SCENES]]
        if quantize:
            _check_cores(pairs)
        elif not (difference := max(abs(a - b).max() for a, b in pairs)) < _TOLERANCE:
            raise InputError(f"The exported detector's maps are off by {difference:.3f}.")
    return path


def _to_onnx(detector: keras.Model) -> onnx.ModelProto:
    signature = [tf.TensorSpec([1, None, None, 3], tf.uint8, "pixels")]
    network = tf.function(lambda pixels: {"maps": detector(pixels)}, autograph=False)
    converted, _ = tf2onnx.convert.from_function(network, signature, opset=OPSET)
    # tf2onnx computes each new size, but ONNX Runtime's fast layouts need a constant factor.
    doubling = helper.make_tensor("doubling", onnx.TensorProto.FLOAT, [4], [1, 1, 2, 2])
    converted.graph.initializer.append(doubling)
    for node in converted.graph.node:
        if node.op_type == "Resize":
            node.input[1:] = ["", doubling.name]
    return _without_unused_nodes(converted)


def _quantized(model: onnx.ModelProto, photos: list[np.ndarray]) -> onnx.ModelProto:
    """A copy of the model that computes in integers, with the ranges that `photos` need."""
    # With black and white among the samples, the input's 256 steps are the pixels' own.
    extremes = [np.full((maps.SIZE_MULTIPLE,) * 2 + (3,), level, np.uint8) for level in (0, 255)]
    quantized = quantize_convolutions(model, [*extremes, *photos], _all_but_the_classifier)
    # So the pixels need not be turned into floats and back, which takes a quarter of the time.
    first = next(node for node in quantized.graph.node if node.op_type == "QuantizeLinear")
    first.CopyFrom(helper.make_node("Transpose", ["pixels"], first.output, perm=[0, 3, 1, 2]))
    return _without_unused_nodes(quantized)


def _without_unused_nodes(model: onnx.ModelProto) -> onnx.ModelProto:
    return onnx.utils.Extractor(model).extract_model(["pixels"], ["maps"])


def _all_but_the_classifier(graph: onnx.GraphProto) -> list[str]:
    """The classifier's channels differ too much in range to share one scale."""
    return [node.name for node in graph.node if node.op_type in QUANTIZED_OPS][:-1]


def _scenes(count: int) -> list[np.ndarray]:
    """Generated photos, padded to sizes that the network takes."""
    photos = [scene.pixels for scene in map(SceneComposer().scene, range(count))]
    padding = [[(0, -side % maps.SIZE_MULTIPLE) for side in photo.shape[:2]] for photo in photos]
    return [np.pad(p, [*sides, (0, 0)], "edge") for p, sides in zip(photos, padding, strict=True)]


def _check_cores(pairs: list[tuple[np.ndarray, np.ndarray]]) -> None:
    before, after = np.hstack([np.stack(pair)[..., maps.CORE].reshape(2, -1) for pair in pairs]) > 0
    change = (before != after).sum() / max((before | after).sum(), 1)
    if change > _MOST_CORE_CHANGE:
        raise InputError(
            f"Quantising changed {change:.0%} of the area in which the detector finds words, so "
            "nothing was written. Export it without --quantize."
        )
