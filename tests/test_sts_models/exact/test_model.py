"""The open Pyomo model, against a brute force over hubs, assignments and trees."""

import functools
import json
import math
from collections import Counter
from itertools import combinations, product

import highspy
import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest

import sts_compare
import sts_models
from helpers import all_designs, random_instance, script
from sts_models import InputError, Instance, generate
from sts_models.exact import build_model, solve_model

SOLVERS = ["highs", "scip_direct"]


def tiny(seed):
    random = np.random.default_rng(seed)
    targets, hubs = random.integers(1, 5), random.integers(1, 6)

    def costs(*shape):
        values = random.integers(0, 30, shape) * (random.random(shape) > 0.2)
        return np.where((random.random(shape) < 0.2) & (len(shape) == 2), np.inf, values)

    backbone = np.triu(costs(hubs, hubs), 1) if seed % 8 else np.zeros((hubs, hubs))
    return Instance(
        hub_costs=costs(hubs) + 0.25 * (seed % 3 == 0),
        access_costs=costs(targets, hubs),
        backbone_costs=backbone + backbone.T,
        required=random.random(hubs) < 0.3,
    )


@functools.cache
def trees_on(hubs):
    graphs = map(nx.Graph, combinations(combinations(hubs, 2), len(hubs) - 1))
    return [g for g in graphs if len(hubs) == 1 or (len(g) == len(hubs) and nx.is_tree(g))]


def brute_force(instance, hubs_fit=None, assignment_fits=None, tree_fits=None):
    """The cheapest (cost, hubs) that passes the tests."""
    best = (math.inf, ())
    for hubs in filter(hubs_fit, all_designs(instance)):
        assignments = filter(assignment_fits, product(hubs, repeat=instance.num_targets))
        access = min(
            (sum(instance.access_costs[e] for e in enumerate(a)) for a in assignments),
            default=math.inf,
        )
        links = (
            sum(instance.backbone_costs[e] for e in t.edges)
            for t in trees_on(hubs)
            if not tree_fits or tree_fits(t)
        )
        best = min(
            best,
            (instance.hub_costs[list(hubs)].sum() + access + min(links, default=math.inf), hubs),
        )
    return best


def capacities(instance, seed):
    weights, capacity = (
        np.random.default_rng(seed).integers(1, 4, instance.num_targets),
        3 + seed % 2,
    )

    def fits(assignment):
        return np.bincount(assignment, weights).max() <= capacity

    weighted = instance.replace(weights=weights, access_costs=instance.access_costs)
    model = script("hub_capacities")["with_capacities"](weighted, capacity)
    return solve_model(model), brute_force(instance, assignment_fits=fits)[0]


def few_hubs(instance, seed):
    most = 1 + seed % 2
    model = script("few_hubs")["with_few_hubs"](instance, most)
    return solve_model(model), brute_force(instance, lambda hubs: len(hubs) <= most)[0]


def degree_limit(instance, seed):
    most = 1 + seed % 2
    model = script("degree_limit")["with_degree_limit"](instance, most)
    expected = brute_force(instance, tree_fits=lambda tree: all(d <= most for _, d in tree.degree))
    return solve_model(model), expected[0]


def second_best(instance, _):
    first = brute_force(instance)[1]
    return script("second_best")["second_best"](instance), brute_force(instance, first.__ne__)[0]


@pytest.mark.parametrize("example", [capacities, few_hubs, degree_limit, second_best])
@pytest.mark.untraced
def test_worked_examples_against_brute_force(example):
    """Each script's rule gives the optimum of brute force, or is found infeasible with it."""
    outcomes = Counter()
    for seed in range(200):
        result, expected = example(instance := tiny(seed), seed)
        wanted = ("infeasible", None) if expected == math.inf else ("optimal", expected)
        assert (result.status, result.cost) == wanted, seed
        free = min(all_designs(instance).values(), default=math.inf)
        outcomes["unchanged" if expected == free else result.status] += 1
    assert outcomes["optimal"] >= 5 and outcomes["infeasible"] >= 5, outcomes


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_distant_pair_that_serves_nobody_is_joined_to_the_rest(solver):
    base = generate(6, 6, 4)
    instance = base.replace(hub_points=[*base.hub_points[:3], (9000, 0), (9000, 5), (9005, 0)])
    for forced in ([3, 4], [3, 4, 5]):
        model = build_model(instance)
        model.far = pyo.Constraint(expr=sum(model.open[j] for j in forced) == len(forced))
        result = solve_model(model, solver=solver)
        assert result.cost == min(
            c for h, c in all_designs(instance).items() if set(forced) <= set(h)
        )
        assert result.status == "optimal" and not set(forced) & set(result.design.assignment)


@pytest.mark.untraced
def test_a_published_constrained_optimum():
    """The published optimum with at most six hubs is found and proven."""
    model = script("few_hubs")["with_few_hubs"](generate(100, 100, 100100), 6)
    result = solve_model(model)
    assert (result.status, result.cost, len(result.design.hubs)) == ("optimal", 18392, 6)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("bonus", [0, 1_000_000])
