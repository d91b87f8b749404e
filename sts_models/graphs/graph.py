"""What is left of an instance, as a graph.

The vertices are the hubs, and after them the targets that still have a choice of hubs. A target
without a choice is gone, and its hub is a *terminal*: a hub that every design opens. The terminals
and the targets together are the *goals*, which every design reaches.

A target with just two links, of which the dearer leads to a terminal, is a *prize* on its other
hub: a design pays the difference unless it opens that hub. A hub is *plain* if it is no terminal,
and can serve no target but prizes.
"""

from typing import NamedTuple

import numpy as np

from sts_models.graphs.paths import Graph, graph_of
from sts_models.problem.instance import Instance
from sts_models.problem.links import Entries, SparseLinks, cheapest_first
from sts_models.support.arrays import Floats, Indices, Mask, starts_of
from sts_models.support.compiled import kernel

NONE = -1
# A backbone is thin if it has at most this many links for each hub. A street network has under 2.
_THIN_LINKS_PER_HUB = 6
# With more backbone links than this, a matrix takes much less memory than a graph.
_MOST_LINKS_OF_A_DENSE_GRAPH = 2_000_000


class Edges(NamedTuple):
    """Backbone links, each listed once."""

    one: Indices
    other: Indices
    cost: Floats
    piece: Indices  # the hubs of the first graph that lie on the link: see `pieces`


class HubGraph(NamedTuple):
    """Each backbone link is an arc at both its hubs, and each access link is an arc at its target.

    So the backbone arcs come first, and the access arcs follow. A target's arcs are in order of
    cost. Compiled code can read the fields, but not the properties.
    """

    num_hubs: int
    hub_cost: Floats
    is_terminal: Mask  # for each hub
    serves: Mask  # for each hub, whether some target that is no prize may choose it
    prize: Floats  # for each hub, the sum of its prizes
    is_prize: Mask  # for each target
    start: Indices  # the arcs at vertex v are start[v] to start[v + 1]
    at: Indices  # for each arc, its vertex
    end: Indices  # for each arc, the hub at its other end
    cost: Floats  # for each arc
    twin: Indices  # for each backbone arc, the other arc of its link
    piece: Indices  # for each backbone arc, the piece of its link

    @property
    def num_vertices(self) -> int:
        return len(self.start) - 1

    @property
    def num_targets(self) -> int:
        return self.num_vertices - self.num_hubs

    @property
    def num_choices(self) -> int:
        """How many of the targets are no prizes."""
        return self.num_targets - int(np.count_nonzero(self.is_prize))

    @property
    def has_prizes(self) -> bool:
        return bool(self.is_prize.any())

    @property
    def num_arcs(self) -> int:
        return len(self.cost)

    @property
    def num_backbone_arcs(self) -> int:
        return len(self.twin)


class Prizes(NamedTuple):
    is_prize: Mask  # for each target
    prize: Floats  # for each hub
    serves: Mask  # for each hub, whether any other target may choose it
    least_cost: float  # that of the prizes' cheaper links


def prizes_among(access: Entries, is_terminal: Mask) -> Prizes:
    """The links must be in order of target and then cost."""
    num_hubs = len(is_terminal)
    if len(access.row) == 0:
        return Prizes(np.zeros(0, bool), np.zeros(num_hubs), np.zeros(num_hubs, bool), 0.0)
    counts = np.bincount(access.row)
    first = starts_of(counts)[:-1][counts == 2]
    first = first[~is_terminal[access.hub[first]] & is_terminal[access.hub[first + 1]]]
    is_prize = np.bincount(access.row[first], minlength=len(counts)) > 0
    prize = np.zeros(num_hubs)
    np.add.at(prize, access.hub[first], access.value[first + 1] - access.value[first])
    other_hubs = access.hub[~is_prize[access.row]] if len(first) else access.hub
    serves = np.bincount(other_hubs, minlength=num_hubs) > 0
    return Prizes(is_prize, prize, serves, float(access.value[first].sum()))


