"""What taking each hub out does to the minimum spanning tree, for all k hubs in O(k²).

Without a hub the tree falls into pieces: the subtree of each child, and all that is above it. The
links within a piece stay, so only the cheapest links between the pieces are needed. Numbered depth
first, every subtree is one range of numbers.
"""

from typing import NamedTuple

import numpy as np

from heuristics.neighbourhood.tree import Tree
from sts_models.support.arrays import Floats, Indices
from sts_models.support.compiled import step


class Subtrees(NamedTuple):
    """Scratch space. All but `number` go by depth-first number."""

    number: Indices  # of each place in the tree
    hub: Indices
    end: Indices  # the number behind the last of its subtree
    reach: Floats  # [a, b]: the cheapest link from the subtree of a to the hub b
    distance: Floats  # from its subtree to the pieces that are joined; negative once it is itself


def empty_subtrees(hubs: int) -> Subtrees:
    number, hub, end = np.zeros((3, hubs), np.int64)
    return Subtrees(number, hub, end, reach=np.zeros((hubs, hubs)), distance=np.zeros(hubs))


@step
def price_removals(tree: Tree, backbone: Floats, subtrees: Subtrees, change: Floats) -> None:
    """For each hub of the tree, put into `change[hub]` what the tree costs more without it."""
    size = tree.size[0]
    _number_depth_first(tree, subtrees)
    _find_reaches(tree, backbone, subtrees)
    for place in range(size):
        rejoining = _rejoining_cost(subtrees, subtrees.number[place], size)
        change[tree.hub[place]] = rejoining - tree.link[place]
    for place in range(1, size):
        change[tree.hub[tree.parent[place]]] -= tree.link[place]


@step
def _number_depth_first(tree: Tree, subtrees: Subtrees) -> None:
    size = tree.size[0]
    below = tree.descendants
    for place in range(size):
        below[place] = 1
    for place in range(size - 1, 0, -1):
        below[tree.parent[place]] += below[place]
    for place in range(size):
        number = 0
        if place > 0:  # its parent's range grows to hold its subtree
            parent = subtrees.number[tree.parent[place]]
            number = subtrees.end[parent]
            subtrees.end[parent] += below[place]
        subtrees.number[place] = number
        subtrees.hub[number] = tree.hub[place]
        subtrees.end[number] = number + 1


@step
def _find_reaches(tree: Tree, backbone: Floats, subtrees: Subtrees) -> None:
    size = tree.size[0]
    for number in range(size):
        links = backbone[subtrees.hub[number]]
        reach = subtrees.reach[number]
        for other in range(size):
            reach[other] = links[np.uint32(subtrees.hub[other])]
    for place in range(size - 1, 0, -1):
        own = subtrees.reach[subtrees.number[place]]
        parents = subtrees.reach[subtrees.number[tree.parent[place]]]
        for other in range(size):
            parents[other] = min(parents[other], own[other])


@step
def _rejoining_cost(subtrees: Subtrees, gone: int, size: int) -> float:
    """Prim's algorithm on the pieces, from the one above; at the root, from the first child."""
    end = subtrees.end
    reach = subtrees.reach
    distance = subtrees.distance
    nearest = -1
    child = gone + 1
    while child < end[gone]:
        above = min(_least(reach[child, :gone]), _least(reach[child, end[gone] : size]))
        distance[child] = 0.0 if child == 1 else above
        if nearest < 0 or distance[child] < distance[nearest]:
            nearest = child
        child = end[child]
    total = 0.0
    while nearest >= 0:
        joined = nearest
        total += distance[joined]
        distance[joined] = -1.0
        nearest = -1
        child = gone + 1
        while child < end[gone]:
            if distance[child] >= 0:
                distance[child] = min(distance[child], _least(reach[child, joined : end[joined]]))
                if nearest < 0 or distance[child] < distance[nearest]:
                    nearest = child
            child = end[child]
    return total


@step
def _least(costs: Floats) -> float:
    least = np.inf
    for cost in costs:
        least = min(least, cost)
    return least
