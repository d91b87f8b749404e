"""The linear relaxation at one branch-and-bound node: its network, its rows and its dual values.

The solvers work on a small *core* of the arcs. Pricing looks at all of them, so that the bound
holds for the whole network, and brings into the core those that it lacks.
"""

import copy
from typing import Self

import numpy as np

from sts_models.exact.cuts import Cuts, joined, selected
from sts_models.exact.network import Network, alive_hubs, heads, restricted
from sts_models.exact.search import flows, gradient
from sts_models.exact.search.dual_ascent import AscentStart
from sts_models.exact.search.lagrangian import (
    NO_ARC,
    Duals,
    Lagrangian,
    Potentials,
    lagrangian,
    rounded_duals,
    summed_cuts,
)
from sts_models.exact.search.level_sets import cuts_of
from sts_models.exact.search.linear_program import Point, build_program
from sts_models.exact.search.pricing import price_arcs
from sts_models.exact.search.tiles import Tiles, whole_tiles
from sts_models.exact.team import Team
from sts_models.support.arrays import Floats, Indices, Mask, runs

FIRST_ARCS = 4  # the cheapest into each vertex, which are in the first core in any case
NEW_ARCS = 6  # into a vertex in one round, so that the core stays small
IDLE_ROUNDS = 2  # without a dual value, after which a cut is dropped
NEARLY_TIGHT = 0.3  # an unused arc stays in the core within this share of the dual scale
DUAL_SCALE = 0.07  # of what the dual values have to make up for, a vertex


