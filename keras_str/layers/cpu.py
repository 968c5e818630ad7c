"""Says when a layer may swap its usual ops for equivalent ones that a CPU runs faster."""

import contextlib
import contextvars
from collections.abc import Iterator

import tensorflow as tf

_PLAIN = contextvars.ContextVar("plain", default=False)


@contextlib.contextmanager
def plain_ops() -> Iterator[None]:
    """For a graph that will run elsewhere."""
    token = _PLAIN.set(True)
    try:
        yield
    finally:
        _PLAIN.reset(token)


def tuned_for_cpu(inputs: tf.Tensor) -> bool:
    """Whether `inputs` are float32 or bfloat16 of a known size, for a CPU without XLA."""
    return (
        not _PLAIN.get()
        and inputs.dtype in (tf.float32, tf.bfloat16)
        and inputs.shape[1:].is_fully_defined()
        and all(device.device_type == "CPU" for device in tf.config.get_visible_devices())
        and tf.__internal__.get_enclosing_xla_context() is None
    )
