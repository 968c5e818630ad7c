"""What the speed benchmarks share: a process for each contender, timing, and counting work."""

import contextlib
import dataclasses
import math
import multiprocessing
import resource
import statistics
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar
from unittest import mock

import numpy as np

T = TypeVar("T")
MATRICES = "matrices"


@dataclasses.dataclass
class Entry:
    """What a contender makes ready in its own process.

    Attributes:
        tasks: By name, some work and the number of crops in it.
        facts: Figures to report beside the rates.
    """

    tasks: Mapping[str, tuple[Callable[[], Any], float]]
    facts: dict[str, float] = dataclasses.field(default_factory=dict)


_entry = Entry({})


class Race:
    """Contenders take turns, so that a machine whose speed drifts favours none of them."""

    def __init__(self, pools: Mapping[str, ProcessPoolExecutor]) -> None:
        self._pools = pools
        self._rates: dict[tuple[str, str], list[float]] = {}

    def run(self, task: str, rounds: int, seconds: float) -> None:
        for number in range(rounds):
            for name, pool in self._pools.items():
                work = MATRICES if name == MATRICES else task
                timed = pool.submit(_time, work, seconds, not number).result()
                self._rates.setdefault((name, task), []).append(timed)

    def rate(self, name: str, task: str) -> float:
        return statistics.median(self._rates[name, task])

    def ratio(self, name: str, other: str, task: str) -> float:
        """The median over the rounds. Against `MATRICES`, it is crops for each operation."""
        pairs = zip(self._rates[name, task], self._rates[other, task], strict=True)
        return statistics.median(ours / theirs for ours, theirs in pairs)

    def facts(self, name: str) -> dict[str, float]:
        """The contender's own, and its peak memory so far in "megabytes"."""
        return self._pools[name].submit(_facts).result()


@contextlib.contextmanager
def race(starts: Mapping[str, Callable[[], Entry]]) -> Iterator[Race]:
    """Gives each contender a process, so that its threads and its peak memory are its own."""
    with contextlib.ExitStack() as stack:
        pools = {}
        for name, start in {**starts, MATRICES: _matrices}.items():
            pools[name] = stack.enter_context(_process())
            pools[name].submit(_enter, start).result()
        yield Race(pools)


def apart(function: Callable[..., T], *arguments: Any) -> T:
    """Calls a function in a process of its own."""
    with _process() as pool:
        return pool.submit(function, *arguments).result()


def _process() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def _enter(start: Callable[[], Entry]) -> None:
    global _entry
    _entry = start()


def _time(task: str, seconds: float, warm_up: bool) -> float:
    work, items = _entry.tasks[task]
    if warm_up:
        work()
    time.sleep(0.2)  # The last contender's threads spin for a while before they sleep.
    calls, start = 0, time.perf_counter()
    while (elapsed := time.perf_counter() - start) < seconds or not calls:
        work()
        calls += 1
    return calls * items / elapsed


def _facts() -> dict[str, float]:
    return _entry.facts | {"megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}


def _matrices() -> Entry:
    """Multiplies large float32 matrices on all the cores."""
    matrix = np.ones((2048, 2048), np.float32)
    return Entry({MATRICES: (lambda: matrix @ matrix, 2 * 2048**3)})


def keras_flops(model: Any) -> float:
    """Twice the multiplications in a recogniser's convolutions and matrix products, for a word."""
    import keras

    from keras_str.layers.convolution import Conv
    from keras_str.layers.cpu.lstm import Bidirectional
    from keras_str.layers.vocabulary import Classifier

    counts: list[int] = []
    call = keras.Layer.__call__

    def counting(layer: Any, *arguments: Any, **options: Any) -> Any:
        output = call(layer, *arguments, **options)
        if isinstance(layer, Conv | Classifier | keras.layers.Dense | Bidirectional):
            matrices = sum(math.prod(w.shape) for w in layer.weights if w.ndim > 1)
            counts.append(matrices * math.prod(output.shape[:-1]))
        return output

    with mock.patch.object(keras.Layer, "__call__", counting):
        model(np.zeros((1, *model.preprocessing.shape), np.uint8))
    return 2.0 * sum(counts)
