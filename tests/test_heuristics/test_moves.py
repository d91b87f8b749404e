"""Move evaluation against recomputation."""

import math

import numpy as np
import pytest

from helpers import KINDS, cost_of, hubs_of, landscape_of, random_instance
from heuristics import hybrid_search, local_search
from heuristics.neighbourhood import moves
from heuristics.neighbourhood.service import NO_HUB
from sts_compare import solve
from sts_models import evaluate, generate
from sts_models.problem.feasibility import feasible_groups

COMPLETE = ("metric", "non-metric", "zeros", "tied", "fractional", "free backbone", "one target")


def after(hubs, opened, closed):
    return tuple(sorted({*hubs, int(opened)} - {int(closed), NO_HUB}))


def neighbours(instance, hubs):
    closed = set(range(instance.num_hubs)) - set(hubs)
    return [(j, r) for j in (*closed, NO_HUB) for r in (*hubs, NO_HUB) if j != r]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", COMPLETE)
def test_best_move_is_the_best_allowed_one_and_priced_right(kind, seed):
    instance, random = random_instance(kind, seed), np.random.default_rng(seed)
    costs = landscape_of(instance).costs
    state, size = moves.empty_state(costs), instance.num_hubs
    made = 0
    for turn in range(15):
        if turn % 5 == 0:
            moves.go_to(costs, state, (random.random(size) < turn / 12) | (np.arange(size) == 0))
        hubs = hubs_of(state.service.is_open)
        cost = cost_of(instance, hubs)
        assert moves.state_cost(costs, state) == pytest.approx(cost)
        rules = moves.Allowed(random.random(size) < 0.8, random.random(size) < 0.3, -10.5)
        changes = {}
        for move in neighbours(instance, hubs):
            change, moved = (
                cost_of(instance, after(hubs, *move)) - cost,
                [h for h in move if h >= 0],
            )
            if rules.is_candidate[moved].all() and (
                change < -10.5 or not rules.is_tabu[moved].any()
            ):
                changes[move] = change
        move = moves.best_move(costs, state, rules, math.inf)
        assert move.change == pytest.approx(min(changes.values(), default=math.inf), abs=1e-9)
        if move.change < math.inf:
            assert changes[move.opened, move.closed] == pytest.approx(move.change, abs=1e-9)
            moves.make_move(costs, state, move)
            made += 1
    assert made >= 8


@pytest.mark.parametrize("search", [local_search, hybrid_search])
@pytest.mark.parametrize("seed", range(3))
def test_compiled_searches_end_in_a_local_optimum(search, seed):
    instance = generate(60, 80, seed, (0, 200), 2)
    design = search(instance).design
    for move in neighbours(instance, design.hubs):
        assert evaluate(instance, after(design.hubs, *move)).cost >= design.cost


@pytest.mark.parametrize("kind", KINDS)
def test_ranking_sorts_each_target_s_hubs(kind):
    drawn = [random_instance(kind, seed) for seed in range(12)]
    connected = [
        each for each in drawn if [len(g) for g in feasible_groups(each)] == [each.num_hubs]
    ]
    assert len(connected) >= 2
    for costs in (landscape_of(each).costs for each in connected):
        np.testing.assert_array_equal(costs.ranking, np.argsort(costs.access, kind="stable"))


def test_ranking_tells_nearly_equal_costs_apart():
    instance = generate(1, 3, 0).replace(access_costs=[[1 + 4e-16, 1 + 2e-16, 1]])
    assert landscape_of(instance).costs.ranking.tolist() == [[2, 1, 0]]


@pytest.mark.parametrize("method", ["ts", "ss", "ss4", "hybrid", "local", "exact"])
def test_same_seed_same_run_with_a_trace(method):
    instance = generate(60, 50, 5, (0, 100), 4)
    first, second = (solve(instance, method, seed=3) for _ in range(2))
    assert first.design == second.design
    times, costs = zip(*first.trace)
    assert list(times) == sorted(times) and times[-1] == first.seconds_to_best <= first.seconds
    assert list(costs) == sorted(set(costs), reverse=True) and costs[-1] == first.cost


@pytest.mark.parametrize("method", ["ts", "ss", "hybrid", "local"])
def test_the_best_of_several_separate_groups_is_found(method):
    apart = np.where(np.kron(np.eye(3), np.ones((2, 2))), 1.0, np.inf)
    instance = generate(4, 6, 1).replace(backbone_costs=apart, hub_costs=[900, 900, 0, 0, 900, 900])
    assert solve(instance, method).cost == solve(instance).cost
