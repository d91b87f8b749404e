"""The regions of a design's hubs: each closed hub lies in that of its nearest open one, its *base*.

These are Voronoi regions. A link between two of them is a *border*.
"""

from typing import NamedTuple

import numpy as np

from sts_models.graphs.graph import NONE, HubGraph
from sts_models.graphs.paths import Labels, new_labels, pop, push
from sts_models.support.arrays import Indices, Mask
from sts_models.support.compiled import kernel, step


class Regions(NamedTuple):
    base: Indices  # for each hub; an open hub is its own base
    labels: Labels  # the path from the base, whose length includes the costs of its closed hubs


def regions_of(graph: HubGraph, is_open: Mask) -> Regions:
    regions = Regions(np.full(graph.num_hubs, NONE), new_labels(graph.num_hubs, np.inf))
    _grow_regions(graph, np.flatnonzero(is_open), regions)
    return regions


def copy_of(regions: Regions) -> Regions:
    labels = Labels(*(array.copy() for array in regions.labels))
    return Regions(regions.base.copy(), labels)


@kernel
def _grow_regions(graph: HubGraph, bases: Indices, regions: Regions) -> None:
    for hub in bases:
        regions.base[hub] = hub
        regions.labels.distance[hub] = 0
    for hub in bases:
        for arc in range(graph.start[hub], graph.start[hub + 1]):
            reach_over(graph, regions, arc)
    spread(graph, regions)


@step
def spread(graph: HubGraph, regions: Regions) -> None:
    """Run Dijkstra's method from the hubs that `reach_over` has queued."""
    while regions.labels.heap[0]:
        hub = pop(regions.labels)
        for arc in range(graph.start[hub], graph.start[hub + 1]):
            reach_over(graph, regions, arc)


@step
def reach_over(graph: HubGraph, regions: Regions, arc: int) -> None:
    """Take the arc's end into the region of the arc's hub, if that shortens its path."""
    labels = regions.labels
    hub = graph.at[arc]
    other = graph.end[arc]
    distance = labels.distance[hub] + graph.cost[arc] + graph.hub_cost[other]
    if distance < labels.distance[other]:
        labels.distance[other] = distance
        labels.previous[other] = hub
        regions.base[other] = regions.base[hub]
        push(labels, other)
