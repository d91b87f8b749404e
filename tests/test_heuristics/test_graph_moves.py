"""The moves on graphs against networkx, and the searches that are built on them."""

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import coo_array

import heuristics
import sts_compare
import sts_models
from heuristics.graphs.descent import descend
from heuristics.graphs.hub_moves import after_hub_moves
from heuristics.graphs.insertion import after_insertions, insertion_gains
from heuristics.graphs.key_moves import after_key_moves
from sparse_instances import optimum, sparse_instance
from sts_models import InputError, Instance
from sts_models.graphs import starts
from sts_models.graphs.graph import access_of, first_arcs, graph_of_instance
from sts_models.graphs.reductions.reducer import Reducer
from sts_models.graphs.trees import design_with, links_of
from sts_models.problem import size_limits
from sts_models.support.clock import Clock


def graph_and_design(seed):
    instance = sparse_instance(seed, 20, 50)
    graph = graph_of_instance(instance, np.arange(instance.num_hubs))
    graph = Reducer(graph, Clock(), ()).graph
    return graph, design_with(graph, np.ones(graph.num_hubs, bool))


def networkx_graph(graph, arcs):
    other = nx.Graph()
    other.add_weighted_edges_from(zip(graph.at[arcs], graph.end[arcs], graph.cost[arcs]))
    return other


def best_key_move(graph, design):
    """What the best exchange or elimination gains, by a shortest path search for each."""
    whole = nx.DiGraph()
    for arc in first_arcs(graph):
        whole.add_edge(graph.at[arc], graph.end[arc], weight=graph.cost[arc])
        whole.add_edge(graph.end[arc], graph.at[arc], weight=graph.cost[arc])
    tree = networkx_graph(graph, links_of(design.tree))
    crucial = {hub for hub in tree if design.is_needed[hub] or tree.degree[hub] > 2}
    inner = tree.subgraph(set(tree) - crucial)
    paths = [(set(), [link]) for link in tree.subgraph(crucial).edges]
    paths += [(hubs, list(tree.edges(hubs))) for hubs in nx.connected_components(inner)]
    moves = list(paths)
    for hub in (hub for hub in crucial if not design.is_needed[hub]):
        own = [(hubs, links) for hubs, links in paths if any(hub in link for link in links)]
        moves.append(({hub}.union(*(hubs for hubs, _ in own)), [k for _, ks in own for k in ks]))
    gains = [0]
    for hubs, links in moves:
        rest = tree.copy()
        rest.remove_edges_from(links)
        rest.remove_nodes_from(hubs)
        parts = list(nx.connected_components(rest))
        ways = nx.Graph()

        def length(_, end, link):
            return link["weight"] + (0 if end in rest else graph.hub_cost[end])  # noqa: B023

        for one, part in enumerate(parts):
            distance = nx.multi_source_dijkstra_path_length(whole, part, weight=length)
            for other in range(one):
                ways.add_edge(one, other, weight=min(distance[hub] for hub in parts[other]))
        saved = sum(tree.edges[link]["weight"] for link in links) + graph.hub_cost[list(hubs)].sum()
        gains.append(saved - nx.minimum_spanning_tree(ways).size("weight"))
    return max(gains)


def test_a_pass_improves_just_if_some_key_move_does():
    improved = 0
    for seed in range(60):
        graph, design = graph_and_design(seed)
        while True:
            new = design_with(graph, after_key_moves(graph, design))
            gain = best_key_move(graph, design)
            assert new.cost <= design.cost * (1 + 1e-12), seed
            if new.cost >= design.cost * (1 - 1e-12):
                assert gain <= 1e-9 * design.cost, seed
                break
            design = new
            improved += 1
    assert improved > 20


