"""Finding cuts that a fractional design violates, by a maximum flow for each vertex.

The flow runs backwards, from the hubs that a vertex draws on to the root. If not all of it gets
there, the hubs that it can still reach are a violated cut.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sts_models.graphs.cuts import NO_CUTS, Cuts, joined_cuts, selected, set_keys
from sts_models.graphs.maximum_flow import Flow, FlowGraph, empty_flow, flow_graph, reset, send_flow
from sts_models.graphs.network import Network, cheapest_arcs, heads
from sts_models.graphs.paths import Graph, graph_of, shortest_paths
from sts_models.support.arrays import Floats, Indices, Mask, runs, starts_of
from sts_models.support.clock import NO_CLOCK, Clock
from sts_models.support.compiled import kernel
from sts_models.support.team import ALONE, Team

# The cuts of one round have about this many members at most, which limits their memory.
MOST_MEMBERS = 5_000_000
# Once they are widened by the unused hubs, they have at most this many.
MOST_WIDENED_MEMBERS = 10_000_000
# An arc carries no flow if its value is below this share of the least violation that is sought.
NEGLIGIBLE_SHARE = 0.05
# The flow of an access arc counts as sent once this many negligible values of it are left.
ACCESS_TOLERANCE_FACTOR = 4
# The sinks are dealt into this many batches for the threads to take. The number is fixed, so that
# the cuts do not depend on the number of threads.
BATCHES = 4
# Of several cuts with one set, the most violated is kept. If its sink is a hub that may close, its
# violation counts only with this share.
CLOSABLE_SINK_SHARE = 0.5
# An unused hub finds the nearest used one over this many of each hub's cheapest links.
NEIGHBOURS_PER_HUB = 12
# The clock is looked at after as many sinks as have this many edges, were each to scan them all.
EDGES_PER_SLICE = 10_000_000


class _Search(NamedTuple):
    """The fractional design, and how closely it is looked at."""

    network: Network
    arc_value: Floats
    vertex_value: Floats
    graph: FlowGraph
    least_violation: float
    negligible: float


class _Found(NamedTuple):
    cuts: Cuts
    violation: Floats


def neighbourhood(network: Network) -> Graph:
    """The cheapest few links of each hub, in both directions."""
    arcs = cheapest_arcs(network, NEIGHBOURS_PER_HUB + 1)  # one may be the root's
    arcs = arcs[arcs < network.start[network.root]]
    arcs = arcs[network.tail[arcs] != network.root]
    head = np.searchsorted(network.start, arcs, side="right") - 1
    tail = network.tail[arcs]
    lengths = np.tile(network.cost[arcs], 2)
    return graph_of(network.root, np.append(head, tail), np.append(tail, head), lengths)


def violated_cuts(
    network: Network,
    arc_value: Floats,
    vertex_value: Floats,
    is_sink: Mask,
    neighbours: Graph,
    least_violation: float,
    team: Team = ALONE,
    clock: Clock = NO_CLOCK,
) -> Cuts:
    """For each set of hubs found, the cut of the sink which violates it most.

    If time runs out, there are none.
    """
    negligible = NEGLIGIBLE_SHARE * least_violation
    graph = flow_graph(network, arc_value, negligible)
    search = _Search(network, arc_value, vertex_value, graph, least_violation, negligible)
    cuts, violation = _try_all_sinks(search, is_sink, team, clock)
    if clock.expired:
        return NO_CUTS
    cuts = cuts._replace(sink=_stand_ins(search, is_sink)[cuts.sink])
    priority = violation * np.where(network.required[cuts.sink], 1, CLOSABLE_SINK_SHARE)
    cuts = _best_of_each_set(cuts, priority)
    has_used_arc = np.diff(graph.start)[: network.root] > 0
    is_used = (vertex_value[: network.root] > negligible) | has_used_arc
    return _widened(cuts, is_used, neighbours)


def _try_all_sinks(search: _Search, is_sink: Mask, team: Team, clock: Clock) -> _Found:
    has_expired = False

    def is_late(member: int) -> bool:
        nonlocal has_expired
        if member == 0:  # a clock belongs to one thread
            has_expired = clock.expired
        return has_expired

    root = search.network.root
    hubs = _hubs_from_root_outwards(search.graph)
    hubs = hubs[is_sink[hubs] & (search.vertex_value[hubs] >= search.least_violation)]
    targets = root + np.flatnonzero((is_sink & search.network.required)[root:])

    # Nearly whole hubs go first, as each then becomes a drain that ends the later flows early.
    is_drain = np.arange(root + 1) == root
    is_whole = search.vertex_value[hubs] > 1 - search.least_violation
    of_whole_hubs = _try_sinks(search, hubs[is_whole], is_drain, lambda: is_late(0))

    rest = np.append(targets, hubs[~is_whole])
    of_batch: dict[int, _Found] = {}

    def try_batches(member: int) -> None:
        for batch in range(member, BATCHES, team.size):
            sinks = rest[batch::BATCHES]
            of_batch[batch] = _try_sinks(search, sinks, is_drain.copy(), lambda: is_late(member))

    team.run(try_batches)
    parts = [of_whole_hubs, *(of_batch[batch] for batch in range(BATCHES))]
    cuts = functools.reduce(joined_cuts, [part.cuts for part in parts])
    return _Found(cuts, np.concatenate([part.violation for part in parts]))


def _hubs_from_root_outwards(graph: FlowGraph) -> Indices:
    """The hubs, by the number of used arcs between them and the root."""
    root = len(graph.start) - 2
    unit_lengths = Graph(graph.start, graph.end, np.ones(len(graph.end)))
    hops = shortest_paths(unit_lengths, np.array([root]), np.inf).distance
    return np.argsort(hops, kind="stable")[1:]


def _try_sinks(
    search: _Search, sinks: Indices, is_drain: Mask, is_late: Callable[[], bool]
) -> _Found:
    """The violated cuts of these sinks. Those that are nearly whole hubs are marked as drains."""
    network = search.network
    most_members = min(MOST_MEMBERS // BATCHES, len(sinks) * network.root)
    sinks = np.ascontiguousarray(sinks)
    sink = np.empty_like(sinks)
    start = np.zeros(len(sinks) + 1, np.int64)
    member = np.empty(most_members, network.tail.dtype)
    violation = np.zeros(len(sinks))
    flow = empty_flow(search.graph, is_drain)
    found = Cuts(sink, start, member)
    count = 0
    in_slice = max(1, EDGES_PER_SLICE // (1 + len(search.graph.end)))
    for first in range(0, len(sinks), in_slice):
        if is_late():
            break
        count = _separate(search, flow, sinks[first : first + in_slice], found, violation, count)
    cuts = Cuts(sink[:count], start[: count + 1], member[: start[count]])
    return _Found(cuts, violation[:count])


@kernel
def _separate(
    search: _Search, flow: Flow, sinks: Indices, found: Cuts, violation: Floats, count: int
) -> int:
    """Add the sinks' cuts to the `count` in `found`. Returns the new count."""
    network, arc_value, vertex_value, graph, least_violation, negligible = search
    hub_tolerance = least_violation / 2
    access_tolerance = ACCESS_TOLERANCE_FACTOR * negligible
    for sink in sinks:
        unsent = 0.0
        stuck = 0
        if sink < network.root:
            amount = vertex_value[sink]
            unsent, stuck = send_flow(graph, flow, sink, amount, stuck, hub_tolerance, negligible)
            flow.is_drain[sink] = amount > 1 - hub_tolerance
        else:
            for arc in range(network.start[sink], network.start[sink + 1]):
                hub = np.int64(network.tail[arc])
                amount = arc_value[arc]
                left, stuck = send_flow(
                    graph, flow, hub, amount, stuck, access_tolerance, negligible
                )
                unsent += left
        first = found.start[count]
        # Sets of one hub are covered by "an arc needs an open tail".
        if unsent >= least_violation and stuck > 1 and first + stuck <= len(found.member):
            found.sink[count] = sink
            found.start[count + 1] = first + stuck
            violation[count] = unsent
            for place in range(stuck):
                found.member[first + place] = flow.visits[place]
            count += 1
        reset(graph, flow, stuck)
    return count


