"""The parts of `exact` that a proof rests on, each against brute force."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import KINDS, all_designs, instances, random_instance, seeded
from sts_models import evaluate, generate
from sts_models.exact.branching.reduction import needed_hubs, surviving_arcs
from sts_models.exact.relaxation.dual_ascent import dual_ascent, no_ascent
from sts_models.exact.relaxation.lagrangian import lagrangian
from sts_models.exact.relaxation.linear_program import build_program
from sts_models.exact.relaxation.relaxation import Relaxation
from sts_models.exact.relaxation.sign_matrix import compressed
from sts_models.graphs.cuts import Cuts, joined_cuts
from sts_models.graphs.network import build_network, heads
from sts_models.graphs.paths import graph_of, shortest_paths
from sts_models.graphs.separation import neighbourhood, violated_cuts
from sts_models.proofs.dual_values import Potentials, rounded_duals
from sts_models.support.clock import Clock
from sts_models.support.team import ALONE


def network_of(instance):
    return build_network(instance, 0 if instance.backbone_costs.any() else None, Clock())


def arcs_of(instance, network, hubs):
    """The design as a 0/1 vector over the arcs of a network rooted at target 0."""
    design, root = evaluate(instance, hubs), network.root
    parent = dict.fromkeys(hubs, root)
    if network.one_root_arc:
        tree = nx.Graph([*design.backbone, (root, design.assignment[0])])
        parent = dict(nx.bfs_predecessors(tree, root))
    parent |= {root + 1 + target: hub for target, hub in enumerate(design.assignment)}
    return np.array([parent.get(h) == t for h, t in zip(heads(network), network.tail)])


def has_no_idle_hub(instance, hubs):
    design = evaluate(instance, hubs)
    degree = np.bincount(np.ravel(design.backbone).astype(int), minlength=instance.num_hubs)
    passes_on = (degree > 1) & instance.backbone_costs.any()
    return all(h in design.assignment or instance.required[h] or passes_on[h] for h in hubs)


def random_potentials(random, network, scale):
    sinks = np.delete(np.arange(len(network.required)), network.root)
    sink, hub = np.nonzero(random.random((len(sinks), network.root)) < 0.3)
    return Potentials(sinks[sink], hub, random.normal(0, scale, len(hub)))


def lagrangians(network, seed, cutoff):
    """Lagrangian bounds from random dual values, the dual ascent, gradient steps and flows."""
    random, resolution = np.random.default_rng(seed), cutoff * 1e-9
    pairs, potentials = (random_potentials(random, network, cutoff / 100) for _ in range(2))
    root = -cutoff / 30 * network.one_root_arc
    yield lagrangian(network, rounded_duals(root, pairs, potentials, cutoff, resolution))
    rooted = heads(network)[network.tail == network.root]
    first_hub = int(rooted[0]) if len(rooted) else 0
    node = Relaxation(network, dual_ascent(network, first_hub, cutoff, Clock(), 1), ALONE)
    yield node.raise_bound(cutoff, resolution)
    node.use_all_arcs_and_no_flows()
    for turn in range(4):
        if turn == 2 and network.one_root_arc and network.required.any():
            node.use_flows(cutoff)
        node.take_steps(100, cutoff)
        yield node.raise_bound(cutoff, resolution)


def check_bounds_and_reductions(instance, seed):
    """Returns how many arcs were removed, and how many designs had to survive that."""
    designs, network = all_designs(instance), network_of(instance)
    best = sorted(designs, key=designs.get)[: 1 + seed % 6]
    cutoff, removed, kept = max(designs[best[-1]] * (1 + 1e-12), 1e-9), 0, 0
    for dual in lagrangians(network, seed, cutoff):
        assert dual.lower_bound <= designs[best[0]] * (1 + 1e-15)
        stays = surviving_arcs(network, dual, cutoff, 10**6)
        stays = np.arange(len(network.cost)) if stays is None else stays
        removed += len(network.cost) - len(stays)
        for hubs in best:
            assert set(needed_hubs(dual, cutoff)) <= set(hubs)
            if has_no_idle_hub(instance, hubs):
                assert set(np.flatnonzero(arcs_of(instance, network, hubs))) <= set(stays)
                kept += 1
    return removed, kept


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.untraced
def test_bounds_and_reductions_keep_every_design_under_the_cutoff(kind):
    drawn = [random_instance(kind, seed, most_hubs=7) for seed in range(14)]
    feasible = [instance for instance in drawn if all_designs(instance)]
    assert len(feasible) >= 3
    counts = [check_bounds_and_reductions(each, seed) for seed, each in enumerate(feasible)]
    removed, kept = np.sum(counts, axis=0)
    assert kept >= 3 * len(feasible) and (removed > 0 or kind == "one hub")


@seeded(100)
@given(instances(), st.integers(0, 5))
@pytest.mark.untraced
def test_so_they_do_for_any_costs(instance, seed):
    """Bounds and reductions keep every design under the cutoff, whatever the costs are."""
    check_bounds_and_reductions(instance, seed)


def test_a_path_removes_an_arc_that_fits_on_its_own():
    """Hubs 1 and 2 are a dear detour from the hub that serves both targets, and back."""
    line = np.where(np.abs(np.subtract.outer(range(3), range(3))) == 1, 2.0, np.inf)
    access = [[0, np.inf, np.inf], [0, np.inf, 0]]
    network = network_of(
        generate(2, 3, 0, (0, 0)).replace(access_costs=access, backbone_costs=line)
    )
    dual = Relaxation(network, no_ascent(), ALONE).raise_bound(3, 1)
    assert dual.lower_bound == 0
    assert set(heads(network)[surviving_arcs(network, dual, 3, 99)]) == {0, 5}
    assert 2 in heads(network)[surviving_arcs(network, dual, 4, 99)]


def test_the_dual_ascent_is_close_on_its_own():
    """Without any gradient step, its bound is within 3 % of the optimum."""
    instance = generate(100, 100, 100100)  # its optimum is 15383
    network = network_of(instance)
    start = dual_ascent(network, instance.access_costs[0].argmin(), 2e4, Clock(), 1)
    assert 0.97 * 15383 < Relaxation(network, start, ALONE).raise_bound(2e4, 1).lower_bound <= 15383


def surplus(network, cuts, arc_values, vertex_values):
    """The left side of each cut's row at this point. It is negative if the cut is violated."""
    rows = compressed(build_program(network, cuts).rows, len(network.required) + len(network.cost))
    terms = rows.data * np.append(arc_values, vertex_values)[rows.indices]
    return np.array([terms[a:b].sum() for a, b in zip(rows.indptr, rows.indptr[1:])])


