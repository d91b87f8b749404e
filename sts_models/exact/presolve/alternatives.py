"""Tests without a bound: a link goes if a detour is no dearer, or is built if none is cheaper."""

import numpy as np

from sts_models.exact.presolve.distances import (
    Distances,
    Nearest,
    nearest_terminals,
    steiner_distance,
)
from sts_models.exact.presolve.graph import NONE, HubGraph, first_arcs
from sts_models.exact.presolve.tree_cuts import tree_cuts
from sts_models.exact.presolve.trees import GraphTree, Ranks, is_below
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.clock import Clock
from sts_models.support.compiled import kernel, step

# If the cheapest link is below this share of the dearest, adding it may not change a sum.
_LOST_IN_A_SUM = 2.0**-50


def long_links(graph: HubGraph, distances: Distances) -> Indices:
    """Those that cost at least the Steiner distance of their hubs.

    Ties count only if each stretch of two links is dearer than either. Then each such link can be
    replaced by strictly cheaper ones, so that all may go at once.
    """
    arcs = first_arcs(graph)
    costs, is_long = graph.cost[arcs], np.zeros(len(arcs), bool)
    ties_count = costs.min(initial=np.inf) > _LOST_IN_A_SUM * costs.max(initial=0)
    _compare_detours(graph, distances, arcs, bool(ties_count), is_long)
    return arcs[is_long]


@kernel
def _compare_detours(
    graph: HubGraph, distances: Distances, arcs: Indices, ties_count: bool, is_long: Mask
) -> None:
    for place, arc in enumerate(arcs):
        plain, with_profits = steiner_distance(distances, graph.at[arc], graph.end[arc])
        is_long[place] = with_profits < graph.cost[arc] or (ties_count and plain == graph.cost[arc])


def short_links(graph: HubGraph, clock: Clock) -> Indices:
    """Links that some optimum has, by Duin and Volgenant's test of the nearest special vertices.

    Each link of a minimum spanning tree parts the hubs in two. A design must cross over if both
    sides have a terminal. If a walk between those two by way of the link costs no more than any
    other link across, it can take that link's place. No link of the tree crosses the cut of
    another, so all may be built at once. This covers the nearest vertex and short link tests.
    """
    terminals = np.flatnonzero(graph.is_terminal)
    if len(terminals) < 2:
        return terminals[:0]
    (tree, ranks, second), is_short = tree_cuts(graph), np.zeros(graph.num_hubs, bool)
    _compare_walks(graph, tree, ranks, nearest_terminals(graph, 2, clock), second, is_short)
    return tree.parent_arc[is_short]


@kernel
def _compare_walks(
    graph: HubGraph, tree: GraphTree, ranks: Ranks, nearest: Nearest, second: Floats, is_short: Mask
) -> None:
    for hub in tree.order[1:]:
        arc = tree.parent_arc[hub]
        below = _way_to_a_terminal(graph, ranks, nearest, hub, hub)
        above = _way_to_a_terminal(graph, ranks, nearest, graph.end[arc], hub)
        walk = below + graph.cost[arc] + above
        is_short[hub] = walk <= second[hub] and walk < np.inf


@step
def _way_to_a_terminal(
    graph: HubGraph, ranks: Ranks, nearest: Nearest, hub: int, top: int
) -> float:
    """To one on the hub's own side of the link above `top`, with the cost of the hub."""
    for which in range(nearest.hub.shape[1]):
        terminal = nearest.hub[hub, which]
        if terminal != NONE and is_below(ranks, terminal, top) == is_below(ranks, hub, top):
            return graph.hub_cost[hub] + nearest.distance[hub, which]
    return np.inf


def long_access(graph: HubGraph, clock: Clock) -> Indices:
    """Access arcs that cost more than another one and a way from its hub to a terminal."""
    first = graph.num_backbone_arcs
    if first == len(graph.cost) or not graph.is_terminal.any():
        return np.zeros(0, np.int64)
    joining = nearest_terminals(graph, 1, clock).distance[:, 0] + graph.hub_cost
    with_hub = graph.cost[first:] + joining[graph.end[first:]]
    at_most = np.minimum.reduceat(with_hub, graph.start[graph.num_hubs : -1] - first)
    return first + np.flatnonzero(graph.cost[first:] > at_most[graph.at[first:] - graph.num_hubs])
