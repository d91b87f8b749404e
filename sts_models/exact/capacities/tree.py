"""What the branch and bound does differently under limits: its branching, and its leaves.

Once all hubs are decided, equal loads have an optimal assignment. Unequal ones must still be
packed, which is left to the search with knapsacks.
"""

import math
from collections.abc import Callable

import numpy as np

from sts_models.exact.branching.branch_and_bound import BranchAndBound, Progress
from sts_models.exact.branching.node_bound import Node, Origin, cutoff_of
from sts_models.exact.branching.policy import FRACTIONAL_DISTANCE
from sts_models.exact.branching.pseudocosts import Pseudocosts
from sts_models.exact.capacities.flow_prices import flow_duals
from sts_models.exact.capacities.rounding import LimitedDesigns
from sts_models.exact.capacities.separation import violated_residual_cuts
from sts_models.exact.knapsacks.lagrangian_dual import MOST_TARGETS_TO_DILATE
from sts_models.exact.knapsacks.relaxation import CLOSED, first_state
from sts_models.exact.knapsacks.search import KnapsackSearch
from sts_models.exact.knapsacks.shares import Sharing
from sts_models.exact.parameters import ExactParameters
from sts_models.exact.relaxation.lagrangian import Lagrangian
from sts_models.exact.relaxation.relaxation import Relaxation
from sts_models.graphs.graph import is_graph_like
from sts_models.graphs.network import alive_hubs
from sts_models.problem.assignment.fitting import has_equal_loads
from sts_models.problem.design import evaluate
from sts_models.problem.incumbent import Guide, Incumbent
from sts_models.proofs.writing import Proof
from sts_models.support.arrays import Indices
from sts_models.support.clock import OutOfTimeError
from sts_models.support.errors import InvalidDesignError

# A hub is tried out for so many rounds, of so many steps. With fewer, the bound lags too far.
TRIAL_ROUNDS = (3, 60)
# With residual capacity cuts, a round costs so much more that one longer one does better.
TRIAL_ROUNDS_WITH_CUTS = (1, 150)
# A step of a dive takes so many rounds, of so many steps.
DIVE_ROUNDS = (3, 60)
# The shares of the backbone are renewed by so many rounds, of so many steps.
SHARING_ROUNDS = (2, 100)


class NeedsKnapsacksError(Exception):
    """A search that was to do without the knapsacks has met a node that only they can close."""


class LimitedTree(BranchAndBound):
    def __init__(
        self,
        incumbent: Incumbent,
        settings: ExactParameters,
        guide: Guide | None,
        proof: Proof,
        on_progress: Callable[[Progress], None] | None,
        knapsacks: KnapsackSearch | None,
    ) -> None:
        """Without `knapsacks`, `search` may raise `NeedsKnapsacksError`."""
        instance = incumbent.instance
        designs = LimitedDesigns(
            incumbent, guide, lambda node: self._take_few_rounds(node, DIVE_ROUNDS)
        )
        is_balanced = is_graph_like(instance) and not proof.is_kept
        super().__init__(incumbent, settings, designs, proof, on_progress, is_balanced=is_balanced)
        self._knapsacks = knapsacks
        self._serves = designs.serves
        self._has_equal_loads = has_equal_loads(instance)
        self._may_pack = knapsacks is not None and not self._has_equal_loads
        self._is_small = instance.num_targets <= MOST_TARGETS_TO_DILATE
        self._pseudocosts = Pseudocosts(designs.serves, self._try_out, incumbent.clock)

    def _try_out(self, relaxation: Relaxation) -> float:
        effort = TRIAL_ROUNDS_WITH_CUTS if relaxation.has_residual_cuts else TRIAL_ROUNDS
        self._take_few_rounds(relaxation, effort)
        return min(relaxation.bound, self._incumbent.cost)

    def _take_few_rounds(self, relaxation: Relaxation, effort: tuple[int, int]) -> Lagrangian:
        assert self._tightener is not None
        return self._tightener.take_few_rounds(relaxation, *effort)

    def _tighten(self, node: Node) -> None:
        super()._tighten(node)
        if node.origin is not None:
            self._pseudocosts.record(node.origin, min(node.relaxation.bound, self._incumbent.cost))

    def _add_other_cuts(self, relaxation: Relaxation) -> int:
        """Where the knapsacks may take over, these cuts pay only in a large town."""
        limits = relaxation.limits
        assert limits is not None
        is_large_town = self._instance.num_junctions > 0 and not self._is_small
        if (self._may_pack and not is_large_town) or not len(limits.hubs) or self._clock.expired:
            return 0
        return relaxation.renew_residual_cuts(violated_residual_cuts(relaxation, limits))

    def _next_node(self) -> Node:
        """Without knapsacks it goes depth first, so as to find out soon whether it needs them."""
        return self.waiting.pop() if self._knapsacks is None else super()._next_node()

    def _branch(self, node: Node) -> None:
        """Of the two new nodes, the one that may hold the best design is the newer."""
        relaxation = node.relaxation
        if self._suits_knapsacks(relaxation):
            self._pack(node)
            return
        hub, branches = self._pseudocosts.choose(relaxation)
        value = relaxation.hub_values[hub]
        children = [
            Node(branch, steps, origin=Origin(hub, is_opened, value, relaxation.bound))
            for is_opened, branch, steps in zip((False, True), branches, node.proof.branch(hub))
        ]
        design = self._incumbent.design
        self.waiting += children if design is None or hub in design.hubs else children[::-1]

    def _suits_knapsacks(self, relaxation: Relaxation) -> bool:
        """With many targets their bound is slow to settle, so the hubs must be all but decided."""
        if not self._may_pack:
            return False
        is_whole = relaxation.fractionality[self._serves].max() < FRACTIONAL_DISTANCE
        return bool(is_whole or (self._is_small and not self._instance.num_junctions))

    def _evaluate(self, node: Node) -> None:
        hubs = np.flatnonzero(node.relaxation.required_hubs)
        limits = node.relaxation.limits
        assert limits is not None
        if self._cost_without_capacities(hubs) > cutoff_of(self._incumbent):
            node.proof.evaluate()
        elif not self._has_equal_loads:
            self._pack(node)
        else:
            self._incumbent.offer(set(hubs.tolist()))
            if self._clock.expired:  # then the flow may have been cut short
                self.waiting.append(node)
            elif self._proof.is_kept:
                node.proof.evaluate(flow_duals(self._incumbent, hubs, limits))

    def _cost_without_capacities(self, hubs: Indices) -> float:
        instance = self._instance
        if np.count_nonzero(~instance.junctions[hubs]) > (instance.max_hubs or math.inf):
            return math.inf
        try:
            return evaluate(instance.without_limits(), set(hubs.tolist())).cost
        except InvalidDesignError:
            return math.inf

    def _pack(self, node: Node) -> None:
        """Leave the node to the search with knapsacks, for which a proof file has no step."""
        self._proof.is_whole = False
        if self._knapsacks is None:
            raise NeedsKnapsacksError
        relaxation = node.relaxation

        def report(bound: float) -> None:
            relaxation.bound = max(relaxation.bound, bound)
            self._report("pack", relaxation)

        sharing = Sharing(
            self._incumbent,
            relaxation,
            self._proof.root_target,
            lambda narrowed: self._take_few_rounds(narrowed, SHARING_ROUNDS),
        )
        state = first_state(relaxation.required_hubs)
        state[~alive_hubs(relaxation.network)] = CLOSED
        try:
            self._knapsacks.run(sharing.choices, state, sharing, relaxation.bound, report)
        except OutOfTimeError:
            self.waiting.append(node)
