"""The branch and bound on what the reductions have left of a graph."""

import math

import numpy as np

from sts_models.exact.branching.branch_and_bound import BranchAndBound, Progress
from sts_models.exact.branching.design_finder import DesignFinder
from sts_models.exact.branching.graph_rounding import RoundedDesigns
from sts_models.exact.branching.node_bound import cutoff_of
from sts_models.exact.branching.policy import (
    CHOICE_POLICY,
    DENSE_POLICY,
    SPARSE_POLICY,
    SearchPolicy,
)
from sts_models.exact.parameters import ExactParameters
from sts_models.exact.relaxation.lagrangian import lagrangian
from sts_models.graphs.dual_ascent import Dual
from sts_models.graphs.graph import HubGraph, arcs_between, as_instance, first_terminal
from sts_models.graphs.network import central_target, heads
from sts_models.graphs.paths import are_remote
from sts_models.graphs.search_settings import Activity, BestAmong, Combine, OnProgress, ReduceTo
from sts_models.graphs.trees import GraphDesign, cheaper, design_with
from sts_models.problem import gaps
from sts_models.problem.incumbent import Incumbent, reporting_to
from sts_models.problem.instance import Instance
from sts_models.proofs.writing import Proof
from sts_models.support.arrays import Indices, Mask
from sts_models.support.clock import Clock
from sts_models.support.team import Team

# The *room* is the gap between the relaxation's bound and the cutoff. The reductions get a bound
# that is lower by this share of it, as they add up the relaxation's integers in floating point.
_ROUNDING_MARGIN_SHARE = 1e-10
# The reductions get the relaxation's dual values each time that the room has shrunk to this share.
_SHRUNK_ROOM_SHARE = 0.25
# A running relaxation is given up for a smaller graph if that is at most this share of its own.
_EARLY_RESTART_SHARE = 0.5
# Once the relaxation is solved, a graph of at most this share is worth a restart before branching.
_RESTART_SHARE = 0.9
# With more arcs into a hub than this, on average, a graph is dense.
_MOST_SPARSE_ARCS_PER_HUB = 7


class _ReducedError(Exception):
    """The graph of a running relaxation has given way to a smaller one."""


