"""The array functions in which scanning is written.

They are NumPy's and OpenCV's, except while an export traces the same code with those of
`graph.ops`. So Python and a SavedModel cannot drift apart. Code that uses them keeps to operators,
slices and `ops`, and branches on an array only through `ops.cond` and `ops.loop`.

A *table* is a named tuple of arrays, or of tables, that have a row for each item.
"""

import contextlib
import operator
import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import cv2
import numpy as np
import regex

from keras_str.text.look_alikes import unmixed

Array = Any  # A NumPy array or a tensor.
Table = TypeVar("Table", bound=tuple)

FAR = 1e9  # Larger than any coordinate.
SAME_NAMES = (
    *("cos", "sin", "exp", "round", "cumsum", "reshape"),
    *("shape", "size", "stack", "zeros"),
)
_LARGEST_REMAP = 32_000


def _by_rows(function: Callable[[Array], Array], indices: Array) -> Array:
    """Applies `function` to a column of the indices, in chunks that bound its memory."""
    starts = range(0, max(len(indices), 1), 128)
    return np.concatenate([function(indices[start : start + 128, None]) for start in starts])


def _grouped(function: np.ufunc, start: Any) -> Callable[[Array, Array, int], Array]:
    def reduce(values: Array, groups: Array, count: int) -> Array:
        results = np.full(count, start, values.dtype)
        function.at(results, groups, values)
        return results

    return reduce


def _loop(goes_on: Callable[..., bool], step: Callable[..., tuple], state: tuple) -> tuple:
    while goes_on(*state):
        state = step(*state)
    return state


def _components(cells: Array, rows: int, columns: int) -> tuple[Array, int]:
    """Numbers the 4-connected pieces of some cells, given as rising flat indices. Counts them."""
    mask = np.zeros(rows * columns, np.uint8)
    mask[cells] = 1
    count, labels = cv2.connectedComponents(mask.reshape(rows, columns), connectivity=4)
    return labels.ravel()[cells] - 1, count - 1


def _bordered(pixels: Array, before: int, bottom: int, right: int) -> Array:
    """RGB pixels, in a border that has the mean colour of the first and last rows."""
    pixels = pixels if pixels.ndim == 3 else cv2.cvtColor(pixels, cv2.COLOR_GRAY2RGB)
    color = np.rint(pixels[[0, -1]].mean((0, 1))).tolist()
    return cv2.copyMakeBorder(
        pixels, before, bottom, before, right, cv2.BORDER_CONSTANT, value=color
    )


