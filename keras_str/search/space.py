"""The protocols that a search chooses among."""

import itertools
import math
import random
from collections.abc import Mapping, Sequence
from typing import Any

from keras_str.errors import InputError, check_choice
from keras_str.training.protocol import Protocol

# A value for each hyper-parameter, by the name of its field in `Protocol`.
Candidate = dict[str, Any]

# Table 2 of Chu et al. (2022). The optimiser comes first, because it limits the learning rate.
_RATES = {"adadelta": (2.0, 1.5, 1.0, 0.5), "adam": (1e-3, 5e-4, 2e-4, 1e-4)}
DOMAINS: dict[str, tuple[Any, ...]] = {
    "real_share": tuple(sixteenths / 16 for sixteenths in range(9)),
    "color": ("grey", "rgb"),
    "keep_aspect_ratio": (False, True),
    "augmentation": ("none", "abinet"),
    "charset": ("lowercase", "lowercase_punctuation", "cased", "cased_punctuation"),
    "optimizer": tuple(_RATES),
    "learning_rate": tuple(itertools.chain(*_RATES.values())),
    "schedule": ("constant", "ms-0.6", "ms-0.6-0.9", "ms-0.3-0.6-0.9"),
}


class Space:
    """The paper's search space. `choices` replaces the values of the hyper-parameters it names."""

    def __init__(self, choices: Mapping[str, Any] | None = None) -> None:
        given = {name: _checked(name, values) for name, values in (choices or {}).items()}
        self.domains = DOMAINS | given
        self._rates = _rates_by_optimizer(given.get("optimizer"), given.get("learning_rate"))
        self.domains["optimizer"] = tuple(self._rates)
        self.domains["learning_rate"] = tuple(itertools.chain(*self._rates.values()))

    def __len__(self) -> int:
        return math.prod(len(v) for name, v in self.domains.items() if name != "optimizer")

    def sample(self, rng: random.Random) -> Candidate:
        return self.mutate({}, 1, rng)

    def mutate(self, parent: Candidate, probability: float, rng: random.Random) -> Candidate:
        """Resamples each value with `probability`, and a learning rate that no longer fits."""
        child: Candidate = {}
        for name, domain in self.domains.items():
            if name == "learning_rate":
                domain = self._rates[child["optimizer"]]
            kept = parent.get(name) in domain and rng.random() >= probability
            child[name] = parent[name] if kept else rng.choice(domain)
        return child

    def cross(self, first: Candidate, second: Candidate, rng: random.Random) -> Candidate:
        """Takes each value from a random parent. The learning rate stays with its optimiser."""
        child: Candidate = {}
        for name in self.domains:
            parents = [first, second]
            if name == "learning_rate":
                parents = [p for p in parents if p["optimizer"] == child["optimizer"]]
            child[name] = rng.choice(parents)[name]
        return child


def _checked(name: str, values: Any) -> tuple[Any, ...]:
    check_choice("hyper-parameter", name, DOMAINS)
    if isinstance(values, str) or not isinstance(values, Sequence):
        values = [values]
    if not values:
        raise InputError(f"Give {name} at least one value.")
    for value in values:
        Protocol(**{name: value})
    return tuple(dict.fromkeys(values))


def _rates_by_optimizer(
    optimizers: Sequence[str] | None, rates: Sequence[float] | None
) -> dict[str, tuple[float, ...]]:
    if optimizers and len(optimizers) == 1 and rates:
        return {optimizers[0]: tuple(rates)}
    asked = DOMAINS["learning_rate"] if rates is None else rates
    table = {
        name: tuple(rate for rate in _RATES.get(name, ()) if rate in asked)
        for name in optimizers or _RATES
    }
    unplaced = [rate for rate in rates or () if not any(rate in own for own in table.values())]
    rateless = [name for name in optimizers or () if not table[name]]
    if unplaced or rateless:
        fault = (
            f"No optimizer here takes the learning_rate {unplaced[0]}"
            if unplaced
            else f"The optimizer {rateless[0]} has no learning_rate"
        )
        known = "; ".join(f"{name} {', '.join(map(str, own))}" for name, own in _RATES.items())
        raise InputError(
            f"{fault}. Choose from: {known}. To search other rates, give a single --optimizer too."
        )
    return {name: own for name, own in table.items() if own}
