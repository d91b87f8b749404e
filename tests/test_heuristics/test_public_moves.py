"""The public moves, and the screening of many designs, against the evaluator."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import KINDS, all_designs, cost_of, instances, random_instance, seeded
from heuristics import Moves
from heuristics.neighbourhood.screening import screened_costs
from sts_models import InvalidDesignError, evaluate, generate


def check_walk(instance, choices):
    """Judges every move at each step. Returns how many of them there were."""
    design, checked = Moves(instance), 0
    for choice in choices:
        hubs, possible = set(design.hubs), []
        assert design.cost == pytest.approx(evaluate(instance, hubs).cost, rel=1e-13)
        for opened in (None, *set(range(instance.num_hubs)) - hubs):
            for closed in (None, *hubs):
                after = cost_of(instance, sorted({*hubs, opened} - {closed, None}))
                assert design.cost + design.change(opened, closed) == pytest.approx(
                    after, abs=1e-13 * design.cost
                )
                possible += [(opened, closed)] * (after < math.inf)
                checked += 1
        design.apply(*possible[choice % len(possible)])
    return checked


@seeded(150)
@given(instances(), st.lists(st.integers(0, 99), min_size=6, max_size=6))
@pytest.mark.untraced
def test_every_move_agrees_with_recomputation(instance, choices):
    assert check_walk(instance, choices) >= 12


@pytest.mark.parametrize("kind", KINDS)
def test_so_it_does_on_awkward_costs(kind):
    feasible = [each for seed in range(6) if all_designs(each := random_instance(kind, seed, 7))]
    assert sum(check_walk(each, [7, 3, 11, 5, 2]) for each in feasible) >= 50


def test_an_impossible_move_is_refused():
    design = Moves(generate(5, 4, 1), [2])
    assert design.change(close=2) == math.inf
    for move, cause in (
        ((2, None), "open already"),
        ((None, 1), "closed"),
        ((-1, None), "0..3"),
        ((None, 2), "no design"),
    ):
        with pytest.raises(InvalidDesignError, match=cause):
            design.apply(*move)
    with pytest.raises(ValueError, match="read-only"):
        design.is_open[0] = True
    assert design.hubs == [2]


@seeded(50)
@given(instances(), st.lists(st.lists(st.integers(0, 5), min_size=1, max_size=9), min_size=1))
def test_screening(instance, lists):
    """Many designs priced at once cost what networkx says, also with repeated hubs."""
    designs = [[hub % instance.num_hubs for hub in hubs] for hubs in lists]
    expected = [cost_of(instance, sorted(set(hubs))) for hubs in designs]
    np.testing.assert_array_equal(screened_costs(instance, designs), expected)
