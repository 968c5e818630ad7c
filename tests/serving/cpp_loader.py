"""Runs a SavedModel through TensorFlow's C++ loader, which is the one inside TF Serving.

It imports neither keras_str nor TensorFlow's Python, so a model that needs either fails here.
Stdin holds (folder, input name, files, {output: name}) and stdout gets {output: values}, pickled.
"""

import ctypes
import importlib.util
import math
import pickle
import sys
from ctypes import c_char_p, c_int, c_int64, c_size_t, c_void_p
from pathlib import Path

STRING, STRING_BYTES = 7, 24
NUMBERS = {1: ctypes.c_float, 3: ctypes.c_int32}


class Port(ctypes.Structure):
    _fields_ = (("operation", c_void_p), ("index", c_int))


wheel = Path(importlib.util.find_spec("tensorflow").origin).parent
ctypes.CDLL(wheel / "libtensorflow_framework.so.2", ctypes.RTLD_GLOBAL)
library = ctypes.CDLL(wheel / "libtensorflow_cc.so.2", ctypes.RTLD_GLOBAL)


def call(name, *arguments, returns=c_void_p):
    function = getattr(library, f"TF_{name}")
    function.restype = returns
    result = function(*arguments)
    return c_void_p(result) if returns is c_void_p else result


def checked(name, *arguments):
    status = call("NewStatus")
    result = call(name, *arguments, status)
    if call("GetCode", status, returns=c_int):
        sys.exit(call("Message", status, returns=c_char_p).decode())
    return result


def cells(tensor, count):
    start = call("TensorData", tensor).value
    return [c_void_p(start + n * STRING_BYTES) for n in range(count)]


def values(tensor):
    """As nested lists."""
    rank, kind = (call(name, tensor, returns=c_int) for name in ("NumDims", "TensorType"))
    shape = [call("Dim", tensor, axis, returns=c_int64) for axis in range(rank)]
    count = math.prod(shape)
    if kind in NUMBERS:
        items = list((NUMBERS[kind] * count).from_address(call("TensorData", tensor).value))
    else:
        items = [
            ctypes.string_at(
                call("StringGetDataPointer", cell), call("StringGetSize", cell, returns=c_size_t)
            ).decode()
            for cell in cells(tensor, count)
        ]
    for size in shape[:0:-1]:
        items = [items[start : start + size] for start in range(0, len(items), size)]
    return items


def run(folder, feed, files, fetches):
    graph, tags = call("NewGraph"), (c_char_p * 1)(b"serve")
    options = call("NewSessionOptions")
    session = checked(
        "LoadSessionFromSavedModel", options, None, folder.encode(), tags, 1, graph, None
    )

    def ports(names):
        found = [name.encode().split(b":") for name in names]
        return (Port * len(found))(
            *(Port(call("GraphOperationByName", graph, op), int(index)) for op, index in found)
        )

    shape, size = (c_int64 * 1)(len(files)), c_size_t(len(files) * STRING_BYTES)
    batch = call("AllocateTensor", STRING, shape, 1, size)
    for cell, file in zip(cells(batch, len(files)), files, strict=True):
        call("StringInit", cell)
        call("StringCopy", cell, file, c_size_t(len(file)))
    results = (c_void_p * len(fetches))()
    inputs = (ports([feed]), (c_void_p * 1)(batch), 1)
    outputs = (ports(fetches.values()), results, len(fetches))
    checked("SessionRun", session, None, *inputs, *outputs, None, 0, None)
    checked("CloseSession", session)
    return {name: values(c_void_p(result)) for name, result in zip(fetches, results, strict=True)}


if __name__ == "__main__":
    answers = run(*pickle.load(sys.stdin.buffer))
    assert not {"keras_str", "keras", "tensorflow"} & set(sys.modules)
    pickle.dump(answers, sys.stdout.buffer)
