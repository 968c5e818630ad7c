"""The rule that decides which source fills each slot of a batch. Detectors use it too."""

from collections.abc import Sequence

import numpy as np

_GOLDEN_RATIO = 1.618033988749895


def source_of_each_slot(weights: Sequence[float], batch_size: int, step: int) -> np.ndarray:
    """The number of the source that fills each slot of the batch at `step`.

    The slots are evenly spaced points between 0 and 1, and each source owns a stretch as long as
    its share. The points shift at every step, so that a share of less than one slot is also met
    over time.
    """
    bounds = np.cumsum(weights)[:-1] / sum(weights)
    points = (np.arange(batch_size) + step * _GOLDEN_RATIO % 1) / batch_size
    return np.count_nonzero(points[:, None] >= bounds, 1)
