"""The reductions on the graph against brute force, each alone and all together."""

import copy
import dataclasses
import functools
import math
from collections import Counter
from functools import partial

import networkx as nx
import numpy as np
import pytest

import sts_compare
import sts_models
from helpers import trials
from sparse_instances import optimum, prize_instance, rooted_prizes, sparse_instance
from sts_models import evaluate
from sts_models.exact import ExactParameters, solve_exact
from sts_models.exact.branching.remainder import Remainder
from sts_models.graphs import starts
from sts_models.graphs.blocks import blocks_of
from sts_models.graphs.dual_ascent import ascend_on_graph
from sts_models.graphs.graph import Edges, as_instance, first_arcs, graph_of_instance, hub_graph
from sts_models.graphs.reductions.distances import steiner_distance, steiner_distances
from sts_models.graphs.reductions.reducer import REDUCTIONS, Reducer
from sts_models.graphs.reductions.refutation import Effort
from sts_models.graphs.search import GraphSearch
from sts_models.graphs.search_settings import SearchSettings
from sts_models.graphs.trees import cheaper, design_with
from sts_models.problem.incumbent import reporting_to
from sts_models.problem.links import Entries
from sts_models.support.clock import Clock
from sts_models.support.team import ALONE

SEEDS = range(trials(500, 20_000))
NOT_THE_REDUCER_S = {"blocks", "leaves", "terminal sets"}
EACH_ALONE = [(name,) for name in REDUCTIONS if name not in NOT_THE_REDUCER_S]
PROVER = partial(Remainder, settings=ExactParameters(), team=ALONE)


def same(cost):
    """What a cost must equal: exactly this if it is a large whole number, or else nearly."""
    return cost if cost == round(cost) and cost > 1e6 else pytest.approx(cost, rel=1e-9, abs=1e-9)


@functools.cache
def solved(seed):
    """The instance and its optimum."""
    instance = rooted_prizes(seed) if seed % 7 < 3 else sparse_instance(seed)
    return instance, optimum(instance)


def graph_of(instance):
    return graph_of_instance(instance, np.arange(instance.num_hubs))


def whole_graph(graph):
    """A poor design, so that keeping it hides no fault."""
    return design_with(graph, np.ones(graph.num_hubs, bool))


@pytest.mark.parametrize("reductions", [*EACH_ALONE, REDUCTIONS], ids=str)
@pytest.mark.untraced
def test_reductions_keep_the_optimum(reductions):
    """No heuristic helps here, and the cutoff is the optimum itself."""
    successes = Counter()
    for seed in SEEDS:
        instance, best = solved(seed)
        reducer = Reducer(graph_of(instance), Clock(), reductions, successes)
        for turn in range(2):
            reducer.reduce_by_alternatives()
            roots = np.flatnonzero(reducer.graph.is_terminal)
            if len(roots) and not reducer.is_solved:
                dual = ascend_on_graph(
                    reducer.graph, roots[-turn], whole_graph(reducer.graph), Clock()
                )
                cutoff = (best if instance.cost_unit else best * (1 + 1e-9)) - reducer.paid
                assert dual.bound <= cutoff, seed
                kept = starts.design_like(reducer.graph, reducer.graph.is_terminal)
                reducer.reduce_by_bound([dual], cutoff, kept, Effort(depth=4, parts=100))
        assert optimum(as_instance(reducer.graph)) + reducer.paid == same(best), seed
        design = starts.design_like(reducer.graph, reducer.graph.is_terminal)
        undone = evaluate(instance, np.flatnonzero(reducer.first_hubs(design)))
        assert undone.cost <= (design.cost + reducer.paid) * (1 + 1e-12), seed
    assert set(reductions) - NOT_THE_REDUCER_S - {"extension"} <= set(+successes) <= set(reductions)
    assert successes["extension"] > 0 or reductions != ("extension",)


@pytest.mark.parametrize("reductions", [("blocks",), ("reduced costs",), REDUCTIONS], ids=str)
def test_the_search_proves_the_optimum(reductions):
    successes = Counter()
    for seed in SEEDS:
        instance, best = solved(seed)
        means = SearchSettings(
            clock=Clock(),
            unit=instance.cost_unit,
            random=np.random.default_rng(seed),
            improve=lambda graph, design, clock: design,
            prover=PROVER,
            reductions=reductions,
            successes=successes,
        )
        found = GraphSearch(graph_of(instance), means).run()
        assert found.cost == same(best) and found.bound >= found.cost, seed
        assert evaluate(instance, np.flatnonzero(found.hubs)).cost == same(best), seed
    assert successes[reductions[0]] > 0


