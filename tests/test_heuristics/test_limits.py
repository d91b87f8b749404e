"""The heuristics and `Moves` under capacities and a largest number of hubs."""

import math
import random

import pytest

import heuristics
import sts_models
from helpers import trials
from heuristics import Moves
from limited_cases import fits, limited_instance, limited_optimum, true_cost
from sts_models import InputError, InvalidDesignError


def try_shift(moves, draw, instance):
    target, hub = draw.randrange(instance.num_targets), draw.randrange(instance.num_hubs)
    assignment = moves.assignment
    assignment[target] = hub
    return assignment, moves.shift_change(target, hub), lambda: moves.shift(target, hub)


def try_exchange(moves, draw, instance):
    one, other = draw.choices(range(instance.num_targets), k=2)
    assignment = moves.assignment
    assignment[one], assignment[other] = assignment[other], assignment[one]
    return assignment, moves.exchange_change(one, other), lambda: moves.exchange(one, other)


def feasible_cases():
    for seed in range(trials(80, 2000)):
        if limited_optimum(instance := limited_instance(seed)) < math.inf:
            yield instance, random.Random(seed)


@pytest.mark.untraced
def test_a_move_of_targets_is_priced_exactly_and_refused_only_if_it_breaks_a_rule():
    made = refused = 0
    for instance, draw in feasible_cases():
        if instance.capacities is None:
            continue
        moves = Moves(instance)
        for attempt in [try_shift, try_exchange] * 10:
            before = moves.cost
            assignment, change, make = attempt(moves, draw, instance)
            access = sum(instance.access_costs[i, j] for i, j in enumerate(assignment))
            is_allowed = set(assignment) <= set(moves.hubs) and access < math.inf
            assert (change < math.inf) == (is_allowed and fits(instance, assignment))
            if change == math.inf:
                refused += 1
                with pytest.raises(InvalidDesignError):
                    make()
                continue
            made += 1
            make()
            assert moves.assignment == assignment
            assert moves.cost == pytest.approx(before + change) == true_cost(moves.design)
    assert min(made, refused) > 100


@pytest.mark.untraced
def test_a_move_of_hubs_costs_what_it_said_and_keeps_the_limits():
    made = 0
    for instance, draw in feasible_cases():
        moves = Moves(instance)
        for _ in range(10):
            closed = [hub for hub in range(instance.num_hubs) if not moves.is_open[hub]]
            move = draw.choice([None, *closed]), draw.choice([None, *moves.hubs])
            expected = moves.cost + moves.change(*move)
            if expected < math.inf:
                made += 1
                moves.apply(*move)
                assert moves.cost == pytest.approx(expected) == true_cost(moves.design)
    assert made > 100


def test_with_equal_loads_a_move_of_hubs_assigns_the_targets_at_least_cost():
    instance = sts_models.generate(40, 12, 3).replace(capacities=7)
    moves = Moves(instance, range(7))
    for hub in range(7, 12):
        moves.apply(open=hub, close=hub - 7)
        assert moves.cost == sts_models.evaluate(instance, moves.hubs).cost


@pytest.mark.parametrize("search", [heuristics.tabu_search, heuristics.scatter_search])
@pytest.mark.parametrize("limits", [{"capacities": 4}, {"max_hubs": 2}])
def test_the_chapters_methods_refuse_limits(search, limits):
    with pytest.raises(InputError, match=r"^(ts|ss) .*chapter"):
        search(sts_models.generate(8, 4, 1).replace(**limits))


@pytest.mark.parametrize(("place", "optimum"), [(1, 11819), (6, 11299), (11, 15846), (16, 10761)])
def test_hybrid_finds_the_optimum_of_each_family_and_repeats_itself(place, optimum):
    instance = sts_models.suite("capacitated")[place]
    settings = heuristics.HybridParameters(fruitless_starts=6)
    first, again = (heuristics.hybrid_search(instance, 1, None, settings) for _ in range(2))
    assert first.cost == optimum and first.design == again.design
    assert heuristics.local_search(instance).cost <= 1.05 * optimum


@pytest.mark.parametrize("search", [heuristics.local_search, heuristics.hybrid_search])
def test_under_max_hubs_there_is_a_design_even_without_time(search):
    result = search(sts_models.generate(200, 100, 1).replace(max_hubs=3), time_limit=0)
    assert len(result.design.hubs) <= 3


def test_a_junction_is_used_though_its_neighbours_may_link_directly():
    instance = sts_models.Instance(
        hub_costs=[1, 1, 0],
        access_costs=[[1, math.inf, math.inf], [math.inf, 1, math.inf]],
        backbone_costs=[[0, 50, 2], [50, 0, 2], [2, 2, 0]],
        junctions=[False, False, True],
        capacities=5,
    )
    assert heuristics.local_search(instance).cost == 8


def test_hybrid_warns_of_a_parameter_that_does_not_apply(caplog):
    instance = sts_models.generate(8, 4, 1).replace(capacities=4)
    heuristics.hybrid_search(instance, parameters=heuristics.HybridParameters(fruitless_starts=1))
    assert not caplog.text.count("no parameter")
    settings = heuristics.HybridParameters(fruitless_starts=1, tenure=77)
    heuristics.hybrid_search(instance, parameters=settings)
    assert "uses no parameter but fruitless_starts" in caplog.text
