"""Hubs whose prizes pay for the way to them.

Say that a design has the first hub of a walk, and lacks the last. It can take in the walk from its
last open hub on. That is no loss if each such end of the walk has more prizes than costs.
"""

import numpy as np

from sts_models.graphs.graph import HubGraph
from sts_models.graphs.paths import Labels, new_labels, pop, push
from sts_models.graphs.reductions.rebuilding import Changes
from sts_models.support.arrays import Indices, Mask
from sts_models.support.clock import Clock
from sts_models.support.compiled import kernel


def paying_hubs(graph: HubGraph, _: Clock) -> Changes:
    """Each hub to which such a walk leads from a terminal becomes a terminal."""
    if not graph.has_prizes:
        return Changes()
    labels = new_labels(graph.num_hubs, np.inf)
    labels.distance[graph.is_terminal] = 0
    _walk(graph, np.flatnonzero(graph.is_terminal), True, labels, np.zeros(graph.num_hubs, bool))
    return Changes(required=np.flatnonzero((labels.distance == 0) & (graph.prize > 0)))


def hubs_paid_for(graph: HubGraph, last: int) -> Mask:
    """The hubs from which such a walk leads to the last one, which is among them."""
    labels = new_labels(graph.num_hubs, np.inf)
    labels.distance[last] = graph.hub_cost[last] - graph.prize[last]
    _walk(graph, np.array([last]), False, labels, np.zeros(graph.num_hubs, bool))
    return labels.distance < np.inf


@kernel
def _walk(
    graph: HubGraph, sources: Indices, is_forwards: bool, labels: Labels, is_done: Mask
) -> None:
    """Label each hub with the loss of a walk. No hub is passed twice, so no prize counts twice.

    Forwards, that is the most that any end of the walk to the hub loses. Backwards, it is what the
    walk from the hub loses, and the search stops where that would be above 0.
    """
    for source in sources:
        push(labels, source)
    while labels.heap[0]:
        hub = pop(labels)
        is_done[hub] = True
        for arc in range(graph.start[hub], graph.start[hub + 1]):
            other = graph.end[arc]
            loss = labels.distance[hub] + graph.cost[arc]
            if is_done[other] or (loss > 0 and not is_forwards):
                continue
            loss += graph.hub_cost[other] - graph.prize[other]
            if is_forwards:
                loss = max(loss, 0.0)
            if loss < labels.distance[other]:
                labels.distance[other] = loss
                push(labels, other)
