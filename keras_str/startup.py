"""Starts TensorFlow quietly, and with the settings that are fastest."""

import contextlib
import ctypes
import gc
import os
import platform
import sys
from collections.abc import Iterator

in_command = False  # Only our own commands may change settings that hold for a whole process.


def import_tensorflow(runs_exports: bool = False) -> None:
    """Imports TensorFlow without its start-up messages, unless TF_CPP_MIN_LOG_LEVEL is set.

    Args:
        runs_exports: Turn oneDNN off. Exported graphs hold plain
            convolutions, which it runs very slowly on a single image without AVX-512.
    """
    if "tensorflow" in sys.modules:
        return
    quiet = "TF_CPP_MIN_LOG_LEVEL" not in os.environ
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    os.environ["KERAS_BACKEND"] = "tensorflow"
    if sys.platform == "linux" and platform.machine() == "x86_64":
        # TensorFlow leaves oneDNN off on older processors, though it is the faster there too.
        os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0" if runs_exports else "1")
    keep_freed_memory()
    with stderr_closed() if quiet else contextlib.nullcontext(), _never_collected():
        import tensorflow as tf

        tf.config.list_physical_devices()
    if quiet:
        tf.get_logger().setLevel("ERROR")


@contextlib.contextmanager
def _never_collected() -> Iterator[None]:
    """Modules live until the end, and searching them for garbage takes seconds."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if was_enabled:
            gc.enable()


def keep_freed_memory() -> None:
    """glibc hands a large tensor's pages back after each step, and then faults them in again."""
    if platform.libc_ver()[0] != "glibc" or any(name.startswith("MALLOC_") for name in os.environ):
        return
    trim_threshold, top_pad, mmap_threshold = -1, -2, -3  # From malloc.h.
    for setting, size in ((trim_threshold, 1 << 30), (top_pad, 1 << 26), (mmap_threshold, 1 << 30)):
        ctypes.CDLL(None).mallopt(setting, size)


@contextlib.contextmanager
def stderr_closed() -> Iterator[None]:
    """Some of the messages come from C++ before any log level is read."""
    saved = os.dup(2)
    with open(os.devnull, "wb") as sink:
        os.dup2(sink.fileno(), 2)
    try:
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
