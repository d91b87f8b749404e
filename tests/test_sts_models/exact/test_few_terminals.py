"""Terminals that must be leaves, and the dynamic programme, against brute force."""

import math
from functools import partial

import networkx as nx
import numpy as np
import pytest

import sts_compare
import sts_models
from helpers import trials
from sparse_instances import group_instance, optimum, sparse_instance
from sts_models import evaluate
from sts_models.exact import ExactParameters, solve_exact
from sts_models.graphs.graph import as_instance, graph_of_instance
from sts_models.graphs.leaves import with_leaves_as_targets
from sts_models.graphs.reductions.reducer import Reducer
from sts_models.graphs.roots import Part
from sts_models.graphs.terminal_sets import cheapest_hubs
from sts_models.graphs.trees import design_with
from sts_models.support.clock import Clock

SEEDS = range(trials(400, 20_000))
near = partial(pytest.approx, rel=1e-9, abs=1e-9)


def graph_of(instance):
    return graph_of_instance(instance, np.arange(instance.num_hubs))


def whole_graph(graph):
    return design_with(graph, np.ones(graph.num_hubs, bool))


def grid(seed, side, terminals, groups=0):
    """A grid with random costs. A group is one more terminal, with dear links to three nodes."""
    random = np.random.default_rng(seed)
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    for link in graph.edges.values():
        link["weight"] = int(random.integers(10, 13))
    chosen = random.choice(side**2, terminals, replace=False).tolist()
    for group in range(side**2, side**2 + groups):
        ends = random.choice(side**2, 3, replace=False).tolist()
        graph.add_weighted_edges_from((group, end, 1000) for end in ends)
        chosen.append(group)
    access = np.full((len(chosen), len(graph)), np.inf)
    access[np.arange(len(chosen)), chosen] = 0
    backbone = nx.to_numpy_array(graph, sorted(graph), nonedge=np.inf)
    np.fill_diagonal(backbone, 0)
    hub_costs = random.integers(3, size=len(graph)) * (seed % 2)
    return sts_models.Instance(hub_costs=hub_costs, access_costs=access, backbone_costs=backbone)


def test_leaves_as_targets_keep_the_optimum():
    with_leaves = 0
    for seed in SEEDS:
        instance = group_instance(seed)
        part = with_leaves_as_targets(Part(graph_of(instance), np.arange(instance.num_hubs)))
        with_leaves += len(part.leaves) > 0
        assert optimum(as_instance(part.graph)) + part.constant == near(optimum(instance)), seed
    assert len(SEEDS) / 4 < with_leaves < len(SEEDS)


def test_exact_and_hybrid_open_the_leaves_again():
    for seed in SEEDS:
        instance = group_instance(seed)
        best = optimum(instance)
        result = sts_compare.solve(instance)
        assert (result.status, result.cost) == ("optimal", near(best)), seed
        if seed % 10 == 0:
            assert best * (1 - 1e-9) <= sts_compare.solve(instance, "hybrid").cost < math.inf


def test_the_programme_finds_the_optimum_from_each_root_and_under_any_cutoff():
    """The design that guides it is poor, and the tightest cutoff is the optimum itself."""
    improved = 0
    for seed in SEEDS:
        instance = sparse_instance(seed)
        reducer = Reducer(graph_of(instance), Clock(), ())
        graph = reducer.graph
        if graph.num_targets or reducer.is_solved:
            continue
        best = optimum(as_instance(graph))
        poor = whole_graph(graph)
        improved += best < poor.cost
        for root in np.flatnonzero(graph.is_terminal):
            for cutoff in (best if instance.cost_unit else best * (1 + 1e-9), 2 * poor.cost):
                hubs = cheapest_hubs(graph, root, poor, cutoff, 1e7, Clock())
                assert design_with(graph, hubs).cost == near(best), seed
    assert improved > len(SEEDS) / 20


def test_the_programme_gives_up_without_enough_work_or_time():
    graph = Reducer(graph_of(grid(0, 12, 14)), Clock(), ()).graph
    poor = whole_graph(graph)
    given = (graph, graph.is_terminal.argmax(), poor, poor.cost)
    assert cheapest_hubs(*given, 1e9, Clock()) is not None
    assert cheapest_hubs(*given, 1e9, Clock(0)) is None
    assert [cheapest_hubs(*given, work, Clock()) for work in (1, 1e3, 1e5)] == [None] * 3


@pytest.mark.parametrize(
    ("side", "terminals", "groups", "stage"), [(16, 16, 0, "sets"), (9, 0, 12, "flows")]
)
def test_grids_have_the_same_optimum_without_reductions(side, terminals, groups, stage):
    stages = []
    for seed in range(trials(3, 60)):
        instance = grid(seed, side, terminals, groups)
        result = sts_compare.solve(instance, on_progress=stages.append)
        assert result.status == "optimal"
        assert result.cost == sts_compare.solve(instance, "exact:reductions=false").cost, seed
    assert stage in {progress.stage for progress in stages}


def test_the_last_bit_of_a_set_is_a_terminal_too():
    """With 64 terminals on a comb, each but the root has one of 63 bits."""
    comb = nx.ladder_graph(64)
    backbone = nx.to_numpy_array(comb, range(128), nonedge=np.inf) * np.arange(1, 129)
    backbone = np.maximum(backbone, backbone.T)
    np.fill_diagonal(backbone, 0)
    instance = sts_models.Instance(
        hub_costs=np.zeros(128),
        access_costs=np.where(np.eye(128), 0, np.inf)[64:],
        backbone_costs=backbone,
    )
    graph = Reducer(graph_of(instance), Clock(), ()).graph
    best = solve_exact(instance, parameters=ExactParameters(reductions=False))
    good = design_with(graph, np.isin(np.arange(128), best.design.hubs))
    hubs = cheapest_hubs(graph, 64, whole_graph(graph), good.cost, 1e9, Clock())
    assert evaluate(instance, np.flatnonzero(hubs)).cost == best.cost
