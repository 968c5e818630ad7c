"""Writes a detector as an ONNX file."""

from pathlib import Path

import keras
import numpy as np
import tensorflow as tf

from keras_str import files
from keras_str.detection import maps
from keras_str.detection.exported import describe_detector, open_exported_detector
from keras_str.errors import InputError
from keras_str.export import versions
from keras_str.export.converting import OPSET
from keras_str.export.portable import portable
from keras_str.serving import formats, metadata

_TOLERANCE = 0.01


def export_detector(detector: keras.Model, path: Path) -> Path:
    """Converts the network for images of any size, checks it, and only then puts it in place."""
    formats.check("onnx", path, quantize=False)
    import tf2onnx

    path = versions.destination(path, "detector")
    signature = [tf.TensorSpec([1, None, None, 3], tf.uint8, "pixels")]
    with portable(detector, "onnx") as traced:
        network = tf.function(lambda pixels: {"maps": traced(pixels)}, autograph=False)
        converted, _ = tf2onnx.convert.from_function(network, signature, opset=OPSET)
    converted.metadata_props.add(key=metadata.KEY, value=describe_detector())
    shape = (2 * maps.SIZE_MULTIPLE, 3 * maps.SIZE_MULTIPLE, 3)
    sample = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    with files.atomic(path, versions.KINDS["detector"]) as staged:
        staged.write_bytes(converted.SerializeToString())
        difference = abs(open_exported_detector(staged)(sample) - traced(sample[None])[0].numpy())
        if not difference.max() < _TOLERANCE:
            raise InputError(f"The exported detector's maps are off by {difference.max():.3f}.")
    return path
