"""The rows that capacities and `max_hubs` add to the relaxation.

With w for loads, R for the hubs' room, and k and K for the fewest and the most hubs of a design:

    for each hub that can fill up    R[j] z[j] − Σ_i w[i] y[j, i] ≥ 0
    the two count rows               K − Σ_j z[j] ≥ 0     and     Σ_j z[j] − k ≥ 0
    those of `residual_cuts` that have been found

The dual value of the first is the hub's *price*, for each unit of load. Junctions are not counted.
"""

from operator import mul
from typing import NamedTuple

import numpy as np

from sts_models.exact.relaxation.residual_cuts import arcs_within, right_sides
from sts_models.graphs.cuts import NO_CUTS, Cuts, selected
from sts_models.graphs.network import Network, heads, restricted
from sts_models.problem.assignment.fitting import has_equal_loads, room_of
from sts_models.problem.assignment.whole_loads import load_unit
from sts_models.problem.instance import Instance
from sts_models.proofs.dual_values import NO_LIMIT_DUALS, LimitDuals
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.compiled import kernel

# Room is enlarged by this factor, as loads fit if their sum does once it is rounded to a float.
ROOM_FACTOR = 1 + 1e-15


class Limits(NamedTuple):
    """Loads and room count in whole multiples of `unit`, rounded down, as in the proof checker."""

    unit: float
    load: Indices  # by vertex; the root has that of its target
    hubs: Indices  # those that can fill up
    room: Indices  # of each of those
    is_counted: Mask  # by hub
    fewest: int
    most: int
    has_equal_loads: bool
    cuts: Cuts = NO_CUTS

    @property
    def first_cut_row(self) -> int:
        return len(self.hubs) + 2

    @property
    def num_rows(self) -> int:
        return self.first_cut_row + len(self.cuts.sink)

    @property
    def room_of(self) -> Indices:
        """By vertex; 0 for any that cannot fill up."""
        room = np.zeros_like(self.load)
        room[self.hubs] = self.room
        return room

    @property
    def load_scale(self) -> float:
        """A hub's row is divided by this, so that its entries are about 1."""
        return float(self.load.sum() / max(np.count_nonzero(self.load), 1)) or 1.0

    @property
    def count_scale(self) -> float:
        """A count row is multiplied by this, as its dual value is that of a hub's many targets."""
        targets = len(self.load) - len(self.is_counted)
        return max(1.0, targets / (self.fewest if len(self.hubs) and self.fewest else self.most))


class LimitEntries(NamedTuple):
    """The entries of the limits' rows, which are numbered from 0."""

    row: Indices
    column: Indices
    value: Floats


def usable_arcs(network: Network, instance: Instance, root_target: int | None) -> Network:
    """The network without the arcs whose target alone is too much for its hub."""
    room = room_of(instance)
    if instance.loads.max() <= room.min():
        return network
    fits = np.empty(len(network.cost), bool)
    _add_loads(
        network, _by_vertex(instance.loads, network, root_target), room, fits, np.zeros(len(room))
    )
    return restricted(network, np.flatnonzero(fits))


