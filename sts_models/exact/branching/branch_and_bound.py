"""Branch and bound: dual ascent, gradient steps and reductions at each node, branching on hubs."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from sts_models.exact.branching.design_finder import DesignFinder
from sts_models.exact.branching.node_bound import Node, Tightener, cutoff_of
from sts_models.exact.branching.policy import (
    LIMITED_TOWN_POLICY,
    TOWN_POLICY,
    USUAL_POLICY,
    SearchPolicy,
)
from sts_models.exact.branching.pseudocosts import PseudocostsOfPlaces, usual_scores
from sts_models.exact.parameters import ExactParameters
from sts_models.exact.relaxation.dual_ascent import dual_ascent, no_ascent
from sts_models.exact.relaxation.lagrangian import Lagrangian
from sts_models.exact.relaxation.limits import limits_of, usable_arcs
from sts_models.exact.relaxation.relaxation import Relaxation
from sts_models.exact.relaxation.tiles import town_tiles
from sts_models.graphs.network import (
    Network,
    alive_hubs,
    build_network,
    central_target,
    heads,
    with_balance,
)
from sts_models.graphs.separation import neighbourhood
from sts_models.graphs.starts import REDUCED_COST_WEIGHT
from sts_models.problem import gaps
from sts_models.problem.assignment.fitting import may_bind
from sts_models.problem.incumbent import Incumbent
from sts_models.proofs.writing import Proof
from sts_models.support.arrays import Mask
from sts_models.support.clock import OutOfTimeError
from sts_models.support.team import Team

# If the waiting nodes take more memory than this, the search goes depth first.
MOST_WAITING_BYTES = 500_000_000
# A guide that has not been started yet is started before branching, unless more hubs than this are
# open. The time of its moves grows with the square of their number.
MOST_OPEN_HUBS_FOR_LATE_GUIDE = 200
# The dual ascent may take this share of the time left, so that some remains for a design.
ASCENT_TIME_SHARE = 0.9


class Progress(NamedTuple):
    """How far `exact` has come.

    Attributes:
        seconds: Since the start.
        stage: What has just run: `start`, `ascent` (gradient steps on cuts), `flows` (those on
            flows) or `HiGHS`. On a sparse graph also `reduce`, `block` (a search of one block) or
            `sets` (the dynamic programme, as it begins); with unequal loads, `pack`.
        lower_bound: No design costs less.
        cost: The cost of the best design so far.
        hubs: How many hubs are left in the current node.
        links: How many arcs are left in the current node.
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
        policy: SearchPolicy = USUAL_POLICY,
    ) -> None:
        """Nothing runs until `search` is called.

        Args:
            incumbent: Gets the designs, and has the instance and the clock.
            settings: The settings of `exact`.
            designs: Makes designs from the fractional ones.
            proof: Gets each step.
            on_progress: Called after each round.
            root_target: The target that the root stands for, or None for a central one.
            is_balanced: Whether hubs get balance rows. Those help on a sparse graph, but no proof
                file can hold them.
            policy: How to work on a node, unless the instance turns out to be a town.
        """
        self.on_progress = on_progress
        self.waiting: list[Node] = []
        self.root_relaxation: Relaxation | None = None
        self._incumbent = incumbent
        self._instance = incumbent.instance
        self._clock = incumbent.clock
        self._settings = settings
        self._designs = designs
        self._proof = proof
        self._root_target = root_target
        self._is_balanced = is_balanced
        self._policy = policy
        self._places = PseudocostsOfPlaces(incumbent) if policy.tries_places else None
        self._simple_bound = gaps.simple_bound(self._instance)
        self._tightener: Tightener | None = None

    def search(self, team: Team, most_nodes: float = math.inf) -> float:
        """Returns the lower bound. After `most_nodes` it stops, and can be called again."""
        incumbent = self._incumbent
        bound = min(self._simple_bound, incumbent.cost)
        if self._simple_bound < incumbent.cost:
            with suppress(OutOfTimeError):
                if self._tightener is None:
                    self._tightener = self._start(team)
                while self.waiting and most_nodes > 0 and not self._clock.expired:
                    self._work_on(self._next_node())
                    most_nodes -= 1
                bound = self._lower_bound([node.relaxation for node in self.waiting])
        for node in self.waiting:
            node.proof.bound(node.relaxation.best_duals)
        if self._proof.is_kept:  # the cutoff may take a first pass over all links
            self._proof.claim(bound, self._simple_bound, cutoff_of(incumbent), incumbent)
        return bound

    def _start(self, team: Team) -> Tightener:
        """Make the root node, with a first bound and a good design."""
        incumbent = self._incumbent
        self._clock.check()
        root_target = self._choose_root_target()
        network = build_network(self._instance, root_target, self._clock, team)
        limits = None
        if may_bind(self._instance):
            network = usable_arcs(network, self._instance, root_target)
            limits = limits_of(network, self._instance, root_target)
        self._proof.root_target = root_target
        if self._is_balanced:
            network = with_balance(network)
        first_hub = _first_hub(network)
        self._clock.check()
        neighbours = neighbourhood(network)
        self._clock.check()

        # A town gets its first cuts from flows in tiles, and any other network from a dual ascent.
        start = no_ascent()
        tiles = None
        if self._settings.ascent_steps:
            tiles = town_tiles(network, neighbours, incumbent.design, self._clock.remaining)
            if tiles is None:
                start = dual_ascent(
                    network, first_hub, incumbent.cost, self._clock, ASCENT_TIME_SHARE
                )
        policy = self._policy
        if tiles is not None:
            policy = TOWN_POLICY if limits is None else LIMITED_TOWN_POLICY
        tightener = Tightener(
            incumbent,
            self._settings,
            self._designs,
            neighbours,
            self._report,
            policy,
            self._add_other_cuts,
        )

        relaxation = self.root_relaxation = Relaxation(network, start, team, limits)
        self.waiting.append(Node(relaxation, self._proof.steps, is_root=True))
        dual = tightener.raise_bound(relaxation)
        if self._clock.expired:
            return tightener
        relaxation.fill_core(dual, incumbent.cost)
        if self._clock.expired:
            return tightener
        relaxation.start_at(self._first_tree(relaxation, dual, first_hub))
        if tiles is not None and not self._clock.expired:
            tightener.start_with_flows(relaxation, tiles)
        # If no target has a choice of hubs, shortest paths find better trees than a guide's moves.
        if _has_target_with_choice(network) and relaxation.bound <= cutoff_of(incumbent):
            self._designs.start_guide()
        self._report("start", relaxation)
        return tightener

    def _choose_root_target(self) -> int | None:
        if self._instance.backbone_links.is_free:
            return None
        if self._root_target is None:
            left_out_hub = self._instance.num_hubs - 1 if self._incumbent.constant else None
            return central_target(self._instance, left_out_hub)
        return self._root_target

    def _first_tree(self, relaxation: Relaxation, dual: Lagrangian, first_hub: int) -> Mask:
        """Try a design that follows the first dual values, and return its arcs in the core."""
        core = relaxation.core_network
        head = heads(core)
        reduced = relaxation.reduced_costs(dual, relaxation.core) / dual.reduced.charges.scale
        lengths = core.cost + core.vertex_cost[head] + REDUCED_COST_WEIGHT * reduced
        lengths[(core.tail == core.root) & (head == first_hub)] = 0  # the ascent grew from there
        return self._designs.follow(core, lengths)

    def _work_on(self, node: Node) -> None:
        """Raise the node's bound. Then close it, branch on it or, if time is up, put it back."""
        relaxation = node.relaxation
        self._tighten(node)
        if relaxation.bound > cutoff_of(self._incumbent):
            node.proof.bound(relaxation.best_duals)
        elif not relaxation.undecided_hubs.any():
            self._evaluate(node)
        elif self._clock.expired:
            self.waiting.append(node)
        else:
            self._branch(node)

    def _tighten(self, node: Node) -> None:
        assert self._tightener is not None
        self._tightener.tighten(node)

    def _add_other_cuts(self, relaxation: Relaxation) -> int:
        """Beside those of the backbone, once a round. Returns how many are new."""
        return 0

    def _evaluate(self, node: Node) -> None:
        """Close a node whose hubs are all decided."""
        self._incumbent.offer(np.flatnonzero(node.relaxation.required_hubs))
        node.proof.evaluate()

    def _branch(self, node: Node) -> None:
        relaxation = node.relaxation
        if relaxation.hub_values.sum() <= MOST_OPEN_HUBS_FOR_LATE_GUIDE:
            self._designs.start_guide()
        if self._places is not None:
            hub, branches = self._places.choose(relaxation)
        else:
            hub = int(np.where(relaxation.undecided_hubs, usual_scores(relaxation), -1).argmax())
            branches = relaxation.branches(hub)
        for child, steps in zip(branches, node.proof.branch(hub)):
            self.waiting.append(Node(child, steps))

    def _lower_bound(self, relaxations: list[Relaxation]) -> float:
        """The bound on all designs, if these are all the nodes that are left.

        Reductions keep only designs under the cutoff, so a higher bound proves just the incumbent.
        """
        lowest = min((each.bound for each in relaxations), default=math.inf)
        if lowest > cutoff_of(self._incumbent):
            return self._incumbent.cost
        return gaps.rounded_up(max(lowest, self._simple_bound), self._instance.cost_unit)

    def _next_node(self) -> Node:
        """Take the node with the lowest bound. Of equals take the newest: dives find designs."""
        if len(self.waiting) * self.waiting[-1].relaxation.nbytes > MOST_WAITING_BYTES:
            return self.waiting.pop()
        unit = self._instance.cost_unit
        bounds = [gaps.rounded_up(node.relaxation.bound, unit) for node in self.waiting]
        newest_first = reversed(range(len(bounds)))
        return self.waiting.pop(min(newest_first, key=bounds.__getitem__))

    def _report(self, stage: str, relaxation: Relaxation) -> None:
        if self.on_progress is None:
            return
        others = [node.relaxation for node in self.waiting if node.relaxation is not relaxation]
        progress = Progress(
            seconds=self._clock.elapsed,
            stage=stage,
            lower_bound=self._lower_bound([relaxation, *others]),
            cost=self._incumbent.cost if self._incumbent.design else math.inf,
            hubs=int(alive_hubs(relaxation.network).sum()),
            links=len(relaxation.network.cost),
            branches=len(others),
        )
        self.on_progress(progress)


def _first_hub(network: Network) -> int:
    """The hub that is cheapest for the root's target."""
    hubs = np.flatnonzero(alive_hubs(network))
    arcs = network.start[hubs]
    return int(
        hubs[np.where(network.tail[arcs] == network.root, network.cost[arcs], np.inf).argmin()]
    )


def _has_target_with_choice(network: Network) -> bool:
    return bool(np.diff(network.start[network.root :]).max() > 1)
