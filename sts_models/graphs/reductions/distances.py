"""Upper limits on the bottleneck Steiner distance, which bounds what it costs to mend a design.

Cut a walk between two hubs at each terminal on it. The longest stretch, with the costs of the hubs
inside it, is the walk's Steiner length. If a design falls into two parts with one of these hubs
in each, some stretch joins the parts again, as every terminal is in one of them. The Steiner
distance of the two hubs is the least Steiner length of any walk between them.

The limits come from each hub's nearest hubs, from its nearest terminals, and from a spanning tree
of the terminals (Duin, 1993). A stretch that is a single link counts as a hair longer than it is.
So a link that is no shorter than the limit can be mended with strictly cheaper links alone.
"""

from typing import NamedTuple

import numpy as np

from sts_models.graphs.bottlenecks import Bottlenecks, bottleneck, bottlenecks_of
from sts_models.graphs.graph import NONE, HubGraph, border_arcs
from sts_models.graphs.paths import Labels, new_labels, pop, push
from sts_models.graphs.tree_cuts import Profits, profits_of
from sts_models.support.arrays import Floats, Indices
from sts_models.support.clock import Clock
from sts_models.support.compiled import kernel, step

# This is the smallest factor that makes a floating-point number larger.
_A_HAIR_MORE = 1 + 2.0**-52
# A search for near hubs does not pass through a hub with over this many times the mean number of
# links. Or else the searches from all its neighbours would each scan all its links.
_BUSY_DEGREE_RATIO = 16
# The clock is looked at after searches that scan about this many arcs, which take some 30 ms.
_ARCS_PER_SLICE = 1_000_000


class Nearest(NamedTuple):
    """Each hub has a row that lists some other hubs, from the nearest on."""

    hub: Indices  # NONE where there are no more
    distance: Floats  # without the costs of the two ends


class Distances(NamedTuple):
    """All that `steiner_distance` looks up."""

    hubs: Nearest
    with_profits: Floats  # the distances in `hubs`, less the profits of the hubs on the way
    terminals: Nearest  # a terminal lists only itself
    between_terminals: Bottlenecks


class _Search(NamedTuple):
    """The work space of a search for the nearest hubs."""

    labels: Labels  # their distances are those with profits
    without_profits: Floats  # for each hub, the full length of the same path
    seen: Indices  # the hubs whose labels must be reset for the next search
    most_links: int  # the search does not pass through a hub with more


def nearest_terminals(graph: HubGraph, count: int, clock: Clock) -> Nearest:
    """The `count` nearest terminals of each hub. If time runs out, only the very nearest."""
    shape = (graph.num_hubs, count)
    nearest = Nearest(np.full(shape, NONE), np.full(shape, np.inf))
    for layer in range(count):
        if layer == 0 or not clock.expired:
            _find_next_terminals(graph, layer, new_labels(graph.num_hubs, np.inf), nearest)
    return nearest


@kernel
def _find_next_terminals(graph: HubGraph, layer: int, labels: Labels, nearest: Nearest) -> None:
    """Fill column `layer` with each hub's nearest terminal that is in no earlier column.

    Here `labels.previous` holds that terminal, not the previous hub on the way.
    """
    for hub in range(graph.num_hubs):
        if layer == 0 and graph.is_terminal[hub]:
            labels.distance[hub] = 0
            labels.previous[hub] = hub
            push(labels, hub)
        for known in range(layer):
            if nearest.hub[hub, known] != NONE:
                _offer_terminal(graph, hub, known, layer, labels, nearest)
    while labels.heap[0]:
        hub = pop(labels)
        nearest.hub[hub, layer] = labels.previous[hub]
        nearest.distance[hub, layer] = labels.distance[hub]
        _offer_terminal(graph, hub, layer, layer, labels, nearest)


@step
def _offer_terminal(
    graph: HubGraph, hub: int, column: int, layer: int, labels: Labels, nearest: Nearest
) -> None:
    """Offer the terminal in this column of the hub to each neighbour that does not list it yet."""
    terminal = nearest.hub[hub, column]
    so_far = nearest.distance[hub, column] + graph.hub_cost[hub]
    for arc in range(graph.start[hub], graph.start[hub + 1]):
        other = graph.end[arc]
        distance = so_far + graph.cost[arc]
        if distance < labels.distance[other] and not graph.is_terminal[other]:
            is_new = True
            for known in range(layer):
                is_new = is_new and nearest.hub[other, known] != terminal
            if is_new:
                labels.distance[other] = distance
                labels.previous[other] = terminal
                push(labels, other)


def steiner_distances(
    graph: HubGraph, near_hubs: int, near_terminals: int, clock: Clock
) -> Distances:
    """Measure the way from each hub to this many near hubs and near terminals.

    If time runs out, the limits are higher but still valid.
    """
    terminals = nearest_terminals(graph, near_terminals, clock)
    between_terminals = _tree_of_terminals(graph, terminals)
    hubs, with_profits = _nearest_hubs(graph, near_hubs, clock)
    _lengthen_single_links(graph, terminals)
    return Distances(hubs, with_profits, terminals, between_terminals)


def _tree_of_terminals(graph: HubGraph, nearest: Nearest) -> Bottlenecks:
    """Mehlhorn's spanning tree of the terminals, from the links between their regions.

    A terminal's region holds the hubs to which it is the nearest terminal.
    """
    region = nearest.hub[:, 0]
    to_terminal = nearest.distance[:, 0] + graph.hub_cost
    arcs = border_arcs(graph, region)
    one, other = graph.at[arcs], graph.end[arcs]
    length = to_terminal[one] + graph.cost[arcs] + to_terminal[other]
    length[graph.is_terminal[one] & graph.is_terminal[other]] *= _A_HAIR_MORE
    return bottlenecks_of(graph.is_terminal, region[one], region[other], length)


