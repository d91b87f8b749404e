"""Brute force = mip = exact, no bound is above the optimum, and every design is priced right."""

import csv
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

import sts_compare
import sts_models
from helpers import KINDS, ROOT, all_designs, cost_of, instances, random_instance, seeded, trials
from sts_compare.methods.builtin import METHODS
from sts_models.exact import ExactParameters, solve_exact, solve_mip
from sts_models.generators.suites import SUITES

ROUTES = {
    "usual": ExactParameters(),
    "HiGHS alone": ExactParameters(ascent_steps=0),
    "ascent alone": ExactParameters(model_links=0),
    "poor prices": ExactParameters(ascent_steps=1, model_links=0),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.untraced
def test_all_methods_against_brute_force(kind):
    """Each method prices its design rightly, and the exact ones prove the true optimum."""
    drawn = [random_instance(kind, seed) for seed in range(12 if kind == "sparse" else 5)]
    feasible = [instance for instance in drawn if all_designs(instance)]
    assert len(feasible) >= 3
    for seed, instance in enumerate(feasible):
        check_all_methods(instance, seed)


@seeded(40)
@given(instances())
@pytest.mark.untraced
def test_all_methods_against_brute_force_on_any_costs(instance):
    check_all_methods(instance, 0)


def check_all_methods(instance, seed):
    designs = all_designs(instance)
    results = [sts_compare.solve(instance, name, seed) for name in (*METHODS, "mip:cuts=false")]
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
            if result.method == "exact" or "big-M" not in instance.name or optimum < 1e9:
                assert result.status == "optimal"
                assert result.cost == pytest.approx(optimum, rel=1e-14, abs=0)
        else:
            assert (result.status, result.lower_bound) == ("feasible", None)


@pytest.mark.filterwarnings("error")
def test_an_optimum_that_costs_nothing_is_found_without_dividing_by_it():
    access = [[1, 0, 1, 0], [2, 1, 2, 0], [2, 1, 2, 0], [0, 2, 0, 1], [2, 2, 0, 1], [1, 2, 0, 2]]
    backbone = [[0, 3, 3, 3], [3, 0, 3, 0], [3, 3, 0, 0], [3, 0, 0, 0]]
    instance = sts_models.Instance(
        hub_costs=1e-7 * np.array([1, 1, 0, 0]),
        access_costs=1e-7 * np.array(access),
        backbone_costs=1e-7 * np.array(backbone),
    )
    result = sts_compare.solve(instance)
    assert (result.status, result.cost) == ("optimal", 0)


def test_every_method_knows_an_infeasible_instance():
    drawn = [random_instance("sparse", seed) for seed in range(12)]
    infeasible = [instance for instance in drawn if not all_designs(instance)]
    assert len(infeasible) >= 3
    for result in (sts_compare.solve(each, name) for each in infeasible for name in METHODS):
        assert result.status == "infeasible" and result.design is None and result.message


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.untraced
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


@pytest.mark.parametrize("name", ["small", "starter", "chapter", "hard", "literature", "mixed"])
@pytest.mark.untraced
def test_data_holds_the_suites_and_their_optima(name):
    with open(ROOT / "data" / "optima.csv", encoding="utf-8") as file:
        optima = {
            row["instance"]: int(row["optimum"])
            for row in csv.DictReader(file)
            if row["suite"] == name
        }
    suite = sts_models.suite(name)
    assert list(optima) == [instance.name for instance in suite]
    for instance in suite if name in ("small", "chapter") else ():
        assert (
            sts_models.read(ROOT / "data" / name / f"{instance.name}.json").fingerprint
            == instance.fingerprint
        )
    for instance in suite[:: trials(1 if name in ("small", "chapter") else 5, 1)]:
        assert sts_compare.solve(instance).lower_bound == optima[instance.name]


def test_the_literature_recipe():
    """Points are whole, within 150 × 150, and a link's length is its distance rounded up."""
    instance = sts_models.generate(5, 4, 9, (30, 30), 7, family="literature")
    points = np.vstack([instance.target_points, instance.hub_points])
    lengths = np.array([[math.ceil(math.dist(a, b)) for b in instance.hub_points] for a in points])
    assert (points == points.round()).all() and 0 <= points.min() <= points.max() <= 150
    assert instance.access_costs.tolist() == lengths[:5].tolist() and set(instance.hub_costs) == {
        30
    }
    assert instance.backbone_costs.tolist() == (7 * lengths[5:]).tolist()


@pytest.mark.parametrize(
    "recipe", [SUITES["hard"][1], SUITES["literature"][-2], SUITES["mixed"][9]]
)
def test_threads_do_not_change_the_optimum(recipe):
    one, two = (sts_compare.solve(recipe.build(), threads=threads) for threads in (1, 2))
    assert (one.status, one.cost) == ("optimal", two.lower_bound)


def test_reference_optima(shared):
    """The optima in data/optima.csv are the ones that other solvers proved."""
    theirs, ours = (
        pd.read_csv(each / "optima.csv") for each in (shared / "reference", ROOT / "data")
    )
    for name in ("chapter", "hard", "large"):
        assert (
            ours.set_index("suite").loc[name]["optimum"].tolist()
            == theirs.set_index("suite").loc[name]["optimum"].tolist()
        )


def test_sparse_graphs_with_published_optima(shared):
    """`exact` proves the published optimum of each SteinLib file."""
    listed = pd.read_csv(shared / "public" / "more_optima.csv").query("file.str.endswith('.stp')")
    found = [
        sts_compare.solve(sts_models.read(shared / "public" / name)).lower_bound
        for name in listed["file"]
    ]
    assert found == listed["published_optimum"].tolist() != []


@pytest.mark.untraced
def test_published_optima(shared):
    """`exact` proves each published optimum, and no heuristic reports a lower cost."""
    with open(shared / "public" / "optima.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        instance = sts_models.read(shared / "public" / row["file"], ignore="capacity")
        result = sts_compare.solve(instance)
        assert result.status == "optimal"
        assert math.isclose(result.cost, float(row["published_optimum"]), abs_tol=0.001)
        for method in ("ts", "ss", "hybrid"):
            assert sts_compare.solve(instance, method, time_limit=2).cost >= result.cost * (
                1 - 1e-12
            )
