"""Brute force = mip = exact, and every bound ≤ the optimum ≤ every heuristic."""

import csv
import math

import pytest

import sts_compare
import sts_models
from helpers import KINDS, ROOT, all_designs, cost_of, random_instance
from sts_compare.methods.builtin import METHODS
from sts_models.exact import ExactParameters, solve_exact, solve_mip

ROUTES = {
    "usual": ExactParameters(),
    "HiGHS alone": ExactParameters(ascent_steps=0),
    "ascent alone": ExactParameters(model_links=0),
    "poor prices": ExactParameters(ascent_steps=1, model_links=0),
}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("kind", KINDS)
def test_all_methods_against_brute_force(kind, seed):
    instance = random_instance(kind, seed)
    designs = all_designs(instance)
    results = [sts_compare.solve(instance, name, seed) for name in METHODS]
    if not designs:
        assert all(r.status == "infeasible" and r.design is None and r.message for r in results)
        return
    optimum, worst, steps = min(designs.values()), max(designs, key=designs.get), []
    results += [
        solve_exact(instance, worst, parameters=route, on_progress=steps.append)
        for route in ROUTES.values()
    ]
    assert all(step.lower_bound <= optimum * (1 + 1e-12) for step in steps)
    for result in results:
        assert result.cost == pytest.approx(designs[result.design.hubs], rel=1e-14, abs=0)
        if result.method in ("exact", "mip"):
            assert result.lower_bound <= optimum * (1 + 1e-12)
            # With whole costs past 1e9, HiGHS's own bound cannot settle the last unit.
            if result.method == "exact" or kind != "big-M" or optimum < 1e9:
                assert result.status == "optimal"
                assert result.cost == pytest.approx(optimum, rel=1e-14, abs=0)
        else:
            assert (result.status, result.lower_bound) == ("feasible", None)


def test_the_random_instances_include_infeasible_ones():
    assert not all(all_designs(random_instance("sparse", seed)) for seed in range(5))


@pytest.mark.parametrize("seed", range(30))
def test_branching_finds_the_optimum_from_the_second_best(seed):
    instance = random_instance("set cover", seed, most_hubs=8)
    designs = all_designs(instance)
    optimum = min(designs.values())
    runner_up = min((hubs for hubs in designs if designs[hubs] > optimum), key=designs.get)
    for route in ROUTES.values():
        result = solve_exact(instance, runner_up, parameters=route)
        assert (result.status, result.cost) == ("optimal", optimum)


@pytest.mark.parametrize("seed", range(4))
def test_mip_and_exact_agree_beyond_brute_force(seed):
    instance = sts_models.generate(20, 16, seed, (0, 100), 3)
    assert solve_mip(instance).lower_bound == solve_exact(instance).lower_bound


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("limit", [0, 0.02])
def test_out_of_time_there_is_a_design_and_a_valid_bound(method, limit):
    instance, optimum = sts_models.suite("small")[-1], 15383
    result = sts_compare.solve(instance, method, time_limit=limit)
    assert result.cost == cost_of(instance, result.design.hubs) >= optimum
    assert result.status == "feasible" or result.cost == optimum
    if method in ("exact", "mip"):
        assert 0 < result.lower_bound <= optimum


def test_far_apart_towns_are_proven_without_branching():
    base = sts_models.generate(60, 60, 7)
    shift = [[100_000 * (site % 2)] for site in range(60)]
    points = {name: getattr(base, name) + shift for name in ("target_points", "hub_points")}
    steps = []
    result = sts_compare.solve(base.replace(**points, backbone_rate=3), on_progress=steps.append)
    assert result.status == "optimal"
    assert len(steps) < 100


def test_data_holds_the_suites_and_their_optima():
    with open(ROOT / "data" / "optima.csv", encoding="utf-8") as file:
        optima = {(row["suite"], row["instance"]): row["optimum"] for row in csv.DictReader(file)}
    assert len(optima) == 8 + 21
    for name in ("small", "chapter"):
        for instance in sts_models.suite(name):
            stored = sts_models.read(ROOT / "data" / name / f"{instance.name}.json")
            assert stored.fingerprint == instance.fingerprint
            assert sts_compare.solve(stored).lower_bound == int(optima[name, instance.name])


def test_reference_optima(shared):
    with open(shared / "reference" / "optima.csv", encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["suite"] != "large"]
    for row, instance in zip(
        rows, sts_models.suite("chapter") + sts_models.suite("hard"), strict=True
    ):
        assert sts_compare.solve(instance).lower_bound == int(row["optimum"])


def test_published_optima(shared):
    with open(shared / "public" / "optima.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        instance = sts_models.read(shared / "public" / row["file"])
        result = sts_compare.solve(instance)
        assert result.status == "optimal"
        assert math.isclose(result.cost, float(row["published_optimum"]), abs_tol=0.001)
        for method in ("ts", "ss", "hybrid"):
            assert sts_compare.solve(instance, method, time_limit=2).cost >= result.cost * (
                1 - 1e-12
            )
