"""The backbone as tabu search sees it between error corrections: a tree, not always minimal.

[R] An opened hub links to its nearest open hub. The tree neighbours of a closed hub are rejoined
by their own spanning tree. A swap does the first, then the second.
"""

from typing import NamedTuple

import numpy as np

from heuristics.neighbourhood.service import NO_HUB
from heuristics.neighbourhood.tree import Tree, empty_tree, span, span_open_hubs, tree_cost
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.compiled import step


class Sketch(NamedTuple):
    links: Indices  # one entry: how many there are
    ends: Indices  # two hubs a link
    scratch: Tree


def empty_sketch(hubs: int) -> Sketch:
    return Sketch(np.zeros(1, np.int64), np.zeros((hubs + 1, 2), np.int64), empty_tree(hubs))


@step
def sketch_cost(sketch: Sketch, backbone: Floats) -> float:
    total = 0.0
    for link in range(sketch.links[0]):
        total += backbone[sketch.ends[link, 0], sketch.ends[link, 1]]
    return total


@step
def correct(sketch: Sketch, backbone: Floats, is_open: Mask) -> None:
    """[C] Error correction, [R] by recomputing the true minimum spanning tree."""
    span_open_hubs(sketch.scratch, backbone, is_open)
    sketch.links[0] = 0
    _copy_scratch_links(sketch)


@step
def find_nearest_open(backbone: Floats, is_open: Mask, nearest: Indices, cost: Floats) -> None:
    """For every hub, its nearest open hub and the cost of that link."""
    for hub in range(len(is_open)):
        cost[hub] = np.inf
    for opened in range(len(is_open)):
        if is_open[opened]:
            for hub in range(len(is_open)):
                nearer = backbone[opened, hub] < cost[hub]
                nearest[hub] = opened if nearer else nearest[hub]
                cost[hub] = backbone[opened, hub] if nearer else cost[hub]


@step
def closing_estimate(sketch: Sketch, backbone: Floats, hub: int, newcomer: int) -> float:
    """The change in backbone cost on closing `hub`, to which `newcomer` may just have linked.

    Leaves the tree of the neighbours in `sketch.scratch`.
    """
    neighbours = sketch.scratch
    size = 0
    removed = 0.0
    for link in range(sketch.links[0]):
        first, second = sketch.ends[link, 0], sketch.ends[link, 1]
        if hub == first or hub == second:
            neighbours.hub[size] = first + second - hub
            removed += backbone[first, second]
            size += 1
    if newcomer != NO_HUB:
        neighbours.hub[size] = newcomer
        removed += backbone[hub, newcomer]
        size += 1
    neighbours.size[0] = size
    span(neighbours, backbone, 1)
    return tree_cost(neighbours) - removed


@step
def add_link(sketch: Sketch, first: int, second: int) -> None:
    sketch.ends[sketch.links[0], 0] = first
    sketch.ends[sketch.links[0], 1] = second
    sketch.links[0] += 1


@step
def detach(sketch: Sketch, backbone: Floats, hub: int) -> bool:
    """Take `hub` out of the tree, and say whether it was a leaf."""
    closing_estimate(sketch, backbone, hub, NO_HUB)
    links = sketch.links[0]
    sketch.links[0] = 0
    for link in range(links):
        if hub != sketch.ends[link, 0] and hub != sketch.ends[link, 1]:
            add_link(sketch, sketch.ends[link, 0], sketch.ends[link, 1])
    _copy_scratch_links(sketch)
    return bool(sketch.scratch.size[0] == 1)


@step
def _copy_scratch_links(sketch: Sketch) -> None:
    tree = sketch.scratch
    for place in range(1, tree.size[0]):
        add_link(sketch, tree.hub[place], tree.hub[tree.parent[place]])
