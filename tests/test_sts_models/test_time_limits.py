"""Time limits hold, by counted work. `scripts/benchmark_time_limits.py` has the seconds."""

import dataclasses
import math
import runpy
from pathlib import Path

import numpy as np
import pytest

import sts_compare
from heuristics import local_search, walk
from heuristics.capacities import search
from sts_models import VerificationError, evaluate, generate, verify
from sts_models.exact.mip import cut_families
from sts_models.exact.relaxation import dual_ascent as network_ascent
from sts_models.exact.relaxation import gradient
from sts_models.graphs import dual_ascent, paths, separation, starts
from sts_models.graphs.graph import graph_of_instance
from sts_models.graphs.reductions import rebuilding
from sts_models.graphs.reductions.reducer import REDUCTIONS, Reducer
from sts_models.problem import links, verification
from sts_models.problem.assignment import assigner, choices
from sts_models.problem.assignment.first_fit import first_fit
from sts_models.problem.incumbent import reporting_to
from sts_models.support import clock as clocks
from sts_models.support.clock import NO_CLOCK, Clock
from sts_models.support.interrupts import stop_requested

SHAPES = runpy.run_path(str(Path(__file__).parents[2] / "scripts/busy_graphs.py"))["SHAPES"]


def record(monkeypatch, module, name, measure=lambda *_: 1):
    """A list that gets the measure of the arguments, before each call of the function."""
    calls = []
    function = getattr(module, name)

    def recorded(*arguments):
        calls.append(measure(*arguments))
        return function(*arguments)

    monkeypatch.setattr(module, name, recorded)
    return calls


def reduced(instance, reductions=()):
    return Reducer(graph_of_instance(instance, np.arange(instance.num_hubs)), Clock(), reductions)


@pytest.fixture
def now(monkeypatch):
    """The time, which passes only when a test adds to its one entry."""
    seconds = [0.0]
    monkeypatch.setattr(type(clocks.setup_time), "now", property(lambda _: seconds[0]))
    return seconds


@pytest.fixture(scope="module")
def tight():
    return generate(10_000, 1000, seed=1, family="tight")


@pytest.mark.parametrize("shape", ["fan", "terminal-wheel", "star", "two-centres"])
def test_degree_reductions_scan_a_centre_only_so_often(shape, monkeypatch):
    instance = SHAPES[shape](1500)
    monkeypatch.setattr(rebuilding, "_apply", rebuilding._apply.py_func)
    scans = record(monkeypatch, rebuilding, "_tidy", lambda work, hub: work.halves_listed[hub])
    graph = reduced(instance, REDUCTIONS).graph
    assert sum(scans) <= 40 * 2 * instance.backbone_links.count
    arcs = list(zip(graph.at.tolist(), graph.end.tolist()))
    assert len(set(arcs)) == len(arcs) and all(one != other for one, other in arcs)


@pytest.mark.parametrize("shape", SHAPES)
def test_busy_graphs_keep_their_optima(shape):
    instance = SHAPES[shape](40 if shape == "mesh" else 250)
    result = sts_compare.solve(instance, "exact")
    plain = sts_compare.solve(instance, "exact:reductions=false")
    assert result.status == plain.status == "optimal" and result.cost == plain.cost


def test_a_growing_tree_scans_a_centre_only_so_often(monkeypatch):
    """Each terminal of the path brings the tree nearer to the centre, which is the last vertex."""
    count = 400
    rim = np.arange(count)
    one, other = np.append(rim[:-1], rim), np.append(rim[1:], np.full(count, count))
    length = np.append(np.full(count - 1, 10.0 * count), 9.0 * count - rim)
    graph = paths.graph_of(count + 1, np.r_[one, other], np.r_[other, one], np.tile(length, 2))
    monkeypatch.setattr(paths, "_grow", paths._grow.py_func)
    scans = record(monkeypatch, paths, "scan", lambda _, __, at: np.diff(graph.start)[at])
    in_tree, _ = paths.grown_tree(graph, 0, np.arange(count + 1) < count)
    assert in_tree[:count].all()
    assert count * paths.MOST_PASSES < sum(scans) <= (paths.MOST_PASSES + 3) * len(graph.end)