def test_another_objective_stands_apart_from_the_cost(solver, bonus, tmp_path):
    instance = random_instance("metric", 5, most_hubs=7)
    model = build_model(instance)
    model.extra = pyo.Var(domain=pyo.NonNegativeReals)
    model.counted = pyo.Constraint(expr=model.extra >= sum(model.open.values()) - 1)
    model.cost.expr += 100.5 * model.extra - bonus
    result, designs = solve_model(model, solver=solver), all_designs(instance)
    value, hubs = min((cost + 100.5 * (len(h) - 1) - bonus, h) for h, cost in designs.items())
    assert (result.status, result.cost, result.gap_percent) == ("optimal", designs[hubs], 0)
    assert result.objective == result.lower_bound == pytest.approx(value)
    assert model.extra.value == pytest.approx(len(hubs) - 1) and "objective" in str(result)
    sts_models.write_design(result, tmp_path / "d.json")
    stored = json.loads((tmp_path / "d.json").read_bytes())
    assert (stored["cost"], stored["objective"]) == (designs[hubs], pytest.approx(value))
    assert sts_models.check(
        instance, sts_models.read_design(instance, tmp_path / "d.json")
    ).is_valid


def test_a_constrained_design_keeps_its_dear_links(sts):
    instance = generate(12, 5, 3)
    result = solve_model(script("hub_capacities")["with_capacities"](instance, 3))
    assert result.cost > sts_models.evaluate(instance, result.design.hubs).cost
    assert result.objective is None and "capacity" in result.message
    sts_models.write(instance, "i.json")
    for name in ("d.json", "d.xlsx"):
        sts_models.write_design(result, name)
        assert f"cost      {result.cost:.0f} =" in sts("check", "i.json", name).out
    assert len(sts_compare.plot_designs(result, sts_compare.solve(instance)).axes) == 2


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_infeasible_model_says_so(solver):
    result = solve_model(
        script("hub_capacities")["with_capacities"](generate(7, 3, 1), 2), solver=solver
    )
    assert (result.status, result.design, result.lower_bound) == ("infeasible", None, None)
    assert "added constraints" in result.message


def test_fixed_variables_and_solving_twice():
    """Hubs that are fixed after a first solve bind in the second, and its message says so."""
    instance = random_instance("metric", 7, most_hubs=7)
    designs, model = all_designs(instance), build_model(instance)
    first = solve_model(model).design.hubs
    absent = min(set(model.hubs) - set(first))
    model.open[first[0]].fix(0)
    model.open[absent].fix(1)
    result = solve_model(model)
    assert result.cost == min(c for h, c in designs.items() if absent in h and first[0] not in h)
    assert result.objective is None and "fixed values of open" in result.message
    assert pyo.value(model.cost) == result.cost


def test_the_model_and_its_files_are_complete_without_solve_model(tmp_path):
    instance = generate(8, 7, 2, (0, 50), 6)
    build_model(instance).write(str(tmp_path / "own.lp"))
    for name in ("model.lp", "model.mps"):
        sts_models.write(instance, tmp_path / name)
    for name in ("own.lp", "model.lp", "model.mps"):
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(tmp_path / name))
        highs.run()
        assert highs.getObjectiveValue() == pytest.approx(min(all_designs(instance).values()))


def test_a_nonlinear_model_needs_another_solver():
    model = build_model(instance := generate(6, 5, 8, (0, 20)))
    model.apart = pyo.Constraint(expr=model.open[0] * model.open[1] == 1)
    with pytest.raises(InputError, match="apart is not linear"):
        solve_model(model)
    expected = min(cost for hubs, cost in all_designs(instance).items() if {0, 1} <= set(hubs))
    assert solve_model(model, solver="scip_direct").cost == expected


def unbounded(model):
    model.free = pyo.Var()
    model.cost.expr += model.free


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda m: m.target_is_served[0].deactivate(), "target_is_served"),
        (lambda m: m.del_component("serving_hub_is_open"), "serving_hub_is_open"),
        (lambda m: setattr(m.serve[0, 0], "domain", pyo.UnitInterval), "stay binary"),
        (lambda m: setattr(m.cost, "sense", pyo.maximize), "minimised"),
        (lambda m: m.add_component("more", pyo.Objective(expr=m.open[0])), "one active"),
        (lambda m: m.add_component("sos", pyo.SOSConstraint(var=m.open, sos=1)), "SOSConstraint"),
        (unbounded, "no minimum"),
    ],
)
def test_what_cannot_be_applied_is_refused(change, cause):
    change(model := build_model(generate(4, 4, 1)))
    with pytest.raises(InputError, match=cause):
        solve_model(model)


def test_unknown_solvers_and_options_are_refused(capfd):
    model = build_model(generate(4, 4, 1))
    with pytest.raises(InputError, match="no solver 'nonesuch'"):
        solve_model(model, solver="nonesuch")
    with pytest.raises(InputError, match="no option 'nonesuch'"):
        solve_model(model, options={"nonesuch": 1})
    assert capfd.readouterr().out == ""


def test_without_time_there_is_no_claim():
    result = solve_model(script("few_hubs")["with_few_hubs"](generate(20, 20, 1), 2), time_limit=0)
    assert (result.status, result.design) == ("unknown", None)
