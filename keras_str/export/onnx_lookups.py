"""Rewrites an ONNX model's look-ups: in images, and in tables such as the spelling head's.

ONNX Runtime's Gather copies each entry as a block of bytes. GatherElements is the faster.
"""

import copy
from typing import Any

import onnx
from onnx import helper

_MIN_SIZE = 10_000


def _marker_to_op(graph: Any, node: Any, *_: Any) -> None:
    if node.get_attr_str("token") == "GridSample":
        node.type = "GridSample"
        node.attr.clear()


# For tf2onnx. It would misplace transposes that it was given, so `speed_up_lookups` adds them.
HANDLERS: dict[str, Any] = {"PyFuncStateless": (_marker_to_op, [])}


def speed_up_lookups(model: onnx.ModelProto) -> None:
    graph = model.graph
    tables = {t.name for t in graph.initializer if len(t.dims) == 1 and t.dims[0] >= _MIN_SIZE}
    nodes: list[onnx.NodeProto] = []
    for node in graph.node:
        if node.op_type == "GridSample":
            nodes += _sample_channels_last(*node.input, *node.output)
        elif node.op_type == "Gather" and node.input[0] in tables:
            nodes += _flat_lookup(*node.input, *node.output)
        else:
            nodes.append(copy.copy(node))
    graph.ClearField("node")
    graph.node.extend(nodes)


def _sample_channels_last(images: str, points: str, result: str) -> list[onnx.NodeProto]:
    planes, sampled = f"{result}/planes", f"{result}/sampled"
    return [
        helper.make_node("Transpose", [images], [planes], perm=[0, 3, 1, 2]),
        helper.make_node(
            "GridSample", [planes, points], [sampled], align_corners=1, padding_mode="border"
        ),
        helper.make_node("Transpose", [sampled], [result], perm=[0, 2, 3, 1]),
    ]


def _flat_lookup(table: str, slots: str, result: str) -> list[onnx.NodeProto]:
    row, flat, found, shape = (f"{result}/{part}" for part in ("row", "flat", "found", "shape"))
    return [
        helper.make_node("Constant", [], [row], value_ints=[-1]),
        helper.make_node("Reshape", [slots, row], [flat]),
        helper.make_node("GatherElements", [table, flat], [found]),
        helper.make_node("Shape", [slots], [shape]),
        helper.make_node("Reshape", [found, shape], [result]),
    ]
