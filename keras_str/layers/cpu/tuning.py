"""Says when a layer may swap its usual ops for equivalent ones that a CPU runs faster."""

import functools
import platform

import numpy as np
import tensorflow as tf
from tensorflow.python.util._pywrap_util_port import IsMklEnabled

from keras_str.layers.target import export_target


def tuned_for_cpu(inputs: tf.Tensor) -> bool:
    """Whether `inputs` are float32 or bfloat16, on a CPU without XLA."""
    return (
        inputs.dtype in (tf.float32, tf.bfloat16)
        and inputs.shape[-1] is not None
        and (inputs.shape.rank < 4 or inputs.shape[1] is not None)
        and _runs_on_this_cpu()
    )


def conv2d_would_stall(inputs: tf.Tensor) -> bool:
    """Whether `inputs` are a batch of one, for which oneDNN has no fast kernel on this CPU."""
    return inputs.shape[0] == 1 and onednn_without_avx512() and _runs_on_this_cpu()


@functools.cache
def onednn_without_avx512() -> bool:
    """TensorFlow is asked, since its default depends on its version, the system and the CPU."""
    if platform.machine().lower() not in ("x86_64", "amd64"):
        return False
    extensions = np.show_config("dicts").get("SIMD Extensions", {}).get("found", [])
    has_avx512 = any(name.startswith(("AVX512", "X86_V4")) for name in extensions)
    return IsMklEnabled() and not has_avx512


def _runs_on_this_cpu() -> bool:
    return (
        export_target().format is None  # An export will run on another machine.
        and all(device.device_type == "CPU" for device in tf.config.get_visible_devices())
        and tf.__internal__.get_enclosing_xla_context() is None
    )
