"""Says when a layer may swap its usual ops for equivalent ones that a CPU runs faster."""

import contextlib
import contextvars
from collections.abc import Iterator

import tensorflow as tf

_PLAIN = contextvars.ContextVar("plain", default=False)


@contextlib.contextmanager
def plain_ops() -> Iterator[None]:
    """Turns the CPU tuning off, for tracing a graph that will run on another machine."""
    token = _PLAIN.set(True)
    try:
        yield
    finally:
        _PLAIN.reset(token)


def tuned_for_cpu(inputs: tf.Tensor) -> bool:
    """Whether `inputs` are float32 or bfloat16, on a CPU without XLA."""
    return (
        not _PLAIN.get()
        and inputs.dtype in (tf.float32, tf.bfloat16)
        and inputs.shape[-1] is not None
        and (inputs.shape.rank < 4 or inputs.shape[1] is not None)
        and all(device.device_type == "CPU" for device in tf.config.get_visible_devices())
        and tf.__internal__.get_enclosing_xla_context() is None
    )
