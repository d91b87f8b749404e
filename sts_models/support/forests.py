"""Minimum spanning trees and connected groups, of a matrix or of a list of links."""

import numpy as np

from sts_models.support.arrays import Floats, Indices
from sts_models.support.clock import NO_CLOCK, Clock


def spanning_forest(vertices: int, one: Indices, other: Indices) -> tuple[Indices, Indices]:
    """Borůvka's minimum spanning forest of edges that are listed from cheapest on.

    Returns its edges, and for each vertex the number of its tree. Each round at least halves the
    number of trees that can still grow, so this takes O(E log V).
    """
    label = np.arange(vertices)
    edges = np.arange(len(one))
    chosen = [np.zeros(0, np.int64)]
    trees = vertices
    while len(edges):
        places = np.arange(len(edges))
        first = np.full(trees, len(edges))
        np.minimum.at(first, one, places)
        np.minimum.at(first, other, places)
        growing = np.flatnonzero(first < len(edges))
        leader = np.arange(trees)
        leader[growing] = one[first[growing]] + other[first[growing]] - growing
        # Two trees that chose each other chose one edge, and the lower of them leads.
        leads = (leader[leader] == np.arange(trees)) & (leader >= np.arange(trees))
        leader[leads] = np.flatnonzero(leads)
        chosen.append(edges[first[~leads]])
        while not leads[leader].all():
            leader = leader[leader]
        renumbered = (np.cumsum(leads) - 1)[leader]
        trees = int(leads.sum())
        label = renumbered[label]
        one, other = renumbered[one], renumbered[other]
        is_between = one != other
        edges = edges[is_between]
        one = one[is_between]
        other = other[is_between]
    return np.concatenate(chosen), label


def groups_of_matrix(costs: Floats) -> Indices:
    """For each hub, the first hub of its connected group."""
    label = np.full(len(costs), -1)
    while (is_unseen := label < 0).any():
        group = [int(is_unseen.argmax())]
        is_unseen[group] = False
        for hub in group:
            if not is_unseen.any():
                break
            neighbours = np.flatnonzero(is_unseen & np.isfinite(costs[hub]))
            is_unseen[neighbours] = False
            group += neighbours.tolist()
        label[group] = group[0]
    return label


def spanning_tree(costs: Floats, hubs: Indices, clock: Clock = NO_CLOCK) -> list[tuple[int, int]]:
    """Prim's minimum spanning tree of `hubs`. It has forbidden links only if it must."""
    outside = hubs[1:].copy()
    distance = costs[hubs[0], outside]
    nearest = np.full(len(outside), hubs[0])
    links = []
    while len(outside):
        clock.check()
        place = distance.argmin()
        hub = int(outside[place])
        parent = int(nearest[place])
        links.append((min(hub, parent), max(hub, parent)))
        outside[place] = outside[-1]
        distance[place] = distance[-1]
        nearest[place] = nearest[-1]
        outside = outside[:-1]
        distance = distance[:-1]
        nearest = nearest[:-1]
        offered = costs[hub][outside]
        nearest[offered < distance] = hub
        np.minimum(distance, offered, out=distance)
    return links
