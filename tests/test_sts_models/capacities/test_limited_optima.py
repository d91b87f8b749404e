"""Every method under limits, against a brute force over hubs and assignments."""

import functools
import math

import pytest

import sts_compare
from helpers import trials
from limited_cases import limited_instance, limited_optimum, limited_town, true_cost
from sts_models.exact import MipParameters, build_model, solve_exact, solve_mip, solve_model

BATCH = 40
BATCHES = range(trials(3, 50))


@functools.cache
def cases(batch):
    instances = map(limited_instance, range(batch * BATCH, (batch + 1) * BATCH))
    return [(instance, limited_optimum(instance)) for instance in instances]


def assert_proven(result, optimum):
    name = result.instance.name
    if optimum == math.inf:
        assert (result.status, bool(result.message)) == ("infeasible", True), name
    else:
        assert result.status == "optimal", name
        assert result.cost == pytest.approx(optimum) == true_cost(result.design), name


@pytest.mark.parametrize("batch", BATCHES)
@pytest.mark.untraced
def test_mip_proves_the_optimum_in_each_of_its_ways(batch):
    """By default, without a start, as the textbook model, and as a user's."""
    for instance, optimum in cases(batch):
        assert_proven(sts_compare.solve(instance, "mip"), optimum)
        assert_proven(solve_mip(instance), optimum)
        assert_proven(solve_mip(instance, None, MipParameters(cuts=False)), optimum)
        assert_proven(solve_model(build_model(instance)), optimum)


@pytest.mark.parametrize("batch", BATCHES)
@pytest.mark.untraced
def test_exact_proves_the_optimum_with_a_guide_and_without(batch):
    for instance, optimum in cases(batch):
        result = sts_compare.solve(instance)
        assert result.method == "exact"
        assert_proven(result, optimum)
        assert_proven(solve_exact(instance), optimum)


@pytest.mark.parametrize("batch", BATCHES)
@pytest.mark.untraced
def test_both_prove_the_optimum_with_junctions(batch):
    for seed in range(batch * BATCH // 2, (batch + 1) * BATCH // 2):
        instance = limited_town(seed)
        optimum = limited_optimum(instance)
        for result in (solve_exact(instance), sts_compare.solve(instance, "mip")):
            assert_proven(result, optimum)


@pytest.mark.parametrize("batch", BATCHES)
@pytest.mark.untraced
def test_the_heuristics_keep_the_limits_and_hybrid_nearly_always_finds_the_optimum(batch):
    misses = []
    for instance, optimum in cases(batch):
        local, hybrid = (sts_compare.solve(instance, method) for method in ("local", "hybrid"))
        assert (hybrid.design is None) == (optimum == math.inf), instance.name
        if hybrid.design is not None and hybrid.cost != pytest.approx(optimum):
            misses.append(instance.name)
        for result in (local, hybrid):
            assert result.status != "infeasible" or optimum == math.inf, instance.name
            if result.design is not None:
                assert result.cost == pytest.approx(true_cost(result.design)), instance.name
    assert len(misses) <= 1, misses


def test_the_cases_include_infeasible_ones_and_limits_that_bind():
    found = [(optimum, limited_optimum(each.without_limits())) for each, optimum in cases(0)]
    assert sum(limited == math.inf > free for limited, free in found) >= 5
    assert sum(free < limited < math.inf for limited, free in found) >= 10
