"""Refuses to run TensorFlow in a forked child, where it would hang.

A fork copies TensorFlow's thread pools but not their threads, so work handed to them never ends.
"""

import os

from keras_str.errors import InputError

_started_in: int | None = None


def check_not_forked() -> None:
    """Call this before running a model. It raises in a child of a process that has called it."""
    global _started_in
    _started_in = _started_in or os.getpid()
    if _started_in != os.getpid():
        raise InputError(
            "TensorFlow cannot run in a process that was forked after a model was loaded. Start "
            'workers with multiprocessing.get_context("spawn"), load the model only after the '
            "fork, or read with an ONNX export through keras_str.open_exported."
        )
