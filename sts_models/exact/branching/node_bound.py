"""Raising the bound of one node: rounds of gradient steps, new cuts and arcs, and reductions."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from sts_models.exact.branching.design_finder import DesignFinder
from sts_models.exact.branching.history import History, Round
from sts_models.exact.branching.policy import SearchPolicy
from sts_models.exact.branching.reduction import needed_hubs, surviving_arcs
from sts_models.exact.parameters import ExactParameters
from sts_models.exact.relaxation.flows import sinks_of
from sts_models.exact.relaxation.lagrangian import Lagrangian
from sts_models.exact.relaxation.linear_program import build_program
from sts_models.exact.relaxation.relaxation import Relaxation
from sts_models.exact.relaxation.tiles import Tiles
from sts_models.graphs.cuts import NO_CUTS, Cuts, without
from sts_models.graphs.paths import Graph
from sts_models.graphs.separation import violated_cuts
from sts_models.problem import gaps
from sts_models.problem.incumbent import Incumbent
from sts_models.proofs.writing import Steps
from sts_models.support.clock import Clock, OutOfTimeError, off_the_clock

# The simplex method gets all cuts that are violated by this much. Its errors are well below that.
SIMPLEX_VIOLATION = 1e-4
# Time is *ample* while this many times as much is left as has passed.
AMPLE_TIME_RATIO = 4
# Residual capacity cuts make all else in a round slower, so it gets this many times the steps.
RESIDUAL_STEPS_RATIO = 2

# A reduction is tried each time that the room below the cutoff has shrunk to this share.
SHRUNK_ROOM_SHARE = 0.7
# A reduction is made only if it leaves at most this share of the arcs, or of the undecided hubs.
# That keeps proofs short.
MOST_SHARE_LEFT = 0.8
# A reduction is given up if over this many arcs for each vertex pass its first test. The core would
# not shrink, so nothing would be gained.
REDUCIBLE_ARCS_PER_VERTEX = 60

# Steps end in time for their bound: before the limit, by this many times what the last one took.
BOUNDS_KEPT_BACK = 2
# To lay out the cuts for a round takes about this long for each member.
SECONDS_PER_MEMBER = 5e-8
# A start with flows ends once the estimate differs from the bound by less than this share of it.
SETTLED_FLOWS_SHARE = 0.01
# A start with flows has at most this many rounds.
MOST_FLOW_ROUNDS = 20


class Origin(NamedTuple):
    """The branching that made a node."""

    hub: int
    is_opened: bool
    value: float  # the hub's, and the bound, in the node above
    bound: float


@dataclass
class Node:
    """A node of the branch-and-bound tree."""

    relaxation: Relaxation
    proof: Steps
    is_root: bool = False
    origin: Origin | None = None


def cutoff_of(incumbent: Incumbent) -> float:
    """The most that a design can cost and still be better than the incumbent."""
    return gaps.cutoff(incumbent.cost, incumbent.instance.cost_unit)


class Tightener:
    """Raises the bounds of the nodes of one search, and reduces their networks."""

    def __init__(
        self,
        incumbent: Incumbent,
        settings: ExactParameters,
        designs: DesignFinder,
        neighbours: Graph,
        report: Callable[[str, Relaxation], None],
        policy: SearchPolicy,
        add_other_cuts: Callable[[Relaxation], int],
    ) -> None:
        self._incumbent = incumbent
        self._settings = settings
        self._designs = designs
        self._neighbours = neighbours
        self._report = report
        self._policy = policy
        self._add_other_cuts = add_other_cuts
        self._seconds_for_a_bound = 0.0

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
        """Find the cuts that matter by a few rounds with flows. Cuts then settle much sooner."""
        incumbent = self._incumbent
        relaxation.use_flows(incumbent.cost, tiles)
        for _ in range(MOST_FLOW_ROUNDS):
            if self._is_done(relaxation):
                break
            self._take_steps(relaxation)
            dual = self.raise_bound(relaxation)
            if incumbent.clock.expired:
                return
            relaxation.renew_core(dual, incumbent.cost)
            self._report("flows", relaxation)
            if abs(relaxation.estimate - dual.lower_bound) < SETTLED_FLOWS_SHARE * dual.lower_bound:
                break
        if not incumbent.clock.expired:
            relaxation.use_cuts()

    def take_few_rounds(self, relaxation: Relaxation, rounds: int, steps: int) -> Lagrangian:
        """Take rounds that seek no design and reduce nothing, and return the last one's bound."""
        incumbent = self._incumbent
        dual = self.raise_bound(relaxation)
        for done in range(rounds):
            if done and (relaxation.bound > self._cutoff or incumbent.clock.expired):
                break
            if done:
                relaxation.drop_idle_cuts()
                relaxation.add_cuts(self._separate(relaxation, self._policy.gross_violation))
            relaxation.renew_core(dual, incumbent.cost)  # a closed hub may have left gaps in it
            relaxation.take_steps(steps, incumbent.cost, incumbent.clock)
            dual = self.raise_bound(relaxation)
        return dual

    def raise_bound(self, relaxation: Relaxation) -> Lagrangian:
        """Work out the bound of the current dual values, finely enough to close the node."""
        least_gain = self._incumbent.cost - self._cutoff
        clock = self._incumbent.clock
        began = clock.elapsed
        dual = relaxation.raise_bound(self._cutoff, resolution=least_gain)
        self._seconds_for_a_bound = BOUNDS_KEPT_BACK * (clock.elapsed - began)
        return dual

    def _is_done(self, relaxation: Relaxation) -> bool:
        is_closed = relaxation.bound > self._cutoff or relaxation.is_decided
        seconds = self._seconds_for_a_bound + SECONDS_PER_MEMBER * len(relaxation.cuts.member)
        return is_closed or not self._incumbent.clock.allows(seconds)

    def _take_rounds(self, node: Node) -> bool:
        """Take rounds while they help. Returns whether the simplex method should go on."""
        relaxation = node.relaxation
        history = History(is_root=node.is_root)
        room_at_last_try = math.inf
        while not self._is_done(relaxation):
            dual = self._take_round(node, history)
            if dual is None:
                break
            has_ended = self._policy.ends_rounds(relaxation, history)
            room = self._cutoff - dual.lower_bound
            has_shrunk = room < SHRUNK_ROOM_SHARE * room_at_last_try
            if has_ended or (has_shrunk and self._policy.reduces_between_rounds):
                room_at_last_try = room
                self._reduce(node, dual)
            self._report("flows" if relaxation.has_flows else "ascent", relaxation)
            if len(relaxation.network.cost) <= self._settings.model_links and history.is_slow():
                return True
            if has_ended and not self._finds_a_last_design(node):
                return self._policy.prefers_simplex(relaxation)
        return False

    def _take_round(self, node: Node, history: History) -> Lagrangian | None:
        """Take steps, try a design, and renew the cuts and the core. None if the node is done."""
        relaxation = node.relaxation
        policy = self._policy
        if node.is_root and policy.suits_flows(relaxation, self._cutoff, len(history)):
            relaxation.use_flows(self._incumbent.cost)
        self._take_steps(relaxation, 1.0 if node.is_root else policy.damping_below_root)
        estimate = relaxation.estimate
        dual = self.raise_bound(relaxation)

        is_closing = policy.expects_closing(estimate, self._cutoff, is_root=node.is_root)
        if not (self._is_done(relaxation) or is_closing or self._is_early_for_designs(history)):
            self._designs.round(relaxation)
        if self._is_done(relaxation):
            return None

        cuts = NO_CUTS
        new_cuts = 0
        if not is_closing:
            cuts = policy.find_cuts(relaxation, partial(self._separate, relaxation))
            new_cuts = len(cuts.sink) + self._add_other_cuts(relaxation)
        if self._incumbent.clock.expired:
            return None
        relaxation.drop_idle_cuts()
        relaxation.add_cuts(cuts)
        relaxation.renew_core(dual, self._incumbent.cost)

        latest = Round(
            best_bound=relaxation.bound,
            bound=dual.lower_bound,
            estimate=estimate,
            cutoff=self._cutoff,
            new_cuts=new_cuts,
            is_changing=new_cuts >= policy.few_cuts or relaxation.has_flows,
        )
        history.add(latest)
        return dual

    def _is_early_for_designs(self, history: History) -> bool:
        clock = self._incumbent.clock
        is_early = history.is_root and len(history) < self._policy.rounds_before_designs
        return is_early and clock.remaining > AMPLE_TIME_RATIO * clock.elapsed

    def _take_steps(self, relaxation: Relaxation, damping: float = 1.0) -> None:
        incumbent = self._incumbent
        clock = Clock(max(0.0, incumbent.clock.remaining - self._seconds_for_a_bound))
        steps = self._settings.ascent_steps * self._policy.steps_ratio
        if relaxation.has_residual_cuts:
            steps *= RESIDUAL_STEPS_RATIO
        relaxation.take_steps(steps, incumbent.cost, clock, damping)

    def _finds_a_last_design(self, node: Node) -> bool:
        """Whether a last try finds a better design, which may save all the branching."""
        before = self._incumbent.cost
        if self._policy.wants_last_design(node.relaxation, is_root=node.is_root):
            self._designs.round(node.relaxation, is_last_chance=True)
        return self._incumbent.cost < before

    def _reduce(self, node: Node, dual: Lagrangian) -> None:
        """Remove the arcs that no better design uses, and require the hubs that each one needs."""
        relaxation = node.relaxation
        network = relaxation.network
        cutoff = self._cutoff
        kept = surviving_arcs(network, dual, cutoff, REDUCIBLE_ARCS_PER_VERTEX * len(network.start))
        if kept is None:
            return
        needed = needed_hubs(dual, cutoff)
        undecided = int(relaxation.undecided_hubs.sum())
        share_of_arcs = len(kept) / len(network.cost)
        share_of_hubs = 1 - len(needed) / max(undecided, 1)
        if min(share_of_arcs, share_of_hubs) <= MOST_SHARE_LEFT:
            node.proof.reduce(dual.duals, dual.in_units(cutoff), needed)
            relaxation.require(needed)
            relaxation.keep_arcs(kept)

    def _solve_by_simplex(self, node: Node) -> None:
        """The cutting plane method: solve in HiGHS, add the violated cuts, solve again."""
        with off_the_clock():  # most searches never need HiGHS, which takes time to load
            from sts_models.exact.relaxation.simplex import Simplex

        relaxation = node.relaxation
        relaxation.use_all_arcs_and_no_flows()
        simplex = None
        dual = None
        while not self._is_done(relaxation):
            program = build_program(relaxation.network, relaxation.cuts, relaxation.limits)
            if simplex is None:
                simplex = Simplex(program, self._incumbent.cost, self._incumbent.clock)
            solution = simplex.solve(program)
            if solution is None:
                break
            relaxation.point = relaxation.point.moved_to(*solution)
            dual = self.raise_bound(relaxation)
            self._designs.round(relaxation)
            self._report("HiGHS", relaxation)
            cuts = self._separate(relaxation, SIMPLEX_VIOLATION)
            if not len(cuts.sink):
                break
            relaxation.add_cuts(cuts)
        if dual is not None:
            self._reduce(node, dual)

    def _separate(self, relaxation: Relaxation, least_violation: float) -> Cuts:
        """New cuts that the fractional design violates by at least so much."""
        network = relaxation.network
        point = relaxation.point
        if relaxation.has_flows:
            is_sink = network.required.copy()
            is_sink[sinks_of(relaxation.flows)] = False
        else:
            # Under limits a hub is often more open than any one target needs it to be.
            least_value = self._policy.least_sink_value if relaxation.limits is None else 0
            is_sink = network.required | (point.vertex > least_value)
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
            self._incumbent.clock,
        )
        return without(found, relaxation.cuts)