def test_an_ascent_past_a_centre_is_linear_and_in_slices(monkeypatch):
    graph = reduced(SHAPES["fan"](20_000)).graph
    graph = graph._replace(cost=graph.cost + np.maximum(graph.at, graph.end) / 1e5)  # no ties
    design = starts.design_like(graph, graph.is_terminal)
    raise_sets = dual_ascent._raise_sets
    work = []
    monkeypatch.setattr(
        dual_ascent, "_raise_sets", lambda *a: work.append(raise_sets(*a)) or work[-1]
    )
    monkeypatch.setattr(dual_ascent, "_ARCS_PER_SLICE", graph.num_arcs)
    dual = dual_ascent.ascend_on_graph(graph, int(graph.is_terminal.argmax()), design, Clock())
    assert 0 < dual.bound <= design.cost + 1e-9
    assert max(work) <= 5 * graph.num_arcs and sum(work) <= 205 * graph.num_arcs


@pytest.mark.parametrize("method", ["exact", "local", "hybrid"])
def test_many_loads_get_a_design_without_sorting_or_searching(tight, method, monkeypatch):
    sorted_links = record(monkeypatch, choices, "ranking", np.size)
    slices = record(monkeypatch, assigner, "_search_on")
    assert sts_compare.solve(tight, method, time_limit=0).status == "feasible"
    assert sum(sorted_links) <= 250_000 and not slices


def test_fitting_many_loads_hears_ctrl_c_after_one_slice(tight, monkeypatch, request):
    request.addfinalizer(stop_requested.clear)  # in the background, no handler does that

    def interrupt(state, _):
        stop_requested.set()
        return state.progress

    slices = record(monkeypatch, assigner, "_search_on", interrupt)
    result = sts_compare.solve(tight, "exact")
    assert result.interrupted and result.status == "feasible"
    assert len(slices) == 1 and slices[0]["work"][0] < 1.1 * assigner.LINKS_PER_SLICE


@pytest.mark.parametrize("family", ["tight", "ports"])
def test_an_assignment_does_not_depend_on_its_slices(family, monkeypatch):
    instance = generate(120, 20, 3, family=family)
    whole, _ = assigner.assign(instance, np.arange(20), NO_CLOCK)
    monkeypatch.setattr(assigner, "LINKS_PER_SLICE", 50)
    slices = record(monkeypatch, assigner, "_search_on")
    assert np.array_equal(assigner.assign(instance, np.arange(20), NO_CLOCK)[0], whole)
    assert len(slices) > 3


@pytest.mark.parametrize("family", ["tight", "ports", "district"])
def test_a_first_fit_fits(family):
    instance = generate(200, 30, 2, family=family)
    if family == "district":
        instance = instance.replace(capacities=60)
    hubs = np.arange(instance.num_hubs)
    verify(evaluate(instance, hubs, first_fit(instance, hubs)))
    assert first_fit(instance, hubs[:1]) is None


def test_a_search_under_limits_hands_in_as_it_goes(now, monkeypatch):
    def tick(*_):
        now[0] += 1

    instance = generate(400, 200, 1, family="loose")
    record(monkeypatch, search, "improve_around", tick)
    result = local_search(instance, time_limit=100)
    in_time = [cost for seconds, cost in result.trace if seconds < 100]
    assert result.seconds == 100 and len(in_time) > 5
    assert in_time[-1] - result.cost < 0.05 * (in_time[0] - result.cost)


@pytest.mark.parametrize("method", ["local", "hybrid", "exact"])
def test_a_graph_gets_a_design_before_its_descent(method):
    instance = generate(400, 40, 1, family="district")
    costs = []
    with reporting_to(lambda design: costs.append(design.cost)):
        sts_compare.solve(instance, method, time_limit=1000)
    assert len(costs) > 1


@pytest.mark.parametrize("method", ["local", "ss", "hybrid"])
def test_moves_in_slices_are_the_same_moves(method, monkeypatch):
    instance = generate(40, 30, 5)
    monkeypatch.setattr(walk, "WORK_PER_SLICE", 1)
    monkeypatch.setattr(walk, "MOST_SLICES_AT_ONCE", math.inf)
    at_once = sts_compare.solve(instance, method)
    monkeypatch.setattr(walk, "MOST_SLICES_AT_ONCE", 0)
    sliced = sts_compare.solve(instance, method)
    assert [cost for _, cost in sliced.trace] == [cost for _, cost in at_once.trace]


