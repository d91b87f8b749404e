"""Key-vertex insertion: opening a hub at which the backbone can branch more cheaply."""

from typing import NamedTuple

import numpy as np

from sts_models.graphs.bottlenecks import Bottlenecks, bottleneck, bottlenecks_of
from sts_models.graphs.graph import NONE, HubGraph, edges_of
from sts_models.graphs.trees import GraphDesign, design_with, links_of
from sts_models.support.arrays import Floats, Indices
from sts_models.support.clock import NO_CLOCK, Clock
from sts_models.support.compiled import kernel


class _Trials(NamedTuple):
    """For each closed hub, the backbone if it is opened with the links that were tried so far."""

    gain: Floats  # what that backbone saves
    neighbour: Indices  # the open hub at the latest of those links
    dearest: Floats  # the cost of the dearest link on the way to that neighbour, in that backbone


def after_insertions(graph: HubGraph, design: GraphDesign, clock: Clock = NO_CLOCK) -> GraphDesign:
    """A design that is no dearer, with as many of the best insertions as go together.

    Insertions that gain nothing are made too: where many costs are equal, they lead to other moves.
    """
    gains = insertion_gains(graph, design)
    chosen = np.flatnonzero(gains >= 0)
    chosen = chosen[np.argsort(-gains[chosen], kind="stable")]
    while len(chosen) and not clock.expired:
        is_open = design.is_open.copy()
        is_open[chosen] = True
        new = design_with(graph, is_open)
        if new.cost <= design.cost:
            return new
        chosen = chosen[: len(chosen) // 2]
    return design


def insertion_gains(graph: HubGraph, design: GraphDesign) -> Floats:
    """For each hub, what opening it alone saves on the hubs and their minimum spanning tree."""
    one, other, cost, _ = edges_of(graph, links_of(design.tree))
    trials = _Trials(
        gain=np.full(graph.num_hubs, -np.inf),
        neighbour=np.full(graph.num_hubs, NONE),
        dearest=np.empty(graph.num_hubs),
    )
    _add_links(graph, bottlenecks_of(design.is_open, one, other, cost), trials)
    return trials.gain


@kernel
def _add_links(graph: HubGraph, tree: Bottlenecks, trials: _Trials) -> None:
    """Try each link from the backbone to a closed hub.

    Each of a hub's links but its first closes a cycle, from which the dearest link goes. The open
    hubs come in the order of `tree.row`, so only the cycle through the latest neighbour matters.
    """
    for neighbour in tree.row:
        for arc in range(graph.start[neighbour], graph.start[neighbour + 1]):
            hub = graph.end[arc]
            cost = graph.cost[arc]
            if tree.place[hub] != NONE:  # the hub is open
                continue
            if trials.neighbour[hub] == NONE:
                trials.gain[hub] = graph.prize[hub] - graph.hub_cost[hub] - cost
                trials.dearest[hub] = cost
            else:
                rival = max(trials.dearest[hub], bottleneck(tree, trials.neighbour[hub], neighbour))
                trials.gain[hub] += max(rival - cost, 0.0)
                trials.dearest[hub] = min(rival, cost)
            trials.neighbour[hub] = neighbour