@kernel
def _lengthen_single_links(graph: HubGraph, nearest: Nearest) -> None:
    """Add a hair to each distance to a terminal that is the cost of a single link."""
    for arc in range(len(graph.twin)):
        if not graph.is_terminal[graph.end[arc]]:
            continue
        hub = graph.at[arc]
        for column in range(nearest.hub.shape[1]):
            is_its_end = nearest.hub[hub, column] == graph.end[arc]
            if is_its_end and nearest.distance[hub, column] == graph.cost[arc]:
                nearest.distance[hub, column] *= _A_HAIR_MORE


def _nearest_hubs(graph: HubGraph, count: int, clock: Clock) -> tuple[Nearest, Floats]:
    """The `count` nearest hubs of each hub, and the distances to them with profits."""
    shape = (graph.num_hubs, count)
    nearest = Nearest(np.full(shape, NONE), np.empty(shape))
    with_profits = np.empty(shape)
    if count == 0 or clock.expired:
        return nearest, with_profits
    mean_degree = 1 + graph.num_backbone_arcs // graph.num_hubs
    search = _Search(
        labels=new_labels(graph.num_hubs, np.inf),
        without_profits=np.empty(graph.num_hubs),
        seen=np.arange(graph.num_hubs),
        most_links=_BUSY_DEGREE_RATIO * mean_degree,
    )
    profits = profits_of(graph)
    in_slice = max(1, _ARCS_PER_SLICE // (count * mean_degree))
    for first in range(0, graph.num_hubs, in_slice):
        if not clock.expired:
            sources = np.arange(first, min(first + in_slice, graph.num_hubs))
            _find_nearest_hubs(graph, profits, sources, search, nearest, with_profits)
    return nearest, with_profits


@kernel
def _find_nearest_hubs(
    graph: HubGraph,
    profits: Profits,
    sources: Indices,
    search: _Search,
    nearest: Nearest,
    with_profits: Floats,
) -> None:
    """Fill the row of each source, by a short run of Dijkstra's method."""
    labels = search.labels
    for source in sources:
        hub = source
        search.seen[0] = source
        num_seen = 1
        labels.distance[source] = search.without_profits[source] = 0
        for column in range(nearest.hub.shape[1]):
            if hub == source or graph.start[hub + 1] - graph.start[hub] <= search.most_links:
                num_seen = _go_on_from(graph, profits, search, hub, hub == source, num_seen)
            if labels.heap[0] == 0:
                break
            hub = pop(labels)
            nearest.hub[source, column] = hub
            with_profits[source, column] = labels.distance[hub]
            nearest.distance[source, column] = search.without_profits[hub]
            if labels.previous[hub] == source:
                nearest.distance[source, column] *= _A_HAIR_MORE
        for hub in search.seen[:num_seen]:
            labels.distance[hub] = np.inf
            labels.place[hub] = 0
        labels.heap[0] = 0


@step
def _go_on_from(
    graph: HubGraph, profits: Profits, search: _Search, hub: int, is_source: bool, num_seen: int
) -> int:
    """Label the hub's neighbours. Returns how many hubs the search has seen by now."""
    labels = search.labels
    so_far = labels.distance[hub]
    hub_cost = 0.0 if is_source else graph.hub_cost[hub]
    # The link that earns the hub its profit must not be part of the walk itself.
    most_gain = 0.0 if labels.previous[hub] == profits.terminal[hub] else profits.gain[hub]
    for arc in range(graph.start[hub], graph.start[hub + 1]):
        other = graph.end[arc]
        cost = graph.cost[arc]
        gain = max(0.0 if other == profits.terminal[hub] else most_gain, graph.prize[hub])
        # A stretch may start or end at the hub, so the gain never shortens the longer side.
        distance = max(so_far, cost) + max(min(so_far, cost) - gain, 0.0) + hub_cost
        is_tied = distance == labels.distance[other] and labels.place[other] > 0
        if distance < labels.distance[other] or is_tied:
            if labels.distance[other] == np.inf:
                search.seen[num_seen] = other
                num_seen += 1
            labels.distance[other] = distance
            labels.previous[other] = hub
            search.without_profits[other] = search.without_profits[hub] + hub_cost + cost
            push(labels, other)
    return num_seen


@step
def steiner_distance(distances: Distances, one: int, other: int) -> tuple[float, float]:
    """Two upper limits on the Steiner distance of two hubs: without profits, and with them.

    The second holds only for a single repair of a design, as each hub earns its profit once.
    """
    near = distances.hubs
    terminals = distances.terminals
    best = with_profits = np.inf
    for column in range(near.hub.shape[1]):
        if near.hub[one, column] == other:
            best = min(best, near.distance[one, column])
            with_profits = min(with_profits, distances.with_profits[one, column])
        if near.hub[other, column] == one:
            best = min(best, near.distance[other, column])
            with_profits = min(with_profits, distances.with_profits[other, column])
    # Try the walks from one hub to a terminal, along the terminals' tree, and to the other hub.
    for ones_column in range(terminals.hub.shape[1]):
        first_stretch = terminals.distance[one, ones_column]
        if first_stretch >= best:
            break
        for others_column in range(terminals.hub.shape[1]):
            longer_end = max(first_stretch, terminals.distance[other, others_column])
            if longer_end >= best:
                break
            first, last = terminals.hub[one, ones_column], terminals.hub[other, others_column]
            middle = bottleneck(distances.between_terminals, first, last)
            best = min(best, max(longer_end, middle))
    return best, min(best, with_profits)
