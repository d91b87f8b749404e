"""The linear relaxation at one branch-and-bound node: its network, its rows and its dual values.

The solvers work on a small *core* of the arcs. Pricing looks at all of them, so that the bound
holds for the whole network, and brings into the core those that it lacks.
"""

import copy
from typing import Self

import numpy as np

from sts_models.exact.relaxation import flows, gradient
from sts_models.exact.relaxation.charged_costs import NO_ARC
from sts_models.exact.relaxation.dual_ascent import AscentStart
from sts_models.exact.relaxation.lagrangian import Lagrangian, lagrangian
from sts_models.exact.relaxation.level_sets import cuts_of
from sts_models.exact.relaxation.limits import Limits, limit_duals
from sts_models.exact.relaxation.linear_program import Point, build_program
from sts_models.exact.relaxation.pricing import price_arcs
from sts_models.exact.relaxation.tiles import Tiles, whole_tiles
from sts_models.graphs.cuts import Cuts, cut_of_members, joined_cuts, selected, set_keys, without
from sts_models.graphs.network import Network, alive_hubs, cheapest_arcs, heads, restricted
from sts_models.proofs.dual_values import (
    Duals,
    Potentials,
    joined_potentials,
    rounded_duals,
    summed_cuts,
)
from sts_models.support.arrays import Floats, Indices, Mask, runs
from sts_models.support.clock import NO_CLOCK, Clock
from sts_models.support.team import Team

# The first core has this many of the cheapest arcs into each vertex, whatever their reduced costs.
FIRST_CHEAP_ARCS_PER_VERTEX = 4
# It also has up to this many nearly tight arcs into each vertex.
FIRST_TIGHT_ARCS_PER_VERTEX = 12
# A round brings at most this many arcs into each vertex into the core, so that it stays small.
NEW_ARCS_PER_VERTEX = 6
# An arc is *nearly tight* if its reduced cost is within this share of the dual scale. Such an arc
# stays in the core even while it is unused.
NEARLY_TIGHT_SHARE = 0.3
# A cut is dropped after this many rounds in a row with a dual value of 0.
MOST_IDLE_ROUNDS = 2
# The *dual scale* is the size of a typical change in a dual value. It is this share of what the
# best design costs beyond the cheapest access links, for each vertex.
DUAL_SCALE_SHARE = 0.07
# That excess counts as at least this share of the design's cost, so that the scale is never 0.
LEAST_EXCESS_SHARE = 1e-15
# A relaxation takes about this many times the memory of its five main arrays.
MEMORY_RATIO = 3


