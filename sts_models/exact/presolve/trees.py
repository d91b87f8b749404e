"""Trees on a graph, and the cheapest design with some hubs."""

from typing import NamedTuple

import numpy as np

from sts_models.exact.paths import Labels, new_labels, pop, push
from sts_models.exact.presolve.graph import NONE, HubGraph
from sts_models.support.arrays import Indices, Mask
from sts_models.support.compiled import kernel, step


class GraphTree(NamedTuple):
    """A tree of hubs, hung from `order[0]`. Its arrays other than `order` are by hub."""

    has: Mask
    order: Indices  # each hub comes after its parent
    parent_arc: (
        Indices  # the arc at the hub that leads to its parent; NONE for the root and closed hubs
    )


class GraphDesign(NamedTuple):
    """A design on a graph. Its cost is infinite if the hubs made none."""

    tree: GraphTree
    is_needed: Mask  # the terminals, and the hubs that serve a target
    access: Indices  # the arc of each target
    cost: float

    @property
    def is_open(self) -> Mask:
        return self.tree.has


class Ranks(NamedTuple):
    """A tree in depth-first order, in which the hubs below each one follow it."""

    first: Indices  # the rank of each hub; NONE if it is not in the tree
    end: Indices  # the rank after the last hub below it
    hub: Indices  # by rank


def spanning_tree(graph: HubGraph, is_open: Mask, root: int) -> GraphTree:
    """Prim's, of those open hubs that can be joined to the root."""
    tree = GraphTree(
        np.zeros(graph.num_hubs, bool),
        np.empty(graph.num_hubs, np.int64),
        np.full(graph.num_hubs, NONE),
    )
    size = _span(graph, is_open, root, new_labels(graph.num_hubs, np.inf), tree)
    return tree._replace(order=tree.order[:size])


@kernel
def _span(graph: HubGraph, is_open: Mask, root: int, labels: Labels, tree: GraphTree) -> int:
    size, labels.distance[root] = 0, 0
    push(labels, root)
    while labels.heap[0]:
        hub = pop(labels)
        tree.has[hub], tree.order[size] = True, hub
        size += 1
        for arc in range(graph.start[hub], graph.start[hub + 1]):
            other = graph.end[arc]
            if is_open[other] and not tree.has[other] and graph.cost[arc] < labels.distance[other]:
                labels.distance[other], tree.parent_arc[other] = graph.cost[arc], graph.twin[arc]
                push(labels, other)
    return size


def design_with(graph: HubGraph, is_open: Mask, turn: int = 0) -> GraphDesign:
    """The cheapest design with these hubs, less those of no use. `turn` chooses its root."""
    is_needed, access = graph.is_terminal.copy(), np.empty(graph.num_targets, np.int64)
    is_served = _assign(graph, is_open, is_needed, access)
    needed = np.flatnonzero(is_needed)
    tree = spanning_tree(graph, is_open, needed[turn % len(needed)] if len(needed) else 0)
    if not is_served or not tree.has[needed].all():
        return GraphDesign(tree, is_needed, access, np.inf)
    has = is_needed.copy()
    cost = _prune(graph, tree, has) + graph.cost[access].sum()
    return GraphDesign(
        GraphTree(has, tree.order[has[tree.order]], tree.parent_arc), is_needed, access, float(cost)
    )


@kernel
def _assign(graph: HubGraph, is_open: Mask, is_needed: Mask, access: Indices) -> bool:
    for target in range(len(access)):
        best = NONE
        for arc in range(
            graph.start[graph.num_hubs + target], graph.start[graph.num_hubs + target + 1]
        ):
            if is_open[graph.end[arc]]:
                best = arc
                break
        if best == NONE:
            return False
        access[target], is_needed[graph.end[best]] = best, True
    return True


@kernel
def _prune(graph: HubGraph, tree: GraphTree, stays: Mask) -> float:
    """Add to `stays` the hubs on the way to the root. Returns the cost of all that."""
    cost = 0.0
    for place in range(len(tree.order) - 1, 0, -1):
        hub = tree.order[place]
        if stays[hub]:
            stays[graph.end[tree.parent_arc[hub]]] = True
            cost += graph.hub_cost[hub] + graph.cost[tree.parent_arc[hub]]
        else:
            tree.parent_arc[hub] = NONE
    return cost + graph.hub_cost[tree.order[0]]


def backbone_of(design: GraphDesign) -> Indices:
    """An arc of each backbone link."""
    return design.tree.parent_arc[design.tree.order[1:]]


def cheaper(one: GraphDesign, other: GraphDesign) -> GraphDesign:
    return other if other.cost < one.cost else one


def ranks_of(graph: HubGraph, tree: GraphTree) -> Ranks:
    ranks = Ranks(
        np.full(graph.num_hubs, NONE), np.ones(graph.num_hubs, np.int64), tree.order.copy()
    )
    _rank(graph, tree, np.empty(graph.num_hubs, np.int64), ranks)
    return ranks


@kernel
def _rank(graph: HubGraph, tree: GraphTree, next_rank: Indices, ranks: Ranks) -> None:
    size = ranks.end  # until a hub has its rank
    for place in range(len(tree.order) - 1, 0, -1):
        hub = tree.order[place]
        size[graph.end[tree.parent_arc[hub]]] += size[hub]
    for hub in tree.order:
        rank = 0
        if tree.parent_arc[hub] != NONE:
            parent = graph.end[tree.parent_arc[hub]]
            rank = next_rank[parent]
            next_rank[parent] += size[hub]
        ranks.first[hub], ranks.hub[rank], next_rank[hub] = rank, hub, rank + 1
        ranks.end[hub] = rank + size[hub]


@step
def is_below(ranks: Ranks, hub: int, top: int) -> bool:
    """Or the same."""
    return ranks.first[top] <= ranks.first[hub] < ranks.end[top]


@step
def leader_of(leader: Indices, member: int) -> int:
    """Of its set, in a union-find forest."""
    while leader[member] != member:
        leader[member] = leader[leader[member]]
        member = leader[member]
    return member
