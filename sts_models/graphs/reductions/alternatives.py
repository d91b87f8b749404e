"""Reductions that need no bound, as they compare a link with the alternatives to it.

A link goes if a detour is no dearer, and it is built if no other way is cheaper.
"""

import numpy as np

from sts_models.graphs.graph import NONE, HubGraph, access_of, first_arcs
from sts_models.graphs.reductions.distances import (
    Distances,
    Nearest,
    nearest_terminals,
    steiner_distance,
)
from sts_models.graphs.reductions.rebuilding import Changes
from sts_models.graphs.tree_cuts import TreeCuts, tree_cuts
from sts_models.graphs.trees import Ranks, is_below
from sts_models.support.arrays import Indices, Mask
from sts_models.support.clock import Clock
from sts_models.support.compiled import kernel, step

# If the cheapest link costs less than this share of the dearest, adding it may not change a sum.
_LOST_IN_A_SUM_SHARE = 2.0**-50
# A walk over a short link may end at any of this many nearest terminals of each of its hubs.
_NEAR_TERMINALS_FOR_SHORT_LINKS = 2


def long_links(graph: HubGraph, distances: Distances) -> Indices:
    """An arc of each link that costs at least the Steiner distance of its hubs.

    Ties count only if each stretch of two links is dearer than either link. Then each long link
    can be replaced by strictly cheaper ones, so that all may go at once.
    """
    arcs = first_arcs(graph)
    costs = graph.cost[arcs]
    ties_count = costs.min(initial=np.inf) > _LOST_IN_A_SUM_SHARE * costs.max(initial=0)
    is_long = np.zeros(len(arcs), bool)
    _compare_detours(graph, distances, arcs, bool(ties_count), is_long)
    return arcs[is_long]


@kernel
def _compare_detours(
    graph: HubGraph, distances: Distances, arcs: Indices, ties_count: bool, is_long: Mask
) -> None:
    for place, arc in enumerate(arcs):
        distance, with_profits = steiner_distance(distances, graph.at[arc], graph.end[arc])
        cost = graph.cost[arc]
        is_long[place] = with_profits < cost or (ties_count and distance == cost)


def short_links(graph: HubGraph, clock: Clock) -> Changes:
    """Build links that some optimum has, by nearest special vertices (Duin and Volgenant 1989).

    Each link of a minimum spanning tree parts the hubs in two. A design must cross over if both
    sides have a terminal. If a walk between those two by way of the link costs no more than any
    other link across, it can take that link's place. No link of the tree crosses the cut of
    another, so all may be built at once. This covers the nearest vertex and short link tests.
    """
    if np.count_nonzero(graph.is_terminal) < 2:
        return Changes()
    cuts = tree_cuts(graph)
    if clock.expired:
        return Changes()
    nearest = nearest_terminals(graph, _NEAR_TERMINALS_FOR_SHORT_LINKS, clock)
    is_short = np.zeros(graph.num_hubs, bool)
    _compare_walks(graph, cuts, nearest, is_short)
    return Changes(contracted=cuts.tree.parent_arc[is_short])


@kernel
def _compare_walks(graph: HubGraph, cuts: TreeCuts, nearest: Nearest, is_short: Mask) -> None:
    """Mark each hub whose link to its parent is short."""
    for hub in cuts.tree.order[1:]:
        arc = cuts.tree.parent_arc[hub]
        below = _way_to_a_terminal(graph, cuts.ranks, nearest, hub, hub)
        above = _way_to_a_terminal(graph, cuts.ranks, nearest, graph.end[arc], hub)
        walk = below + graph.cost[arc] + above
        is_short[hub] = walk <= cuts.chord_cost[hub] and walk < np.inf


@step
def _way_to_a_terminal(
    graph: HubGraph, ranks: Ranks, nearest: Nearest, hub: int, top: int
) -> float:
    """The cost of the hub and of its way to a terminal on its own side of the link above `top`."""
    for column in range(nearest.hub.shape[1]):
        terminal = nearest.hub[hub, column]
        if terminal != NONE and is_below(ranks, terminal, top) == is_below(ranks, hub, top):
            return graph.hub_cost[hub] + nearest.distance[hub, column]
    return np.inf


def long_access(graph: HubGraph, clock: Clock) -> Changes:
    """Delete each access link that costs more than its target's cheapest way to a terminal.

    Such a way is an access link, its hub, and a walk from there to a terminal.
    """
    if graph.num_choices == 0 or not graph.is_terminal.any():
        return Changes()
    target, hub, cost = access_of(graph)
    joining_cost = nearest_terminals(graph, 1, clock).distance[:, 0] + graph.hub_cost
    first_links = graph.start[graph.num_hubs : -1] - graph.num_backbone_arcs
    cheapest_way = np.minimum.reduceat(cost + joining_cost[hub], first_links)
    return Changes(deleted=graph.num_backbone_arcs + np.flatnonzero(cost > cheapest_way[target]))
