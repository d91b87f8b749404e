"""How near each heuristic comes to the optimum, on seeded instances with a dear backbone."""

import functools

import numpy as np
import pytest

import sts_compare
import sts_models
from heuristics.hybrid import _Hybrid
from sts_compare.methods.builtin import METHODS

INSTANCES = [sts_models.generate(50, 40, seed, (0, 100), 4) for seed in range(8)]
# For each method: the fewest optima that it must find, and its largest mean gap in percent.
DEMANDS = {
    "ts": (3, 0.5),
    "ts:exact_moves=true": (8, 0),
    "local": (5, 0.15),
    **dict.fromkeys(["ss", "ss1", "ss2", "ss3", "ss4", "hybrid"], (8, 0)),
}


@functools.cache
def costs(method):
    return np.array([sts_compare.solve(instance, method).cost for instance in INSTANCES])


def gaps(method):
    return 100 * (costs(method) / costs("exact") - 1)


@pytest.mark.parametrize("method", DEMANDS)
@pytest.mark.untraced
def test_a_heuristic_finds_enough_optima_and_misses_the_others_narrowly(method):
    fewest_optima, largest_mean_gap = DEMANDS[method]
    assert (gaps(method) == 0).sum() >= fewest_optima
    assert gaps(method).mean() <= largest_mean_gap


def test_the_instances_are_hard_enough_that_a_descent_or_no_search_would_fail():
    assert gaps("local").max() > 0 and gaps("ts:iterations=1").min() > 1


def test_every_heuristic_has_a_demand():
    assert set(METHODS) - {"exact", "mip"} <= set(DEMANDS)


def total_of_hybrid(**settings):
    """On instances that a single sweep does not solve."""
    instances = sts_models.suite("literature")[::4]
    return sum(sts_compare.solve(each, "hybrid", parameters=settings).cost for each in instances)


def test_the_tabu_searches_of_hybrid_beat_plain_descents():
    assert total_of_hybrid(fruitless_starts=0) < total_of_hybrid(fruitless_starts=0, patience=0)


def test_combining_designs_gains_on_the_restarts_of_hybrid_alone(monkeypatch):
    settings = {"fruitless_starts": 2, "patience": 0}
    combined = total_of_hybrid(**settings)
    monkeypatch.setattr(_Hybrid, "_combine_with_reference_set", lambda *_: None)
    assert combined < total_of_hybrid(**settings)


def test_under_tight_capacities_the_walks_of_hybrid_find_what_its_descent_misses():
    instance = sts_models.suite("capacitated")[13]
    found = sts_compare.solve(instance, "hybrid", parameters={"fruitless_starts": 3})
    assert found.cost == 22002 < sts_compare.solve(instance, "local").cost
