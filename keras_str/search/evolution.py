"""Which protocol each trial trains: Algorithm 2 of Chu et al. (2022), or a random draw."""

import dataclasses
import random
from collections.abc import Mapping
from typing import NamedTuple

from keras_str.search.space import Candidate, Space

STRATEGIES = ("evolution", "random")
_ATTEMPTS = 100


class Proposal(NamedTuple):
    """A trial's generation, how it was bred (random, crossover or mutation), and its protocol."""

    generation: int
    origin: str
    protocol: Candidate


@dataclasses.dataclass(frozen=True)
class Evolution:
    """Plans the trials from the seed and the scores alone, so that all workers agree."""

    space: Space
    strategy: str = "evolution"
    initial: int = 16
    generations: int = 10
    population: int = 8
    parents: int = 4
    mutation_probability: float = 0.2
    seed: int = 0

    def __len__(self) -> int:
        """The number of trials."""
        return min(self.initial + self.generations * self.population, len(self.space))

    def plan(self, scores: Mapping[int, float | None]) -> list[Proposal]:
        """The proposals of all trials that can start, given the scores so far.

        Args:
            scores: The score of each trial that has ended, by number, or None if it failed.
        """
        rng = random.Random(self.seed)
        plan: list[Proposal] = []
        pool: list[Candidate] = []
        for generation in range(self.generations + 1):
            first, size = len(plan), self.population if generation else self.initial
            for place in range(min(size, len(self) - first)):
                origin = "crossover" if place < size // 2 else "mutation"
                plan.append(Proposal(generation, *self._new(origin, pool, plan, rng)))
            if self.strategy == "evolution":
                if not all(number in scores for number in range(first, len(plan))):
                    break
                scored = {n: s for n in range(first, len(plan)) if (s := scores[n]) is not None}
                top = sorted(scored, key=lambda number: -scored[number])[: self.parents]
                # If too few trials finished, the previous parents fill the gaps.
                pool = [*(plan[number].protocol for number in top), *pool][: self.parents]
        return plan

    def _new(
        self, origin: str, pool: list[Candidate], plan: list[Proposal], rng: random.Random
    ) -> tuple[str, Candidate]:
        """Makes an untried protocol. If crossover finds none, it mutates, and then samples."""
        tried = [proposal.protocol for proposal in plan]
        if origin == "crossover" and len(pool) > 1:
            for _ in range(_ATTEMPTS):
                first, second = rng.sample(pool, 2)
                if (child := self.space.cross(first, second, rng)) not in tried:
                    return "crossover", child
        for _ in range(_ATTEMPTS if pool else 0):
            child = self.space.mutate(rng.choice(pool), self.mutation_probability, rng)
            if child not in tried:
                return "mutation", child
        while (child := self.space.sample(rng)) in tried:
            pass
        return "random", child