class Remainder:
    """A branch and bound on a reduced graph, for designs that are cheaper than `ceiling`."""

    def __init__(
        self,
        graph: HubGraph,
        start: GraphDesign,
        ceiling: float,
        clock: Clock,
        best_among: BestAmong,
        combine: Combine,
        *,
        settings: ExactParameters,
        team: Team,
    ) -> None:
        self.graph = graph
        self.activity = Activity("start", graph.num_hubs, graph.num_arcs)
        self._team = team
        instance = as_instance(graph)
        with reporting_to(None):  # a listener would take these hubs for the real instance's
            self.incumbent = Incumbent(instance, clock)
        self.incumbent.offer(np.flatnonzero(start.is_open))
        if gaps.counts_in_units(ceiling, instance.cost_unit):
            ceiling = math.ceil(ceiling / instance.cost_unit) * instance.cost_unit
        self.incumbent.cost = min(self.incumbent.cost, ceiling)
        self._reported = self.incumbent.design
        designs: DesignFinder
        if graph.num_choices:
            designs = RoundedDesigns(self.incumbent, graph, start, combine)
        else:
            guide = _Guide(self, best_among)
            designs = DesignFinder(self.incumbent, [np.arange(graph.num_hubs)], guide)
            designs.start_guide()
        self._tree = BranchAndBound(
            self.incumbent,
            settings,
            designs,
            Proof(is_kept=False),
            None,
            root_target=_root_target(graph, instance),
            is_balanced=True,
            policy=_policy_for(graph),
        )

    @property
    def hubs(self) -> Mask:
        """The hubs of the best design."""
        assert self.incumbent.design is not None
        return np.bincount(self.incumbent.design.hubs, minlength=self.graph.num_hubs) > 0

    def relax(self, on_progress: OnProgress, reduce_to: ReduceTo) -> bool:
        """Work on the root node. Returns whether its dual values have reduced the graph."""
        last_room = None  # at the first round, or at the latest try of the reductions

        def try_to_reduce(share: float) -> bool:
            dual = self._dual()
            return dual is not None and reduce_to(share, dual)

        def on_round(hubs: Mask | None, bound: float) -> None:
            nonlocal last_room
            on_progress(hubs, bound)
            room = self._room()
            if last_room is None:
                last_room = room
            elif 0 <= room < _SHRUNK_ROOM_SHARE * last_room:
                last_room = room
                if try_to_reduce(_EARLY_RESTART_SHARE):
                    raise _ReducedError

        try:
            self._search(on_round, most_nodes=1)
        except _ReducedError:
            return True
        return not self.incumbent.clock.expired and try_to_reduce(_RESTART_SHARE)

    def _room(self) -> float:
        """The gap between the root node's bound and the cutoff."""
        relaxation = self._tree.root_relaxation
        return math.inf if relaxation is None else cutoff_of(self.incumbent) - relaxation.bound

    def _dual(self) -> Dual | None:
        """The root node's bound and reduced costs, or None if the reductions cannot use them.

        They can if no target but a prize has a choice, and the root stands for a terminal.
        """
        relaxation = self._tree.root_relaxation
        if self.graph.num_choices or relaxation is None or relaxation.best_duals is None:
            return None
        graph = self.graph
        network = relaxation.network
        dual = lagrangian(network, relaxation.best_duals, self._team)
        if not network.one_root_arc or dual.lower_bound > self.incumbent.cost:
            return None
        head = heads(network)
        vertex = head - (head > network.root)  # the graph has no vertex for the root
        arcs = np.flatnonzero((vertex < graph.num_vertices) & (network.tail < graph.num_hubs))
        reduced = relaxation.reduced_costs(dual, arcs) / dual.reduced.charges.scale
        # No better design has an arc that the network has lost.
        reduced_cost = np.full(graph.num_arcs, np.inf)
        reduced_cost[arcs_between(graph, vertex[arcs], network.tail[arcs])] = reduced
        margin = _ROUNDING_MARGIN_SHARE * (self.incumbent.cost - dual.lower_bound)
        bound = math.nextafter(dual.lower_bound - margin, -math.inf)
        return Dual(first_terminal(graph), bound, reduced_cost)

    def branch(self, on_progress: OnProgress) -> None:
        """Search all nodes, or as many as time allows."""
        self._search(on_progress, most_nodes=math.inf)

    def _search(self, on_progress: OnProgress, most_nodes: float) -> None:
        def report(bound: float) -> None:
            is_new = self.incumbent.design is not self._reported
            self._reported = self.incumbent.design
            on_progress(self.hubs if is_new else None, bound)

        def report_round(now: Progress) -> None:
            self.activity = Activity(now.stage, now.hubs, now.links, now.branches)
            report(now.lower_bound)

        self._tree.on_progress = report_round
        report(self._tree.search(self._team, most_nodes))


def _policy_for(graph: HubGraph) -> SearchPolicy:
    if graph.num_choices:
        return CHOICE_POLICY
    is_dense = graph.num_backbone_arcs > _MOST_SPARSE_ARCS_PER_HUB * graph.num_hubs
    return DENSE_POLICY if is_dense else SPARSE_POLICY


def _root_target(graph: HubGraph, instance: Instance) -> int:
    """A terminal makes the best root, unless it is remote, as the hub for being left out is."""
    if not graph.is_terminal.any():
        return central_target(instance)
    terminal = first_terminal(graph)
    is_own = slice(graph.start[terminal], graph.start[terminal + 1])
    if graph.num_choices and are_remote(graph.cost[: graph.num_backbone_arcs])[is_own].all():
        return central_target(instance, shunned_hub=terminal)
    return graph.num_targets  # the terminals follow the graph's targets


class _Guide:
    """Searches the hubs that the relaxation suggests, together with those of the best design."""

    def __init__(self, remainder: Remainder, best_among: BestAmong) -> None:
        self._remainder = remainder
        self._best_among = best_among

    def start(self, incumbent: Incumbent, groups: list[Indices]) -> None:
        """Nothing is to be done, as the remainder starts with a good design."""

    def improve(self, suggestion: Mask, candidates: Mask) -> None:
        graph = self._remainder.graph
        best = self._remainder.hubs
        start = cheaper(design_with(graph, best), design_with(graph, suggestion))
        found = self._best_among(best | suggestion | candidates, start)
        self._remainder.incumbent.offer(np.flatnonzero(found.is_open))
