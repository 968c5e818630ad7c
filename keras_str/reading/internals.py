"""The extra outputs that a Keras model can give, and an exported network cannot."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np


class Stepper(NamedTuple):
    """One crop's decoder, to be driven a character at a time.

    Attributes:
        step: Maps states [texts, size] and the classes just chosen [texts] (0 at the start) to
            the next log-probabilities [texts, classes] and states.
        start: The first state, [1, size].
        steps: How many steps the decoder may take.
    """

    step: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
    start: np.ndarray
    steps: int


class Inspection(NamedTuple):
    """Intermediate results of the network for one batch. Those that it lacks are None.

    Attributes:
        points: A TPS's fiducial points [batch, points, (x, y)], from -1 to 1.
        rectified: What the rectifier gives the backbone, [batch, height, width, channels].
        attention: Where each step of a recurrent decoder looked, [batch, steps, frames].
    """

    points: np.ndarray | None
    rectified: np.ndarray | None
    attention: np.ndarray | None


class Internals(Protocol):
    """Every method takes uint8 pixels [batch, height, width, channels]."""

    @property
    def parameters(self) -> int: ...

    @property
    def decoders(self) -> int: ...

    @property
    def decoder_names(self) -> tuple[str, ...]: ...

    @property
    def ctc_branch(self) -> Callable[[np.ndarray], np.ndarray] | None:
        """Gives the log-probabilities of a CTC decoder that only helped to train the model."""

    def every_decoder(self, pixels: np.ndarray) -> np.ndarray:
        """Log-probabilities [batch, decoders, steps, classes]."""

    def steppers(self, pixels: np.ndarray) -> list[Stepper]:
        """One `Stepper` for each crop. Only a stepwise head has them."""

    def inspect(self, pixels: np.ndarray) -> Inspection: ...
