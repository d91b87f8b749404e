"""Terminals that are leaves of some optimum, as targets with a choice of hubs.

Say that each link of a terminal costs at least as much as a walk between any two of its neighbours,
and that those walks pass no such terminal. Then a walk can take the place of each link but one.
Group Steiner problems are posed like this. Their links are so dear that they would drown all other
costs, and each cut around a neighbour would first have to learn that no design passes through.
"""

import numpy as np

from sts_models.graphs.graph import (
    HubGraph,
    access_of,
    edges_of,
    entry_costs,
    first_arcs,
    hub_graph,
)
from sts_models.graphs.paths import graph_of, shortest_paths
from sts_models.graphs.roots import Part
from sts_models.problem.links import Entries, cheapest_first
from sts_models.support.arrays import Mask


def with_leaves_as_targets(part: Part) -> Part:
    """The same part without those terminals. Their cheapest links become part of the constant."""
    graph = part.graph
    is_leaf = _leaves(graph)
    if not is_leaf.any():
        return part
    number = np.cumsum(~is_leaf) - 1
    arcs = first_arcs(graph)
    edges = edges_of(graph, arcs[~is_leaf[graph.at[arcs]] & ~is_leaf[graph.end[arcs]]])
    edges = edges._replace(one=number[edges.one], other=number[edges.other])

    old = access_of(graph)
    stays = ~is_leaf[old.hub]
    arcs = np.flatnonzero(is_leaf[graph.at[: graph.num_backbone_arcs]])
    cheapest = np.full(graph.num_hubs, np.inf)
    np.minimum.at(cheapest, graph.at[arcs], graph.cost[arcs])
    _, target = np.unique(
        np.append(old.row[stays], graph.num_targets + graph.at[arcs]), return_inverse=True
    )
    access = Entries(
        row=target,
        hub=number[np.append(old.hub[stays], graph.end[arcs])],
        value=np.append(old.value[stays], graph.cost[arcs] - cheapest[graph.at[arcs]]),
    )
    order = cheapest_first(access)
    access = Entries(*(column[order] for column in access))
    paid = (cheapest + graph.hub_cost)[is_leaf].sum() + old.value[~stays].sum()
    return part._replace(
        graph=hub_graph(graph.hub_cost[~is_leaf], graph.is_terminal[~is_leaf], edges, access),
        hubs=part.hubs[~is_leaf],
        constant=part.constant + float(paid),
        leaves=part.hubs[is_leaf],
    )


def _leaves(graph: HubGraph) -> Mask:
    """The walks go by way of one hub, so that a single search measures them all."""
    is_candidate = _candidates(graph)
    if not is_candidate.any():
        return is_candidate
    backbone = slice(graph.num_backbone_arcs)
    at, end = graph.at[backbone], graph.end[backbone]
    is_own = is_candidate[at]
    is_inner = ~is_own & ~is_candidate[end]
    rest = graph_of(
        graph.num_hubs, end[is_inner], at[is_inner], entry_costs(graph)[backbone][is_inner]
    )
    centre = end[is_own][0]
    distance = shortest_paths(rest, np.array([centre]), np.inf).distance + graph.hub_cost[centre]
    farthest = np.zeros(graph.num_hubs)
    np.maximum.at(farthest, at[is_own], distance[end[is_own]])
    is_too_cheap = graph.cost[backbone] < 2 * farthest[at]
    return is_candidate & (np.bincount(at[is_too_cheap], minlength=graph.num_hubs) == 0)


def _candidates(graph: HubGraph) -> Mask:
    """Terminals whose links are each dearer than all links between the other hubs.

    None is beside another, and no target chooses one.
    """
    target, hub, _ = access_of(graph)
    has_choice = np.bincount(target)[target] > 1
    is_terminal = graph.is_terminal.copy()
    is_terminal[hub[~has_choice]] = True
    backbone = slice(graph.num_backbone_arcs)
    at, end, cost = graph.at[backbone], graph.end[backbone], graph.cost[backbone]
    between_others = cost[~is_terminal[at] & ~is_terminal[end]]
    if np.count_nonzero(is_terminal) < 2 or len(between_others) == 0:
        return np.zeros(graph.num_hubs, bool)
    is_candidate = is_terminal.copy()
    is_candidate[hub[has_choice]] = False
    is_candidate[at[cost <= between_others.max()]] = False
    is_candidate[at[is_candidate[end]]] = False
    return is_candidate
