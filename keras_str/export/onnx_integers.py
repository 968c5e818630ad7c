"""Makes an ONNX model's large convolutions compute in 8-bit integers.

Each activation gets one fixed scale, from the range that it takes on generated crops. ONNX
Runtime's dynamic quantiser would scale by batch, so that a crop's text depended on its neighbours.
"""

import contextlib
import logging
import tempfile
import types
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
from onnx import helper, numpy_helper
from onnxruntime import quantization

from keras_str.export.onnx_rounding import round_kernels

QUANTIZED_OPS = ["Conv", "Relu", "Add", "Resize"]
# Smaller convolutions take little time, and they include those that meet the image or steer a
# rectifier, which need their precision.
_MIN_WEIGHTS = 18_000
_MIN_FILTERS = 64
_MIN_SIZE = 1024
# For each op that has weights, the axes along which one scale is shared: those that it sums over.
# The weights inside a loop are those of matrix products.
_SUMMED = {"Conv": (1, 2, 3), "LSTM": (2,), "GRU": (2,), "MatMul": (-2,), "Loop": (-2,)}
_SUMMED |= {"Gemm": (0,), "Einsum": (0,)}


def large_convolutions(graph: onnx.GraphProto) -> list[str]:
    """The nodes to quantise: large convolutions, with their ReLUs and residual sums.

    Including those keeps the feature maps in integers from one convolution to the next.
    """
    shapes = {tensor.name: tuple(tensor.dims) for tensor in graph.initializer}
    names: list[str] = []
    quantized: set[str] = set()
    for node in graph.node:
        if node.op_type == "Conv":
            shape = shapes.get(node.input[1], (0,))
            chosen = np.prod(shape) >= _MIN_WEIGHTS and shape[0] >= _MIN_FILTERS and shape[2] > 1
        else:
            chosen = node.op_type in ("Relu", "Add") and quantized.issuperset(node.input)
        if chosen:
            names.append(node.name)
            quantized.update(node.output)
    return names


def quantize_convolutions(
    model: onnx.ModelProto,
    inputs: Iterable[np.ndarray],
    choose: Callable[[onnx.GraphProto], list[str]] = large_convolutions,
) -> onnx.ModelProto:
    """A quantised copy of the model.

    Args:
        model: The model in floats.
        inputs: A sample of the pixels that it will meet.
        choose: Names the nodes to quantise.
    """
    with tempfile.TemporaryDirectory() as folder, without_advice():
        folded, quantized = Path(folder, "folded.onnx"), Path(folder, "quantized.onnx")
        _fold_norms(model, folded)
        floats, inputs = onnx.load(folded), list(inputs)
        nodes = choose(floats.graph)
        if not nodes:
            return model
        feeds = ({"pixels": pixels[None]} for pixels in inputs)
        quantization.quantize_static(
            folded,
            quantized,
            types.SimpleNamespace(get_next=lambda: next(feeds, None)),
            op_types_to_quantize=QUANTIZED_OPS,
            nodes_to_quantize=nodes,
            per_channel=True,
            reduce_range=True,  # To 7 bits.
            activation_type=quantization.QuantType.QUInt8,
            weight_type=quantization.QuantType.QInt8,
            # The mean of the samples' ranges gives finer steps than the widest, and clips little.
            extra_options={"CalibMovingAverage": True},
        )
        model = onnx.load(quantized)
    round_kernels(model, floats, inputs)
    return model


def _fold_norms(model: onnx.ModelProto, target: Path) -> None:
    """The basic optimisations fold batch normalisation into the kernels, in standard ops only."""
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
    options.optimized_model_filepath = str(target)
    options.log_severity_level = 4
    onnxruntime.InferenceSession(model.SerializeToString(), options, ["CPUExecutionProvider"])


@contextlib.contextmanager
def without_advice() -> Iterator[None]:
    """Silences the converters' advice, which is meant for developers and not for our users."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(before)


def quantize_weights(model: onnx.ModelProto) -> None:
    """Stores the remaining weights in 8 bits. They are widened on loading, so only size gains."""
    graph = model.graph
    users = {name: node.op_type for node in graph.node for name in node.input}
    for tensor in list(graph.initializer):
        user, name, weights = users.get(tensor.name), tensor.name, numpy_helper.to_array(tensor)
        rank = 3 if user in ("LSTM", "GRU") else 2  # They keep their biases in a matrix.
        is_large = weights.ndim >= rank and weights.size >= _MIN_SIZE
        if not is_large or weights.dtype != np.float32 or user not in _SUMMED:
            continue
        axes = tuple(axis for axis in _SUMMED[user] if axis < weights.ndim)
        scales = np.maximum(np.abs(weights).max(axes, keepdims=True), 1e-30) / np.float32(127)
        stored, wide, scaling = (f"{name}/{part}" for part in ("steps", "wide", "scales"))
        tensor.CopyFrom(numpy_helper.from_array(np.rint(weights / scales).astype(np.int8), stored))
        graph.initializer.append(numpy_helper.from_array(scales, scaling))
        # Unlike DequantizeLinear, these are folded into a constant once, not run for each batch.
        graph.node.insert(0, helper.make_node("Cast", [stored], [wide], to=onnx.TensorProto.FLOAT))
        graph.node.insert(1, helper.make_node("Mul", [wide, scaling], [name]))