def _stand_ins(search: _Search, is_sink: Mask) -> Indices:
    """For each vertex, the sink that takes its place in a cut; mostly that is the vertex itself.

    A hub can dodge its cut by closing. A target cannot, so one that draws about the hub's whole
    value from the hub makes the better sink.
    """
    network = search.network
    access = np.arange(network.start[network.root], len(search.arc_value))
    hub = network.tail[access]
    target = heads(network)[access]
    draws_all = search.arc_value[access] > search.vertex_value[hub] - search.least_violation / 2
    stands_in = draws_all & is_sink[target] & ~network.required[hub]
    stand_in = np.arange(len(is_sink))
    stand_in[hub[stands_in]] = target[stands_in]
    return stand_in


def _best_of_each_set(cuts: Cuts, priority: Floats) -> Cuts:
    """Of the cuts that share a set, the one with the highest priority. The highest come first."""
    order = np.argsort(-priority, kind="stable")
    _, first_places = np.unique(set_keys(cuts)[order], return_index=True)
    return selected(cuts, order[np.sort(first_places)])


def _widened(cuts: Cuts, is_used: Mask, neighbours: Graph) -> Cuts:
    """Put each unused hub on the same side of each cut as its *leader*, the nearest used hub.

    Otherwise the next fractional design would get round the cut by way of an unused hub.
    """
    leader = _leaders(is_used, neighbours)
    by_leader = np.argsort(leader, kind="stable").astype(cuts.member.dtype)
    followers = np.bincount(leader, minlength=len(leader))  # a leader counts among its own
    members_before = starts_of(followers[cuts.member])[cuts.start[:-1]]
    if members_before.max(initial=0) > MOST_WIDENED_MEMBERS:
        cuts = selected(cuts, members_before <= MOST_WIDENED_MEMBERS)
    first = starts_of(followers)[cuts.member]
    sizes = followers[cuts.member]
    wide = Cuts(cuts.sink, starts_of(sizes)[cuts.start], by_leader[runs(first, sizes)])
    return wide if sizes.all() else selected(wide, np.diff(wide.start) > 0)


def _leaders(is_used: Mask, neighbours: Graph) -> Indices:
    """For each hub, the nearest used one; or the hub itself, if it reaches none."""
    previous = shortest_paths(neighbours, np.flatnonzero(is_used), np.inf).previous
    leader = np.where(previous < 0, np.arange(len(previous)), previous)
    while True:
        further = leader[leader]
        if (further == leader).all():
            return leader
        leader = further
