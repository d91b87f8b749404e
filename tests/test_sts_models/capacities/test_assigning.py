"""The evaluator and the checker under limits."""

import dataclasses
import math

import networkx as nx
import numpy as np
import pytest

import sts_models
from helpers import trials
from limited_cases import fits, fixed_cost, hub_sets, least_access, limited_instance
from sts_models import Instance, InvalidDesignError, VerificationError, evaluate
from sts_models.exact import solve_mip
from sts_models.problem.verification import verify
from sts_models.support.interrupts import stop_requested


def two_hubs(**limits):
    """All three targets would rather have hub 0; the second minds least."""
    access = [[1, 9], [1, 2], [1, 7]]
    return Instance(
        hub_costs=[0, 0], access_costs=access, backbone_costs=np.zeros((2, 2)), **limits
    )


@pytest.mark.untraced
def test_given_hubs_get_an_assignment_that_fits_and_the_best_unless_the_quick_rule_is_named():
    exact = quick = 0
    for instance in map(limited_instance, range(trials(120, 2000))):
        for hubs in hub_sets(instance):
            optimum = fixed_cost(instance, hubs) + least_access(instance, hubs)
            if optimum == math.inf:
                with pytest.raises(InvalidDesignError):
                    evaluate(instance, set(hubs))
                continue
            design = evaluate(instance, set(hubs))
            assert fits(instance, design.assignment), instance.name
            assert design.by_quick_rule or design.cost == pytest.approx(optimum), instance.name
            quick += design.by_quick_rule
            exact += not design.by_quick_rule
    assert quick > 20 and exact > 100


@pytest.mark.parametrize("seed", range(5))
def test_equal_loads_are_assigned_as_by_a_minimum_cost_flow(seed):
    capacities = np.random.default_rng(seed).integers(5, 9, 12)
    instance = sts_models.generate(60, 12, seed).replace(capacities=capacities)
    graph = nx.DiGraph()
    graph.add_node("sink", demand=60)
    for hub, capacity in enumerate(capacities.tolist()):
        graph.add_edge(("hub", hub), "sink", capacity=capacity)
    for target, costs in enumerate(instance.access_costs.astype(int).tolist()):
        graph.add_node(target, demand=-1)
        graph.add_weighted_edges_from((target, ("hub", hub), costs[hub]) for hub in range(12))
    design = evaluate(instance, set(range(12)))
    assert (design.access_cost, design.by_quick_rule) == (nx.min_cost_flow_cost(graph), False)


def test_a_given_assignment_is_kept_though_another_is_cheaper():
    instance = two_hubs(capacities=2)
    assert evaluate(instance, {0, 1}).assignment == (0, 1, 0)
    assert evaluate(instance, {0, 1}, [1, 0, 0]).cost == 11


@pytest.mark.parametrize(
    ("limits", "assignment", "cause"),
    [({"capacities": 2}, (0, 0, 0), "overloaded"), ({"max_hubs": 1}, (0, 1, 0), "at most 1")],
)
def test_the_evaluator_and_the_checker_each_refuse_a_broken_limit(limits, assignment, cause):
    instance = two_hubs(**limits)
    with pytest.raises(InvalidDesignError, match=cause):
        evaluate(instance, {0, 1}, assignment)
    smuggled = dataclasses.replace(evaluate(two_hubs(), {0, 1}, assignment), instance=instance)
    with pytest.raises(VerificationError, match=cause):
        verify(smuggled)


def test_tenths_fit_exactly_though_their_floats_add_up_to_more():
    instance = two_hubs(loads=[0.1, 0.2, 0], capacities=[0.3, 0])
    assert evaluate(instance, {0}).cost == 3
    with pytest.raises(InvalidDesignError):
        evaluate(instance.replace(capacities=[0.3 - 1e-9, 0]), {0})


@pytest.mark.parametrize(
    ("limits", "reason"),
    [
        ({"capacities": 1}, "a load of 3, but the hubs that may serve them have room for 2"),
        ({"capacities": 4, "loads": [1, 5, 1]}, "target 't1' has a load of 5"),
        ({"capacities": 2, "max_hubs": 1}, "at most 1 hub may be open, with room for 2"),
        ({"required": [True, True], "max_hubs": 1}, "2 hubs are required"),
    ],
)
def test_an_instance_that_plainly_cannot_fit_says_why(limits, reason):
    result = solve_mip(two_hubs(**limits))
    assert result.status == "infeasible" and reason in result.message


def test_targets_that_crowd_a_hub_are_named_though_there_is_room_elsewhere():
    access = [[1, math.inf], [1, math.inf], [1, 1]]
    instance = two_hubs(capacities=[1, 9]).replace(access_costs=access)
    message = solve_mip(instance).message
    assert "t0" in message and "t1" in message and "t2" not in message and "room for 1" in message


def test_after_ctrl_c_an_exact_fit_ends_without_a_design_and_without_an_error():
    loads = np.random.RandomState(1).randint(1000, 10_000, 40)
    capacities = np.bincount(np.arange(40) % 10, loads)
    instance = sts_models.generate(40, 10, 1).replace(capacities=capacities, loads=loads)
    stop_requested.set()
    try:
        assert solve_mip(instance).status == "unknown"
    finally:
        stop_requested.clear()


def test_true_is_no_capacity():
    with pytest.raises(sts_models.InputError, match="must be a number"):
        two_hubs(capacities=True)
