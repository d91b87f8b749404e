"""A graph with optional targets and no root, split into parts that each have one.

Its only terminal is its last hub, which stands for being left out, and its last target is that of
the anchors: see `optional.reduction`. The reductions can do next to nothing with such a graph, and
its relaxation is slow to settle.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sts_models.graphs.dual_ascent import ascend_on_graph
from sts_models.graphs.graph import (
    NONE,
    Edges,
    HubGraph,
    access_of,
    arcs_between,
    edges_of,
    first_arcs,
    hub_graph,
    subgraph,
)
from sts_models.graphs.reductions.prizes import hubs_paid_for
from sts_models.graphs.trees import spanning_graph_tree
from sts_models.problem.links import Entries
from sts_models.support.arrays import Indices, Mask
from sts_models.support.clock import Clock

# With more targets than this, a town gets no proof, and one search gives the better bound.
_MOST_TARGETS_TO_SPLIT = 5000
# The first part of a town may take this share of the time that is left.
_FIRST_PART_SHARE = 0.75


class Part(NamedTuple):
    graph: HubGraph
    hubs: Indices  # for each of its hubs, that of the whole graph
    constant: float = 0.0  # what each of its designs costs more in the whole graph
    bound_of_rest: float = math.inf  # it holds for the designs that lie only in later parts
    time_share: float = 1.0
    leaves: Indices = np.zeros(0, np.int64)  # hubs of the whole graph that each design opens too


def parts_of(
    graph: HubGraph, constant: float, cutoff: Callable[[], float], clock: Clock, *, proves: bool
) -> Iterator[Part]:
    """If a design of any graph costs at most the cutoff, then one in some part costs no more."""
    whole = Part(graph, np.arange(graph.num_hubs))
    if not constant or graph.is_terminal.sum() > 1:
        yield whole
        return
    target, hub, _ = access_of(graph)
    counts = np.bincount(target)
    is_optional = np.bincount(target, hub == graph.num_hubs - 1) > 0
    anchors = _anchors(graph)
    is_like_anchors = (np.bincount(target, np.isin(hub, anchors)) == counts) & (
        counts == len(anchors)
    )
    if np.where(is_optional, counts <= 2, is_like_anchors).all():
        yield from _by_root_hub(graph, constant, cutoff, clock)
    elif is_optional[:-1].all() and proves and graph.num_targets <= _MOST_TARGETS_TO_SPLIT:
        yield from _by_root_target(graph)
    else:
        yield whole


def _by_root_hub(
    whole: HubGraph, constant: float, cutoff: Callable[[], float], clock: Clock
) -> Iterator[Part]:
    """With prizes alone, one anchor after another is the root, and is closed in all later parts.

    Most never get a turn. A design can hang from any of its anchors, so a dual ascent gives a
    bound for each of them.
    """
    is_left = np.ones(whole.num_hubs, bool)
    while is_left[_anchors(whole)].any():
        hubs = np.flatnonzero(is_left)
        graph = _among(whole, is_left)
        left_out = graph.num_hubs - 1
        anchors = _anchors(graph)
        dual = ascend_on_graph(graph, left_out, None, clock)
        bounds = dual.bound + dual.reduced_cost[arcs_between(graph, anchors, left_out)]
        if bounds.min() > cutoff():
            return
        root = anchors[np.lexsort((-graph.prize[anchors], bounds))[0]]
        is_open = np.ones(graph.num_hubs, bool)
        is_open[anchors[bounds > cutoff()]] = is_open[left_out] = False
        is_open = spanning_graph_tree(graph, is_open, root).has
        is_open[left_out] = True
        rooted = _rooted_at(_among(graph, is_open), int(np.count_nonzero(is_open[:root])))
        yield Part(rooted, hubs[is_open], constant, bound_of_rest=bounds.min())
        is_left[hubs[anchors[bounds > cutoff()]]] = False
        is_left[hubs[hubs_paid_for(graph, root)]] = False
        is_left[-1] = True


def _rooted_at(graph: HubGraph, root: int) -> HubGraph:
    """The hub for being left out hangs from the root at no cost, and the last target is met."""
    left_out = graph.num_hubs - 1
    arcs = first_arcs(graph)
    links = edges_of(graph, arcs[graph.end[arcs] != left_out])
    edges = Edges(*map(np.append, links, (root, left_out, 0.0, NONE)))
    is_terminal = graph.is_terminal.copy()
    is_terminal[root] = True
    access = access_of(graph)
    others = Entries(*(column[access.row < graph.num_targets - 1] for column in access))
    return hub_graph(graph.hub_cost, is_terminal, edges, others)


def _by_root_target(graph: HubGraph) -> Iterator[Part]:
    """One part serves a target where most is to be gained, so that this can be its root.

    The other has none of the hubs that would serve it for less than its penalty. It has no root,
    but mostly a first rough bound rules it out.
    """
    target, hub, cost = access_of(graph)
    left_out = graph.num_hubs - 1
    penalty = np.bincount(target, np.where(hub == left_out, cost, 0))
    gain = np.maximum(penalty[target] - cost, 0)
    surplus = np.bincount(hub, gain)
    root = np.bincount(target, np.where(gain > 0, surplus[hub], 0)).argmax()
    is_near = np.isin(np.arange(graph.num_hubs), hub[(target == root) & (gain > 0)])
    has_rest = not is_near[_anchors(graph)].all()
    if is_near.any():
        arcs = first_arcs(graph)
        edges = edges_of(graph, arcs[(graph.end[arcs] != left_out) | is_near[graph.at[arcs]]])
        stays = np.where(target == root, is_near[hub], target < graph.num_targets - 1)
        access = Entries(target[stays], hub[stays], cost[stays])
        served = _joined_part(hub_graph(graph.hub_cost, graph.is_terminal, edges, access))
        yield (
            served._replace(bound_of_rest=0.0, time_share=_FIRST_PART_SHARE) if has_rest else served
        )
    if has_rest:
        yield _joined_part(graph, ~is_near)


def _joined_part(graph: HubGraph, is_allowed: Mask | None = None) -> Part:
    """A search needs a graph in one piece: here the hubs that can be joined to the last."""
    if is_allowed is None:
        is_allowed = np.ones(graph.num_hubs, bool)
    is_joined = spanning_graph_tree(graph, is_allowed, graph.num_hubs - 1).has
    return Part(_among(graph, is_joined), np.flatnonzero(is_joined))


def _anchors(graph: HubGraph) -> Indices:
    return graph.end[graph.start[-2] :]


def _among(graph: HubGraph, is_kept: Mask) -> HubGraph:
    if is_kept.all():
        return graph
    arcs = first_arcs(graph)
    arcs = arcs[is_kept[graph.at[arcs]] & is_kept[graph.end[arcs]]]
    return subgraph(graph, np.flatnonzero(is_kept), arcs)
