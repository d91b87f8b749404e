"""Branch and bound: dual ascent, gradient steps and reductions at each node, branching on hubs."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from sts_models import gaps
from sts_models.exact.network import alive_hubs, build_network, central_target, heads, with_balance
from sts_models.exact.search.design_finder import DesignFinder
from sts_models.exact.search.dual_ascent import dual_ascent, no_ascent
from sts_models.exact.search.exact_parameters import ExactParameters
from sts_models.exact.search.node_bound import (
    TOWN_CUTS,
    USUAL_CUTS,
    CutSearch,
    Node,
    Tightener,
    cutoff_of,
)
from sts_models.exact.search.relaxation import Relaxation
from sts_models.exact.search.tiles import town_tiles
from sts_models.exact.separation import neighbourhood
from sts_models.exact.team import Team
from sts_models.incumbent import Incumbent
from sts_models.proofs.proof_writing import Proof
from sts_models.support.clock import OutOfTimeError

STORED_BYTES = 500_000_000  # with more in waiting nodes, the search goes depth first
MOST_HUBS_FOR_LATE_GUIDE = 200  # open ones; the time of a guide's move grows with their square
ASCENT_SHARE = 0.9  # of the time left, so that some remains for a design
REDUCED_COST_WEIGHT = (
    10  # against true costs, in the first design: it keeps to tight arcs if it can
)


class Progress(NamedTuple):
    """How far `exact` has come.

    Attributes:
        seconds: Since the start.
        stage: What has just run: `start`, `ascent` (gradient steps) or `HiGHS`; on a sparse graph,
            `reduce`.
        lower_bound: No design costs less.
        cost: That of the best design so far.
        hubs: How many are left in the current node.
        links: How many arcs are left in it.
        branches: How many nodes are waiting.
    """

    seconds: float
    stage: str
    lower_bound: float
    cost: float
    hubs: int
    links: int
    branches: int


class BranchAndBound:
    """Branch and bound. If a design is better than the incumbent, one lies in a waiting node."""

    def __init__(
        self,
        incumbent: Incumbent,
        settings: ExactParameters,
        designs: DesignFinder,
        proof: Proof,
        on_progress: Callable[[Progress], None] | None,
        *,
        root_target: int | None = None,
        is_balanced: bool = False,
        cuts: CutSearch = USUAL_CUTS,
    ) -> None:
        """Without a `root_target`, the root stands for a central one.

        Rows for balance help on a sparse graph, but no proof file can hold them.
        """
        self.incumbent, self.instance, self.clock = incumbent, incumbent.instance, incumbent.clock
        self.settings, self.designs = settings, designs
        self.proof, self.on_progress = proof, on_progress
        self.waiting: list[Node] = []
        self.floor = gaps.simple_bound(self.instance)
        self.root_relaxation: Relaxation | None = None
        self._root_target, self._is_balanced, self._cuts = root_target, is_balanced, cuts
        self._tightener: Tightener | None = None

    def search(self, team: Team, most_nodes: float = math.inf) -> float:
        """Returns the lower bound. After `most_nodes` it stops, and can be called again."""
        bound = min(self.floor, self.incumbent.cost)
        if self.floor < self.incumbent.cost:
            with suppress(OutOfTimeError):
                self._tightener = self._tightener or self._start(team)
                while self.waiting and most_nodes > 0 and not self.clock.expired:
                    self._work_on(self._next_node(), self._tightener)
                    most_nodes -= 1
                bound = self._lower_bound([node.relaxation for node in self.waiting])
        for node in self.waiting:
            node.proof.bound(node.relaxation.best_duals)
        self.proof.claim(bound, self.floor, cutoff_of(self.incumbent), self.incumbent)
        return bound

    def _start(self, team: Team) -> Tightener:
        """Make the root node, with the bound of the dual ascent and a good design."""
        incumbent, clock, hubs = self.incumbent, self.clock, self.instance.num_hubs
        root = None
        if not self.instance.backbone_links.is_free:
            root = central_target(self.instance) if self._root_target is None else self._root_target
        self.proof.root_target, network = root, build_network(self.instance, root, clock, team)
        if self._is_balanced:
            network = with_balance(network)
        start, first_hub = no_ascent(), int(self.instance.access_links.row(root or 0).argmin())
        neighbours, tiles = neighbourhood(network), None
        if self.settings.ascent_steps:
            tiles = town_tiles(network, neighbours, incumbent.design)
            if tiles is None:
                start = dual_ascent(network, first_hub, incumbent.cost, clock, ASCENT_SHARE)
        cuts = self._cuts if tiles is None else TOWN_CUTS
        tightener = Tightener(
            incumbent, self.settings, self.designs, neighbours, self._report, cuts
        )
        relaxation = self.root_relaxation = Relaxation(network, start, team)
        self.waiting.append(Node(relaxation, self.proof.steps, is_root=True))
        dual = tightener.raise_bound(relaxation)
        relaxation.fill_core(dual, incumbent.cost)
        core = relaxation.core_network
        reduced = relaxation.reduced_costs(dual, relaxation.core) / dual.reduced.charges.scale
        costs = core.cost + core.vertex_cost[heads(core)]
        lengths = costs + REDUCED_COST_WEIGHT * reduced
        lengths[(core.tail == hubs) & (heads(core) == first_hub)] = 0  # the ascent grew from there
        tree = self.designs.follow(core, lengths)
        relaxation.start_at(tree)
        if tiles is not None:
            tightener.start_with_flows(relaxation, tiles)
        # If no target has a choice of hubs, shortest paths find better trees than a guide's moves.
        if np.diff(network.start[hubs:]).max() > 1 and relaxation.bound <= cutoff_of(incumbent):
            self.designs.start_guide()
        self._report("start", relaxation, waiting=False)
        return tightener

    def _work_on(self, node: Node, tightener: Tightener) -> None:
        relaxation = node.relaxation
        tightener.tighten(node)
        if relaxation.bound > cutoff_of(self.incumbent):
            node.proof.bound(relaxation.best_duals)
        elif not relaxation.undecided_hubs.any():
            self.incumbent.offer(np.flatnonzero(relaxation.required_hubs))
            node.proof.evaluate()
        elif self.clock.expired:
            self.waiting.append(node)
        else:
            if relaxation.hub_values.sum() <= MOST_HUBS_FOR_LATE_GUIDE:
                self.designs.start_guide()
            hub = _branching_hub(relaxation)
            self.waiting += map(Node, relaxation.branches(hub), node.proof.branch(hub))

    def _lower_bound(self, relaxations: list[Relaxation]) -> float:
        """Reductions keep only designs under the cutoff, so a bound counts up to the incumbent."""
        lowest = min((each.bound for each in relaxations), default=math.inf)
        if lowest > cutoff_of(self.incumbent):
            return self.incumbent.cost
        return gaps.rounded_up(max(lowest, self.floor), self.instance.cost_unit)

    def _next_node(self) -> Node:
        """The newest of those with the lowest bound: among equals, a dive finds designs soonest."""
        if len(self.waiting) * self.waiting[-1].relaxation.nbytes > STORED_BYTES:
            return self.waiting.pop()
        unit = self.instance.cost_unit
        bounds = [gaps.rounded_up(node.relaxation.bound, unit) for node in self.waiting]
        newest_first = reversed(range(len(bounds)))
        return self.waiting.pop(min(newest_first, key=bounds.__getitem__))

    def _report(self, stage: str, relaxation: Relaxation, *, waiting: bool = True) -> None:
        if self.on_progress is not None:
            others = [node.relaxation for node in self.waiting if waiting]
            progress = Progress(
                seconds=self.clock.elapsed,
                stage=stage,
                lower_bound=self._lower_bound([relaxation, *others]),
                cost=self.incumbent.cost,
                hubs=int(alive_hubs(relaxation.network).sum()),
                links=len(relaxation.network.cost),
                branches=len(others),
            )
            self.on_progress(progress)


def _branching_hub(relaxation: Relaxation) -> int:
    """One that is far from decided, and that other vertices pay much for."""
    hubs, tails = relaxation.network.root, relaxation.network.tail[relaxation.core]
    income, values = (
        np.bincount(tails, relaxation.point.arc_dual, hubs + 1)[:hubs],
        relaxation.hub_values,
    )
    score = np.minimum(values, 1 - values) * (1 + income / (income.mean() or 1))
    return int(np.where(relaxation.undecided_hubs, np.nan_to_num(np.abs(score)), -1).argmax())
