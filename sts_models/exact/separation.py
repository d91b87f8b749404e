"""Finding cuts that a fractional design violates, by a maximum flow for each vertex.

The flow runs backwards, from the hubs that a vertex draws on to the root. If not all of it gets
there, the hubs that it can still reach are a violated cut.
"""

from typing import Any, NamedTuple

import numpy as np

from sts_models.exact.cuts import Cuts, joined, selected, set_keys
from sts_models.exact.network import Network, heads
from sts_models.exact.paths import Graph, graph_of, shortest_paths
from sts_models.exact.team import ALONE, Team
from sts_models.support.arrays import Floats, Indices, Mask, runs, starts_of
from sts_models.support.compiled import kernel, step

WIDE_SHARE = 0.1  # paths are first sought over edges with room for this share of the flow
MOST_MEMBERS = 5_000_000  # of all the sets found in one round
NEGLIGIBLE_SHARE = 0.05  # of the least violation: an arc that is used less carries no flow
SHARES = 4  # of the vertices, for threads to take; fixed, so that they cannot change the cuts
NEIGHBOURS = 12  # of each hub, over which unused hubs find their nearest used one


class _FlowGraph(NamedTuple):
    """Each used arc between hubs as an edge from head to tail, and as its empty reverse."""

    start: Indices
    end: Indices
    reverse: Indices
    capacity: Floats


class _Flow(NamedTuple):
    residual: Floats
    is_drain: Mask  # the root, and whole hubs that have been tried: their cuts come first
    visited: Mask
    visits: Indices
    next_edge: Indices
    path: Indices
    changed: Indices  # entry 0 counts the edges, listed after it, whose residual is to be reset
    is_changed: Mask