def test_exact_agrees_with_brute_force():
    for seed in SEEDS:
        instance, best = solved(seed)
        result = sts_compare.solve(instance)
        assert (result.status, result.cost) == ("optimal", same(best)), seed


def test_exact_agrees_with_brute_force_on_prizes_without_a_root():
    for seed in SEEDS:
        instance = prize_instance(seed)
        result = sts_compare.solve(instance)
        assert (result.status, result.cost) == ("optimal", same(optimum(instance))), seed


@pytest.mark.untraced
def test_a_start_may_have_hubs_of_no_use():
    """Starting with every hub open, `exact` still proves the optimum."""
    for seed in SEEDS[:2000]:
        instance, best = solved(seed)
        result = solve_exact(instance, range(instance.num_hubs))
        assert (result.status, result.cost) == ("optimal", same(best)), seed


def test_a_listener_hears_only_of_designs_of_the_real_instance():
    """`compare` listens, and would blame the method for a design of the reduced graph."""
    for seed in SEEDS[:400]:
        instance, best = solved(seed)
        heard = []
        with reporting_to(heard.append):
            sts_compare.solve(instance)
        assert all(design.instance is instance for design in heard), seed
        assert heard[-1].cost == same(best), seed


def duals_of_the_relaxation(graph, start):
    """All duals that the relaxation hands to the reductions, while it runs and at its end."""
    duals = []
    rest = PROVER(graph, start, start.cost, Clock(), lambda _, design: design, cheaper)
    rest.incumbent.offer = lambda hubs: False  # so that the optimum is still to be found
    rest._tree._work_on = rest._tree._tighten
    rest.relax(lambda hubs, bound: None, lambda share, dual: duals.append(dual))
    return duals


@pytest.mark.untraced
def test_the_relaxation_s_dual_values_keep_the_optimum(monkeypatch):
    """The duals of early and last rounds, with rows for balance, reduce whole graphs safely."""
    monkeypatch.setattr("sts_models.exact.branching.remainder._SHRUNK_ROOM_SHARE", 2.0)
    used = 0
    seeds = SEEDS[:2000]
    for seed in seeds:
        instance = sparse_instance(seed, 8) if seed % 7 else rooted_prizes(seed)
        first = Reducer(graph_of(instance), Clock(), ("reduced costs", "extension"))
        start = whole_graph(first.graph)
        whole = optimum(instance)
        best = whole - first.paid
        if first.is_solved or best >= start.cost * (1 - 1e-6):
            continue
        duals = duals_of_the_relaxation(first.graph, start)
        for dual in duals[:2] + duals[2:][-1:]:
            assert dual.bound <= best * (1 + 1e-9), seed
            reducer = copy.copy(first)
            cutoff = best if instance.cost_unit else best * (1 + 1e-9)
            reducer.reduce_by_bound([dual], cutoff, start, Effort(depth=4, parts=100))
            assert optimum(as_instance(reducer.graph)) + reducer.paid == same(whole), seed
        used += len(duals) > 1
    assert used > len(seeds) // 50


def test_a_reducer_is_unharmed_by_the_work_of_its_copies():
    """A running relaxation tries the reductions on a copy, and may drop it and try again."""
    for seed in range(5):
        instance = sparse_instance(seed, 60, 100)
        first = Reducer(graph_of(instance), Clock(), ())
        costs = set()
        for _ in range(10):
            reducer = copy.copy(first)
            reducer.reductions = REDUCTIONS
            reducer.reduce_by_alternatives()
            hubs = reducer.first_hubs(whole_graph(reducer.graph))
            costs.add(evaluate(instance, np.flatnonzero(hubs)).cost)
        assert len(costs) == 1, seed


def optimum_without_reductions(seed):
    """Huge costs would take minutes. Any factor above the sum of the others ranks designs alike."""
    factor = 10**5
    instance = sparse_instance(seed, 60, 160, huge=factor)
    plain = solve_exact(instance, parameters=ExactParameters(reductions=False))
    assert plain.status == "optimal"
    huge, rest = divmod(plain.cost, factor)
    return huge * 10**12 + rest