class Relaxation:
    """Its arrays are replaced, never changed in place, so that nodes can share them.

    Wherever a method takes an `upper_bound`, that is the cost of the best design so far.

    Attributes:
        network: All arcs that are left at this node.
        limits: The capacities and the limit on hubs, if there are any.
        core: The arcs that the solvers see, in ascending order.
        core_network: The network of just those.
        point: The fractional design and the dual values, on the core and its `cuts`.
        bound: The best Lagrangian bound so far.
        best_duals: The dual values that gave that bound.
    """

    def __init__(
        self, network: Network, start: AscentStart, team: Team, limits: Limits | None = None
    ) -> None:
        self.network = network
        self.limits = limits
        self.team = team
        self.bound = 0.0
        self.best_duals: Duals | None = None
        self.core: Indices = start.arcs
        self.core_network = restricted(network, self.core)
        self.cuts = start.cuts
        self.flows = flows.no_flows(self.core_network)
        self._idle_rounds = np.zeros(len(start.cut_dual), np.int64)  # for each cut
        self._idle_residual_rounds = np.zeros(0, np.int64)
        vertex_dual = np.zeros(len(network.required))
        vertex_dual[network.root] = start.root_dual
        self.point = Point(
            arc=np.zeros(len(start.arcs)),
            vertex=network.required.astype(float),
            vertex_dual=vertex_dual,
            arc_dual=start.arc_dual,
            balance_dual=np.zeros(len(network.balanced)),
            limit_dual=np.zeros(0 if limits is None else limits.num_rows),
            cut_dual=start.cut_dual,
        )
        cheapest_access = network.start[network.root : -1][network.required[network.root :]]
        self._least_access_cost = float(network.cost[cheapest_access].sum())

    @property
    def estimate(self) -> float:
        """The cost of the fractional design, which may be a little infeasible."""
        arcs = (self.core_network.cost * self.point.arc).sum()
        return float(arcs + (self.network.vertex_cost * self.point.vertex).sum())

    @property
    def hub_values(self) -> Floats:
        return self.point.vertex[: self.network.root]

    @property
    def fractionality(self) -> Floats:
        """For each hub, the distance of its value from 0 or 1, whichever is nearer."""
        return np.minimum(self.hub_values, 1 - self.hub_values)

    @property
    def required_hubs(self) -> Mask:
        return self.network.required[: self.network.root]

    @property
    def undecided_hubs(self) -> Mask:
        return alive_hubs(self.network) & ~self.required_hubs

    @property
    def is_decided(self) -> bool:
        """Whether nothing is left to choose. Unequal loads must still be fitted into the hubs."""
        is_packing = self.limits is not None and not self.limits.has_equal_loads
        return not is_packing and not self.undecided_hubs.any()

    @property
    def has_flows(self) -> bool:
        return len(self.flows.tiles.sinks) > 0

    @property
    def has_residual_cuts(self) -> bool:
        return self.limits is not None and len(self.limits.cuts.sink) > 0

    @property
    def nbytes(self) -> int:
        """Roughly how much memory the relaxation takes."""
        arrays = (
            self.network.cost,
            self.cuts.member,
            self.flows.flow,
            self.core,
            self.point.vertex,
        )
        return MEMORY_RATIO * sum(array.nbytes for array in arrays)

    def fill_core(self, dual: Lagrangian, upper_bound: float) -> None:
        """Make the first core of the arcs that are nearly tight under these dual values."""
        slack = self._tight_limit(dual, upper_bound) + 1
        no_arcs = self.core[:0]
        best = price_arcs(
            self.network, no_arcs, dual.reduced, FIRST_TIGHT_ARCS_PER_VERTEX, -slack, self.team
        ).entering
        tight = best[self.reduced_costs(dual, best) < slack]
        cheapest = cheapest_arcs(self.network, FIRST_CHEAP_ARCS_PER_VERTEX)
        arcs = np.sort(np.concatenate([self.core, cheapest, tight]))
        self._set_core(arcs[np.diff(arcs, prepend=-1) > 0])  # far quicker than np.unique
        self.point = self.point._replace(vertex_dual=self._vertex_duals(dual))

    def _vertex_duals(self, dual: Lagrangian) -> Floats:
        """Dual values for the vertices' equations, which bring each cheapest arc down to 0."""
        cheapest = dual.reduced.cheapest_arc
        values = np.where(cheapest < NO_ARC, cheapest, 0) / dual.reduced.charges.scale
        of_members = np.repeat(self.point.cut_dual, np.diff(self.cuts.start))
        values -= np.bincount(self.cuts.member, of_members, minlength=len(values))
        values[self.network.root] = self.point.vertex_dual[self.network.root]
        return values

    def start_at(self, tree: Mask) -> None:
        """Take these arcs of the core for the fractional design."""
        vertex = self.network.required.astype(float)
        vertex[heads(self.core_network)[tree]] = 1
        self.point = self.point._replace(arc=tree.astype(float), vertex=vertex)

    def reduced_costs(self, dual: Lagrangian, arcs: Indices) -> Indices:
        """For each of these ascending arcs, its reduced cost plus that of opening its head."""
        # No arc can beat so wide a margin, so pricing looks at no others.
        priced = price_arcs(self.network, arcs, dual.reduced, 1, margin=NO_ARC, team=self.team)
        return priced.core_costs

    def take_steps(
        self, steps: int, upper_bound: float, clock: Clock = NO_CLOCK, damping: float = 1.0
    ) -> None:
        """Move the point and the flows by so many gradient steps."""
        core = self.core_network
        program = build_program(core, self.cuts, self.limits)
        scale = self._dual_scale(upper_bound)
        self.point, self.flows = gradient.iterate(
            core, program, self.point, self.flows, scale, steps, self.team, clock, damping
        )

    def raise_bound(self, cutoff: float, resolution: float) -> Lagrangian:
        """Work out the bound of the current dual values, and keep it if it is the best so far.

        `resolution` is the least difference in cost that matters.
        """
        point = self.point
        core = self.core_network
        root_dual = point.vertex_dual[core.root] if core.one_root_arc else 0.0
        tails = core.tail.astype(np.int64)
        pairs = Potentials(heads(core), tails, np.where(tails == core.root, 0, point.arc_dual))
        limits = limit_duals(self.limits, point.limit_dual)
        duals = rounded_duals(
            root_dual, pairs, self._potentials(), cutoff, resolution, point.balance_dual, limits
        )
        dual = lagrangian(self.network, duals, self.team, self.limits)
        if dual.lower_bound > self.bound:
            self.bound = dual.lower_bound
            self.best_duals = duals
        return dual

    def renew_core(self, dual: Lagrangian, upper_bound: float) -> None:
        """Bring in arcs that beat the core's, and drop the unused ones that are far from tight."""
        priced = price_arcs(
            self.network, self.core, dual.reduced, NEW_ARCS_PER_VERTEX, margin=0, team=self.team
        )
        is_tight = priced.core_costs <= self._tight_limit(dual, upper_bound)
        staying = self.core[is_tight | (self.point.arc > 0) | (self.point.arc_dual > 0)]
        self._set_core(np.sort(np.concatenate([staying, priced.entering])))

    def drop_idle_cuts(self) -> None:
        """Call this once a round: it counts the rounds in which a cut has had no dual value."""
        self._idle_rounds = np.where(self.point.cut_dual > 0, 0, self._idle_rounds + 1)
        self._keep_cuts(self._idle_rounds < MOST_IDLE_ROUNDS)

    def add_cuts(self, new: Cuts) -> None:
        """Add cuts with dual values of 0. Their sinks must have no flows."""
        zeros = np.zeros(len(new.sink), np.int64)
        self.cuts = joined_cuts(self.cuts, new)
        self._idle_rounds = np.append(self._idle_rounds, zeros)
        self.point = self.point._replace(cut_dual=np.append(self.point.cut_dual, zeros))

    def renew_residual_cuts(self, found: Cuts) -> int:
        """Drop those that have been idle, and add any new ones. Returns how many are new."""
        limits = self.limits
        assert limits is not None
        others, duals = np.split(self.point.limit_dual, [limits.first_cut_row])
        idle_rounds = np.where(duals > 0, 0, self._idle_residual_rounds + 1)
        stays = idle_rounds < MOST_IDLE_ROUNDS
        kept = selected(limits.cuts, stays)
        new = without(found, kept)
        zeros = np.zeros(len(new.sink), np.int64)
        self.limits = limits._replace(cuts=joined_cuts(kept, new))
        self._idle_residual_rounds = np.append(idle_rounds[stays], zeros)
        self.point = self.point._replace(limit_dual=np.concatenate([others, duals[stays], zeros]))
        return len(new.sink)

    def anchor_cuts(self) -> None:
        """A cut that holds a required hub gets that as its sink, which makes it no weaker.

        Those that then have the same set become one.
        """
        cuts = self.cuts
        is_required = self.network.required[cuts.member]
        anchored = cut_of_members(cuts)[is_required]
        sink = cuts.sink.copy()
        sink[anchored] = cuts.member[is_required]
        # What a target paid for the cut, the set now earns without it.
        vertex_dual = self.point.vertex_dual.copy()
        is_moved = sink != cuts.sink
        np.subtract.at(vertex_dual, cuts.sink[is_moved], self.point.cut_dual[is_moved])
        is_anchored = np.bincount(anchored, minlength=len(sink)) > 0
        anchored = np.flatnonzero(is_anchored)
        _, first, same = np.unique(set_keys(cuts)[anchored], return_index=True, return_inverse=True)
        cut_dual = self.point.cut_dual.copy()
        cut_dual[anchored[first]] = np.bincount(same, cut_dual[anchored], len(first))
        self.cuts = cuts._replace(sink=sink)
        self.point = self.point._replace(vertex_dual=vertex_dual, cut_dual=cut_dual)
        is_anchored[anchored[first]] = False
        self._keep_cuts(~is_anchored)

    def use_flows(self, upper_bound: float, tiles: Tiles | None = None) -> None:
        """Replace the cuts by a flow to each terminal, within these tiles or else over all hubs."""
        if tiles is None:
            tiles = whole_tiles(self.network)
        scale = self._dual_scale(upper_bound)
        self.flows = flows.new_flows(self.core_network, tiles, self._potentials(), scale)
        self._keep_cuts(np.zeros(len(self.cuts.sink), bool))

    def use_cuts(self) -> None:
        """Replace the flows by the cuts that their potentials show. Any other cuts are lost."""
        self.cuts, duals = cuts_of(self.flows, self.network.root)
        self._idle_rounds = np.zeros(len(duals), np.int64)
        self.point = self.point._replace(cut_dual=duals)
        self.flows = flows.no_flows(self.core_network)

    def use_all_arcs_and_no_flows(self) -> None:
        self.flows = flows.no_flows(self.core_network)
        self._set_core(np.arange(len(self.network.cost)))

    def keep_arcs(self, kept: Indices) -> None:
        """Remove all other arcs from the network. The kept ones ascend, and are numbered anew."""
        self._set_core(self.core[_shared(self.core, kept)[0]])
        self.network = restricted(self.network, kept)
        self.core = np.searchsorted(kept, self.core)
        arcs_into_terminals = np.diff(self.network.start)[self.network.required]
        if not arcs_into_terminals.all():
            self.bound = np.inf  # under any dual values

    def require(self, hubs: Indices) -> None:
        """Make these hubs terminals."""
        required = self.network.required.copy()
        required[hubs] = True
        self.network = self.network._replace(required=required)
        self.core_network = self.core_network._replace(required=required)

    def close(self, hubs: Indices) -> None:
        """Remove the arcs of these hubs."""
        network = self.network
        is_closed = np.zeros(network.root + 1, bool)
        is_closed[hubs] = True
        stays = ~is_closed[network.tail]
        stays[runs(network.start[hubs], np.diff(network.start)[hubs])] = False
        self.keep_arcs(np.flatnonzero(stays))

    def branches(self, hub: int) -> tuple[Self, Self]:
        """Two new relaxations: one in which the hub is closed, and one in which it is open."""
        closed = copy.copy(self)
        closed.close(np.array([hub]))
        opened = copy.copy(self)
        opened.require(np.array([hub]))
        return closed, opened

    def _dual_scale(self, upper_bound: float) -> float:
        excess = max(upper_bound - self._least_access_cost, LEAST_EXCESS_SHARE * upper_bound)
        if excess == 0:  # a design costs nothing, and any scale but 0 will do
            return 1.0
        return DUAL_SCALE_SHARE * excess / len(self.network.start)

    def _tight_limit(self, dual: Lagrangian, upper_bound: float) -> int:
        """The highest reduced cost of a nearly tight arc."""
        return dual.in_units(NEARLY_TIGHT_SHARE * self._dual_scale(upper_bound))

    def _potentials(self) -> Potentials:
        of_cuts = summed_cuts(self.cuts, self.point.cut_dual)
        if not self.has_flows:
            return of_cuts
        return joined_potentials(of_cuts, flows.potentials(self.flows))

    def _keep_cuts(self, stays: Mask) -> None:
        self.cuts = selected(self.cuts, stays)
        self._idle_rounds = self._idle_rounds[stays]
        self.point = self.point._replace(cut_dual=self.point.cut_dual[stays])

    def _set_core(self, core: Indices) -> None:
        """Arcs that stay keep their values and dual values, and new ones start at 0."""
        new, old = _shared(core, self.core)
        arc, arc_dual = np.zeros((2, len(core)))
        arc[new] = self.point.arc[old]
        arc_dual[new] = self.point.arc_dual[old]
        self.core = core
        self.core_network = restricted(self.network, core)
        self.point = self.point._replace(arc=arc, arc_dual=arc_dual)
        if self.has_flows:
            self.flows = flows.carried_over(self.flows, self.core_network, new, old)


def _shared(one: Indices, other: Indices) -> tuple[Indices, Indices]:
    """The places in each of two ascending arrays of the values that are in both."""
    place = np.searchsorted(other, one)
    inside = np.flatnonzero(place < len(other))
    found = inside[other[place[inside]] == one[inside]]
    return found, place[found]
