"""Lets a run save before it stops."""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Iterator

_ECHO_SECONDS = 10


@contextlib.contextmanager
def stop_signals() -> Iterator[threading.Event]:
    """Makes SIGINT and SIGTERM stop the run after the current step. A repeat stops it at once."""
    asked = threading.Event()
    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if in_main_thread else ()

    first = math.inf

    def ask(*_: object) -> None:
        nonlocal first
        asked.set()
        # A job's processes often get one request twice: from the system, and from their parent.
        first = min(first, time.monotonic())
        if time.monotonic() - first > _ECHO_SECONDS:
            raise KeyboardInterrupt

    previous = {number: signal.signal(number, ask) for number in numbers}
    try:
        yield asked
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
