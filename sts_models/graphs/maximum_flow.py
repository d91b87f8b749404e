"""Maximum flows through the arcs that a fractional design uses, by augmenting paths.

The flow runs against the arcs, from a hub towards the root. It ends at any *drain*: the root, or a
hub that is known to need no more connection than it has. A hub from which no path with room leads
to a drain is *stuck*.
"""

from typing import Any, NamedTuple

import numpy as np

from sts_models.graphs.network import Network, heads
from sts_models.support.arrays import Floats, Indices, Mask, starts_of
from sts_models.support.compiled import step

# Paths are first sought over edges with room for this share of the flow, as few wide paths are
# found sooner than many narrow ones. Each time that none is left, the width shrinks to this share.
WIDE_PATH_SHARE = 0.1


class FlowGraph(NamedTuple):
    """Each used arc between hubs as an edge from head to tail, and as a reverse of capacity 0."""

    start: Indices  # the edges out of v are start[v] to start[v + 1]
    end: Indices
    reverse: Indices
    capacity: Floats


class Flow(NamedTuple):
    """A flow, and the state of the search for its next path."""

    residual: Floats  # the room that is left on each edge
    is_drain: Mask
    is_visited: Mask
    visits: Indices  # the visited hubs, the stuck ones first
    next_edge: Indices  # for each visited hub, the first edge that may still be of use
    path: Indices  # its edges
    changed: Indices  # entry 0 counts the edges, listed after it, whose residual is to be reset
    is_changed: Mask


def flow_graph(network: Network, arc_value: Floats, negligible: float) -> FlowGraph:
    """An arc's value is its capacity. Arcs with at most a `negligible` value are left out."""
    used = np.flatnonzero(arc_value[: network.start[network.root]] > negligible)
    head = heads(network)[used]
    tail = network.tail[used]
    origin = np.append(head, tail)
    end = np.append(tail, head)
    capacity = np.append(arc_value[used], np.zeros(len(used)))
    order = np.lexsort((-capacity, origin))  # the widest edge leads to the root soonest
    # Before the sorting, an edge and its reverse lie half the list apart.
    place_of_reverse = np.roll(np.argsort(order), len(used))
    return FlowGraph(
        start=starts_of(np.bincount(origin, minlength=network.root + 1)),
        end=end[order],
        reverse=place_of_reverse[order],
        capacity=capacity[order],
    )


def empty_flow(graph: FlowGraph, is_drain: Mask) -> Flow:
    vertices = len(is_drain)
    edges = len(graph.end)
    visits, next_edge, path = np.zeros((3, vertices + 1), np.int64)
    return Flow(
        residual=graph.capacity.copy(),
        is_drain=is_drain,
        is_visited=np.zeros(vertices, bool),
        visits=visits,
        next_edge=next_edge,
        path=path,
        changed=np.zeros(edges + 1, np.int64),
        is_changed=np.zeros(edges, bool),
    )


@step
def send_flow(
    graph: FlowGraph,
    flow: Flow,
    source: Any,
    amount: float,
    stuck: int,
    tolerance: float,
    negligible: float,
) -> tuple[float, int]:
    """Send `amount` from `source` to the drains, until at most `tolerance` of it is left.

    Returns the amount that cannot be sent, and the new number of `stuck` hubs. A stuck hub stays
    stuck as the flow grows, so it stays visited from path to path.
    """
    width = max(WIDE_PATH_SHARE * amount, negligible)
    while amount > tolerance and not flow.is_drain[source]:
        if flow.is_visited[source]:
            return amount, stuck
        length, visited = _find_path(graph, flow, source, stuck, width)
        if length == 0 and width == negligible:
            return amount, visited
        if length == 0:
            width = max(WIDE_PATH_SHARE * width, negligible)
        else:
            amount -= _augment(graph, flow, amount, length)
        for hub in flow.visits[stuck:visited]:
            flow.is_visited[hub] = False
    return 0.0, stuck


@step
def _find_path(
    graph: FlowGraph, flow: Flow, source: int, visited: int, width: float
) -> tuple[int, int]:
    """Search depth first for a path to a drain, over edges with more room than `width`.

    Returns the number of edges in `flow.path`, which is 0 if there is no path, and the new number
    of `visited` hubs.
    """
    hub = source
    length = 0
    while not flow.is_drain[hub]:
        if not flow.is_visited[hub]:
            flow.is_visited[hub] = True
            flow.visits[visited] = hub
            flow.next_edge[hub] = graph.start[hub]
            visited += 1
        edge = flow.next_edge[hub]
        last = graph.start[hub + 1]
        while edge < last and (flow.residual[edge] <= width or flow.is_visited[graph.end[edge]]):
            edge += 1
        flow.next_edge[hub] = edge
        if edge < last:
            flow.path[length] = edge
            hub = graph.end[edge]
            length += 1
        elif length == 0:
            break
        else:
            length -= 1
            hub = graph.end[graph.reverse[flow.path[length]]]
    return length, visited


@step
def _augment(graph: FlowGraph, flow: Flow, amount: float, length: int) -> float:
    """Send as much of `amount` along the path as fits, and return how much that is."""
    for edge in flow.path[:length]:
        amount = min(amount, flow.residual[edge])
    for edge in flow.path[:length]:
        flow.residual[edge] -= amount
        flow.residual[graph.reverse[edge]] += amount
        if not flow.is_changed[edge]:
            flow.is_changed[edge] = True
            flow.changed[0] += 1
            flow.changed[flow.changed[0]] = edge
    return amount


@step
def reset(graph: FlowGraph, flow: Flow, stuck: int) -> None:
    """Make the flow empty again, touching only what has changed. The drains stay."""
    for hub in flow.visits[:stuck]:
        flow.is_visited[hub] = False
    for edge in flow.changed[1 : flow.changed[0] + 1]:
        reverse = graph.reverse[edge]
        flow.residual[edge] = graph.capacity[edge]
        flow.residual[reverse] = graph.capacity[reverse]
        flow.is_changed[edge] = False
    flow.changed[0] = 0
