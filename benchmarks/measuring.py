"""What the speed benchmarks share: a process for each contender, timing, and counting work."""

import dataclasses
import math
import multiprocessing
import resource
import statistics
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar
from unittest import mock

import numpy as np

T = TypeVar("T")


@dataclasses.dataclass
class Measured:
    """Rates are in crops a second, by task; `flops` is one crop's forward pass."""

    rates: dict[str, float]
    flops: float = 0
    word_accuracy: float | None = None
    parameters: int = 0
    peak_megabytes: float = dataclasses.field(
        default_factory=lambda: max(
            resource.getrusage(who).ru_maxrss / 1024
            for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
        )
    )


def apart(function: Callable[..., T], *arguments: Any) -> T:
    """Calls a function in a new process, so that its threads and its peak memory are its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def rate(work: Callable[[], Any], items: int, seconds: float) -> float:
    """Items a second in the median call, after one to warm up."""
    work()
    times: list[float] = []
    while sum(times) < seconds or len(times) < 3:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return items / statistics.median(times)


def each(read: Callable[[Sequence[T]], Any], items: Sequence[T]) -> Callable[[], Any]:
    """Reads the items one at a time."""
    return lambda: [read([item]) for item in items]


def matmul_flops() -> float:
    """This machine's rate at multiplying large float32 matrices on all its cores."""
    matrix = np.ones((2048, 2048), np.float32)
    return rate(lambda: matrix @ matrix, 2 * 2048**3, 2)


def keras_flops(model: Any) -> float:
    """Twice the multiplications in a recogniser's convolutions and matrix products, for a crop."""
    import keras

    from keras_str.layers.convolution import Conv
    from keras_str.layers.vocabulary import Classifier

    counts: list[int] = []
    call = keras.Layer.__call__

    def counting(layer: Any, *arguments: Any, **options: Any) -> Any:
        output = call(layer, *arguments, **options)
        if isinstance(layer, Conv | Classifier | keras.layers.Dense | keras.layers.Bidirectional):
            matrices = sum(math.prod(w.shape) for w in layer.weights if w.ndim > 1)
            counts.append(matrices * math.prod(output.shape[:-1]))
        return output

    with mock.patch.object(keras.Layer, "__call__", counting):
        model(np.zeros((1, *model.preprocessing.shape), np.uint8))
    return 2.0 * sum(counts)
