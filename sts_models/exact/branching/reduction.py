"""Reductions by reduced costs, summed along paths.

A design with the arc (u, v) also has a path from the root to u. It has a path from v on to a
terminal too, or else v is of no use and may as well be closed. The arc goes if the reduced costs of
the arc and both paths exceed the *room*, which is the cutoff less the bound.
"""

from typing import NamedTuple

import numpy as np

from sts_models.exact.relaxation.charged_costs import (
    COST_CAP,
    HeadCharges,
    blank_head,
    charged_cost,
    load_head,
    rest_costs_at_least,
    unload_head,
)
from sts_models.exact.relaxation.lagrangian import Lagrangian, ReducedCosts
from sts_models.graphs.network import Network
from sts_models.graphs.paths import graph_of, shortest_paths
from sts_models.support.arrays import Indices
from sts_models.support.compiled import kernel


class _Candidates(NamedTuple):
    """The arcs whose reduced cost alone, with those of their ends, does not exceed the room."""

    arc: Indices
    head: Indices
    length: Indices  # the arc's reduced cost, plus that of opening its head


def surviving_arcs(network: Network, dual: Lagrangian, cutoff: float, most: int) -> Indices | None:
    """The arcs that a design of at most `cutoff` may need.

    Returns None if the test cannot be made, or if over `most` arcs would need their paths sought.
    """
    room = dual.in_units(cutoff) - dual.bound
    if not 0 <= room < COST_CAP:
        return None
    listed = _Candidates(*np.empty((3, min(most, len(network.cost))), np.int64))
    count = _list_candidates(network, dual.reduced, blank_head(dual.reduced.charges), room, listed)
    if count < 0:
        return None
    arcs, head, length = (array[:count] for array in listed)
    tail = network.tail[arcs]
    vertices = len(network.required)
    forwards = graph_of(vertices, tail, head, length)
    from_root = shortest_paths(forwards, np.array([network.root]), room + 1).distance
    total = length + from_root[tail]
    terminals = np.flatnonzero(network.required)
    if len(terminals):
        backwards = graph_of(vertices, head, tail, length)
        to_terminal = shortest_paths(backwards, terminals, room + 1).distance
        total += to_terminal[head]
    return arcs[total <= room]


def needed_hubs(dual: Lagrangian, cutoff: float) -> Indices:
    """The hubs without which each design costs over `cutoff`. The bound must not exceed that."""
    room = dual.in_units(cutoff) - dual.bound
    return np.flatnonzero(-dual.reduced.vertex > min(room, COST_CAP))


@kernel
def _list_candidates(
    network: Network, reduced: ReducedCosts, head: HeadCharges, room: int, listed: _Candidates
) -> int:
    """Fill `listed`, and return the number of candidates; or −1, if they do not all fit."""
    count = 0
    charges = reduced.charges
    for vertex in range(len(network.required)):
        opening = max(reduced.vertex[vertex], 0)
        if opening > room:
            continue
        load_head(charges, head, vertex)
        offset = opening - reduced.cheapest_arc[vertex]  # turns a charged cost into a length
        for arc in range(network.start[vertex], network.start[vertex + 1]):
            if rest_costs_at_least(network, charges, arc, room + 1 - offset):
                break
            longest = room - max(reduced.vertex[network.tail[arc]], 0)
            length = charged_cost(network, charges, head, arc, longest + 1 - offset) + offset
            if length <= longest:
                if count == len(listed.arc):
                    return -1
                listed.arc[count] = arc
                listed.head[count] = vertex
                listed.length[count] = length
                count += 1
        unload_head(charges, head, vertex)
    return count
