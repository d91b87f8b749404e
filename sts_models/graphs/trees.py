"""Trees on a graph, and the cheapest design with given hubs."""

from typing import NamedTuple

import numpy as np

from sts_models.graphs.graph import NONE, HubGraph, first_terminal
from sts_models.graphs.paths import Labels, new_labels, pop, push
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.compiled import kernel, step


class GraphTree(NamedTuple):
    """A tree of hubs, which hangs from its root."""

    has: Mask  # for each hub, whether it is in the tree
    order: Indices  # the hubs of the tree: the root first, and each other one after its parent
    parent_arc: Indices  # for each hub, its arc to its parent; NONE for the root and other hubs


class GraphDesign(NamedTuple):
    """A design on a graph. Its cost is infinite if its hubs do not make a feasible design."""

    tree: GraphTree  # the backbone
    is_needed: Mask  # the terminals, and the hubs that serve a target
    access: Indices  # the arc of each target
    cost: float

    @property
    def is_open(self) -> Mask:
        return self.tree.has


class Ranks(NamedTuple):
    """A tree in depth-first order. A hub and those below it have the ranks `first` to `end`."""

    first: Indices  # for each hub, its own rank; NONE if it is not in the tree
    end: Indices  # for each hub, the rank after the last hub below it
    hub: Indices  # for each rank, its hub


def spanning_graph_tree(graph: HubGraph, is_open: Mask, root: int) -> GraphTree:
    """Prim's minimum spanning tree of the open hubs that can be joined to the root."""
    tree = GraphTree(
        has=np.zeros(graph.num_hubs, bool),
        order=np.empty(graph.num_hubs, np.int64),
        parent_arc=np.full(graph.num_hubs, NONE),
    )
    size = _span(graph, is_open, root, new_labels(graph.num_hubs, np.inf), tree)
    return tree._replace(order=tree.order[:size])


@kernel
def _span(graph: HubGraph, is_open: Mask, root: int, labels: Labels, tree: GraphTree) -> int:
    """Fill in the tree, and return its number of hubs."""
    size = 0
    labels.distance[root] = 0
    push(labels, root)
    while labels.heap[0]:
        hub = pop(labels)
        tree.has[hub] = True
        tree.order[size] = hub
        size += 1
        for arc in range(graph.start[hub], graph.start[hub + 1]):
            other = graph.end[arc]
            if is_open[other] and not tree.has[other] and graph.cost[arc] < labels.distance[other]:
                labels.distance[other] = graph.cost[arc]
                tree.parent_arc[other] = graph.twin[arc]
                push(labels, other)
    return size


def design_with(graph: HubGraph, is_open: Mask, turn: int = 0) -> GraphDesign:
    """The cheapest design with these hubs, less the hubs that are of no use in it.

    The needed hubs take turns as its root: `turn` chooses one of them.
    """
    if graph.has_prizes:
        is_open = _paying_part(graph, is_open)
    is_needed = graph.is_terminal.copy()
    access = np.empty(graph.num_targets, np.int64)
    are_all_served = _assign(graph, is_open, is_needed, access)
    needed = np.flatnonzero(is_needed)
    root = needed[turn % len(needed)] if len(needed) else 0
    tree = spanning_graph_tree(graph, is_open, root)
    if not are_all_served or not tree.has[needed].all():
        return GraphDesign(tree, is_needed, access, np.inf)
    stays = is_needed.copy()
    cost = _prune(graph, tree, stays) + graph.cost[access].sum()
    pruned = GraphTree(stays, tree.order[stays[tree.order]], tree.parent_arc)
    return GraphDesign(pruned, is_needed, access, float(cost))


def _paying_part(graph: HubGraph, is_open: Mask) -> Mask:
    """The hubs' tree without each branch whose prizes do not pay for it (*strong pruning*)."""
    tree = spanning_graph_tree(graph, is_open, first_terminal(graph))
    gain = np.where(graph.is_terminal | graph.serves, np.inf, graph.prize - graph.hub_cost)
    _drop_losses(graph, tree, gain)
    return tree.has & is_open


