"""Converts a detector's network to ONNX, in floats or in 8-bit integers."""

from collections.abc import Iterable

import keras
import numpy as np
import onnx
import tensorflow as tf
import tf2onnx
from onnx import helper

from keras_str.detection import maps
from keras_str.export.converting import OPSET
from keras_str.export.onnx_integers import quantize_convolutions


def detector_to_onnx(detector: keras.Model) -> onnx.ModelProto:
    """The network for one image of any size. Call this inside `portable`."""
    signature = [tf.TensorSpec([1, None, None, 3], tf.uint8, "pixels")]
    network = tf.function(lambda pixels: {"maps": detector(pixels)}, autograph=False)
    converted, _ = tf2onnx.convert.from_function(network, signature, opset=OPSET)
    _resize_by_a_constant(converted.graph)
    return _without_unused_nodes(converted)


def quantize_detector(model: onnx.ModelProto, photos: Iterable[np.ndarray]) -> onnx.ModelProto:
    """A copy of the model that computes in integers, with the ranges that `photos` need."""
    # With black and white among the samples, the input's 256 steps are the pixels' own.
    extremes = [np.full((maps.SIZE_MULTIPLE,) * 2 + (3,), level, np.uint8) for level in (0, 255)]
    quantized = quantize_convolutions(model, [*extremes, *photos], _all_but_the_classifier)
    # So the pixels need not be turned into floats and back, which takes a quarter of the time.
    first = next(node for node in quantized.graph.node if node.op_type == "QuantizeLinear")
    first.CopyFrom(helper.make_node("Transpose", ["pixels"], first.output, perm=[0, 3, 1, 2]))
    return _without_unused_nodes(quantized)


def _resize_by_a_constant(graph: onnx.GraphProto) -> None:
    """tf2onnx computes each new size, but ONNX Runtime's fast layouts need a constant factor."""
    graph.initializer.append(
        helper.make_tensor("doubling", onnx.TensorProto.FLOAT, [4], [1, 1, 2, 2])
    )
    for node in graph.node:
        if node.op_type == "Resize":
            node.input[1:] = ["", "doubling"]


def _without_unused_nodes(model: onnx.ModelProto) -> onnx.ModelProto:
    return onnx.utils.Extractor(model).extract_model(["pixels"], ["maps"])


def _all_but_the_classifier(graph: onnx.GraphProto) -> list[str]:
    """The classifier's channels differ too much in range to share one scale."""
    kinds = ("Conv", "Relu", "Add", "Resize")
    return [node.name for node in graph.node if node.op_type in kinds][:-1]
