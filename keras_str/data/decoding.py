"""Decodes and draws images ahead of their use, in other processes.

The processes only save time. Whatever one of them cannot do comes back as None, and the caller
does it again itself. So the samples and their order never depend on how many processes there
are, and an unusable sample is counted in the usual way.
"""

import collections
import contextlib
import functools
import itertools
import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Iterable, Iterator, Sequence
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import loky
import numpy as np

from keras_str import console
from keras_str.errors import InputError
from keras_str.images.loading import load_image
from keras_str.images.preprocessing import Preprocessing
from keras_str.sources.source import Source

_CHUNK = 64  # Samples sent to a process at once.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"), "1"
)

# A generator is slow to make, so each side converts it only once.
_pickled = functools.lru_cache(maxsize=16)(pickle.dumps)
_unpickled = functools.lru_cache(maxsize=16)(pickle.loads)


class DecodedImage(NamedTuple):
    """A sample's pixels at the network's size.

    Attributes:
        aspect: The original's width over its height.
        label: The label of a generated sample, which is drawn together with its image.
    """

    pixels: np.ndarray
    aspect: float
    label: str | None = None


def decode(image: Any, preprocessing: Preprocessing) -> DecodedImage:
    """Raises `SampleError` if the image cannot be used."""
    loaded = load_image(image, preprocessing.channels == 1)
    return DecodedImage(preprocessing.fit(loaded), loaded.width / loaded.height)


def decode_ahead(
    samples: Iterable[tuple[Source, int]], preprocessing: Preprocessing, processes: int
) -> Iterator[DecodedImage | None]:
    """One result for each (source, index), in order. Without processes, every result is None."""
    remaining, owed = iter(samples), 0
    pending: collections.deque[loky.Future] = collections.deque()
    while processes:
        chunk = [_request(*sample) for sample in itertools.islice(remaining, _CHUNK)]
        if not (owed := owed + len(chunk)):
            return
        try:
            if chunk:
                pool, _ = _pool(processes, os.getpid())
                pending.append(pool.submit(_decode_all, chunk, preprocessing, os.getcwd()))
            is_due = not chunk or len(pending) > 2 * processes
            images = pending.popleft().result() if is_due else []
        except loky.BrokenProcessPool:
            console.say("A loading process was lost. Loading continues in the main process.")
            _pool.cache_clear()
            break
        except RuntimeError:  # Python is shutting down, while tf.data still reads ahead.
            break
        owed -= len(images)
        yield from images
    yield from (None for _ in itertools.chain(range(owed), remaining))


def _request(source: Source, index: int) -> Any:
    """What to send to another process: a generator and an index, or an undecoded image."""
    with contextlib.suppress(InputError, TypeError, pickle.PicklingError):
        if not source.generated:
            image = source.image(index)
            return image if isinstance(image, bytes | str | os.PathLike | np.ndarray) else None
        if type(source).__module__.startswith("keras_str."):  # A user's class may not exist there.
            return _pickled(source), index
    return None


def _decode_all(
    requests: Sequence[Any], preprocessing: Preprocessing, folder: str
) -> list[DecodedImage | None]:
    """Runs in a pool's process."""
    os.chdir(folder)  # Paths may be relative.
    return [_decode_one(request, preprocessing) for request in requests]


def _decode_one(request: Any, preprocessing: Preprocessing) -> DecodedImage | None:
    try:
        if not isinstance(request, tuple):
            return None if request is None else decode(request, preprocessing)
        source, index = _unpickled(request[0]), request[1]
        return decode(source.image(index), preprocessing)._replace(label=source.label(index))
    except InputError:
        return None


@functools.cache
def _pool(processes: int, owner: int) -> tuple[loky.Executor, Any]:
    """The pool that the process `owner` shares among its datasets, and a pipe that it holds open.

    `multiprocessing` would either fork, which can hang a process that has threads, or run the
    user's script again, which needs a `__main__` guard. loky does neither.
    """
    theirs, ours = multiprocessing.Pipe(duplex=False)
    options = {"initializer": _follow_parent, "initargs": (theirs,), "env": _ONE_THREAD}
    return loky.ProcessPoolExecutor(processes, **options), ours


def _follow_parent(pipe: Connection) -> None:
    """Leaves Ctrl-C to the parent, which saves first, and ends with it even if it is killed."""

    def watch() -> None:
        with contextlib.suppress(EOFError):
            pipe.recv()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
