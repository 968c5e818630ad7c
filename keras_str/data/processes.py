"""A pool of Python processes that is safe beside TensorFlow.

`multiprocessing` would either fork, which can hang a process that has threads, or run the user's
script again, which needs a `__main__` guard. These processes start afresh, never import
TensorFlow, and end when their pipe closes, so they cannot outlive even a killed parent.
"""

import concurrent.futures
import functools
import os
import pickle
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable
from typing import Any, ClassVar

from keras_str import console

_MOST_PROCESSES = 32
_START = f"""
import pickle, sys
sys.path = pickle.load(sys.stdin.buffer)
from {__name__} import _serve
_serve()
"""
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"), "1"
)


def usual_processes(has_gpu: bool) -> int:
    """The default number of loading processes: cores minus one with a GPU, else cores / 8."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    wanted = (cores or 1) - 1 if has_gpu else (cores or 1) // 8
    return min(wanted, _MOST_PROCESSES)


class Shared:
    """Wraps an object that is slow to make. A process that unpickles it gets the object itself.

    It is pickled once, and each process keeps what it has unpickled.
    """

    _made: ClassVar[weakref.WeakKeyDictionary] = weakref.WeakKeyDictionary()

    def __init__(self, pickled: bytes) -> None:
        self._pickled = pickled

    @classmethod
    def of(cls, value: Any) -> "Shared | None":
        """Wraps the value, or returns None if it cannot be pickled."""
        if value not in cls._made:
            try:
                cls._made[value] = cls(pickle.dumps(value))
            except (TypeError, AttributeError, pickle.PicklingError):
                cls._made[value] = None
        return cls._made[value]

    def __reduce__(self) -> tuple[Callable[[bytes], Any], tuple[bytes]]:
        return _unpickled, (self._pickled,)


@functools.lru_cache(maxsize=16)
def _unpickled(pickled: bytes) -> Any:
    return pickle.loads(pickled)


class Pool:
    """Runs functions in processes, each of which is started when it is first needed."""

    def __init__(self, processes: int) -> None:
        self._threads = concurrent.futures.ThreadPoolExecutor(processes, "keras-str-loading")
        self._own = threading.local()
        self._failed = False

    @staticmethod
    def of(processes: int) -> "Pool":
        """Returns the pool of that size, which all input pipelines in this process share."""
        return _pool(processes, os.getpid())

    def submit(self, function: Callable[..., Any], *arguments: Any) -> concurrent.futures.Future:
        """The future's result is None if the call raised, or if a process has been lost."""
        try:
            return self._threads.submit(self._call, pickle.dumps((function, arguments)))
        except RuntimeError:  # Python is shutting down, while tf.data still reads ahead.
            future: concurrent.futures.Future = concurrent.futures.Future()
            future.set_result(None)
            return future

    def _call(self, request: bytes) -> Any:
        if self._failed:
            return None
        try:
            if not hasattr(self._own, "process"):
                self._own.process = _start()
            pickle.dump(request, self._own.process.stdin)
            self._own.process.stdin.flush()
            return pickle.load(self._own.process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            if not self._failed:
                self._failed = True
                console.say(
                    "A loading process ended unexpectedly. Loading continues in the main process."
                )
            return None


@functools.cache
def _pool(processes: int, owner: int) -> Pool:
    """`owner` gives a forked child a pool of its own."""
    return Pool(processes)


def _start() -> subprocess.Popen:
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", _START],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | _ONE_THREAD,
        start_new_session=True,  # Ctrl-C is for the parent, which saves before it stops.
    )
    assert process.stdin
    pickle.dump(sys.path, process.stdin)
    return process


def _serve() -> None:
    """The loop of a pool's process."""
    with os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # A stray print must not reach the pipe.
        while True:
            try:
                pickle.dump(_answer(pickle.load(sys.stdin.buffer)), answers)
                answers.flush()
            except (OSError, EOFError, pickle.UnpicklingError):
                os._exit(0)  # The parent has gone, so there is nothing to flush or report.


def _answer(request: bytes) -> Any:
    try:
        function, arguments = pickle.loads(request)
        return function(*arguments)
    except Exception:  # The parent does the work again, and so meets the error itself.
        return None