def test_cuts_hold_for_every_design_and_cut_off_the_point():
    found_in_all = 0
    for seed in range(12):
        instance = random_instance("metric", seed, most_hubs=7).replace(backbone_rate=5)
        network, designs = network_of(instance), all_designs(instance)
        node = Relaxation(network, no_ascent(), ALONE)
        node.use_all_arcs_and_no_flows()
        node.take_steps(2000, min(designs.values()))
        point, everyone = node.point, np.ones(len(network.required), bool)
        found = violated_cuts(network, *point[:2], everyone, neighbourhood(network), 0.05)
        assert (surplus(network, found, *point[:2]) < 0).all()
        found_in_all += len(found.sink)
        sinks = np.array([0, network.root + 2])
        cuts = joined_cuts(
            found, Cuts(sinks, np.array([0, 2, 4]), np.array([0, 1, 1, 2], np.uint16))
        )
        for hubs in designs:
            is_used = network.required | np.isin(np.arange(len(everyone)), hubs)
            assert (surplus(network, cuts, arcs_of(instance, network, hubs), is_used) >= 0).all()
    assert found_in_all >= 5


def test_a_cycle_away_from_the_root_is_found():
    """Hubs 1 and 2 feed only each other, so the one violated cut parts them from hub 0."""
    network = network_of(random_instance("metric", 3))
    parent = dict.fromkeys(np.flatnonzero(network.required), 1) | {0: network.root, 1: 2, 2: 1}
    arcs = np.array([float(parent.get(h) == t) for h, t in zip(heads(network), network.tail)])
    vertices = np.isin(np.arange(len(network.required)), list(parent)) * 1.0
    cuts = violated_cuts(network, arcs, vertices, vertices > 0, neighbourhood(network), 0.1)
    assert len(cuts.sink) == 1 and {0, 1, 2} & set(cuts.member) == {1, 2}


def test_dual_values_that_overflow_prove_nothing_wrong():
    instance = random_instance("metric", 2)
    node = Relaxation(network_of(instance), no_ascent(), ALONE)
    node.use_all_arcs_and_no_flows()
    for value in (np.nan, np.inf, 1e99):
        node.point = node.point._replace(arc_dual=np.full(len(node.core), value))
        assert node.raise_bound(1e4, 1).lower_bound <= min(all_designs(instance).values())


@seeded(50)
@given(st.lists(st.tuples(*[st.integers(0, 7)] * 3), max_size=30))
def test_shortest_paths_against_networkx(edges):
    """Both find the same distances, with loops, parallel edges and lengths of 0."""
    graph = nx.MultiDiGraph()
    graph.add_node(0)
    graph.add_weighted_edges_from(edges)
    expected = nx.single_source_dijkstra_path_length(graph, 0)
    found = shortest_paths(
        graph_of(8, *np.array(edges, int).reshape(-1, 3).T.copy()), np.array([0]), 99
    )
    assert found.distance.tolist() == [expected.get(vertex, 99) for vertex in range(8)]
