"""The branch and bound on what the tests have left of a graph."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sts_models import gaps
from sts_models.exact.network import heads
from sts_models.exact.presolve.ascent import Dual
from sts_models.exact.presolve.graph import HubGraph, arcs_between, as_instance
from sts_models.exact.presolve.graph_rounding import Combine, RoundedDesigns
from sts_models.exact.presolve.trees import GraphDesign, cheaper, design_with
from sts_models.exact.search.branching import BranchAndBound
from sts_models.exact.search.design_finder import DesignFinder
from sts_models.exact.search.exact_parameters import ExactParameters
from sts_models.exact.search.lagrangian import lagrangian
from sts_models.exact.search.node_bound import cutoff_of
from sts_models.exact.search.search_policy import GRAPH_POLICY, USUAL_POLICY
from sts_models.exact.team import Team
from sts_models.incumbent import Incumbent, reporting_to
from sts_models.proofs.proof_writing import Proof
from sts_models.support.arrays import Indices, Mask
from sts_models.support.clock import Clock

# Of the room: the tests add up the relaxation's whole numbers in floating point.
_ROUNDING_MARGIN = 1e-10
# The tests get the relaxation's dual values each time that the room has shrunk to this share.
_SHRUNK_ROOM = 0.25
# It starts afresh if they leave at most this share of the graph: while it runs, and at its end.
_EARLY_RESTART_SHARE = 0.5
_RESTART_SHARE = 0.97

BestAmong = Callable[
    [Mask, GraphDesign], GraphDesign
]  # searches some hubs for a design cheaper than a design
OnProgress = Callable[[Mask | None, float], None]  # gets the hubs of a new design, and a bound
ReduceTo = Callable[[float, Dual], bool]  # reduces the graph, if that leaves at most this share


class _ReducedError(Exception):
    """The graph of a running relaxation has given way to a smaller one."""


class Prover(NamedTuple):
    """How the branch and bound is to run."""

    settings: ExactParameters
    team: Team


class Remainder:
    """It looks only for designs that are cheaper than `ceiling`."""

    def __init__(
        self,
        graph: HubGraph,
        start: GraphDesign,
        ceiling: float,
        clock: Clock,
        prover: Prover,
        best_among: BestAmong,
        combine: Combine,
    ) -> None:
        self.graph, self._team = graph, prover.team
        instance = as_instance(graph)
        with reporting_to(None):  # its hubs have other numbers than those of the real instance
            self.incumbent = Incumbent(instance, clock)
        self.incumbent.offer(np.flatnonzero(start.is_open))
        if gaps.counts_in_units(ceiling, instance.cost_unit):
            ceiling = math.ceil(ceiling / instance.cost_unit) * instance.cost_unit
        self.incumbent.cost = min(self.incumbent.cost, ceiling)
        self._reported = self.incumbent.design
        # The instance's further targets are the terminals, one of which makes the best root.
        root_target = graph.num_targets if graph.is_terminal.any() else None
        designs: DesignFinder
        if graph.num_targets:
            designs = RoundedDesigns(self.incumbent, graph, start, combine)
        else:
            designs = DesignFinder(
                self.incumbent, [np.arange(graph.num_hubs)], _Guide(self, best_among)
            )
            designs.start_guide()
        self._tree = BranchAndBound(
            self.incumbent,
            prover.settings,
            designs,
            Proof(is_kept=False),
            None,
            root_target=root_target,
            is_balanced=True,
            policy=USUAL_POLICY if graph.num_targets else GRAPH_POLICY,
        )

    @property
    def hubs(self) -> Mask:
        """Those of the best design."""
        assert self.incumbent.design is not None
        return np.bincount(self.incumbent.design.hubs, minlength=self.graph.num_hubs) > 0

    @property
    def branches(self) -> int:
        """How many nodes are waiting."""
        return len(self._tree.waiting)

    def relax(self, on_progress: OnProgress, reduce_to: ReduceTo) -> bool:
        """Work on the root node. Returns whether its dual values have reduced the graph."""
        last_room = None

        def reduces(share: float) -> bool:
            dual = self._dual()
            return dual is not None and reduce_to(share, dual)

        def on_round(hubs: Mask | None, bound: float) -> None:
            nonlocal last_room
            on_progress(hubs, bound)
            room = self._room()
            if last_room is None:
                last_room = room
            elif 0 <= room < _SHRUNK_ROOM * last_room:
                last_room = room
                if reduces(_EARLY_RESTART_SHARE):
                    raise _ReducedError

        try:
            self._search(on_round, most_nodes=1)
        except _ReducedError:
            return True
        return reduces(_RESTART_SHARE)

    def _room(self) -> float:
        """Between the root node's bound and the cutoff."""
        relaxation = self._tree.root_relaxation
        return math.inf if relaxation is None else cutoff_of(self.incumbent) - relaxation.bound

    def _dual(self) -> Dual | None:
        """The root node's dual values, if its root stands for a terminal."""
        relaxation = self._tree.root_relaxation
        if self.graph.num_targets or relaxation is None or relaxation.best_duals is None:
            return None
        network, graph = relaxation.network, self.graph
        dual = lagrangian(network, relaxation.best_duals, self._team)
        if not network.one_root_arc or dual.lower_bound > self.incumbent.cost:
            return None
        arcs = np.flatnonzero((heads(network) < graph.num_hubs) & (network.tail < graph.num_hubs))
        reduced = relaxation.reduced_costs(dual, arcs) / dual.reduced.charges.scale
        left = np.full(len(graph.cost), np.inf)  # no better design has an arc that the network lost
        left[arcs_between(graph, heads(network)[arcs], network.tail[arcs])] = reduced
        margin = _ROUNDING_MARGIN * (self.incumbent.cost - dual.lower_bound)
        bound = math.nextafter(dual.lower_bound - margin, -math.inf)
        return Dual(int(graph.is_terminal.argmax()), bound, left)

    def branch(self, on_progress: OnProgress) -> None:
        """Until the end, or until time is up."""
        self._search(on_progress, most_nodes=math.inf)

    def _search(self, on_progress: OnProgress, most_nodes: float) -> None:
        def report(bound: float) -> None:
            is_new = self.incumbent.design is not self._reported
            self._reported = self.incumbent.design
            on_progress(self.hubs if is_new else None, bound)

        self._tree.on_progress = lambda now: report(now.lower_bound)
        report(self._tree.search(self._team, most_nodes))


class _Guide:
    """Searches the hubs that the relaxation suggests, together with those of the best design."""

    def __init__(self, remainder: Remainder, best_among: BestAmong) -> None:
        self._remainder, self._best_among = remainder, best_among

    def start(self, incumbent: Incumbent, groups: list[Indices]) -> None:
        """The remainder has a good design already."""

    def improve(self, suggestion: Mask, candidates: Mask) -> None:
        graph, best = self._remainder.graph, self._remainder.hubs
        start = cheaper(design_with(graph, best), design_with(graph, suggestion))
        found = self._best_among(best | suggestion | candidates, start)
        self._remainder.incumbent.offer(np.flatnonzero(found.is_open))
