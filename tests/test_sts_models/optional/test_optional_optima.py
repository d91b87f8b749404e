"""Each method on tiny instances with optional targets, against brute force."""

import json
import math

import numpy as np
import pytest
from optional_cases import least_for_targets, optional_cost, optional_instance, optional_optimum
from scipy.sparse import coo_array

import sts_compare
import sts_models
from helpers import trials
from limited_cases import fixed_cost, hub_sets
from sparse_cases import path as path_of
from sts_models import InvalidDesignError, evaluate
from sts_models.exact import build_model, solve_exact, solve_model
from sts_models.proofs import check_proof

SEEDS = range(trials(240, 5000))
BATCHES = [SEEDS[first::4] for first in range(4)]


def assert_optimal(result, optimum):
    name = result.instance.name
    if optimum == math.inf:
        assert result.status == "infeasible", name
        return
    if result.method == "mip" and result.status == "feasible" and optimum >= 1e12:
        assert result.lower_bound <= optimum <= result.cost  # HiGHS cannot see single units there
        return
    assert result.status == "optimal", name
    assert result.cost == pytest.approx(optimum, rel=1e-7), name
    assert optional_cost(result.design) == pytest.approx(result.cost, rel=1e-12), name


@pytest.mark.parametrize("seeds", BATCHES)
def test_exact_and_mip_find_the_optimum(seeds):
    for instance in map(optional_instance, seeds):
        optimum = optional_optimum(instance)
        assert_optimal(sts_compare.solve(instance), optimum)
        assert_optimal(solve_exact(instance), optimum)
        assert_optimal(sts_compare.solve(instance, "mip"), optimum)


def test_the_textbook_model_and_the_users_one_have_the_optimum():
    for instance in map(optional_instance, SEEDS[::4]):
        optimum = optional_optimum(instance)
        assert_optimal(sts_compare.solve(instance, "mip:cuts=false"), optimum)
        assert_optimal(solve_model(build_model(instance)), optimum)


def test_each_heuristic_gives_a_true_design_and_often_the_best():
    hits = runs = 0
    for instance in map(optional_instance, SEEDS[::4]):
        optimum = optional_optimum(instance)
        of_chapter = () if instance.has_limits else ("ts", "ss", "ss1")
        for method in ("local", "hybrid", *of_chapter):
            result = sts_compare.solve(instance, method)
            if result.design is None:
                assert instance.has_limits or optimum == math.inf, instance.name
                continue
            assert optional_cost(result.design) == pytest.approx(result.cost, rel=1e-12)
            runs += 1
            hits += result.cost <= optimum * (1 + 1e-9)
    assert hits > 0.9 * runs


def test_the_evaluator_gives_any_hubs_their_cheapest_choices():
    for instance in map(optional_instance, SEEDS[::4]):
        for hubs in hub_sets(instance)[::3]:
            least = fixed_cost(instance, hubs) + least_for_targets(instance, hubs)
            try:
                design = evaluate(instance, set(hubs))
            except InvalidDesignError as error:
                assert least == math.inf or "quick rule" in str(error), instance.name
                continue
            assert optional_cost(design) == pytest.approx(design.cost, rel=1e-12)
            assert design.by_quick_rule or design.cost == pytest.approx(least, rel=1e-12)


def test_the_checker_accepts_each_proof_and_no_higher_claim(tmp_path):
    file = tmp_path / "instance.json"
    path = tmp_path / "optimum.proof"
    for instance in map(optional_instance, SEEDS[::2]):
        path.unlink(missing_ok=True)
        result = solve_exact(instance, proof=path)
        assert_optimal(result, optional_optimum(instance))
        if not path.exists():
            assert instance.has_load_limits and "unequal" in result.message, instance.name
            continue
        sts_models.write(instance, file)
        proven = check_proof.check(check_proof.read_instance(file), path)
        assert sts_models.check_proof(instance, path).message == str(proven)
        if result.design is None:
            assert proven.cost == math.inf
            continue
        assert str(proven).startswith("proven: the optimum is"), instance.name
        assert float(proven.cost) == pytest.approx(result.cost, rel=1e-12)
        header, *steps = path.read_text().splitlines()
        raised = json.loads(header) | {"bound": result.cost * 1.001 + 1}
        path.write_text("\n".join([json.dumps(raised), *steps]))
        assert not sts_models.check_proof(instance, path).holds, instance.name


@pytest.mark.parametrize("seed", range(trials(3, 40)))
def test_on_a_town_exact_and_mip_agree(seed):
    """Its parts with a root and without one are searched apart, and `mip` knows nothing of that."""
    town = sts_models.generate(40, 8, seed, family="district")
    instance = town.replace(penalties=500 + 150 * (seed % 5))
    results = [sts_compare.solve(instance, method) for method in ("exact", "mip")]
    assert {(each.status, each.cost) for each in results} == {("optimal", results[0].cost)}


def test_a_proof_may_not_name_anchors_that_an_optimum_avoids(tmp_path):
    instance = sts_models.generate(8, 5, 1).replace(penalties=400)
    path = tmp_path / "optimum.proof"
    solve_exact(instance, proof=path)
    header, *steps = path.read_text().splitlines()
    path.write_text("\n".join([json.dumps(json.loads(header) | {"anchors": [0]}), *steps]))
    assert "none of its anchors" in sts_models.check_proof(instance, path).message
    path.unlink()
    solve_exact(instance.replace(penalties=None), proof=path)
    assert "knows of no penalties" in sts_models.check_proof(instance, path).message


def test_memory_follows_the_links_without_a_required_hub():
    """As a matrix, its access costs would take 3 GB."""
    hubs = 20_000
    own = coo_array((np.zeros(hubs), (np.arange(hubs), np.arange(hubs))))
    penalties = np.where(np.arange(hubs) < 100, 3, 1)
    instance = path_of(hubs).replace(
        access_costs=own, penalties=penalties, target_ids=None, weights=None
    )
    assert not instance.fits_matrices
    for method in ("exact", "hybrid", "local"):
        assert sts_compare.solve(instance, method).cost == 100 + 99 + (hubs - 100)