def _sample(pixels: Array, x: Array, y: Array) -> Array:
    """Interpolates at points, which count from the first pixel's centre. Edges are repeated."""
    if max(pixels.shape) >= _LARGEST_REMAP:
        x, y = np.clip(x, 0, pixels.shape[1] - 1), np.clip(y, 0, len(pixels) - 1)
        left, top = int(x.min()), int(y.min())
        pixels = pixels[top : int(y.max()) + 2, left : int(x.max()) + 2]
        step = 1 + max(pixels.shape) // _LARGEST_REMAP
        pixels, x, y = pixels[::step, ::step], (x - left) / step, (y - top) / step
    return cv2.remap(pixels, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def _count(texts: Array, pattern: str) -> Array:
    """How many characters of each text match a pattern for one character."""
    find = regex.compile(pattern).findall
    return np.array([len(find(text)) for text in texts], float)


_NUMPY = {
    **{name: getattr(np, name) for name in (*SAME_NAMES, "log", "arctan2", "arange", "argmin")},
    **{name: getattr(np, name) for name in ("sum", "concatenate", "where", "minimum", "maximum")},
    "take": operator.getitem,
    "min": lambda values, axis=None: np.minimum.reduce(values, axis, initial=FAR),
    "max": lambda values, axis=None: np.maximum.reduce(values, axis, initial=-FAR),
    "single": lambda values: values.astype(np.float32),
    "number": lambda values: np.asarray(values, float),
    "whole": lambda values: np.asarray(values, int),
    "texts": lambda values: np.array(values, object),
    "nonzero": np.flatnonzero,
    "argsort": lambda values: np.argsort(values, kind="stable"),
    "sums": _grouped(np.add, 0),
    "lowest": _grouped(np.minimum, FAR),
    "highest": _grouped(np.maximum, -FAR),
    "joins": _grouped(np.add, ""),
    "split": lambda texts, mark: np.array(mark.join(texts).split(mark), object),
    "count": _count,
    "unmixed": lambda texts, characters: np.array([unmixed(t, characters) for t in texts], object),
    "by_rows": _by_rows,
    "cond": lambda condition, if_true, if_false: if_true() if condition else if_false(),
    "loop": _loop,
    "once": lambda function: function,
    "components": _components,
    "resized": lambda pixels, size: cv2.resize(
        pixels, size[::-1], None, 0, 0, cv2.INTER_LINEAR_EXACT
    ),
    "bordered": _bordered,
    "sample": _sample,
}


class _Ops(threading.local):
    def __init__(self) -> None:
        vars(self).update(_NUMPY)


ops: Any = _Ops()


@contextlib.contextmanager
def using(functions: Mapping[str, Callable[..., Any]]) -> Iterator[None]:
    """Gives `ops` other functions, in this thread."""
    vars(ops).update({name: functions[name] for name in _NUMPY})
    try:
        yield
    finally:
        vars(ops).update(_NUMPY)


def mapped(function: Callable[..., Array], *tables: Table) -> Table:
    """Applies a function to the tables' corresponding arrays."""
    fields = [
        mapped(function, *parts) if isinstance(parts[0], tuple) else function(*parts)
        for parts in zip(*tables, strict=True)
    ]
    return tuple.__new__(type(tables[0]), fields)


def rows(table: Table, indices: Array) -> Table:
    return mapped(lambda values: ops.take(values, indices), table)


def only(table: Table, kept: Array) -> Table:
    return rows(table, ops.nonzero(kept))


def joined(*tables: Table) -> Table:
    return mapped(lambda *parts: ops.concatenate(parts, 0), *tables)


def chosen(condition: Array, if_true: Table, if_false: Table) -> Table:
    return mapped(lambda a, b: ops.where(condition, a, b), if_true, if_false)


def indices(values: Array) -> Array:
    return ops.arange(ops.size(values))


def nearest(cost: Callable[[Array], tuple[Array, Array]], index: Array) -> Array:
    """For each item, the other one that costs least, or itself if none fits.

    `cost` takes a column of the `index`, and says which of all items fit, and at what cost.
    """

    def cheapest(own: Array) -> Array:
        return ops.argmin(ops.where(own == index, FAR / 2, ops.where(*cost(own), FAR)), 1)

    return ops.by_rows(cheapest, index)


def tally(flags: Array, axis: int | None = None) -> Array:
    return ops.sum(ops.number(flags), axis)


def clip(values: Array, low: Array, high: Array) -> Array:
    return ops.minimum(ops.maximum(values, low), high)


def sizes(groups: Array, count: Array) -> Array:
    """How many members each group has."""
    return ops.sums(0 * groups + 1, groups, count)


def means(values: Array, groups: Array, count: Array, weights: Array = 1.0) -> Array:
    """Each group's weighted mean, or 0 if it is empty."""
    totals = ops.sums(0 * values + weights, groups, count)
    return ops.sums(values * weights, groups, count) / (totals + 1e-12)


def changes(values: Array) -> Array:
    """Where a value differs from the one before it, which the first always does."""
    return values != ops.concatenate([values[:1] - 1, values], 0)[:-1]


def numbered(starts: Array) -> tuple[Array, Array]:
    """Numbers the runs that begin where `starts` is true, and counts them."""
    return ops.cumsum(ops.whole(starts)) - 1, ops.sum(ops.whole(starts))


def sorted_by(*keys: Array) -> Array:
    """The order of the rows. The first key matters most."""
    order = indices(keys[0])
    for key in reversed(keys):
        order = ops.take(order, ops.argsort(ops.take(key, order)))
    return order
