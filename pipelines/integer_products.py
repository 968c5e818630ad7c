"""Makes the LSTMs and a large classifier of a recogniser in ONNX compute in integers.

Only ONNX Runtime has an 8-bit LSTM, so users' exports, which any runtime may open, do without it.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from keras_str.export.onnx_rounding import LARGEST_STEP, round_weights, values_of

# A smaller classifier takes too little time to be worth its loss of precision.
_MANY_CLASSES = 512
_SATURATING_BIAS = 30.0


def use_integer_products(model: onnx.ModelProto, inputs: Iterable[np.ndarray]) -> onnx.ModelProto:
    """The model with its products replaced. `inputs` are a sample of the pixels it will meet."""
    graph = _Graph(model)
    chosen = [
        node
        for node in model.graph.node
        if node.op_type in ("LSTM", "MatMul")
        and (weights := graph.constants.get(node.input[1])) is not None
        and (node.op_type == "LSTM" or weights.shape[-1] >= _MANY_CLASSES)
    ]
    names = [node.input[0] for node in chosen]
    names += [node.output[0] for node in chosen if node.op_type == "LSTM"]
    runs = zip(*values_of(names, model, inputs), strict=True)
    seen = dict(zip(names, map(np.concatenate, runs), strict=True))  # With frames as rows.
    for node in model.graph.node:
        if node in chosen:
            replace = _lstm if node.op_type == "LSTM" else _product
            replace(graph, node, seen)
        else:
            graph.nodes.append(node)
    return graph.finished()


class _Graph:
    """Collects the nodes and constants of a model's new graph."""

    def __init__(self, model: onnx.ModelProto) -> None:
        self._model = model
        self.constants = {t.name: numpy_helper.to_array(t) for t in model.graph.initializer}
        self.nodes: list[onnx.NodeProto] = []

    def add(
        self, op: str, *inputs: str | np.ndarray | np.generic, output: str = "", **settings: Any
    ) -> str:
        """Appends a node, and returns the name of its output. Arrays become constants."""
        names = [value if isinstance(value, str) else self._name(value) for value in inputs]
        output = output or f"integer/{op}_{len(self.nodes)}"
        self.nodes.append(helper.make_node(op, names, [output], **settings))
        return output

    def _name(self, value: np.ndarray | np.generic) -> str:
        name = f"integer/constant_{len(self.constants)}"
        self.constants[name] = np.asarray(value)
        return name

    def finished(self) -> onnx.ModelProto:
        """The model, without the nodes and weights that nothing needs any longer."""
        old = self._model.graph
        needed, kept = {port.name for port in old.output}, []
        for node in reversed(self.nodes):
            if needed.intersection(node.output):
                kept.append(node)
                needed.update(node.input)
                for body in (a.g for a in node.attribute if a.HasField("g")):
                    needed.update(name for inner in body.node for name in inner.input)
        constants = [
            numpy_helper.from_array(v, n) for n, v in self.constants.items() if n in needed
        ]
        model = onnx.ModelProto()
        model.CopyFrom(self._model)
        model.graph.CopyFrom(
            helper.make_graph(kept[::-1], old.name, old.input, old.output, constants)
        )
        if not any(opset.domain == "com.microsoft" for opset in model.opset_import):
            model.opset_import.append(helper.make_opsetid("com.microsoft", 1))
        return model


def _in_steps(weights: np.ndarray, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weights [inputs, outputs] as integers that suit some inputs, and the scale of each output."""
    scales = np.maximum(abs(weights).max(0), 1e-30).astype(np.float32) / LARGEST_STEP
    rows = inputs.reshape(-1, inputs.shape[-1])
    rows = np.pad(rows, [(0, 0), (0, len(weights) - rows.shape[1])])
    return round_weights(weights / scales, rows.T @ rows), scales


def _product(graph: _Graph, node: onnx.NodeProto, seen: dict[str, np.ndarray]) -> None:
    steps, scales = _in_steps(graph.constants[node.input[1]], seen[node.input[0]])
    limit = abs(seen[node.input[0]]).max()
    scale, zero = np.float32(limit / 127), np.uint8(128)
    rounded = graph.add("QuantizeLinear", node.input[0], scale, zero)
    graph.add(
        "MatMulIntegerToFloat",
        *(rounded, steps, scale, scales, zero),
        output=node.output[0],
        domain="com.microsoft",
    )


def _lstm(graph: _Graph, node: onnx.NodeProto, seen: dict[str, np.ndarray]) -> None:
    """Replaces an LSTM that starts from zeros, and of which only the sequence is used.

    The 8-bit op scales its input and its state to their range in the whole batch, so a crop's text
    would depend on its neighbours. Two more inputs and two more units, which nothing reads, hold
    each range fixed: the inputs are always ±`limit`, and the units grow faster than any other can.
    """
    kernel, recurrent, bias = (graph.constants[name] for name in node.input[1:4])
    directions, _, units = recurrent.shape
    limit = abs(seen[node.input[0]]).max()

    def widened(weights: np.ndarray, inputs: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """The steps and their scales. Each direction has its own inputs."""
        by_gate = weights.reshape(directions, 4, units, -1)
        padded = np.pad(by_gate, [(0, 0), (0, 0), (0, 2), (0, 2)])
        matrices = padded.reshape(directions, 4 * (units + 2), -1).transpose(0, 2, 1)
        return map(np.stack, zip(*map(_in_steps, matrices, inputs), strict=True))

    # ONNX has two biases for each of the gates: input, output, forget and candidate.
    biases = np.pad(bias.reshape(directions, 8, units), [(0, 0), (0, 0), (0, 2)])
    biases[:, :4, units:] = _SATURATING_BIAS
    biases[:, 3, -1] *= -1
    frames = graph.add("Clip", node.input[0], -limit, limit)
    for extreme in (-limit, limit):
        frames = graph.add("Pad", frames, np.array([0, 0, 0, 0, 0, 1]), extreme)
    kernel, scales = widened(kernel, [seen[node.input[0]]] * directions)
    recurrent, recurrent_scales = widened(recurrent, seen[node.output[0]].swapaxes(0, 1))
    zeros = np.zeros_like(scales, np.int8)
    states = graph.add(
        "DynamicQuantizeLSTM",
        *(frames, kernel, recurrent, biases.reshape(directions, -1), "", "", "", ""),
        *(scales, zeros, recurrent_scales, zeros),
        domain="com.microsoft",
        direction=helper.get_node_attr_value(node, "direction"),
        hidden_size=units + 2,
    )
    graph.add("Slice", states, *np.array([[0], [units], [3]]), output=node.output[0])
