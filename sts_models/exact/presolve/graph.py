"""What is left of an instance, as a graph.

The vertices are the hubs, and after them the targets that still have a choice. A target that has
none is gone: its hub is a *terminal*, which every design opens.
"""

from typing import NamedTuple

import numpy as np

from sts_models.instance import Instance
from sts_models.links import Entries, SparseLinks
from sts_models.support.arrays import Floats, Indices, Mask, starts_of
from sts_models.support.compiled import kernel

NONE = -1
_FEW_LINKS = 6  # a hub, on average; a street network has under 2
_MOST_LINKS_OF_A_DENSE_GRAPH = 2_000_000  # with more, a matrix takes much less memory


class Edges(NamedTuple):
    """Backbone links, each once."""

    one: Indices
    other: Indices
    cost: Floats
    piece: Indices  # the hubs that lie on it: see `pieces`


class HubGraph(NamedTuple):
    """Each backbone link is an arc at both its hubs, and each access link one at its target."""

    num_hubs: int
    hub_cost: Floats
    is_terminal: Mask  # for each hub
    serves: Mask  # whether some target may choose the hub
    start: Indices  # the arcs at vertex v are start[v] to start[v + 1]
    at: Indices  # the vertex of each arc
    end: Indices  # the hub at its other end
    cost: Floats
    twin: Indices  # for the arcs at hubs: the same link at its other end
    piece: Indices  # likewise

    @property
    def num_vertices(self) -> int:
        return len(self.start) - 1

    @property
    def num_targets(self) -> int:
        return self.num_vertices - self.num_hubs

    @property
    def num_backbone_arcs(self) -> int:
        return len(self.twin)


def hub_graph(hub_cost: Floats, is_terminal: Mask, edges: Edges, access: Entries) -> HubGraph:
    """`access` numbers the targets without gaps, and is ordered by target and then by cost."""
    hubs, backbone_arcs = len(hub_cost), 2 * len(edges.cost)
    degrees = np.bincount(edges.one, minlength=hubs) + np.bincount(edges.other, minlength=hubs)
    counts = np.append(degrees, np.bincount(access.row))
    arcs = backbone_arcs + len(access.row)
    graph = HubGraph(
        num_hubs=hubs,
        hub_cost=hub_cost,
        is_terminal=is_terminal,
        serves=np.bincount(access.hub, minlength=hubs) > 0,
        start=starts_of(counts),
        at=np.repeat(np.arange(len(counts)), counts),
        end=np.empty(arcs, np.int64),
        cost=np.empty(arcs),
        twin=np.empty(backbone_arcs, np.int64),
        piece=np.empty(backbone_arcs, np.int64),
    )
    _place_edges(edges, graph.start.copy(), graph)
    graph.end[backbone_arcs:] = access.hub
    graph.cost[backbone_arcs:] = access.value
    return graph


@kernel
def _place_edges(edges: Edges, free: Indices, graph: HubGraph) -> None:
    for edge in range(len(edges.cost)):
        one, other = edges.one[edge], edges.other[edge]
        there, back = free[one], free[other]
        free[one] += 1
        free[other] += 1
        graph.end[there], graph.end[back] = other, one
        graph.twin[there], graph.twin[back] = back, there
        graph.cost[there] = graph.cost[back] = edges.cost[edge]
        graph.piece[there] = graph.piece[back] = edges.piece[edge]


def is_graph_like(instance: Instance) -> bool:
    """Whether it has few backbone links a hub, or no target has a choice of hubs."""
    links = instance.backbone_links
    if not instance.fits_matrices:
        return True
    if links.is_free or links.count > _MOST_LINKS_OF_A_DENSE_GRAPH:
        return False
    is_thin = links.count <= _FEW_LINKS * instance.num_hubs and not links.is_complete
    return bool(is_thin or instance.access_links.per_row().max() == 1)


