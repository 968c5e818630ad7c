"""Decodes and draws images ahead of their use, in other processes.

The processes only save time. Whatever one of them cannot do comes back as None, and the caller
does it again itself. So the samples and their order never depend on how many processes there
are, and an unusable sample is counted in the usual way.
"""

import collections
import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from keras_str.data.processes import Pool, Shared
from keras_str.errors import InputError
from keras_str.images.loading import load_image
from keras_str.images.preprocessing import Preprocessing
from keras_str.sources.source import Source

_CHUNK = 64  # Samples sent to a process at once.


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
    if not processes:
        yield from (None for _ in samples)
        return
    pool, remaining = Pool.of(processes), iter(samples)
    pending: collections.deque = collections.deque()
    while True:
        while len(pending) <= 2 * processes and (chunk := [*itertools.islice(remaining, _CHUNK)]):
            requests = [_request(*sample) for sample in chunk]
            future = pool.submit(_decode_all, requests, preprocessing, os.getcwd())
            pending.append((len(chunk), future))
        if not pending:
            return
        count, future = pending.popleft()
        yield from map(_unpacked, future.result() or [None] * count)


def _request(source: Source, index: int) -> Any:
    """What to send to another process: a generator and an index, or an undecoded image."""
    if source.generated:  # A subclass of the user's may not exist in another process.
        is_ours = type(source).__module__.startswith("keras_str.")
        return (shared, index) if is_ours and (shared := Shared.of(source)) else None
    try:
        image = source.image(index)
    except InputError:
        return None
    return image if isinstance(image, bytes | str | os.PathLike | np.ndarray) else None


def _decode_all(requests: Sequence[Any], preprocessing: Preprocessing, folder: str) -> list[Any]:
    """Runs in a pool's process. It returns plain values, which are the fastest to pickle."""
    os.chdir(folder)  # Paths may be relative.
    results: list[Any] = []
    for request in requests:
        try:
            image, label = request, None
            if isinstance(request, tuple):
                source, index = request
                image, label = source.image(index), source.label(index)
            pixels, aspect, _ = decode(image, preprocessing)
            results.append((pixels.tobytes(), pixels.shape, aspect, label))
        except InputError:
            results.append(None)
    return results


def _unpacked(result: Any) -> DecodedImage | None:
    if result is None:
        return None
    data, shape, aspect, label = result
    return DecodedImage(np.frombuffer(data, np.uint8).reshape(shape), aspect, label)
