"""The Lagrangian bound of the cut relaxation, in integers. Proof files rest on it alone.

For a set S of vertices and a sink in it, every design has

    arcs within S  ≤  vertices of S other than the sink.

A sink's *potential* gives dual values to these rows for all its level sets at once: each other
vertex earns its potential, and each arc is charged the lower potential of its ends, the sink's
being infinite. "An arc needs an open tail" is the case of a pair. With a dual value on "one arc
leaves the root" too, the rest falls apart: each vertex takes its cheapest arc, and a hub opens if
that pays.

The dual value of a hub's balance row, its *credit*, is added to the hub's cost and taken off each
arc out of the hub. The bound then holds for the designs in which each hub is of some use, and one
of those is optimal.

Under limits, a hub's *price* is charged on each unit of load that it serves, and the hub earns it
on all its room. A *toll* is added to each hub's cost, and paid back for as many as may open; if it
is negative, for as few as must. A residual capacity cut has a price too, which is charged on the
load that its hubs take from its targets, and paid back on its right side.

*Any* potentials give a valid bound, so whoever suggests them need not be trusted. All sums are over
whole multiples of 2**-shift, with costs rounded down. So they are exact, and the proof checker
arrives at the very same numbers.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sts_models.exact.relaxation.charged_costs import (
    COST_CAP,
    NO_ARC,
    Charges,
    HeadCharges,
    blank_head,
    charged_cost,
    charges_of,
    load_head,
    rest_costs_at_least,
    unload_head,
)
from sts_models.exact.relaxation.limits import Limits, limit_terms
from sts_models.graphs.network import Network
from sts_models.proofs.dual_values import Duals
from sts_models.support.arrays import Indices
from sts_models.support.compiled import kernel
from sts_models.support.team import ALONE, Team


class ReducedCosts(NamedTuple):
    charges: Charges
    cheapest_arc: Indices  # into each vertex; an arc's reduced cost is its charged cost above this
    vertex: Indices  # if positive, what opening the hub adds; if negative, what closing it adds


class Lagrangian(NamedTuple):
    """A design costs at least `bound`, plus the reduced costs of its arcs and hubs."""

    duals: Duals
    bound: Any  # a whole number of units, or infinity if a terminal has no arc
    reduced: ReducedCosts

    def in_units(self, cost: float) -> int:
        """The cost in multiples of 2**-shift, rounded down."""
        return math.floor(math.ldexp(cost, self.duals.shift))

    @property
    def lower_bound(self) -> float:
        """The bound as a cost, rounded down."""
        rounded = float(self.bound)
        if rounded > self.bound:
            rounded = math.nextafter(rounded, -math.inf)
        return math.ldexp(rounded, -self.duals.shift)


def lagrangian(
    network: Network, duals: Duals, team: Team = ALONE, limits: Limits | None = None
) -> Lagrangian:
    """The bound and the reduced costs under these dual values. docs/exact.md has the formula."""
    charges = charges_of(network, duals, limits)
    cheapest = np.empty(len(network.required), np.int64)

    def find_cheapest(member: int) -> None:
        _find_cheapest(network, charges, blank_head(charges), member, team.size, cheapest)

    team.run(find_cheapest)
    term = cheapest + own_terms(network, duals, charges)
    bound: float = duals.root
    if limits is not None:
        of_vertices, constant = limit_terms(limits, duals.limits)
        term += of_vertices
        bound += constant
    is_taken = network.required | (term < 0)
    bound += sum(term[is_taken].tolist())  # Python's integers cannot overflow
    if (cheapest[network.required] == NO_ARC).any():
        bound = math.inf
    # Terminals and the root are in every design, so there is nothing to pay for a choice.
    term[network.required] = 0
    term[network.root] = 0
    return Lagrangian(duals, bound, ReducedCosts(charges, cheapest, term))


def own_terms(network: Network, duals: Duals, charges: Charges) -> Indices:
    """For each vertex, its own cost and its credit, less what it earns from the potentials."""
    own_cost = np.minimum(network.vertex_cost, COST_CAP / charges.scale) * charges.scale
    term = own_cost.astype(np.int64) + charges.credit
    for earnings in (duals.pairs, duals.potentials):
        np.subtract.at(term, earnings.hub, earnings.value)
    return term


@kernel
def _find_cheapest(
    network: Network, charges: Charges, head: HeadCharges, first: int, stride: int, out: Indices
) -> None:
    """Write the least charged cost of an arc into every `stride`-th vertex, from `first` on."""
    for vertex in range(first, len(out), stride):
        load_head(charges, head, vertex)
        lowest = NO_ARC
        for arc in range(network.start[vertex], network.start[vertex + 1]):
            if rest_costs_at_least(network, charges, arc, lowest):
                break
            lowest = min(lowest, charged_cost(network, charges, head, arc, lowest))
        out[vertex] = lowest
        unload_head(charges, head, vertex)