class Relaxation:
    """Arrays are replaced, never changed in place, so nodes can share them."""

    def __init__(self, network: Network, start: AscentStart, team: Team) -> None:
        self.network, self.team = network, team
        self.bound = 0.0
        self.best_duals: Duals | None = None  # those that gave the bound
        self.core: Indices = start.arcs
        self.cuts, self.flows = start.cuts, flows.no_flows(self.core_network)
        self._idle_rounds = np.zeros(len(start.cut_dual), np.int64)
        vertex_dual = np.zeros(len(network.required))
        vertex_dual[network.root] = start.root_dual
        self.point = Point(
            arc=np.zeros(len(start.arcs)),
            vertex=network.required.astype(float),
            vertex_dual=vertex_dual,
            arc_dual=start.arc_dual,
            balance_dual=np.zeros(len(network.balanced)),
            cut_dual=start.cut_dual,
        )
        cheapest_access = network.start[network.root : -1][network.required[network.root :]]
        self._floor = float(network.cost[cheapest_access].sum())

    @property
    def core_network(self) -> Network:
        return restricted(self.network, self.core)

    @property
    def estimate(self) -> float:
        """The cost of the fractional design, which may be a little infeasible."""
        arcs = (self.network.cost[self.core] * self.point.arc).sum()
        return float(arcs + (self.network.vertex_cost * self.point.vertex).sum())

    @property
    def hub_values(self) -> Floats:
        return self.point.vertex[: self.network.root]

    @property
    def required_hubs(self) -> Mask:
        return self.network.required[: self.network.root]

    @property
    def undecided_hubs(self) -> Mask:
        return alive_hubs(self.network) & ~self.required_hubs

    @property
    def has_flows(self) -> bool:
        return len(self.flows.tiles.sinks) > 0

    @property
    def size(self) -> int:
        """About its memory, in bytes."""
        arrays = (
            self.network.cost,
            self.cuts.member,
            self.flows.flow,
            self.core,
            self.point.vertex,
        )
        return 3 * sum(array.nbytes for array in arrays)

    def fill_core(self, dual: Lagrangian, upper_bound: float) -> None:
        """Make the first core of the arcs that are nearly tight under these dual values."""
        network, reduced = self.network, dual.reduced
        cheapest = runs(network.start[:-1], np.minimum(np.diff(network.start), FIRST_ARCS))
        slack = dual.in_units(NEARLY_TIGHT * self._dual_scale(upper_bound)) + 1
        best = price_arcs(network, self.core[:0], reduced, 2 * NEW_ARCS, -slack, self.team)[1]
        tight = best[self.reduced_costs(dual, best) < slack]
        self._set_core(np.unique(np.concatenate([self.core, cheapest, tight])))
        # Each vertex's equation takes up what its cheapest arc has left.
        left = (
            np.where(reduced.cheapest_arc < NO_ARC, reduced.cheapest_arc, 0) / reduced.charges.scale
        )
        in_cuts = np.repeat(self.point.cut_dual, np.diff(self.cuts.start))
        left -= np.bincount(self.cuts.member, in_cuts, len(left))
        left[network.root] = self.point.vertex_dual[network.root]
        self.point = self.point._replace(vertex_dual=left)

    def start_at(self, tree: Mask) -> None:
        """Take these arcs of the core for the fractional design."""
        vertex = self.network.required.astype(float)
        vertex[heads(self.core_network)[tree]] = 1
        self.point = self.point._replace(arc=tree.astype(float), vertex=vertex)

    def reduced_costs(self, dual: Lagrangian, arcs: Indices) -> Indices:
        return price_arcs(self.network, arcs, dual.reduced, 1, NO_ARC, self.team)[0]

    def take_steps(self, steps: int, upper_bound: float) -> None:
        core, scale = self.core_network, self._dual_scale(upper_bound)
        program = build_program(core, self.cuts)
        self.point, self.flows = gradient.iterate(
            core, program, self.point, self.flows, scale, steps, self.team
        )

    def raise_bound(self, cutoff: float, resolution: float) -> Lagrangian:
        network, point, core = self.network, self.point, self.core_network
        root = point.vertex_dual[network.root] * network.one_root_arc
        tails = core.tail.astype(np.int64)
        pairs = Potentials(heads(core), tails, np.where(tails == core.root, 0, point.arc_dual))
        duals = rounded_duals(
            root, pairs, self._potentials(), cutoff, resolution, point.balance_dual
        )
        dual = lagrangian(network, duals, self.team)
        if dual.lower_bound > self.bound:
            self.bound, self.best_duals = dual.lower_bound, duals
        return dual

    def renew_core(self, dual: Lagrangian, upper_bound: float) -> None:
        reduced, entering = price_arcs(
            self.network, self.core, dual.reduced, NEW_ARCS, 0, self.team
        )
        tight = reduced <= dual.in_units(NEARLY_TIGHT * self._dual_scale(upper_bound))
        staying = self.core[tight | (self.point.arc > 0) | (self.point.arc_dual > 0)]
        self._set_core(np.sort(np.concatenate([staying, entering])))

    def drop_idle_cuts(self) -> None:
        self._idle_rounds = np.where(self.point.cut_dual > 0, 0, self._idle_rounds + 1)
        self._keep_cuts(self._idle_rounds < IDLE_ROUNDS)

    def add_cuts(self, new: Cuts) -> None:
        """Their sinks must have no flows."""
        zeros = np.zeros(len(new.sink), np.int64)
        self.cuts, self._idle_rounds = joined(self.cuts, new), np.append(self._idle_rounds, zeros)
        self.point = self.point._replace(cut_dual=np.append(self.point.cut_dual, zeros))

    def use_flows(self, upper_bound: float, tiles: Tiles | None = None) -> None:
        """Replace the cuts by a flow to each terminal, or to those of these tiles."""
        tiles = tiles or whole_tiles(self.network)
        scale = self._dual_scale(upper_bound)
        self.flows = flows.new_flows(self.core_network, tiles, self._potentials(), scale)
        self._keep_cuts(np.zeros(len(self.cuts.sink), bool))

    def use_cuts(self) -> None:
        """Replace the flows by the cuts that their potentials show. There must be no others."""
        self.cuts, duals = cuts_of(self.flows, self.network.root)
        self._idle_rounds = np.zeros(len(duals), np.int64)
        self.point = self.point._replace(cut_dual=duals)
        self.flows = flows.no_flows(self.core_network)

    def use_all_arcs_and_no_flows(self) -> None:
        self.flows = flows.no_flows(self.core_network)
        self._set_core(np.arange(len(self.network.cost)))

    def keep_arcs(self, kept: Indices) -> None:
        self._set_core(np.intersect1d(self.core, kept, assume_unique=True))
        self.network, self.core = restricted(self.network, kept), np.searchsorted(kept, self.core)
        if not np.diff(self.network.start)[self.network.required].all():
            self.bound = np.inf  # under any dual values

    def require(self, hubs: Indices) -> None:
        required = self.network.required.copy()
        required[hubs] = True
        self.network = self.network._replace(required=required)

    def branches(self, hub: int) -> tuple[Self, Self]:
        """The relaxations in which the hub is closed, and open."""
        network, closed, opened = self.network, copy.copy(self), copy.copy(self)
        stays = network.tail != hub
        stays[network.start[hub] : network.start[hub + 1]] = False
        closed.keep_arcs(np.flatnonzero(stays))
        opened.require(np.array([hub]))
        return closed, opened

    def _dual_scale(self, upper_bound: float) -> float:
        to_explain = max(upper_bound - self._floor, 1e-15 * upper_bound)
        return DUAL_SCALE * to_explain / len(self.network.start)

    def _potentials(self) -> Potentials:
        of_cuts = summed_cuts(self.cuts, self.point.cut_dual)
        if not self.has_flows:
            return of_cuts
        return Potentials(*map(np.append, of_cuts, flows.potentials(self.flows)))

    def _keep_cuts(self, stays: Mask) -> None:
        self.cuts, self._idle_rounds = selected(self.cuts, stays), self._idle_rounds[stays]
        self.point = self.point._replace(cut_dual=self.point.cut_dual[stays])

    def _set_core(self, core: Indices) -> None:
        _, new, old = np.intersect1d(core, self.core, assume_unique=True, return_indices=True)
        arc, arc_dual = np.zeros((2, len(core)))
        arc[new], arc_dual[new] = self.point.arc[old], self.point.arc_dual[old]
        self.core, self.point = core, self.point._replace(arc=arc, arc_dual=arc_dual)
        if self.has_flows:
            self.flows = flows.carried_over(self.flows, self.core_network, new, old)
