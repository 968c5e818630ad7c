"""Rewrites an ONNX model's look-ups in large tables of numbers, such as the spelling head's.

ONNX Runtime's Gather copies each entry as a block of bytes. GatherElements is the faster.
"""

import copy

import onnx
from onnx import helper

_MIN_SIZE = 10_000


def speed_up_lookups(model: onnx.ModelProto) -> None:
    graph = model.graph
    tables = {t.name for t in graph.initializer if len(t.dims) == 1 and t.dims[0] >= _MIN_SIZE}
    nodes: list[onnx.NodeProto] = []
    for node in graph.node:
        is_lookup = node.op_type == "Gather" and node.input[0] in tables
        nodes += _flat_lookup(*node.input, *node.output) if is_lookup else [copy.copy(node)]
    graph.ClearField("node")
    graph.node.extend(nodes)


def _flat_lookup(table: str, slots: str, result: str) -> list[onnx.NodeProto]:
    row, flat, found, shape = (f"{result}/{part}" for part in ("row", "flat", "found", "shape"))
    return [
        helper.make_node("Constant", [], [row], value_ints=[-1]),
        helper.make_node("Reshape", [slots, row], [flat]),
        helper.make_node("GatherElements", [table, flat], [found]),
        helper.make_node("Shape", [slots], [shape]),
        helper.make_node("Reshape", [found, shape], [result]),
    ]