def neighbourhood(network: Network) -> Graph:
    """The cheapest few links of each hub, in both directions."""
    degrees = np.minimum(np.diff(network.start[: network.root + 1]), NEIGHBOURS + 1)
    arcs = runs(network.start[: network.root], degrees)
    head, tail = np.repeat(np.arange(network.root), degrees), network.tail[arcs]
    arcs, head, tail = (each[tail != network.root] for each in (arcs, head, tail))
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
) -> Cuts:
    """For each set of hubs found, the cut of the sink which violates it most."""
    negligible = NEGLIGIBLE_SHARE * least_violation
    graph = _flow_graph(network, arc_value, negligible)
    drains = np.arange(network.root + 1) == network.root
    from_root = _breadth_first(graph)
    hubs = from_root[is_sink[from_root] & (vertex_value[from_root] >= least_violation)]
    targets = network.root + np.flatnonzero((is_sink & network.required)[network.root :])

    def separate(sinks: Indices, drains: Mask) -> tuple[Cuts, Floats]:
        flow, count = _no_flow(graph, drains), len(sinks)
        members = np.empty(min(MOST_MEMBERS // SHARES, count * network.root), network.tail.dtype)
        found = Cuts(sinks.copy(), np.zeros(count + 1, np.int64), members)
        violation, limits = np.zeros(count), (least_violation, negligible)
        count = _separate(network, arc_value, vertex_value, graph, flow, *limits, found, violation)
        members = members[: found.start[count]]
        return Cuts(found.sink[:count], found.start[: count + 1], members), violation[:count]

    # Nearly whole hubs go first, from the root outwards: each ends the later flows that reach it.
    is_whole = vertex_value[hubs] > 1 - least_violation
    shares = [separate(hubs[is_whole], drains)]
    rest = np.append(targets, hubs[~is_whole])
    by_member = team.run(
        lambda member: {
            share: separate(rest[share::SHARES], drains.copy())
            for share in range(member, SHARES, team.size)
        }
    )
    shares += [by_member[share % team.size][share] for share in range(SHARES)]
    found, violation = shares[0][0], np.concatenate([violations for _, violations in shares])
    for cuts, _ in shares[1:]:
        found = joined(found, cuts)
    # A hub can dodge its cut by closing, so a target that draws as much from it takes its place.
    access = np.arange(network.start[network.root], len(arc_value))
    access = access[arc_value[access] > vertex_value[network.tail[access]] - least_violation / 2]
    access = access[is_sink[heads(network)[access]] & ~network.required[network.tail[access]]]
    stand_in = np.arange(len(is_sink))
    stand_in[network.tail[access]] = heads(network)[access]
    found = found._replace(sink=stand_in[found.sink])
    order = np.argsort(-violation * np.where(network.required[found.sink], 1, 0.5), kind="stable")
    found = selected(found, order[np.sort(np.unique(set_keys(found)[order], return_index=True)[1])])
    is_used = (vertex_value[: network.root] > negligible) | (np.diff(graph.start)[:-1] > 0)
    return widened(found, is_used, neighbours)


def widened(cuts: Cuts, is_used: Mask, neighbours: Graph) -> Cuts:
    """Unused hubs join the side of the nearest used one, or the next design would dodge by them."""
    previous = shortest_paths(neighbours, np.flatnonzero(is_used), np.inf).previous
    leader = np.where(previous < 0, np.arange(len(previous)), previous)
    while (leader != (further := leader[leader])).any():
        leader = further
    followers = np.argsort(leader, kind="stable").astype(cuts.member.dtype)
    counts = np.bincount(leader, minlength=len(leader))
    first, sizes = starts_of(counts)[cuts.member], counts[cuts.member]
    wide = Cuts(cuts.sink, starts_of(sizes)[cuts.start], followers[runs(first, sizes)])
    return wide if sizes.all() else selected(wide, np.diff(wide.start) > 0)


def _flow_graph(network: Network, arc_value: Floats, negligible: float) -> _FlowGraph:
    used = np.flatnonzero(arc_value[: network.start[network.root]] > negligible)
    head, tail = heads(network)[used], network.tail[used]
    origin, end = np.append(head, tail), np.append(tail, head)
    capacity = np.append(arc_value[used], np.zeros(len(used)))
    order = np.lexsort((-capacity, origin))  # the widest edge leads to the root soonest
    return _FlowGraph(
        start=starts_of(np.bincount(origin, minlength=network.root + 1)),
        end=end[order],
        reverse=np.roll(np.argsort(order), len(used))[order],
        capacity=capacity[order],
    )


def _breadth_first(graph: _FlowGraph) -> Indices:
    """The hubs, by the number of used arcs between them and the root."""
    root, hops = len(graph.start) - 2, Graph(graph.start, graph.end, np.ones(len(graph.end)))
    return np.argsort(shortest_paths(hops, np.array([root]), np.inf).distance, kind="stable")[1:]


def _no_flow(graph: _FlowGraph, drains: Mask) -> _Flow:
    vertices, edges = len(drains), len(graph.end)
    visits, next_edge, path = np.zeros((3, vertices + 1), np.int64)
    return _Flow(
        residual=graph.capacity.copy(),
        is_drain=drains,
        visited=np.zeros(vertices, bool),
        visits=visits,
        next_edge=next_edge,
        path=path,
        changed=np.zeros(edges + 1, np.int64),
        is_changed=np.zeros(edges, bool),
    )


@kernel
def _separate(
    network: Network,
    arc_value: Floats,
    vertex_value: Floats,
    graph: _FlowGraph,
    flow: _Flow,
    least_violation: float,
    negligible: float,
    found: Cuts,
    violation: Floats,
) -> int:
    """Try each sink in `found`, and overwrite it with the cuts. Returns how many there are."""
    count = 0
    for sink in found.sink:
        unsent, size = 0.0, 0
        if sink < network.root:
            unsent, size = _send(
                graph, flow, sink, vertex_value[sink], size, least_violation / 2, negligible
            )
            flow.is_drain[sink] = vertex_value[sink] > 1 - least_violation / 2
        else:
            for arc in range(network.start[sink], network.start[sink + 1]):
                hub = np.int64(network.tail[arc])
                left, size = _send(
                    graph, flow, hub, arc_value[arc], size, 4 * negligible, negligible
                )
                unsent += left
        first = found.start[count]
        # Sets of one hub are covered by "an arc needs an open tail".
        if unsent >= least_violation and size > 1 and first + size <= len(found.member):
            found.sink[count], found.start[count + 1], violation[count] = sink, first + size, unsent
            for place in range(size):
                found.member[first + place] = flow.visits[place]
            count += 1
        _reset(graph, flow, size)
    return count


@step
def _send(
    graph: _FlowGraph,
    flow: _Flow,
    source: Any,
    amount: float,
    stuck: int,
    enough: float,
    negligible: float,
) -> tuple[float, int]:
    """Augment from `source`. Returns what is left, and how many hubs are now known to be stuck.

    Hubs that cannot reach a drain never will, so they stay visited from path to path.
    """
    least = max(WIDE_SHARE * amount, negligible)
    while amount > enough and not flow.is_drain[source]:
        if flow.visited[source]:
            return amount, stuck
        length, visited = _find_path(graph, flow, source, stuck, least)
        if length == 0 and least == negligible:
            return amount, visited
        if length == 0:
            least = max(WIDE_SHARE * least, negligible)
        else:
            amount -= _augment(graph, flow, amount, length)
        for hub in flow.visits[stuck:visited]:
            flow.visited[hub] = False
    return 0.0, stuck


@step
def _find_path(
    graph: _FlowGraph, flow: _Flow, source: int, visited: int, negligible: float
) -> tuple[int, int]:
    """Depth first. Returns the number of edges in `flow.path`, 0 for none, and of visits."""
    hub, length = source, 0
    while not flow.is_drain[hub]:
        if not flow.visited[hub]:
            flow.visited[hub], flow.visits[visited] = True, hub
            flow.next_edge[hub] = graph.start[hub]
            visited += 1
        edge, last = flow.next_edge[hub], graph.start[hub + 1]
        while edge < last and (flow.residual[edge] <= negligible or flow.visited[graph.end[edge]]):
            edge += 1
        flow.next_edge[hub] = edge
        if edge < last:
            flow.path[length], hub = edge, graph.end[edge]
            length += 1
        elif length == 0:
            break
        else:
            length -= 1
            hub = graph.end[graph.reverse[flow.path[length]]]
    return length, visited


@step
def _augment(graph: _FlowGraph, flow: _Flow, amount: float, length: int) -> float:
    for edge in flow.path[:length]:
        amount = min(amount, flow.residual[edge])
    for edge in flow.path[:length]:
        flow.residual[edge] -= amount
        flow.residual[graph.reverse[edge]] += amount
        if not flow.is_changed[edge]:
            flow.changed[0] += 1
            flow.is_changed[edge], flow.changed[flow.changed[0]] = True, edge
    return amount


@step
def _reset(graph: _FlowGraph, flow: _Flow, stuck: int) -> None:
    for hub in flow.visits[:stuck]:
        flow.visited[hub] = False
    for edge in flow.changed[1 : flow.changed[0] + 1]:
        reverse = graph.reverse[edge]
        flow.residual[edge], flow.residual[reverse] = graph.capacity[edge], graph.capacity[reverse]
        flow.is_changed[edge] = False
    flow.changed[0] = 0
