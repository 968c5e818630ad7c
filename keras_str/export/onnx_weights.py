"""Stores the float weights that are left in an ONNX model in 8 bits.

The runtime widens them again as it loads the model, so this makes the file smaller, not faster.
"""

import numpy as np
import onnx
from onnx import helper, numpy_helper

_MIN_SIZE = 1024
# For each op that has weights, the axes along which one scale is shared: those that it sums over.
# The weights inside a loop are those of matrix products.
_SUMMED = {"Conv": (1, 2, 3), "LSTM": (2,), "GRU": (2,), "MatMul": (-2,), "Loop": (-2,)}
_OTHER_PRODUCTS = ("Gemm", "Einsum")


def quantize_weights(model: onnx.ModelProto) -> None:
    graph = model.graph
    users = {name: node.op_type for node in graph.node for name in node.input}
    widening = []
    for tensor in list(graph.initializer):
        user, name, weights = users.get(tensor.name), tensor.name, numpy_helper.to_array(tensor)
        # LSTMs keep their biases in a matrix.
        rank = 3 if user in ("LSTM", "GRU") else 2
        is_large = (
            weights.dtype == np.float32 and weights.ndim >= rank and weights.size >= _MIN_SIZE
        )
        if not is_large or user not in (*_SUMMED, *_OTHER_PRODUCTS):
            continue
        axes = tuple(axis for axis in _SUMMED.get(user, (0,)) if axis < weights.ndim)
        scales = np.maximum(np.abs(weights).max(axes, keepdims=True), 1e-30) / np.float32(127)
        steps = np.rint(weights / scales).astype(np.int8)
        tensor.CopyFrom(numpy_helper.from_array(steps, f"{name}/steps"))
        graph.initializer.append(numpy_helper.from_array(scales, f"{name}/scales"))
        # Unlike DequantizeLinear, these are folded into a constant once, not run for each batch.
        widening += [
            helper.make_node(
                "Cast", [f"{name}/steps"], [f"{name}/wide"], to=onnx.TensorProto.FLOAT
            ),
            helper.make_node("Mul", [f"{name}/wide", f"{name}/scales"], [name]),
        ]
    for node in reversed(widening):
        graph.node.insert(0, node)