def hub_graph(hub_cost: Floats, is_terminal: Mask, edges: Edges, access: Entries) -> HubGraph:
    """`access` must number the targets without gaps, and be in order of target and then cost."""
    num_hubs = len(hub_cost)
    num_backbone_arcs = 2 * len(edges.cost)
    num_arcs = num_backbone_arcs + len(access.row)
    hub_degrees = np.bincount(edges.one, minlength=num_hubs)
    hub_degrees += np.bincount(edges.other, minlength=num_hubs)
    degrees = np.append(hub_degrees, np.bincount(access.row))
    prizes = prizes_among(access, is_terminal)
    graph = HubGraph(
        num_hubs=num_hubs,
        hub_cost=hub_cost,
        is_terminal=is_terminal,
        serves=prizes.serves,
        prize=prizes.prize,
        is_prize=prizes.is_prize,
        start=starts_of(degrees),
        at=np.repeat(np.arange(len(degrees)), degrees),
        end=np.empty(num_arcs, np.int64),
        cost=np.empty(num_arcs),
        twin=np.empty(num_backbone_arcs, np.int64),
        piece=np.empty(num_backbone_arcs, np.int64),
    )
    _place_edges(edges, graph.start.copy(), graph)
    graph.end[num_backbone_arcs:] = access.hub
    graph.cost[num_backbone_arcs:] = access.value
    return graph


@kernel
def _place_edges(edges: Edges, next_arc: Indices, graph: HubGraph) -> None:
    for edge in range(len(edges.cost)):
        one, other = edges.one[edge], edges.other[edge]
        there = next_arc[one]
        back = next_arc[other]
        next_arc[one] += 1
        next_arc[other] += 1
        graph.end[there] = other
        graph.end[back] = one
        graph.twin[there] = back
        graph.twin[back] = there
        graph.cost[there] = graph.cost[back] = edges.cost[edge]
        graph.piece[there] = graph.piece[back] = edges.piece[edge]


def is_graph_like(instance: Instance) -> bool:
    """Whether the instance has a thin backbone, leaves no target a choice, or fits no matrix."""
    links = instance.backbone_links
    if not instance.fits_matrices:
        return True
    if links.is_free or links.count > _MOST_LINKS_OF_A_DENSE_GRAPH:
        return False
    is_thin = links.count <= _THIN_LINKS_PER_HUB * instance.num_hubs and not links.is_complete
    return bool(is_thin or not has_choices(instance))


def has_choices(instance: Instance) -> bool:
    """Whether targets have several hubs. A link to the last required hub is no choice.

    Graphs with prizes have such links, and beside a supply one more target with several hubs: see
    `optional.reduction`.
    """
    counts = instance.access_links.per_row()
    if counts[: instance.num_sites].max() <= 1:
        return False
    if not instance.required.any():
        return True
    has_fallback = instance.access_links.column(np.flatnonzero(instance.required)[-1]) < np.inf
    return bool(not has_fallback.any() or np.count_nonzero(counts - has_fallback > 1) > 2)


def suits_full_rows(instance: Instance) -> bool:
    """Whether penalties are best put into the matrix of access costs."""
    return not instance.access_links.is_sparse and not is_graph_like(instance)


def edges_within(instance: Instance, group: Indices) -> Edges:
    """The backbone links of a connected group of hubs, which are numbered by their place in it."""
    number = _places_in(instance, group)
    one, other, cost = instance.backbone_links.entries()
    is_inside = (one < other) & (number[one] != NONE)
    no_pieces = np.full(np.count_nonzero(is_inside), NONE)
    return Edges(number[one[is_inside]], number[other[is_inside]], cost[is_inside], no_pieces)


def _places_in(instance: Instance, group: Indices) -> Indices:
    number = np.full(instance.num_hubs, NONE)
    number[group] = np.arange(len(group))
    return number


def graph_of_instance(instance: Instance, group: Indices) -> HubGraph:
    """The graph of a feasible group of hubs. Its hub i is the instance's hub `group[i]`."""
    number = _places_in(instance, group)
    edges = edges_within(instance, group)
    target, hub, cost = instance.access_links.entries()
    inside = np.flatnonzero(number[hub] != NONE)
    inside = inside[cheapest_first(Entries(target[inside], hub[inside], cost[inside]))]
    access = Entries(target[inside], number[hub[inside]], cost[inside])
    return hub_graph(instance.hub_costs[group], instance.required[group], edges, access)


def as_instance(graph: HubGraph) -> Instance:
    """An instance with the same hubs and costs.

    After the graph's own targets it has one for each terminal, which can use only that terminal.
    """
    terminals = np.flatnonzero(graph.is_terminal)
    choices = access_of(graph)
    access = Entries(
        row=np.append(choices.row, graph.num_targets + np.arange(len(terminals))),
        hub=np.append(choices.hub, terminals),
        value=np.append(choices.value, np.zeros(len(terminals))),
    )
    access_shape = (graph.num_targets + len(terminals), graph.num_hubs)
    edges = edges_of(graph, first_arcs(graph))
    backbone = Entries(edges.one, edges.other, edges.cost)
    backbone_shape = (graph.num_hubs, graph.num_hubs)
    return Instance(
        hub_costs=graph.hub_cost,
        access_costs=SparseLinks.of(access_shape, access, is_backbone=False),
        backbone_costs=SparseLinks.of(backbone_shape, backbone, is_backbone=True),
    )


