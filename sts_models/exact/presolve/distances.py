"""Upper limits on the bottleneck Steiner distance, which bounds what it costs to mend a design.

Cut a walk between two hubs at each terminal on it. The longest stretch, with the costs of the hubs
inside it, is the walk's Steiner length. If a design falls into two parts with one of these hubs
in each, some stretch joins the parts again, as every terminal is in one of them.

The limits come from each hub's nearest hubs, from its nearest terminals, and from a spanning tree
of the terminals (Duin, 1993). A stretch that is a single link counts as a hair longer than it is.
So a link that is no shorter than the limit can be mended with strictly cheaper links alone.
"""

from typing import NamedTuple

import numpy as np

from sts_models.exact.paths import Labels, new_labels, pop, push
from sts_models.exact.presolve.bottlenecks import Bottlenecks, bottleneck, bottlenecks_of
from sts_models.exact.presolve.graph import NONE, HubGraph, first_arcs
from sts_models.exact.presolve.tree_cuts import Profits, profits_of
from sts_models.support.arrays import Floats, Indices
from sts_models.support.clock import Clock
from sts_models.support.compiled import kernel, step

_A_HAIR_MORE = 1 + 2.0**-52
# A hub with this many times the mean number of links ends a search, or all would scan its links.
_BUSY = 16
_HUBS_A_SLICE = 10_000  # some 30 ms between looks at the clock


class Nearest(NamedTuple):
    """For each hub, some others from the nearest on; NONE where there are no more."""

    hub: Indices
    distance: Floats  # without the costs of the two ends


class Distances(NamedTuple):
    hubs: Nearest
    with_profits: Floats  # the distances to those, less what the hubs on the way gain
    terminals: Nearest  # a terminal has only itself
    between: Bottlenecks  # of the terminals


def nearest_terminals(graph: HubGraph, count: int, clock: Clock) -> Nearest:
    """If time runs out, only the very nearest."""
    nearest = Nearest(
        np.full((graph.num_hubs, count), NONE), np.full((graph.num_hubs, count), np.inf)
    )
    for layer in range(count):
        if layer == 0 or not clock.expired:
            _next_terminal(graph, layer, new_labels(graph.num_hubs, np.inf), nearest)
    return nearest


@kernel
def _next_terminal(graph: HubGraph, layer: int, labels: Labels, nearest: Nearest) -> None:
    """Each hub's nearest terminal other than those it has. `labels.previous` is that terminal."""
    for hub in range(graph.num_hubs):
        if layer == 0 and graph.is_terminal[hub]:
            labels.distance[hub], labels.previous[hub] = 0, hub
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
    graph: HubGraph, hub: int, which: int, layer: int, labels: Labels, nearest: Nearest
) -> None:
    terminal, so_far = nearest.hub[hub, which], nearest.distance[hub, which] + graph.hub_cost[hub]
    for arc in range(graph.start[hub], graph.start[hub + 1]):
        other, distance = graph.end[arc], so_far + graph.cost[arc]
        if distance < labels.distance[other] and not graph.is_terminal[other]:
            is_new = True
            for known in range(layer):
                is_new = is_new and nearest.hub[other, known] != terminal
            if is_new:
                labels.distance[other], labels.previous[other] = distance, terminal
                push(labels, other)


