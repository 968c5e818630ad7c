"""Tells the layers which export they are being traced for, so that each can pick its ops."""

import contextlib
import contextvars
from collections.abc import Iterator
from typing import NamedTuple


class ExportTarget(NamedTuple):
    """What a graph is being traced for.

    Attributes:
        format: "saved_model", "onnx" or "litert". None outside an export.
        quantize: The converter will round the weights to 8 bits.
    """

    format: str | None = None
    quantize: bool = False


_NO_EXPORT = ExportTarget()
_TARGET = contextvars.ContextVar("export_target", default=_NO_EXPORT)


def export_target() -> ExportTarget:
    """The export that this thread is tracing. Other threads can go on using the same layers."""
    return _TARGET.get()


@contextlib.contextmanager
def tracing_for(format: str, quantize: bool = False) -> Iterator[None]:
    """Inside this block, layers use the ops that suit the given export."""
    token = _TARGET.set(ExportTarget(format, quantize))
    try:
        yield
    finally:
        _TARGET.reset(token)
