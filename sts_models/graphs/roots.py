"""A graph with prizes and no root, split into parts that each have one.

Its only terminal is its last hub, which stands for being left out: see `problem.optional_targets`.
The reductions can do next to nothing with that. So one hub after another is tried as the root, and
is closed in all later parts. Most hubs never get a turn, as a bound rules them out first.
"""

from typing import NamedTuple

import numpy as np

from sts_models.graphs.dual_ascent import ascend_on_graph
from sts_models.graphs.graph import Edges, HubGraph, access_of, arcs_between, edges_of, first_arcs, hub_graph, subgraph
from sts_models.graphs.reductions.prizes import hubs_paid_for
from sts_models.graphs.trees import spanning_graph_tree
from sts_models.problem.links import Entries
from sts_models.support.arrays import Indices, Mask
from sts_models.support.clock import Clock


class Part(NamedTuple):
    graph: HubGraph
    hubs: Indices  # for each of its hubs, that of the whole graph
    constant: float  # what each of its designs costs more in the whole graph


class RootChoice:
    """Gives out the parts.

    Attributes:
        bound: It holds for all designs that lie in no part so far.
    """

    def __init__(self, graph: HubGraph, constant: float, clock: Clock) -> None:
        self._graph = graph
        self._constant = constant
        self._clock = clock
        self._is_left = np.ones(graph.num_hubs, bool)
        self.bound = 0.0

    def next_part(self, cutoff: float) -> Part | None:
        """None once all designs that cost at most `cutoff` lie in the parts so far."""
        whole = self._graph
        if self.bound > cutoff or not self._is_left[_anchors(whole)].any():
            return None
        hubs = np.flatnonzero(self._is_left)
        graph = _among(whole, self._is_left)
        left_out = graph.num_hubs - 1
        dual = ascend_on_graph(graph, left_out, None, self._clock)
        self.bound = max(self.bound, dual.bound)
        # A design can hang from any of its anchors, so the bound by way of each holds for it.
        anchors = _anchors(graph)
        with_anchor = dual.bound + dual.reduced_cost[arcs_between(graph, anchors, left_out)]
        import os
        if os.environ.get("V"): print("roots", len(hubs), len(anchors), (with_anchor <= cutoff).sum(), dual.bound-self._constant, cutoff-self._constant, self._clock.elapsed)
        if with_anchor.min() > cutoff:
            return None
        root = anchors[np.lexsort((-graph.prize[anchors], with_anchor))[0]]
        is_open = np.ones(graph.num_hubs, bool)
        is_open[anchors[with_anchor > cutoff]] = is_open[left_out] = False
        is_open = spanning_graph_tree(graph, is_open, root).has
        is_open[left_out] = True
        part = _rooted(_among(graph, is_open), int(np.count_nonzero(is_open[:root])))

        gain = np.array([graph.prize[root] - graph.hub_cost[root]])
        self._is_left[hubs[hubs_paid_for(graph, np.array([root]), gain)]] = False
        self._is_left[hubs[anchors[with_anchor > cutoff]]] = False
        self._is_left[-1] = True
        return Part(part, hubs[is_open], self._constant)


def lacks_root(graph: HubGraph) -> bool:
    """Whether the graph of an instance with a constant has just prizes, and that one terminal."""
    target, hub, _ = access_of(graph)
    others = slice(graph.num_targets - 1)  # the last target is that of the anchors
    are_optional = np.count_nonzero(hub == graph.num_hubs - 1) == graph.num_targets - 1
    has_no_choice = (np.bincount(target)[others] <= 2).all()
    return bool(are_optional and has_no_choice and graph.is_terminal.sum() == 1)


def _anchors(graph: HubGraph) -> Indices:
    return graph.end[graph.start[-2] :]


def _among(graph: HubGraph, is_kept: Mask) -> HubGraph:
    if is_kept.all():
        return graph
    arcs = first_arcs(graph)
    arcs = arcs[is_kept[graph.at[arcs]] & is_kept[graph.end[arcs]]]
    return subgraph(graph, np.flatnonzero(is_kept), arcs)


def _rooted(graph: HubGraph, root: int) -> HubGraph:
    """The hub for being left out hangs from the root, at no cost. The last target is then met."""
    left_out = graph.num_hubs - 1
    arcs = first_arcs(graph)
    links = edges_of(graph, arcs[graph.end[arcs] != left_out])
    edges = Edges(*map(np.append, links, (root, left_out, 0.0, -1)))
    is_terminal = graph.is_terminal.copy()
    is_terminal[root] = True
    access = access_of(graph)
    others = Entries(*(column[access.row < graph.num_targets - 1] for column in access))
    return hub_graph(graph.hub_cost, is_terminal, edges, others)
