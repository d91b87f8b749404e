"""Designs of a graph from the fractional ones of its relaxation, where targets have a choice.

A rounded design of a town is right in most places and wrong in a few, and the next one in others.
So each is combined with the best so far, which keeps the better of the two place by place.
"""

from collections.abc import Callable

import numpy as np

from sts_models.exact.network import heads
from sts_models.exact.paths import graph_of, grown_tree
from sts_models.exact.presolve.graph import HubGraph, access_of, arcs_between, entry_costs
from sts_models.exact.presolve.trees import GraphDesign, design_with
from sts_models.exact.search.design_finder import TIE_BREAK, DesignFinder
from sts_models.exact.search.relaxation import Relaxation
from sts_models.incumbent import Incumbent
from sts_models.support.arrays import Floats, Mask

# A hub opens if its value is above a threshold, which is drawn for it from this range.
_THRESHOLDS = (0.2, 0.6)
# A fractional design says little while the bound is further below the best design.
_WIDEST_GAP = 0.04

Combine = Callable[
    [GraphDesign, GraphDesign], GraphDesign
]  # improves the second, and takes the best of both


class RoundedDesigns(DesignFinder):
    def __init__(
        self, incumbent: Incumbent, graph: HubGraph, start: GraphDesign, combine: Combine
    ) -> None:
        super().__init__(incumbent, [np.arange(graph.num_hubs)], None)
        self._graph, self._best, self._combine = graph, start, combine
        self._random = np.random.default_rng(0)
        self._pause = 1

    def round(self, node: Relaxation, *, is_last_chance: bool = False) -> None:
        self._rounds_waited += 1
        is_early = node.bound < (1 - _WIDEST_GAP) * self._incumbent.cost
        if not is_last_chance and (is_early or self._rounds_waited < self._pause):
            return
        rounded = self._rounded(node)
        if rounded.cost < np.inf:  # the tests may have cut off some of its hubs
            self._best = self._combine(self._best, rounded)
        has_helped = self._incumbent.offer(np.flatnonzero(self._best.is_open))
        self._begin_pause(has_helped=has_helped)

    def _rounded(self, node: Relaxation) -> GraphDesign:
        """Its hubs are joined along the links that the fractional design uses most."""
        graph, is_needed = self._graph, self._serving_hubs(node.hub_values)
        arcs = slice(graph.num_backbone_arcs)
        lengths = entry_costs(graph)[arcs] * (1 + TIE_BREAK - self._link_values(node))
        forwards = graph_of(graph.num_hubs, graph.end[arcs], graph.at[arcs], lengths)
        return design_with(graph, grown_tree(forwards, int(is_needed.argmax()), is_needed)[0])

    def _serving_hubs(self, values: Floats) -> Mask:
        """And for a target that has none of those, the one with the highest value."""
        graph = self._graph
        is_chosen = values > self._random.uniform(*_THRESHOLDS, graph.num_hubs)
        is_chosen = graph.is_terminal | (graph.serves & is_chosen)
        target, hub, _ = access_of(graph)
        for unserved in graph.num_hubs + np.flatnonzero(np.bincount(target, is_chosen[hub]) == 0):
            own = graph.end[graph.start[unserved] : graph.start[unserved + 1]]
            if not is_chosen[own].any():
                is_chosen[own[values[own].argmax()]] = True
        return is_chosen

    def _link_values(self, node: Relaxation) -> Floats:
        """For each arc between hubs, with that of its twin."""
        graph, core = self._graph, node.core_network
        head = heads(core)
        inner = np.flatnonzero((head < graph.num_hubs) & (core.tail < graph.num_hubs))
        values = np.zeros(graph.num_backbone_arcs)
        values[arcs_between(graph, head[inner], core.tail[inner])] = node.point.arc[inner]
        return np.clip(values + values[graph.twin], 0, 1)
