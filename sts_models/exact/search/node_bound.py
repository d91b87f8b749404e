"""Raising the bound of one node: rounds of gradient steps, new cuts and arcs, and reductions."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sts_models import gaps
from sts_models.exact.cuts import NO_CUTS, Cuts, without
from sts_models.exact.paths import Graph
from sts_models.exact.search.design_finder import DesignFinder
from sts_models.exact.search.exact_parameters import ExactParameters
from sts_models.exact.search.flows import sinks_of
from sts_models.exact.search.history import History, is_provable
from sts_models.exact.search.lagrangian import Lagrangian
from sts_models.exact.search.linear_program import build_program, point_of
from sts_models.exact.search.reduction import needed_hubs, surviving_arcs
from sts_models.exact.search.relaxation import Relaxation
from sts_models.exact.search.tiles import Tiles
from sts_models.exact.separation import violated_cuts
from sts_models.incumbent import Incumbent
from sts_models.proofs.proof_writing import Steps
from sts_models.support.clock import OutOfTimeError, off_the_clock

SIMPLEX_VIOLATION = 1e-4  # the simplex method's values are exact to well below this
REDUCTION_PROGRESS = 0.7  # a reduction is tried each time that the gap has shrunk to this share
REDUCTION_WORTH = 0.8  # and is made if it leaves at most this share, which keeps proofs short
REDUCIBLE_ARCS = 60  # a vertex; with more left, the core would not shrink, so nothing is gained
WELL_USED = (
    0.9  # a hub with a higher value gets cuts of its own, which end its targets' flows early
)
MEMBERS_FOR_FLOWS = 200  # a terminal, in its cuts; from here on its flow is the quicker
ROUNDS_FOR_FLOWS = 15  # or when cuts have had this long, and still leave a wide gap
MOST_HUBS_FOR_FLOWS = 80  # open ones; a flow advances one arc a step, so long paths take too long
MOST_FLOWS = 2_000_000  # arcs × terminals; with more, waiting for memory undoes the gain
NEARLY_WHOLE = 0.02  # with hubs this close to 0 or 1, the simplex method helps more than branching
SECONDS_A_FLOW = 5e-9  # for one step on one arc, on a slow machine
MOST_ARCS_OF_A_TOWN_FOR_SIMPLEX = 2000  # it has so many cuts that more take minutes
LEAST_GAP_FOR_FLOWS = 0.005  # flows start from nothing, so closer to the end they come too late
# A start with flows ends when the fractional design's cost is within this share of the bound,
SETTLED_FLOWS = 0.01
MOST_FLOW_ROUNDS = 20  # or after so many rounds


class CutSearch(NamedTuple):
    """Which violated cuts are added."""

    gross: float  # gradient steps leave slighter violations, which would go away by themselves
    slight: float  # looked for only when gross ones are few
    few: int  # a round that finds fewer has hardly changed the relaxation
    is_eager: bool = False  # whether to branch before the bound has settled


USUAL_CUTS = CutSearch(gross=0.2, slight=0.01, few=10)
# On a sparse graph, the bound hangs on many small cuts that have little to do with each other.
FINE_CUTS = CutSearch(gross=0.05, slight=0.001, few=50)
# After a start with flows few cuts are missing, and each search takes long, so one has to do:
# for slight ones if a proof is in sight, and else for gross ones, which are found far sooner.
TOWN_CUTS = CutSearch(gross=0.2, slight=0.02, few=0, is_eager=True)


@dataclass
class Node:
    """A node of the branch-and-bound tree."""

    relaxation: Relaxation
    proof: Steps
    is_root: bool = False


def cutoff_of(incumbent: Incumbent) -> float:
    """The most that a design can cost and still be better than the incumbent."""
    return gaps.cutoff(incumbent.cost, incumbent.instance.cost_unit)


class Tightener:
    def __init__(
        self,
        incumbent: Incumbent,
        settings: ExactParameters,
        designs: DesignFinder,
        neighbours: Graph,
        report: Callable[[str, Relaxation], None],
        cuts: CutSearch = USUAL_CUTS,
    ) -> None:
        self._incumbent, self._settings, self._cuts = incumbent, settings, cuts
        self._designs, self._neighbours, self._report = designs, neighbours, report

    @property
    def _cutoff(self) -> float:
        return cutoff_of(self._incumbent)

    def tighten(self, node: Node) -> None:
        """Work on the node until it is closed, time is up, or branching promises more."""
        needs_simplex = self._settings.ascent_steps == 0 or self._take_rounds(node)
        if needs_simplex and not self._is_done(node.relaxation):
            with suppress(OutOfTimeError):
                self._solve_by_simplex(node)

    def start_with_flows(self, relaxation: Relaxation, tiles: Tiles) -> None:
        """Flows find the cuts that matter in a few rounds, but cuts then settle much sooner."""
        incumbent = self._incumbent
        relaxation.use_flows(incumbent.cost, tiles)
        for _ in range(MOST_FLOW_ROUNDS):
            if self._is_done(relaxation):
                break
            self._take_steps(relaxation)
            dual = self.raise_bound(relaxation)
            relaxation.renew_core(dual, incumbent.cost)
            self._report("ascent", relaxation)
            if abs(relaxation.estimate - dual.lower_bound) < SETTLED_FLOWS * dual.lower_bound:
                break
        relaxation.use_cuts()

    def _take_steps(self, relaxation: Relaxation) -> None:
        """Compiled code sees no clock, and a round of a large town's flows takes seconds."""
        steps, clock = self._settings.ascent_steps, self._incumbent.clock
        seconds_a_step = SECONDS_A_FLOW * relaxation.flows.flow.size
        if steps * seconds_a_step > max(clock.remaining, 0):
            steps = max(1, int(clock.remaining / seconds_a_step))
        relaxation.take_steps(steps, self._incumbent.cost)

    def raise_bound(self, relaxation: Relaxation) -> Lagrangian:
        return relaxation.raise_bound(self._cutoff, self._incumbent.cost - self._cutoff)

    def _is_done(self, relaxation: Relaxation) -> bool:
        is_closed = relaxation.bound > self._cutoff or not relaxation.undecided_hubs.any()
        return is_closed or self._incumbent.clock.expired

    def _take_rounds(self, node: Node) -> bool:
        """Returns whether the rest is one for the simplex method."""
        relaxation, reduced_at = node.relaxation, math.inf
        history = History(node.is_root, self._cuts.few, self._cuts.is_eager)
        while not self._is_done(relaxation):
            if node.is_root and _suits_flows(relaxation, self._cutoff, len(history)):
                relaxation.use_flows(self._incumbent.cost)
            self._take_steps(relaxation)
            estimate, dual = relaxation.estimate, self.raise_bound(relaxation)
            # Then the rows at hand will close the node, and new ones would only unsettle it.
            is_closing = self._cuts.is_eager and not node.is_root and estimate > self._cutoff
            if not self._is_done(relaxation) and not is_closing:
                self._designs.round(relaxation)
            if self._is_done(relaxation):
                break
            cuts = NO_CUTS if is_closing else self._new_cuts(relaxation)
            relaxation.drop_idle_cuts()
            relaxation.add_cuts(cuts)
            relaxation.renew_core(dual, self._incumbent.cost)
            history.add(relaxation, dual.lower_bound, estimate, len(cuts.sink), self._cutoff)
            room = self._cutoff - dual.lower_bound
            if room < REDUCTION_PROGRESS * reduced_at or history.has_ended:
                reduced_at = room
                self.reduce(node, dual)
            self._report("ascent", relaxation)
            if len(relaxation.network.cost) <= self._settings.model_links and history.is_slow:
                return True
            if history.has_ended and not self._finds_a_last_design(node):
                is_too_large = len(relaxation.network.cost) > MOST_ARCS_OF_A_TOWN_FOR_SIMPLEX
                return _is_nearly_whole(relaxation) and not (self._cuts.is_eager and is_too_large)
        return False

    def _finds_a_last_design(self, node: Node) -> bool:
        """A better one may save all the branching."""
        before = self._incumbent.cost
        if node.is_root or (self._cuts.is_eager and _is_nearly_whole(node.relaxation)):
            self._designs.round(node.relaxation, is_last_chance=True)
        return self._incumbent.cost < before

    def reduce(self, node: Node, dual: Lagrangian) -> None:
        relaxation, cutoff = node.relaxation, self._cutoff
        network = relaxation.network
        kept = surviving_arcs(network, dual, cutoff, REDUCIBLE_ARCS * len(network.start))
        if kept is None:
            return
        needed = needed_hubs(dual, cutoff)
        undecided = int(relaxation.undecided_hubs.sum())
        if (
            min(len(kept) / len(network.cost), 1 - len(needed) / max(undecided, 1))
            <= REDUCTION_WORTH
        ):
            node.proof.reduce(dual.duals, dual.in_units(cutoff), needed)
            relaxation.require(needed)
            relaxation.keep_arcs(kept)

    def _solve_by_simplex(self, node: Node) -> None:
        """The cutting plane method: solve in HiGHS, add the violated cuts, solve again."""
        with off_the_clock():
            from sts_models.exact.search.simplex import Simplex

        relaxation, simplex, dual = node.relaxation, None, None
        relaxation.use_all_arcs_and_no_flows()
        while not self._is_done(relaxation):
            program = build_program(relaxation.network, relaxation.cuts)
            simplex = simplex or Simplex(program, self._incumbent.cost, self._incumbent.clock)
            if (solution := simplex.solve(program)) is None:
                break
            relaxation.point = point_of(relaxation.network, *solution)
            dual = self.raise_bound(relaxation)
            self._designs.round(relaxation)
            self._report("HiGHS", relaxation)
            if not len((cuts := self._separate(relaxation, SIMPLEX_VIOLATION)).sink):
                break
            relaxation.add_cuts(cuts)
        if dual is not None:
            self.reduce(node, dual)

    def _new_cuts(self, relaxation: Relaxation) -> Cuts:
        if self._cuts.is_eager and is_provable(relaxation):
            return self._separate(relaxation, self._cuts.slight)
        cuts = self._separate(relaxation, self._cuts.gross)
        if len(cuts.sink) < self._cuts.few:
            return self._separate(relaxation, self._cuts.slight)
        return cuts

    def _separate(self, relaxation: Relaxation, least_violation: float) -> Cuts:
        network, point = relaxation.network, relaxation.point
        is_sink = network.required | (point.vertex > WELL_USED)
        if relaxation.has_flows:
            is_sink = network.required.copy()
            is_sink[sinks_of(relaxation.flows)] = False
        if not network.one_root_arc or not is_sink.any():
            return NO_CUTS
        found = violated_cuts(
            relaxation.core_network,
            point.arc,
            point.vertex,
            is_sink,
            self._neighbours,
            least_violation,
            relaxation.team,
        )
        return without(found, relaxation.cuts)


def _is_nearly_whole(relaxation: Relaxation) -> bool:
    values = relaxation.hub_values
    return bool(np.minimum(values, 1 - values).max() < NEARLY_WHOLE)


def _suits_flows(relaxation: Relaxation, cutoff: float, rounds: int) -> bool:
    network = relaxation.network
    terminals = np.count_nonzero(network.required)
    arcs = np.searchsorted(relaxation.core, network.start[network.root])
    members = np.diff(relaxation.cuts.start)[relaxation.point.cut_dual > 0].sum()
    is_heavy = terminals and (members > MEMBERS_FOR_FLOWS * terminals or rounds >= ROUNDS_FOR_FLOWS)
    is_shallow = relaxation.hub_values.sum() <= MOST_HUBS_FOR_FLOWS
    is_early = not relaxation.has_flows and relaxation.bound < (1 - LEAST_GAP_FOR_FLOWS) * cutoff
    return bool(
        network.one_root_arc
        and is_heavy
        and is_shallow
        and is_early
        and arcs * terminals <= MOST_FLOWS
    )
