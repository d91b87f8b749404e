"""The Lagrangian bound: the only source of the lower bounds and reductions of `exact`.

For a set S of vertices and a sink in it, every design has

    arcs within S  ≤  vertices of S other than the sink.

A sink's *potential* gives dual values to these rows for all its level sets at once: each other
vertex earns its potential, and each arc is charged the lower potential of its ends, the sink's
being infinite. "An arc needs an open tail" is the case of a pair. With a dual value on "one arc
leaves the root" too, the rest falls apart: each vertex takes its cheapest arc, and a hub opens if
that pays.

The dual value of a balanced hub's row is added to its cost, and taken off each arc out of it. The
bound then holds for the designs in which each hub is of some use, and one of those is optimal.

*Any* potentials give a valid bound, so whoever suggests them need not be trusted. All sums are over
whole multiples of 2**-shift, with costs rounded down. So they are exact, and the proof checker
arrives at the very same numbers.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sts_models.exact.cuts import Cuts
from sts_models.exact.network import Network
from sts_models.exact.paths import Graph, graph_of
from sts_models.exact.team import ALONE, Team
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.compiled import kernel, step

COST_CAP = 2**57  # in multiples of 2**-shift; a dearer cost counts as this, so sums fit 64 bits
NO_ARC = 2**61  # the cheapest arc of a vertex that has none
LARGEST_SUM_BITS = 55  # the cutoff, and what any one hub earns, stay below 2**55
RESOLUTION_BITS = 22  # a million roundings then add up to a small part of what has to be told apart
MOST_SHIFT = 1000  # 2**shift must be a float
_OVERFLOWED = 1e100  # a suggested dual value this large is dropped


class Potentials(NamedTuple):
    """An entry for each sink and each other hub on which its potential is not 0."""

    sink: Indices
    hub: Indices
    value: NDArray[Any]


class Duals(NamedTuple):
    """Whole multiples of 2**-shift. All but the root's are positive."""

    shift: int
    root: int
    pairs: Potentials  # each entry is a potential of its own
    potentials: Potentials
    credits: Indices = np.zeros(0, np.int64)  # for each balanced hub; some may be 0


class Charges(NamedTuple):
    """What the dual values add to the cost of an arc."""

    scale: float
    root: int
    direct: Graph  # from a vertex to each other with which it shares a charge as sink and hub
    sinks_at: Graph  # from a hub to each sink that has a potential there
    credit: Indices  # by tail
    most_credit: int


class ReducedCosts(NamedTuple):
    charges: Charges
    cheapest_arc: Indices  # into each vertex; an arc's reduced cost is its charged cost above this
    vertex: Indices  # if positive, of opening the hub; if negative, of closing it


class Lagrangian(NamedTuple):
    """A design costs at least `bound`, plus the reduced costs of its arcs and hubs."""

    duals: Duals
    bound: Any  # a whole number, or infinity if a terminal has no arc
    reduced: ReducedCosts

    def in_units(self, cost: float) -> int:
        return math.floor(math.ldexp(cost, self.duals.shift))

    @property
    def lower_bound(self) -> float:
        """The bound as a cost, rounded down."""
        rounded = float(self.bound)
        rounded = math.nextafter(rounded, -math.inf) if rounded > self.bound else rounded
        return math.ldexp(rounded, -self.duals.shift)


class Head(NamedTuple):
    """The charges on the arcs into one vertex, spread out for quick look-up."""

    direct: Indices  # by tail
    potential: Indices  # by sink


def summed_cuts(cuts: Cuts, cut_dual: Floats) -> Potentials:
    """Each sink's cuts as one potential. If they are not nested, the bound can only gain."""
    order = np.flatnonzero(cut_dual > 0)
    order, room = order[np.argsort(cuts.sink[order], kind="stable")], len(cuts.member)
    summed = Potentials(np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room))
    count = _sum_cuts(
        cuts, cut_dual, order, np.full(int(cuts.member.max(initial=0)) + 1, -1), summed
    )
    return Potentials(*(array[:count] for array in summed))


@kernel
def _sum_cuts(cuts: Cuts, dual: Floats, order: Indices, entry: Indices, summed: Potentials) -> int:
    count = 0
    for cut in order:
        for hub in cuts.member[cuts.start[cut] : cuts.start[cut + 1]]:
            if entry[hub] < 0 or summed.sink[entry[hub]] != cuts.sink[cut]:
                summed.sink[count], summed.hub[count], summed.value[count] = cuts.sink[cut], hub, 0
                entry[hub] = count
                count += 1
            summed.value[entry[hub]] += dual[cut]
    return count