def subgraph(graph: HubGraph, hubs: Indices, arcs: Indices) -> HubGraph:
    """The graph of these hubs and of the backbone links of these arcs. Its hub i is `hubs[i]`.

    The hubs must be in ascending order, and each target must be able to use one of them.
    """
    one, other, cost, piece = edges_of(graph, arcs)
    edges = Edges(np.searchsorted(hubs, one), np.searchsorted(hubs, other), cost, piece)
    target, hub, cost = access_of(graph)
    stays = np.isin(hub, hubs)
    access = Entries(target[stays], np.searchsorted(hubs, hub[stays]), cost[stays])
    return hub_graph(graph.hub_cost[hubs], graph.is_terminal[hubs], edges, access)


def is_mostly_choice(graph: HubGraph) -> bool:
    """Whether more targets have a choice of hubs than there are terminals and prizes."""
    return bool(graph.num_choices > np.count_nonzero(graph.is_terminal) + graph.is_prize.sum())


def is_goal(graph: HubGraph) -> Mask:
    """For each vertex, whether it is a terminal or a target."""
    return np.append(graph.is_terminal, np.ones(graph.num_targets, bool))


def may_be_leaf(graph: HubGraph) -> Mask:
    """For each hub, whether it is not plain, or has a link for which its prize would pay."""
    at = graph.at[: graph.num_backbone_arcs]
    paying = at[graph.cost[: len(at)] < graph.prize[at]]
    return graph.is_terminal | graph.serves | (np.bincount(paying, minlength=graph.num_hubs) > 0)


def first_terminal(graph: HubGraph) -> int:
    """The terminal with the lowest number, or hub 0 if there is no terminal."""
    return int(graph.is_terminal.argmax())


def first_arcs(graph: HubGraph) -> Indices:
    """One arc of each backbone link."""
    return np.flatnonzero(np.arange(graph.num_backbone_arcs) < graph.twin)


def with_twins(graph: HubGraph, arcs: Indices) -> Indices:
    """These backbone arcs, followed by the other arc of each one's link."""
    return np.append(arcs, graph.twin[arcs])


def border_arcs(graph: HubGraph, region: Indices) -> Indices:
    """One arc of each backbone link whose two hubs lie in different regions."""
    arcs = first_arcs(graph)
    return arcs[region[graph.at[arcs]] != region[graph.end[arcs]]]


def arcs_between(graph: HubGraph, at: Indices, end: Indices | int) -> Indices:
    """The arcs at these vertices with these other ends. All of them must exist."""
    listed = slice(graph.start[at.max(initial=0) + 1])
    keys = graph.at[listed] * graph.num_hubs + graph.end[listed]
    order = np.argsort(keys)
    return order[np.searchsorted(keys[order], at * graph.num_hubs + end)]


def edges_of(graph: HubGraph, arcs: Indices) -> Edges:
    """The links of these backbone arcs."""
    return Edges(graph.at[arcs], graph.end[arcs], graph.cost[arcs], graph.piece[arcs])


def access_of(graph: HubGraph) -> Entries:
    """The access links, with the targets numbered from 0."""
    arcs = slice(graph.num_backbone_arcs, None)
    return Entries(graph.at[arcs] - graph.num_hubs, graph.end[arcs], graph.cost[arcs])


def entry_costs(graph: HubGraph) -> Floats:
    """For each arc, what it costs to enter its vertex over it: the link, and the vertex itself."""
    backbone = slice(graph.num_backbone_arcs)
    costs = graph.cost.copy()
    costs[backbone] += graph.hub_cost[graph.at[backbone]]
    return costs


def forwards(graph: HubGraph, lengths: Floats) -> Graph:
    """For shortest paths that lead towards the targets, from each arc's end to its vertex."""
    return graph_of(graph.num_vertices, graph.end, graph.at, lengths)


def backwards(graph: HubGraph, lengths: Floats) -> Graph:
    """For shortest paths that lead away from the targets, from each arc's vertex to its end."""
    return Graph(graph.start, graph.end, lengths)