def without_losses(graph: HubGraph, design: GraphDesign) -> GraphDesign:
    """Strong pruning where targets have a choice: one whose hub goes falls back on a terminal."""
    last = graph.start[graph.num_hubs + 1 :] - 1
    fallback_cost = np.where(graph.is_terminal[graph.end[last]], graph.cost[last], np.inf)
    saved = fallback_cost - graph.cost[design.access]
    gain = np.bincount(graph.end[design.access], saved, graph.num_hubs) - graph.hub_cost
    tree = design.tree._replace(has=design.is_open.copy())
    _drop_losses(graph, tree, np.where(graph.is_terminal, np.inf, gain))
    return design if np.array_equal(tree.has, design.is_open) else design_with(graph, tree.has)


@kernel
def _drop_losses(graph: HubGraph, tree: GraphTree, gain: Floats) -> None:
    for place in range(len(tree.order) - 1, 0, -1):
        hub = tree.order[place]
        gain[hub] -= graph.cost[tree.parent_arc[hub]]
        gain[graph.end[tree.parent_arc[hub]]] += max(gain[hub], 0.0)
    for hub in tree.order[1:]:
        tree.has[hub] = gain[hub] >= 0 and tree.has[graph.end[tree.parent_arc[hub]]]


@kernel
def _assign(graph: HubGraph, is_open: Mask, is_needed: Mask, access: Indices) -> bool:
    """Give each target its cheapest open hub. Returns False if some target has no open hub."""
    for target in range(len(access)):
        vertex = graph.num_hubs + target
        best = NONE
        for arc in range(graph.start[vertex], graph.start[vertex + 1]):
            if is_open[graph.end[arc]]:
                best = arc
                break
        if best == NONE:
            return False
        access[target] = best
        is_needed[graph.end[best]] = True
    return True


@kernel
def _prune(graph: HubGraph, tree: GraphTree, stays: Mask) -> float:
    """Add to `stays` the hubs that join its hubs to the root, and cut the others off the tree.

    Returns the cost of the hubs and links that stay.
    """
    cost = 0.0
    for place in range(len(tree.order) - 1, 0, -1):
        hub = tree.order[place]
        if stays[hub]:
            stays[graph.end[tree.parent_arc[hub]]] = True
            cost += graph.hub_cost[hub] + graph.cost[tree.parent_arc[hub]]
        else:
            tree.parent_arc[hub] = NONE
    return cost + graph.hub_cost[tree.order[0]]


def links_of(tree: GraphTree) -> Indices:
    """An arc of each link of the tree: the arc that leads towards the root."""
    return tree.parent_arc[tree.order[1:]]


def cheaper(one: GraphDesign, other: GraphDesign) -> GraphDesign:
    """The cheaper of two designs, or the first if they cost the same."""
    return other if other.cost < one.cost else one


def ranks_of(graph: HubGraph, tree: GraphTree) -> Ranks:
    ranks = Ranks(
        first=np.full(graph.num_hubs, NONE),
        end=np.ones(graph.num_hubs, np.int64),
        hub=tree.order.copy(),
    )
    _rank(graph, tree, np.empty(graph.num_hubs, np.int64), ranks)
    return ranks


@kernel
def _rank(graph: HubGraph, tree: GraphTree, next_rank: Indices, ranks: Ranks) -> None:
    size = ranks.end  # until a hub has its rank, its entry holds the size of its subtree
    for place in range(len(tree.order) - 1, 0, -1):
        hub = tree.order[place]
        size[graph.end[tree.parent_arc[hub]]] += size[hub]
    for hub in tree.order:
        rank = 0
        if tree.parent_arc[hub] != NONE:
            parent = graph.end[tree.parent_arc[hub]]
            rank = next_rank[parent]
            next_rank[parent] += size[hub]
        ranks.first[hub] = rank
        ranks.hub[rank] = hub
        next_rank[hub] = rank + 1
        ranks.end[hub] = rank + size[hub]


@step
def is_below(ranks: Ranks, hub: int, top: int) -> bool:
    """Whether the hub is in the subtree of `top`. A hub is in its own subtree."""
    return ranks.first[top] <= ranks.first[hub] < ranks.end[top]


@step
def leader_of(leader: Indices, member: int) -> int:
    """The leader of the member's set, in a union-find forest."""
    while leader[member] != member:
        leader[member] = leader[leader[member]]
        member = leader[member]
    return member
