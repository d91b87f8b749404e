"""Designs of a graph from the fractional ones of its relaxation, where targets have a choice.

A rounded design of a town is right in most places and wrong in a few, and the next one in others.
So each is combined with the best so far, which keeps the better of the two place by place.
"""

import numpy as np

from sts_models.exact.branching.design_finder import DesignFinder
from sts_models.exact.relaxation.relaxation import Relaxation
from sts_models.graphs.graph import HubGraph, access_of, arcs_between, entry_costs
from sts_models.graphs.network import heads
from sts_models.graphs.paths import graph_of, grown_tree
from sts_models.graphs.search_settings import Combine
from sts_models.graphs.trees import GraphDesign, design_with
from sts_models.problem.incumbent import Incumbent
from sts_models.support.arrays import Floats, Mask

# A hub opens if its value in the relaxation is above a threshold, drawn for it from this range.
_THRESHOLD_RANGE = (0.2, 0.6)
# While the bound is more than this share below the best design, a fractional design says little.
_WIDEST_GAP_SHARE = 0.04


class RoundedDesigns(DesignFinder):
    """Supplies the branch and bound with designs, by rounding and combining."""

    def __init__(
        self, incumbent: Incumbent, graph: HubGraph, start: GraphDesign, combine: Combine
    ) -> None:
        super().__init__(incumbent, [np.arange(graph.num_hubs)], None)
        self._graph = graph
        self._best = start
        self._combine = combine
        self._random = np.random.default_rng(0)
        self._pause = 1

    def round(self, node: Relaxation, *, is_last_chance: bool = False) -> None:
        """Round the node's fractional design, unless the gap is too wide or a pause lasts."""
        self._rounds_waited += 1
        is_early = node.bound < (1 - _WIDEST_GAP_SHARE) * self._incumbent.cost
        if not is_last_chance and (is_early or self._rounds_waited < self._pause):
            return
        rounded = self._rounded(node)
        if rounded.cost < np.inf:  # the reductions may have cut off some of its hubs
            self._best = self._combine(self._best, rounded)
        has_helped = self._incumbent.offer(np.flatnonzero(self._best.is_open))
        self._begin_pause(has_helped=has_helped)

    def _rounded(self, node: Relaxation) -> GraphDesign:
        """Choose the hubs that serve, and join them along the links with the highest values."""
        graph = self._graph
        is_needed = self._serving_hubs(node.hub_values)
        root = int(is_needed.argmax())
        arcs = slice(graph.num_backbone_arcs)
        lengths = entry_costs(graph)[arcs] * (1 - self._link_values(node))
        backbone = graph_of(graph.num_hubs, graph.end[arcs], graph.at[arcs], lengths)
        is_in_tree, _ = grown_tree(backbone, root, is_needed)
        return design_with(graph, is_in_tree)

    def _serving_hubs(self, values: Floats) -> Mask:
        """The terminals, and the serving hubs whose values are above their thresholds.

        A target that can use none of those gets its own hub with the highest value.
        """
        graph = self._graph
        is_chosen = values > self._random.uniform(*_THRESHOLD_RANGE, graph.num_hubs)
        is_chosen = graph.is_terminal | ((graph.serves | (graph.prize > 0)) & is_chosen)
        target, hub, _ = access_of(graph)
        chosen_per_target = np.bincount(target, weights=is_chosen[hub])
        for unserved in graph.num_hubs + np.flatnonzero(chosen_per_target == 0):
            choices = graph.end[graph.start[unserved] : graph.start[unserved + 1]]
            if not is_chosen[choices].any():  # an earlier target may have opened one
                is_chosen[choices[values[choices].argmax()]] = True
        return is_chosen

    def _link_values(self, node: Relaxation) -> Floats:
        """For each backbone arc, how much the relaxation uses its link, in both directions."""
        graph = self._graph
        core = node.core_network
        head = heads(core)
        inner = np.flatnonzero((head < graph.num_hubs) & (core.tail < graph.num_hubs))
        values = np.zeros(graph.num_backbone_arcs)
        values[arcs_between(graph, head[inner], core.tail[inner])] = node.point.arc[inner]
        return np.clip(values + values[graph.twin], 0, 1)