def limits_of(network: Network, instance: Instance, root_target: int | None) -> Limits:
    is_counted = ~instance.junctions
    most = instance.max_hubs or network.root
    if instance.capacities is None:
        no_load = np.zeros(len(network.required), np.int64)
        return Limits(1.0, no_load, no_load[:0], no_load[:0], is_counted, 0, most, True)
    unit = load_unit(instance.loads)
    load = _by_vertex((instance.loads // unit).astype(np.int64), network, root_target)
    total = int(load.sum())
    room = (np.minimum(room_of(instance) * ROOM_FACTOR, 2 * total * unit) // unit).astype(np.int64)
    reach = np.zeros(network.root)
    _add_loads(
        network, 1.0 * load, np.full(network.root, np.inf), np.empty(len(network.cost), bool), reach
    )
    hubs = np.flatnonzero(room < reach)
    fewest = _fewest_hubs(instance, np.minimum(room, reach), total)
    return Limits(unit, load, hubs, room[hubs], is_counted, fewest, most, has_equal_loads(instance))


def _fewest_hubs(instance: Instance, holds: Floats, total: int) -> int:
    """The required hubs, and as many of the largest others as it takes to hold all loads."""
    is_given = instance.required | instance.junctions
    held = np.cumsum(np.append(holds[is_given].sum(), np.sort(holds[~is_given])[::-1]))
    return int(instance.required.sum() + np.searchsorted(held, total))


def _by_vertex(loads: Floats, network: Network, root_target: int | None) -> Floats:
    by_vertex = np.append(np.zeros(network.root + 1, loads.dtype), loads)
    if root_target is not None:
        own = network.root + 1 + root_target
        by_vertex[[network.root, own]] = by_vertex[[own, network.root]]
    return by_vertex


@kernel
def _add_loads(network: Network, load: Floats, room: Floats, fits: Mask, reach: Floats) -> None:
    """For each arc, mark whether its load `fits` its hub, and add that to what may `reach` it."""
    for head in range(len(network.required)):
        for arc in range(network.start[head], network.start[head + 1]):
            tail = np.int64(network.tail[arc])
            hub, served = (head, tail) if tail == network.root else (tail, head)
            fits[arc] = load[served] <= room[hub]
            reach[hub] += load[served]


def limit_entries(network: Network, limits: Limits) -> LimitEntries:
    """The rows, for the columns of `linear_program`. The root's column is always 1."""
    arcs = len(network.cost)
    rows = np.arange(len(limits.hubs))
    row_of = np.full(network.root, -1)
    row_of[limits.hubs] = rows
    head = heads(network)
    is_from_root = network.tail == network.root
    hub = np.where(is_from_root, head, network.tail)
    load = limits.load[np.where(is_from_root, network.root, head)]
    loaded = np.flatnonzero((row_of[hub] >= 0) & (load > 0))
    counted = arcs + np.append(np.flatnonzero(limits.is_counted), network.root)
    ones = np.ones(len(counted) - 1)
    parts = [
        (row_of[hub[loaded]], loaded, -load[loaded] / limits.load_scale),
        (rows, arcs + limits.hubs, limits.room / limits.load_scale),
    ]
    if limits.most < len(ones):
        values = limits.count_scale * np.append(-ones, limits.most)
        parts.append((np.full(len(counted), len(rows)), counted, values))
    if limits.fewest > 1:
        values = limits.count_scale * np.append(ones, -limits.fewest)
        parts.append((np.full(len(counted), len(rows) + 1), counted, values))
    if len(limits.cuts.sink):
        parts.append(_cut_entries(network, limits, load))
    return LimitEntries(*map(np.concatenate, zip(*parts)))


def _cut_entries(network: Network, limits: Limits, arc_load: Indices) -> LimitEntries:
    cut_of_arc, arc = arcs_within(limits.cuts, network)
    sides = right_sides(limits.cuts, limits.load, limits.room_of)
    cut = np.concatenate([cut_of_arc, sides.cut, np.arange(len(sides.constant))])
    vertex = np.append(sides.hub, np.full(len(sides.constant), network.root))
    value = np.concatenate([-arc_load[arc], sides.coefficient, sides.constant])
    return LimitEntries(
        row=limits.first_cut_row + cut,
        column=np.append(arc, len(network.cost) + vertex),
        value=value / limits.load_scale,
    )


def limit_duals(limits: Limits | None, row_duals: Floats) -> LimitDuals:
    """From the dual values of the rows as `limit_entries` scales them."""
    if limits is None:
        return NO_LIMIT_DUALS
    of_hubs, (of_most, of_fewest), of_cuts = np.split(
        row_duals, [len(limits.hubs), limits.first_cut_row]
    )
    return LimitDuals(
        hubs=limits.hubs,
        room=limits.room,
        prices=of_hubs / limits.load_scale,
        toll=float(of_most - of_fewest) * limits.count_scale,
        cuts=selected(limits.cuts, of_cuts > 0),
        cut_prices=of_cuts[of_cuts > 0] / limits.load_scale,
    )


def limit_terms(limits: Limits, duals: LimitDuals) -> tuple[Indices, int]:
    """What these whole dual values add to the cost of each vertex, and to that of any design."""
    term = np.zeros_like(limits.load)
    term[: len(limits.is_counted)] = duals.toll * limits.is_counted
    term[limits.hubs] -= duals.prices * limits.room
    constant = -duals.toll * (limits.most if duals.toll > 0 else limits.fewest)
    if len(duals.cut_prices):
        sides = right_sides(duals.cuts, limits.load, limits.room_of)
        np.subtract.at(term, sides.hub, duals.cut_prices[sides.cut] * sides.coefficient)
        constant -= sum(map(mul, duals.cut_prices.tolist(), sides.constant.tolist()))
    return term, constant
