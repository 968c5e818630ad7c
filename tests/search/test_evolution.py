import dataclasses
import itertools
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from keras_str import InputError, Protocol
from keras_str.search.evolution import Evolution
from keras_str.search.space import DOMAINS, Space

TABLE_2 = {
    "real_share": [0, 0.0625, 0.125, 0.1875, 0.25, 0.3125, 0.375, 0.4375, 0.5],
    "color": ["grey", "rgb"],
    "keep_aspect_ratio": [True, False],
    "augmentation": ["none", "abinet"],
    "charset": ["lowercase", "lowercase_punctuation", "cased", "cased_punctuation"],
    "schedule": ["constant", "ms-0.6", "ms-0.6-0.9", "ms-0.3-0.6-0.9"],
}
RATES = {"adadelta": [2, 1.5, 1, 0.5], "adam": [10e-4, 5e-4, 2e-4, 1e-4]}
VALID = {
    frozenset([*zip(TABLE_2, values, strict=True), ("optimizer", name), ("learning_rate", rate)])
    for values in itertools.product(*TABLE_2.values())
    for name, rates in RATES.items()
    for rate in rates
}
SEARCHED = {name: getattr(Protocol.named("searched"), name) for name in DOMAINS}


def key(candidate):
    return frozenset(candidate.items())


def every_protocol(space):
    """So many draws miss none."""
    rng = random.Random(0)
    return {key(space.sample(rng)) for _ in range(16 * len(space))}


def objective(candidate):
    """Peaks at the paper's protocol. As in its Table 8, some choices pay only together."""
    same = {name: candidate[name] == value for name, value in SEARCHED.items()}
    together = (same["optimizer"] and same["schedule"]) + (same["augmentation"] and same["color"])
    return sum(same.values()) + together - 4 * abs(candidate["real_share"] - 0.125)


def play(evolution, score=objective):
    scores = {}
    while len(scores) < len(evolution):
        plan = evolution.plan(scores)
        scores = {number: score(proposal.protocol) for number, proposal in enumerate(plan)}
    return plan, scores


def test_the_space_is_table_2():
    assert len(Space()) == len(VALID) == 9216
    assert every_protocol(Space()) == VALID
    assert key(SEARCHED) in VALID


@pytest.mark.parametrize(
    ("choices", "size"),
    [
        ({"color": "grey"}, 4608),
        ({"real_share": [0, 0.125, 0.125], "charset": "digits"}, 512),
        ({"optimizer": "adam"}, 4608),
        ({"learning_rate": 5e-4}, 1152),
        ({"learning_rate": [1, 5e-4, 1e-4]}, 3456),
        ({"optimizer": "muon", "learning_rate": [3e-3, 1e-3]}, 2304),
    ],
)
def test_pinning_and_narrowing(choices, size):
    space = Space(choices)
    assert len(space) == len(every_protocol(space)) == size


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"colour": "grey"}, "Did you mean 'color'"),
        ({"color": []}, "at least one"),
        ({"real_share": 2}, "from 0 to 1"),
        ({"optimizer": "muon"}, "muon has no learning_rate"),
        ({"optimizer": ["adam", "adadelta"], "learning_rate": 1}, "adam has no learning_rate"),
        ({"learning_rate": 0.3}, "No optimizer here takes"),
    ],
)
def test_bad_choices_are_named(choices, message):
    with pytest.raises(InputError, match=message):
        Space(choices)


@given(st.integers(), st.floats(0, 1))
def test_children_are_valid(seed, probability):
    space, rng = Space(), random.Random(seed)
    first, second = space.sample(rng), space.sample(rng)
    crossed = space.cross(first, second, rng)
    assert {key(first), key(crossed), key(space.mutate(first, probability, rng))} <= VALID
    assert key(crossed) <= key(first) | key(second)


def test_a_mutation_redraws_a_fifth_of_the_values():
    rng = random.Random(0)
    changed = sum(Space().mutate(SEARCHED, 0.2, rng)["real_share"] != 0.125 for _ in range(3000))
    assert stats.binomtest(changed, 3000, 0.2 * 8 / 9).pvalue > 0.01


def test_generations_follow_algorithm_2():
    plan, scores = play(Evolution(Space()))
    assert [p.generation for p in plan] == [0] * 16 + sorted([*range(1, 11)] * 8)
    assert [p.origin for p in plan[:24]] == ["random"] * 16 + ["crossover"] * 4 + ["mutation"] * 4
    for child in (p for p in plan if p.origin == "crossover"):
        before = [n for n, p in enumerate(plan) if p.generation == child.generation - 1]
        top = [key(plan[n].protocol) for n in sorted(before, key=lambda n: -scores[n])[:4]]
        assert any(key(child.protocol) <= a | b for a, b in itertools.combinations(top, 2))


def test_a_generation_waits_for_its_parents_and_more_generations_change_none_before():
    evolution = Evolution(Space())
    plan, scores = play(evolution)
    assert evolution.plan({n: scores[n] for n in range(23)}) == plan[:24]
    assert dataclasses.replace(evolution, generations=12).plan(scores)[:96] == plan


@pytest.mark.parametrize("strategy", ["evolution", "random"])
@pytest.mark.parametrize("score", [objective, lambda _: None], ids=["scored", "all fail"])
def test_no_protocol_is_trained_twice_even_when_the_space_runs_out(strategy, score):
    small = Space({"real_share": 0, "charset": "cased", "schedule": "constant"})
    for space, trials in ((Space(), 96), (small, 64)):
        plan, _ = play(Evolution(space, strategy), score)
        assert len({key(proposal.protocol) for proposal in plan}) == len(plan) == trials


def test_evolution_beats_random_search_at_an_equal_budget():
    evolved, drawn = (
        [max(play(Evolution(Space(), strategy, seed=seed))[1].values()) for seed in range(40)]
        for strategy in ("evolution", "random")
    )
    assert stats.mannwhitneyu(evolved, drawn, alternative="greater").pvalue < 1e-4