def test_the_bounds_of_exact_do_not_depend_on_their_slices(monkeypatch):
    def bounds():
        seen = []
        sts_compare.solve(instance, "exact", on_progress=lambda now: seen.append(now.lower_bound))
        return seen

    instance = generate(60, 60, 1, hub_cost=(0, 100), backbone_rate=10)
    whole = bounds()
    monkeypatch.setattr(gradient, "ENTRIES_PER_SLICE", 1)
    monkeypatch.setattr(separation, "EDGES_PER_SLICE", 1)
    monkeypatch.setattr(network_ascent, "ARCS_PER_SLICE", 1)
    monkeypatch.setattr(
        network_ascent, "_raise_small_sets", network_ascent._raise_small_sets.py_func
    )
    assert bounds() == whole and len(whole) > 2


def test_mip_proves_the_same_with_few_cuts_and_by_columns(monkeypatch):
    instance = generate(40, 49, 1, backbone_rate=3, family="streets")
    monkeypatch.setattr(cut_families, "MOST_HUBS_IN_NEW_CUTS", 150)
    monkeypatch.setattr(cut_families, "SPARSE_PAIRS_PER_COLUMN", 0)
    monkeypatch.setattr(separation, "MOST_WIDENED_MEMBERS", 50)
    result = sts_compare.solve(instance, "mip")
    assert result.status == "optimal" and result.cost == sts_compare.solve(instance, "exact").cost


def test_a_nearly_empty_matrix_answers_the_same_from_its_list(monkeypatch):
    def answers():
        instance = generate(50, 64, 1, family="streets")
        design = evaluate(instance, np.arange(0, 64))
        entries = [*instance.access_links.entries(), *instance.backbone_links.entries()]
        return [design.cost, design.assignment, instance.cost_unit, *map(list, entries)]

    plain = answers()
    monkeypatch.setattr(links, "MANY_CELLS", 0)
    monkeypatch.setattr(links, "FEW_LINKS_SHARE", 1)
    assert answers() == plain


def test_a_long_list_is_sorted_in_blocks_as_it_would_be_at_once():
    random = np.random.default_rng(0)
    row = np.sort(random.integers(0, 7, 600_000))
    value = random.integers(0, 9, len(row)).astype(float)
    order = links.cheapest_first(links.Entries(row, row, value))
    assert np.array_equal(order, np.lexsort((value, row)))


def test_scipy_clears_only_the_backbones_that_networkx_does(monkeypatch):
    instance = generate(3, 6, 1, family="streets")
    random = np.random.default_rng(0)
    allowed = np.column_stack(instance.backbone_links.entries()[:2]).tolist()
    pairs = [*allowed, [0, 0], [0, 5]]
    design = evaluate(instance, np.arange(6))
    trees = 0
    for _ in range(400):
        hubs = random.permutation(6)[: random.integers(2, 5)].tolist()
        backbone = [pairs[each] for each in random.integers(len(pairs), size=len(hubs) - 1)]
        listed = verification._listed(instance, hubs, design.assignment, backbone)
        is_tree = not list(verification._backbone_faults(instance, listed))
        assert verification._is_allowed_tree(listed) == is_tree
        trees += is_tree
    assert trees > 5
    monkeypatch.setattr(verification, "MANY_LINKS", 0)
    verify(design)
    with pytest.raises(VerificationError, match="split backbone"):
        verify(dataclasses.replace(design, backbone=design.backbone[1:]))


def test_a_clock_begins_no_turn_that_would_end_late(now):
    clock = Clock(10)
    for _ in clock.turns():
        now[0] += 3
    assert now[0] == 9 and clock.expired
    clock.keep_back(0)
    assert clock.expired


def test_a_clock_keeps_time_back_to_hand_in(now):
    clock = Clock(10)
    clock.keep_back(2)
    now[0] = 7
    assert clock.allows(0.5) and clock.remaining == 1
