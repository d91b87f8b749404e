"""Designs within the limits from the fractional ones of the relaxation."""

import copy
import math
from collections.abc import Callable

import numpy as np

from sts_models.exact.branching.design_finder import DOUBTFUL_DISTANCE, DesignFinder
from sts_models.exact.branching.rounding import shortest_path_tree
from sts_models.exact.relaxation.relaxation import Relaxation
from sts_models.graphs.network import Network, heads
from sts_models.graphs.paths import graph_of, grown_tree
from sts_models.problem.incumbent import Guide, Incumbent
from sts_models.support.arrays import Floats, Mask

# A fractional design is worth rounding if each hub that can serve is within this of 0 or 1.
NEARLY_WHOLE_DISTANCE = 0.25
# Each step of a dive requires the hubs with the highest values: this share of what is fractional.
DIVE_SHARE = 0.25
# It ends when each hub is within this of 0 or 1.
DIVED_DISTANCE = 0.1
# After a better design, the guide pauses for so many rounds.
SHORTEST_PAUSE_ROUNDS = 15
# A pause is so many rounds longer before a dive, which takes about half of that.
DIVE_PAUSE_ROUNDS = 85
# Each time that it does not help, the pause grows by this factor, as its own searches lengthen too.
PAUSE_GROWTH = 4
LONGEST_PAUSE_ROUNDS = 1000


class LimitedDesigns(DesignFinder):
    """Opens the hubs with the highest values, and now and then has the guide go on from there."""

    def __init__(
        self, incumbent: Incumbent, guide: Guide | None, settle: Callable[[Relaxation], object]
    ) -> None:
        """The guide has been started. `settle` takes a few rounds on a relaxation."""
        super().__init__(incumbent, [], guide)
        self._is_guide_started = True
        self._settle = settle
        self._pause = SHORTEST_PAUSE_ROUNDS
        instance = incumbent.instance
        self.serves = ~instance.junctions
        if instance.num_junctions:
            self.serves[instance.access_links.entries().hub] = True

    def follow(self, network: Network, length: Floats) -> Mask:
        """The arcs of the tree of shortest paths. It ignores the limits, so it is not tried."""
        return shortest_path_tree(network, np.nan_to_num(length))[0]

    def round(self, node: Relaxation, *, is_last_chance: bool = False) -> None:
        """Try the node's fractional design, if it is nearly whole or the guide's turn has come."""
        incumbent = self._incumbent
        self._rounds_waited += 1
        may_dive = node.has_residual_cuts  # without those, the hubs' values mislead
        pause = self._pause + (DIVE_PAUSE_ROUNDS if may_dive else 0)
        is_due = is_last_chance or self._rounds_waited >= pause
        if not is_due and node.fractionality[self.serves].max() > NEARLY_WHOLE_DISTANCE:
            return
        dived = self._dive(node) if is_due and may_dive else node
        suggestion = _joined(dived, self._highest_hubs(dived))
        before = incumbent.cost
        if self._add_if_new(suggestion):
            incumbent.offer(set(np.flatnonzero(suggestion).tolist()))
        if is_due and self._guide is not None:
            self._guide.improve(suggestion, suggestion | (node.hub_values > DOUBTFUL_DISTANCE))
        if is_due:
            self._rounds_waited = 0
            self._pause = min(PAUSE_GROWTH * self._pause, LONGEST_PAUSE_ROUNDS)
        if incumbent.cost < before:
            self._pause = SHORTEST_PAUSE_ROUNDS

    def _dive(self, node: Relaxation) -> Relaxation:
        """A copy of the node, in which ever more hubs are required until none is fractional."""
        node = copy.copy(node)
        while not self._incumbent.clock.expired:
            is_fractional = (
                self.serves & node.undecided_hubs & (node.fractionality > DIVED_DISTANCE)
            )
            if not is_fractional.any():
                break
            values = np.where(is_fractional, node.hub_values, 0)
            node.require(np.argsort(-values, kind="stable")[: math.ceil(DIVE_SHARE * values.sum())])
            self._settle(node)
        return node

    def _highest_hubs(self, node: Relaxation) -> Mask:
        """The required hubs, and as many of those that can serve as their values add up to."""
        values = np.nan_to_num(node.hub_values) * self.serves
        count = max(1, math.ceil(values.sum() - NEARLY_WHOLE_DISTANCE))
        is_chosen = self._incumbent.instance.required.copy()
        is_chosen[np.argsort(-values, kind="stable")[:count]] = True
        return is_chosen


def _joined(node: Relaxation, is_needed: Mask) -> Mask:
    """These hubs, and those of a tree of shortest paths that prefers the node's arcs."""
    core = node.core_network
    if not core.one_root_arc:
        return is_needed
    head = heads(core)
    inner = np.flatnonzero((head < core.root) & (core.tail < core.root))
    one = np.append(core.tail[inner], head[inner])
    other = np.append(head[inner], core.tail[inner])
    lengths = np.tile(core.cost[inner] * (1 - node.point.arc[inner]), 2)
    lengths += np.where(is_needed, 0, core.vertex_cost[: core.root])[other]
    graph = graph_of(core.root, one, other, np.maximum(np.nan_to_num(lengths), 0))
    return grown_tree(graph, int(is_needed.argmax()), is_needed)[0] | is_needed