def graph_of_instance(instance: Instance, group: Indices) -> HubGraph:
    """Of a feasible group of hubs, which are numbered anew."""
    number = np.full(instance.num_hubs, NONE)
    number[group] = np.arange(len(group))
    one, other, cost = instance.backbone_links.entries()
    inside = (one < other) & (number[one] != NONE)
    no_pieces = np.full(np.count_nonzero(inside), NONE)
    edges = Edges(number[one[inside]], number[other[inside]], cost[inside], no_pieces)
    target, hub, cost = instance.access_links.entries()
    inside = np.flatnonzero(number[hub] != NONE)
    inside = inside[np.lexsort((cost[inside], target[inside]))]
    access = Entries(target[inside], number[hub[inside]], cost[inside])
    return hub_graph(instance.hub_costs[group], instance.required[group], edges, access)


def as_instance(graph: HubGraph) -> Instance:
    """With the same hubs and costs. Each terminal is a target too, that can use it alone."""
    terminals, choices = np.flatnonzero(graph.is_terminal), access_of(graph)
    own = Entries(
        graph.num_targets + np.arange(len(terminals)), terminals, np.zeros(len(terminals))
    )
    access = Entries(*map(np.append, choices, own))
    shape = (graph.num_targets + len(terminals), graph.num_hubs)
    backbone = Entries(*edges_of(graph)[:3])
    return Instance(
        hub_costs=graph.hub_cost,
        access_costs=SparseLinks.of(shape, access, is_backbone=False),
        backbone_costs=SparseLinks.of((graph.num_hubs, graph.num_hubs), backbone, is_backbone=True),
    )


def is_mostly_choice(graph: HubGraph) -> bool:
    """Whether more targets have a choice of hubs than there are terminals."""
    return bool(graph.num_targets > np.count_nonzero(graph.is_terminal))


def first_arcs(graph: HubGraph) -> Indices:
    """One arc of each backbone link."""
    return np.flatnonzero(np.arange(graph.num_backbone_arcs) < graph.twin)


def edges_of(graph: HubGraph, arcs: Indices | None = None) -> Edges:
    """Those of these arcs, or all."""
    arcs = first_arcs(graph) if arcs is None else arcs
    return Edges(graph.at[arcs], graph.end[arcs], graph.cost[arcs], graph.piece[arcs])


def access_of(graph: HubGraph) -> Entries:
    arcs = slice(graph.num_backbone_arcs, None)
    return Entries(graph.at[arcs] - graph.num_hubs, graph.end[arcs], graph.cost[arcs])


def entry_costs(graph: HubGraph) -> Floats:
    """For each arc, the cost of coming from its end to its vertex, with that of the vertex."""
    costs = graph.cost.copy()
    costs[: graph.num_backbone_arcs] += graph.hub_cost[graph.at[: graph.num_backbone_arcs]]
    return costs


def is_goal(graph: HubGraph) -> Mask:
    """For each vertex, whether every design reaches it."""
    return np.append(graph.is_terminal, np.ones(graph.num_targets, bool))


def subgraph(graph: HubGraph, hubs: Indices, arcs: Indices) -> HubGraph:
    """These hubs, which ascend and are numbered anew, with these links between them.

    Each target must keep a hub.
    """
    one, other, cost, piece = edges_of(graph, arcs)
    edges = Edges(np.searchsorted(hubs, one), np.searchsorted(hubs, other), cost, piece)
    target, hub, cost = access_of(graph)
    stays = np.isin(hub, hubs)
    access = Entries(target[stays], np.searchsorted(hubs, hub[stays]), cost[stays])
    return hub_graph(graph.hub_cost[hubs], graph.is_terminal[hubs], edges, access)


def arcs_between(graph: HubGraph, at: Indices, end: Indices) -> Indices:
    """The arcs at these hubs with these other ends. All must exist."""
    arcs = slice(graph.num_backbone_arcs)
    keys = graph.at[arcs] * graph.num_hubs + graph.end[arcs]
    order = np.argsort(keys)
    return order[np.searchsorted(keys[order], at * graph.num_hubs + end)]