def rounded_duals(
    root: float,
    pairs: Potentials,
    potentials: Potentials,
    cutoff: float,
    resolution: float,
    credits: Floats | Sequence[float] = (),
) -> Duals:
    """Valid dual values near these. `resolution` is the least difference in cost that matters."""
    root = root if abs(root) < _OVERFLOWED else 0.0
    usable = [
        _only(each, (each.value > 0) & (each.value < _OVERFLOWED) & (each.sink != each.hub))
        for each in (pairs, potentials)
    ]
    earnings = sum(np.bincount(each.hub, each.value).max(initial=0) for each in usable)
    credits = np.clip(np.nan_to_num(credits), 0, max(cutoff, 0))
    shift = min(
        LARGEST_SUM_BITS - math.frexp(max(cutoff, resolution, abs(root), earnings))[1],
        RESOLUTION_BITS - math.frexp(resolution)[1],
        MOST_SHIFT,
    )
    whole = [
        each._replace(value=np.rint(np.ldexp(each.value, shift)).astype(np.int64))
        for each in usable
    ]
    pairs, potentials = (_only(each, each.value > 0) for each in whole)
    whole_credits = np.rint(np.ldexp(credits, shift)).astype(np.int64)
    return Duals(shift, round(math.ldexp(root, shift)), pairs, potentials, whole_credits)


def _only(potentials: Potentials, chosen: Mask) -> Potentials:
    return potentials if chosen.all() else Potentials(*(array[chosen] for array in potentials))


def lagrangian(network: Network, duals: Duals, team: Team = ALONE) -> Lagrangian:
    vertices, scale = len(network.required), math.ldexp(1, duals.shift)
    sink, hub, value = (np.append(*each) for each in zip(duals.pairs, duals.potentials))
    of_hub = sink < network.root  # these charge the arc in the other direction too
    ends = np.append(sink, hub[of_hub]), np.append(hub, sink[of_hub])
    credit = np.zeros(vertices, np.int64)
    credit[network.balanced] = duals.credits
    charges = Charges(
        scale=scale,
        root=-duals.root,
        direct=graph_of(vertices, *ends, np.append(value, value[of_hub])),
        sinks_at=graph_of(vertices, duals.potentials.hub, *duals.potentials[::2]),
        credit=credit,
        most_credit=int(duals.credits.max(initial=0)),
    )
    cheapest = np.empty(vertices, np.int64)
    team.run(
        lambda member: _find_cheapest(
            network, charges, no_head(charges), member, team.size, cheapest
        )
    )
    reduced = cheapest + (np.minimum(network.vertex_cost, COST_CAP / scale) * scale).astype(
        np.int64
    )
    reduced += credit
    np.subtract.at(reduced, hub, value)
    bound: float = duals.root + sum(reduced[network.required | (reduced < 0)].tolist())
    if (cheapest[network.required] == NO_ARC).any():
        bound = math.inf
    reduced[network.required] = reduced[network.root] = 0
    return Lagrangian(duals, bound, ReducedCosts(charges, cheapest, reduced))


def no_head(charges: Charges) -> Head:
    return Head(-charges.credit, np.zeros_like(charges.credit))


@kernel
def _find_cheapest(
    network: Network, charges: Charges, head: Head, first: int, stride: int, out: Indices
) -> None:
    for vertex in range(first, len(out), stride):
        spread(charges, head, vertex, 1)
        lowest = NO_ARC
        for arc in range(network.start[vertex], network.start[vertex + 1]):
            if rest_costs_at_least(network, charges, arc, lowest):
                break
            lowest = min(lowest, charged_cost(network, charges, head, arc, lowest))
        out[vertex] = lowest
        spread(charges, head, vertex, -1)


@step
def spread(charges: Charges, head: Head, vertex: int, sign: int) -> None:
    """Prepare `charged_cost` for the arcs into `vertex`; with a sign of −1, undo that."""
    direct, sinks_at = charges.direct, charges.sinks_at
    for entry in range(direct.start[vertex], direct.start[vertex + 1]):
        head.direct[direct.end[entry]] += sign * direct.length[entry]
    for entry in range(sinks_at.start[vertex], sinks_at.start[vertex + 1]):
        head.potential[sinks_at.end[entry]] += sign * sinks_at.length[entry]


@step
def rest_costs_at_least(network: Network, charges: Charges, arc: int, ceiling: int) -> bool:
    """Whether this arc and all after it cost `ceiling` or more: charges only add to a cost."""
    least = _plain_cost(network, charges, arc) - charges.most_credit
    return network.tail[arc] != network.root and least >= ceiling


@step
def charged_cost(network: Network, charges: Charges, head: Head, arc: int, ceiling: int) -> int:
    """The arc's cost with its charges; or, if that reaches `ceiling`, any value that does."""
    tail, sinks_at = network.tail[arc], charges.sinks_at
    if tail == network.root:
        return _plain_cost(network, charges, arc) + charges.root
    cost = _plain_cost(network, charges, arc) + head.direct[tail]
    if arc < network.start[network.root] and cost < ceiling:
        for entry in range(np.uint64(sinks_at.start[tail]), np.uint64(sinks_at.start[tail + 1])):
            cost += min(sinks_at.length[entry], head.potential[np.uint64(sinks_at.end[entry])])
    return cost


@step
def _plain_cost(network: Network, charges: Charges, arc: int) -> int:
    return int(min(network.cost[arc] * charges.scale, COST_CAP))