def test_an_insertion_gains_what_a_new_spanning_tree_saves():
    gainful = 0
    for seed in range(100):
        graph, _ = graph_and_design(seed)
        design = starts.random_design(graph, np.random.default_rng(seed))
        whole = networkx_graph(graph, first_arcs(graph))
        hubs = np.flatnonzero(design.is_open).tolist()
        backbone_cost = graph.cost[links_of(design.tree)].sum()
        gains = insertion_gains(graph, design)
        for hub in nx.node_boundary(whole, hubs):
            tree = nx.minimum_spanning_tree(whole.subgraph([*hubs, hub]))
            saved = backbone_cost - tree.size("weight") - graph.hub_cost[hub] + graph.prize[hub]
            assert gains[hub] == pytest.approx(saved, abs=1e-12 * max(design.cost, -saved)), seed
            gainful += saved > 0
        least_gain = max(gains.max(), 0) * 1e-3
        assert after_insertions(graph, design).cost <= design.cost - least_gain, seed
    assert gainful > 20


def test_no_hub_is_left_that_is_worth_opening_by_one_link():
    checked = 0
    for seed in range(100):
        graph, _ = graph_and_design(seed)
        if graph.num_targets:
            start = starts.random_design(graph, np.random.default_rng(seed))
            design = descend(graph, start, Clock())
            assert after_hub_moves(graph, design).cost >= design.cost * (1 - 1e-12)
            target, choice, cost = access_of(graph)
            saving = np.maximum(graph.cost[design.access][target] - cost, 0)
            for arc in np.flatnonzero(design.is_open[graph.end] & (graph.at < graph.num_hubs)):
                hub = graph.at[arc]
                if not design.is_open[hub]:
                    saved = saving[choice == hub].sum()
                    assert saved <= graph.cost[arc] + graph.hub_cost[hub] + 1e-9 * design.cost, seed
                    checked += saved > 0
    assert checked > 20


@pytest.mark.parametrize(("method", "hits"), [("local", 150), ("hybrid", 197)])
@pytest.mark.untraced
def test_most_small_optima_are_found(method, hits, monkeypatch):
    monkeypatch.setattr("heuristics.graphs.searches._MOST_HUBS_FOR_MATRICES", 0)
    instances = [sparse_instance(seed, 8) for seed in range(200)]
    results = [sts_compare.solve(each, method) for each in instances]
    assert {result.status for result in results} == {"feasible"}
    assert sum(r.cost <= optimum(r.instance) * (1 + 1e-9) for r in results) >= hits


@pytest.fixture(scope="module")
def ring():
    """Past the limits for matrices. Its three terminals are joined by all but the widest gap."""
    hubs = size_limits.MAX_HUBS + 1000
    links = (np.arange(hubs), (np.arange(hubs) + 1) % hubs)
    return Instance(
        hub_costs=np.zeros(hubs),
        access_costs=coo_array((np.zeros(3), ([0, 1, 2], [0, 3000, 7000])), (3, hubs)),
        backbone_costs=coo_array((np.ones(hubs), links), (hubs, hubs)),
    )


@pytest.mark.parametrize("method", ["exact", "hybrid", "local", "local:random_start=true"])
def test_methods_for_graphs_take_what_matrices_cannot_hold(method, ring):
    assert sts_compare.solve(ring, method).cost == 7000


@pytest.mark.parametrize("method", ["exact", "hybrid", "local"])
def test_a_lone_target_takes_the_hub_that_is_cheapest_with_its_link(method, ring):
    access, hub_costs = np.random.default_rng(0).integers(1, 10**6, (2, ring.num_hubs))
    lone = Instance(
        hub_costs=hub_costs, access_costs=coo_array([access]), backbone_costs=ring.backbone_links
    )
    assert sts_compare.solve(lone, method).cost == (access + hub_costs).min()


def test_the_others_refuse_it_by_name(ring):
    """Each method that needs matrices refuses the ring, with a message that names it."""
    for method in ("ts", "ss", "ss4"):
        with pytest.raises(InputError, match=f"pairs for {method}"):
            sts_compare.solve(ring, method)
    with pytest.raises(InputError, match="for Moves, which needs"):
        heuristics.Moves(ring)


@pytest.mark.untraced
def test_hybrid_on_a_published_grid(shared):
    """`hybrid` comes within 0.5 % of the published optimum."""
    instance = sts_models.read(shared / "public" / "pace" / "instance146.gr")
    assert sts_compare.solve(instance, "hybrid").cost <= 230904712 * 1.005
