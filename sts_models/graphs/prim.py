"""Minimum spanning trees of a few vertices whose distances are in a matrix."""

import numpy as np

from sts_models.support.arrays import Floats, Indices
from sts_models.support.compiled import step


@step
def prim(costs: Floats, vertex: Indices, parent: Indices, link: Floats, joined: int) -> float:
    """The cost of the links that join the other vertices to the first `joined` (Prim 1957).

    `vertex` is put in the order in which they are joined. For each place in it, `parent` gets
    the parent's place and `link` the cost of the link to it. It takes O(k²) for k vertices.
    """
    size = len(vertex)
    parent[0] = 0
    link[0] = 0.0
    joined = max(joined, 1)
    for place in range(joined, size):
        parent[place] = 0
        link[place] = np.inf
        for inside in range(joined):
            if costs[vertex[place], vertex[inside]] < link[place]:
                parent[place] = inside
                link[place] = costs[vertex[place], vertex[inside]]
    total = 0.0
    for place in range(joined, size):
        nearest = place
        for outside in range(place, size):
            cost = costs[vertex[place - 1], vertex[outside]]
            if cost < link[outside]:
                parent[outside] = place - 1
                link[outside] = cost
            if link[outside] < link[nearest]:
                nearest = outside
        vertex[place], vertex[nearest] = vertex[nearest], vertex[place]
        parent[place], parent[nearest] = parent[nearest], parent[place]
        link[place], link[nearest] = link[nearest], link[place]
        total += link[place]
    return total
