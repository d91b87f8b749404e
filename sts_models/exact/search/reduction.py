"""Reductions by reduced costs, summed along paths.

A design with the arc (u, v) also has a path from the root to u. And unless a hub is of no use, when
it may as well be closed, it has a path from v on to a terminal. If the bound and the reduced costs
of these three exceed the cutoff, the arc goes.
"""

import numpy as np

from sts_models.exact.network import Network
from sts_models.exact.paths import graph_of, shortest_paths
from sts_models.exact.search.lagrangian import (
    COST_CAP,
    Head,
    Lagrangian,
    ReducedCosts,
    charged_cost,
    no_head,
    rest_costs_at_least,
    spread,
)
from sts_models.support.arrays import Indices
from sts_models.support.compiled import kernel


def surviving_arcs(network: Network, dual: Lagrangian, cutoff: float, most: int) -> Indices | None:
    """The arcs that a design of at most `cutoff` may need; None if over `most` need a look."""
    room = dual.in_units(cutoff) - dual.bound
    if not 0 <= room < COST_CAP:
        return None
    listed = np.empty((3, min(most, len(network.cost))), np.int64)
    count = _list_arcs(network, dual.reduced, no_head(dual.reduced.charges), room, listed)
    if count < 0:
        return None
    arcs, head, length = listed[:, :count]
    vertices, tail, horizon = len(network.required), network.tail[arcs], room + 1
    forwards = graph_of(vertices, tail, head, length)
    total = length + shortest_paths(forwards, np.array([network.root]), horizon).distance[tail]
    if len(terminals := np.flatnonzero(network.required)):
        backwards = graph_of(vertices, head, tail, length)
        total += shortest_paths(backwards, terminals, horizon).distance[head]
    return arcs[total <= room]


def needed_hubs(dual: Lagrangian, cutoff: float) -> Indices:
    """Those whose closing would break the cutoff, which must not be below the bound."""
    return np.flatnonzero(-dual.reduced.vertex > min(dual.in_units(cutoff) - dual.bound, COST_CAP))


@kernel
def _list_arcs(
    network: Network, reduced: ReducedCosts, head: Head, room: int, listed: Indices
) -> int:
    """Each arc that fits on its own, its head, and its reduced cost with that of its head."""
    count, charges = 0, reduced.charges
    for vertex in range(len(network.required)):
        opening = max(reduced.vertex[vertex], 0)
        if opening > room:
            continue
        spread(charges, head, vertex, 1)
        offset = opening - reduced.cheapest_arc[vertex]
        for arc in range(network.start[vertex], network.start[vertex + 1]):
            if rest_costs_at_least(network, charges, arc, room + 1 - offset):
                break
            most = room - max(reduced.vertex[network.tail[arc]], 0)
            length = charged_cost(network, charges, head, arc, most + 1 - offset) + offset
            if length <= most:
                if count == listed.shape[1]:
                    return -1
                listed[0, count], listed[1, count], listed[2, count] = arc, vertex, length
                count += 1
        spread(charges, head, vertex, -1)
    return count