def test_larger_graphs_have_the_same_optimum_without_reductions():
    for seed in range(trials(12, 200)):
        instance, best = sparse_instance(seed, 60, 160), optimum_without_reductions(seed)
        for result in (sts_compare.solve(instance), solve_exact(instance)):
            assert result.status == "optimal"
            assert result.cost == pytest.approx(best, rel=1e-7, abs=0), seed
            assert not instance.cost_unit or result.cost == best, seed


@pytest.mark.untraced
def test_a_search_that_is_cut_short_gives_a_valid_bound():
    """Time runs out at one look at the clock after another, also in the middle of a block."""

    class Counting(Clock):
        looks = 0

        @property
        def remaining(self):
            self.looks -= 1
            return np.inf if self.looks > 0 else 0.0

    open_gaps = 0
    for seed in range(trials(4, 20)):
        instance = sparse_instance(seed, 60, 100)
        best = sts_compare.solve(instance).cost
        for looks in range(0, 120, 3):
            clock = Counting()
            clock.looks = looks
            means = SearchSettings(
                clock=clock,
                unit=instance.cost_unit,
                random=np.random.default_rng(0),
                improve=lambda graph, design, clock: design,
                prover=PROVER,
            )
            for each in (means, dataclasses.replace(means, prover=None, clock=Clock())):
                found = GraphSearch(graph_of(instance), each).run()
                assert found.bound <= best * (1 + 1e-7) and best <= found.cost * (1 + 1e-9)
                open_gaps += found.bound < found.cost
    assert open_gaps > 10


def test_joined_links_may_cost_more_than_an_integer_holds():
    """A path of twelve dear links becomes one of over 2**63, and still counts in the divisor."""
    edges = Edges(np.array([0]), np.array([1]), np.array([12 * 999e15]), np.array([-1]))
    no_access = Entries(np.zeros(0, int), np.zeros(0, int), np.zeros(0))
    instance = as_instance(hub_graph(np.array([0.0, 2.0**40]), np.ones(2, bool), edges, no_access))
    assert instance.cost_unit == math.gcd(int(12 * 999e15), 2**40)


def networkx_graph(graph):
    arcs = first_arcs(graph)
    other = nx.Graph()
    other.add_nodes_from(range(graph.num_hubs))
    other.add_weighted_edges_from(zip(graph.at[arcs], graph.end[arcs], graph.cost[arcs]))
    return other


def test_steiner_distances_are_no_lower_than_the_true_ones():
    exact = 0
    for seed in range(40):
        graph = Reducer(graph_of(sparse_instance(seed, 8, 20)), Clock(), ()).graph
        true = nx.floyd_warshall_numpy(networkx_graph(graph))
        for terminal in np.flatnonzero(graph.is_terminal):
            true = np.minimum(true, np.maximum(true[:, [terminal]], true[[terminal]]))
        distances = steiner_distances(graph, 6, 3, Clock())
        for one, other in zip(*np.triu_indices(graph.num_hubs, 1)):
            limit, _ = steiner_distance(distances, one, other)
            assert limit >= true[one, other] * (1 - 1e-12)
            exact += limit <= true[one, other] * (1 + 1e-12)
    assert exact > 1000


def test_blocks_are_those_of_networkx():
    for seed in range(40):
        graph = graph_of(sparse_instance(seed, 10, 40))
        graph = graph._replace(is_terminal=np.ones(graph.num_hubs, bool))
        found = {frozenset([*graph.at[arcs], *graph.end[arcs]]) for arcs in blocks_of(graph).arcs}
        assert found == set(map(frozenset, nx.biconnected_components(networkx_graph(graph))))


def test_a_proof_file_switches_the_reductions_off(tmp_path):
    for seed in range(12):
        instance = sparse_instance(seed, 20, 30)
        stages = []
        result = sts_compare.solve(instance, proof=tmp_path / "p", on_progress=stages.append)
        verdict = sts_models.check_proof(instance, tmp_path / "p")
        assert verdict.holds and verdict.cost == pytest.approx(result.cost)
        assert "reduce" not in {progress.stage for progress in stages}


@pytest.mark.parametrize(("number", "cost"), [("121", 279512692), ("098", 80628079)])
def test_published_fibre_networks(number, cost, shared):
    """`exact` proves the published optima of two instances of the PACE challenge."""
    instance = sts_models.read(shared / "public" / "pace" / f"instance{number}.gr", strict=True)
    result = sts_compare.solve(instance)
    assert (result.status, result.cost) == ("optimal", cost)
