"""An arc's *charged cost*: its own cost, plus what the dual values add to it.

Charged costs are too many to store, so they are worked out when needed, one head at a time. All are
whole multiples of 2**-shift.
"""

import math
from typing import NamedTuple

import numpy as np

from sts_models.exact.relaxation.limits import Limits
from sts_models.exact.relaxation.residual_cuts import pairs_within
from sts_models.graphs.network import Network
from sts_models.graphs.paths import Graph, graph_of
from sts_models.proofs.dual_values import Duals, joined_potentials
from sts_models.support.arrays import Indices
from sts_models.support.compiled import kernel, step

# A cost of more than this many units counts as this many, so that all sums fit in 64 bits.
COST_CAP = 2**57
NO_ARC = 2**61  # stands for the cost of an arc that does not exist


class Charges(NamedTuple):
    """The dual values, arranged by vertex. In both graphs, an edge's length is a dual value."""

    scale: float  # 2**shift
    root: int  # the charge on each arc out of the root
    direct: Graph  # from head to tail: of potentials whose sink is an end, and of residual cuts
    sinks_at: Graph  # from a hub to each sink that has a potential there
    credit: Indices  # for each vertex, what is taken off the arcs out of it
    most_credit: int
    load: Indices  # for each vertex, in whole units
    price: Indices  # for each vertex, of each unit of load that it serves


class HeadCharges(NamedTuple):
    """The charges on the arcs into one vertex, the head, spread out for quick look-up."""

    vertex: Indices  # its one entry is the head
    direct: Indices  # for each tail, its direct charges less its credit
    potential: Indices  # for each sink, its potential at the head


def charges_of(network: Network, duals: Duals, limits: Limits | None) -> Charges:
    vertices = len(network.required)
    potentials = duals.potentials
    sink, hub, value = joined_potentials(duals.pairs, potentials)
    # A potential charges the arc from the hub to the sink. If the sink is a hub, an arc may also
    # lead back, and that is charged too.
    has_arc_back = sink < network.root
    head = np.append(sink, hub[has_arc_back])
    tail = np.append(hub, sink[has_arc_back])
    value = np.append(value, value[has_arc_back])
    credit, load, price = np.zeros((3, vertices), np.int64)
    credit[network.balanced] = duals.credits
    if limits is not None:
        load = limits.load
        price[limits.hubs] = duals.limits.prices
        if len(duals.limits.cut_prices):
            cut, target, hub = pairs_within(duals.limits.cuts, network.root)
            head = np.append(head, target)
            tail = np.append(tail, hub)
            value = np.append(value, duals.limits.cut_prices[cut] * load[target])
    return Charges(
        scale=math.ldexp(1, duals.shift),
        root=-duals.root,
        direct=graph_of(vertices, head, tail, value),
        sinks_at=graph_of(vertices, potentials.hub, potentials.sink, potentials.value),
        credit=credit,
        most_credit=int(duals.credits.max(initial=0)),
        load=load,
        price=price,
    )


def blank_head(charges: Charges) -> HeadCharges:
    """Room for one thread to `load_head` into."""
    return HeadCharges(np.zeros(1, np.int64), -charges.credit, np.zeros_like(charges.credit))


def all_charged_costs(network: Network, charges: Charges) -> Indices:
    costs = np.empty(len(network.cost), np.int64)
    _charge_all(network, charges, blank_head(charges), costs)
    return costs


@kernel
def _charge_all(network: Network, charges: Charges, head: HeadCharges, costs: Indices) -> None:
    for vertex in range(len(network.required)):
        load_head(charges, head, vertex)
        for arc in range(network.start[vertex], network.start[vertex + 1]):
            costs[arc] = charged_cost(network, charges, head, arc, NO_ARC)
        unload_head(charges, head, vertex)


@step
def load_head(charges: Charges, head: HeadCharges, vertex: int) -> None:
    """Prepare `charged_cost` for the arcs into `vertex`. The head must be blank."""
    head.vertex[0] = vertex
    _add_to_head(charges, head, vertex, 1)


@step
def unload_head(charges: Charges, head: HeadCharges, vertex: int) -> None:
    """Make the head blank again."""
    _add_to_head(charges, head, vertex, -1)


@step
def _add_to_head(charges: Charges, head: HeadCharges, vertex: int, sign: int) -> None:
    direct = charges.direct
    for entry in range(direct.start[vertex], direct.start[vertex + 1]):
        head.direct[direct.end[entry]] += sign * direct.length[entry]
    sinks_at = charges.sinks_at
    for entry in range(sinks_at.start[vertex], sinks_at.start[vertex + 1]):
        head.potential[sinks_at.end[entry]] += sign * sinks_at.length[entry]


@step
def rest_costs_at_least(network: Network, charges: Charges, arc: int, ceiling: int) -> bool:
    """Whether this arc and all later ones into its head have a charged cost of `ceiling` or more.

    The arcs ascend by cost after the root's, and nothing but a credit can lower a cost.
    """
    least = _plain_cost(network, charges, arc) - charges.most_credit
    return network.tail[arc] != network.root and least >= ceiling


@step
def charged_cost(
    network: Network, charges: Charges, head: HeadCharges, arc: int, ceiling: int
) -> int:
    """The arc's cost with its charges; or, if that reaches `ceiling`, any value that does."""
    tail = network.tail[arc]
    sinks_at = charges.sinks_at
    cost = _plain_cost(network, charges, arc)
    if tail == network.root:
        return cost + charges.root + charges.load[tail] * charges.price[head.vertex[0]]
    cost += head.direct[tail]
    if cost >= ceiling:
        return cost
    if arc >= network.start[network.root]:
        return cost + charges.load[head.vertex[0]] * charges.price[tail]
    # An arc between hubs pays the lower of each potential's values at its two ends.
    # Unsigned indices spare numba's test for negative ones.
    for entry in range(np.uint64(sinks_at.start[tail]), np.uint64(sinks_at.start[tail + 1])):
        cost += min(sinks_at.length[entry], head.potential[np.uint64(sinks_at.end[entry])])
    return cost


@step
def _plain_cost(network: Network, charges: Charges, arc: int) -> int:
    return int(min(network.cost[arc] * charges.scale, COST_CAP))