def steiner_distances(
    graph: HubGraph, near_hubs: int, near_terminals: int, clock: Clock
) -> Distances:
    """If time runs out, the limits are higher."""
    terminals = nearest_terminals(graph, near_terminals, clock)
    between = _tree_of_terminals(graph, terminals)
    hubs = Nearest(
        np.full((graph.num_hubs, near_hubs), NONE), np.empty((graph.num_hubs, near_hubs))
    )
    with_profits = np.empty_like(hubs.distance)
    if near_hubs and not clock.expired:
        most_links = _BUSY * (1 + graph.num_backbone_arcs // graph.num_hubs)
        labels = new_labels(graph.num_hubs, np.inf)
        search = _Search(labels, np.empty(graph.num_hubs), np.arange(graph.num_hubs), most_links)
        profits = profits_of(graph)
        for first in range(0, graph.num_hubs, _HUBS_A_SLICE):
            if not clock.expired:
                sources = np.arange(first, min(first + _HUBS_A_SLICE, graph.num_hubs))
                _find_nearest_hubs(graph, profits, sources, search, hubs, with_profits)
    _lengthen_single_links(graph, terminals)
    return Distances(hubs, with_profits, terminals, between)


def _tree_of_terminals(graph: HubGraph, nearest: Nearest) -> Bottlenecks:
    """From the links between the terminals' regions, as Mehlhorn does."""
    region, reach = nearest.hub[:, 0], nearest.distance[:, 0] + graph.hub_cost
    arcs = first_arcs(graph)
    arcs = arcs[region[graph.at[arcs]] != region[graph.end[arcs]]]
    one, other = graph.at[arcs], graph.end[arcs]
    length = reach[one] + graph.cost[arcs] + reach[other]
    length[graph.is_terminal[one] & graph.is_terminal[other]] *= _A_HAIR_MORE
    return bottlenecks_of(graph.is_terminal, region[one], region[other], length)


@kernel
def _lengthen_single_links(graph: HubGraph, nearest: Nearest) -> None:
    for arc in range(len(graph.twin)):
        hub = graph.at[arc]
        for which in range(nearest.hub.shape[1] if graph.is_terminal[graph.end[arc]] else 0):
            is_this_link = nearest.hub[hub, which] == graph.end[arc]
            if is_this_link and nearest.distance[hub, which] == graph.cost[arc]:
                nearest.distance[hub, which] *= _A_HAIR_MORE


class _Search(NamedTuple):
    labels: Labels  # their distances are those with profits
    plain: Floats
    seen: Indices
    most_links: int  # of a hub that a search passes through


@kernel
def _find_nearest_hubs(
    graph: HubGraph,
    profits: Profits,
    sources: Indices,
    search: _Search,
    nearest: Nearest,
    with_profits: Floats,
) -> None:
    """A short run of Dijkstra's method from each source."""
    labels = search.labels
    for source in sources:
        hub, search.seen[0], count = source, source, 1
        labels.distance[source] = search.plain[source] = 0
        for found in range(nearest.hub.shape[1]):
            if hub == source or graph.start[hub + 1] - graph.start[hub] <= search.most_links:
                count = _go_on_from(graph, profits, search, hub, hub == source, count)
            if labels.heap[0] == 0:
                break
            hub = pop(labels)
            nearest.hub[source, found], with_profits[source, found] = hub, labels.distance[hub]
            nearest.distance[source, found] = search.plain[hub]
            if labels.previous[hub] == source:
                nearest.distance[source, found] *= _A_HAIR_MORE
        for hub in search.seen[:count]:
            labels.distance[hub], labels.place[hub] = np.inf, 0
        labels.heap[0] = 0


@step
def _go_on_from(
    graph: HubGraph, profits: Profits, search: _Search, hub: int, is_source: bool, count: int
) -> int:
    """A stretch may start or end at the hub, so its gain never shortens either side alone."""
    labels, so_far = search.labels, search.labels.distance[hub]
    own = 0.0 if is_source else graph.hub_cost[hub]
    most_gain = 0.0 if labels.previous[hub] == profits.terminal[hub] else profits.gain[hub]
    for arc in range(graph.start[hub], graph.start[hub + 1]):
        other, cost = graph.end[arc], graph.cost[arc]
        gain = 0.0 if other == profits.terminal[hub] else most_gain
        distance = max(so_far, cost) + max(min(so_far, cost) - gain, 0.0) + own
        is_tied = distance == labels.distance[other] and labels.place[other] > 0
        if distance < labels.distance[other] or is_tied:
            if labels.distance[other] == np.inf:
                search.seen[count] = other
                count += 1
            labels.distance[other], labels.previous[other] = distance, hub
            search.plain[other] = search.plain[hub] + own + cost
            push(labels, other)
    return count


@step
def steiner_distance(distances: Distances, one: int, other: int) -> tuple[float, float]:
    """The limit, and one with profits. That is for a single repair, as each hub gains once."""
    near, terminals = distances.hubs, distances.terminals
    best = with_profits = np.inf
    for which in range(near.hub.shape[1]):
        if near.hub[one, which] == other:
            best = min(best, near.distance[one, which])
            with_profits = min(with_profits, distances.with_profits[one, which])
        if near.hub[other, which] == one:
            best = min(best, near.distance[other, which])
            with_profits = min(with_profits, distances.with_profits[other, which])
    for mine in range(terminals.hub.shape[1]):
        if terminals.distance[one, mine] >= best:
            break
        for theirs in range(terminals.hub.shape[1]):
            ends = max(terminals.distance[one, mine], terminals.distance[other, theirs])
            if ends >= best:
                break
            first, last = terminals.hub[one, mine], terminals.hub[other, theirs]
            best = min(best, max(ends, bottleneck(distances.between, first, last)))
    return best, min(best, with_profits)
