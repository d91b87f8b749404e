"""Minimum spanning trees of the open hubs, and what one hub more or less does to them."""

from typing import NamedTuple

import numpy as np

from sts_models.graphs.prim import prim
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.compiled import step

# So many new hubs are priced in one sweep of the tree, which lets the processor do several at once.
BATCH = 64


class Tree(NamedTuple):
    """Arrays by place. Place 0 is the root, and a parent comes before its children."""

    size: Indices  # one entry
    hub: Indices
    parent: Indices  # a place
    link: Floats  # the cost of the link to the parent
    way_out: Floats  # this and the rest are scratch space
    descendants: Indices
    moved_to: Indices


def empty_tree(hubs: int) -> Tree:
    hub, parent, descendants, moved_to = np.zeros((4, hubs + 1), np.int64)
    link = np.zeros(hubs + 1)
    way_out = np.zeros((hubs + 1, BATCH))
    return Tree(np.zeros(1, np.int64), hub, parent, link, way_out, descendants, moved_to)


@step
def span(tree: Tree, backbone: Floats, joined: int) -> None:
    """The first `joined` places are part of the tree already."""
    prim(backbone, tree.hub[: tree.size[0]], tree.parent, tree.link, joined)


@step
def span_open_hubs(tree: Tree, backbone: Floats, is_open: Mask) -> None:
    """Make `tree` the minimum spanning tree of these hubs."""
    size = 0
    for hub in range(len(is_open)):
        if is_open[hub]:
            tree.hub[size] = hub
            size += 1
    tree.size[0] = size
    span(tree, backbone, 1)


@step
def place_of(tree: Tree, hub: int) -> int:
    """The hub must be in the tree."""
    place = 0
    while tree.hub[place] != hub:
        place += 1
    return place


@step
def tree_cost(tree: Tree) -> float:
    total = 0.0
    for place in range(1, tree.size[0]):
        total += tree.link[place]
    return total


@step
def find_cheapest_links(tree: Tree, cheapest: Floats) -> None:
    """For each place, the cost of its cheapest link: the most that taking it out can save."""
    cheapest[0] = np.inf
    for place in range(1, tree.size[0]):
        parent = tree.parent[place]
        cheapest[place] = tree.link[place]
        cheapest[parent] = min(cheapest[parent], tree.link[place])


@step
def costs_with(tree: Tree, backbone: Floats, newcomers: Indices, totals: Floats) -> None:
    """For each newcomer, the cost of the minimum spanning tree with that hub added, in O(k).

    Leaves first, each place keeps the cheaper of its two ways out (to its parent, or towards
    the newcomer) and hands the dearer one to its parent. Newcomers go in batches, which lets
    the processor work on several at once.
    """
    size = tree.size[0]
    for first in range(0, len(newcomers), BATCH):
        batch = newcomers[first : first + BATCH]
        total = totals[first : first + BATCH]
        for place in range(size):
            links = backbone[tree.hub[place]]
            way_out = tree.way_out[place]
            for i in range(len(batch)):
                way_out[i] = links[np.uint32(batch[i])]
        for i in range(len(batch)):
            total[i] = 0.0
        for place in range(size - 1, 0, -1):
            up = tree.link[place]
            way_out = tree.way_out[place]
            parents_way_out = tree.way_out[tree.parent[place]]
            for i in range(len(batch)):
                total[i] += min(up, way_out[i])
                parents_way_out[i] = min(parents_way_out[i], max(up, way_out[i]))
        if size > 0:
            for i in range(len(batch)):
                total[i] += tree.way_out[0, i]


@step
def span_without(tree: Tree, backbone: Floats, gone: int, rest: Tree) -> None:
    """Make `rest` the minimum spanning tree without the hub at place `gone`.

    The largest piece stays as it is, so this costs k × the size of the other pieces.
    """
    size = tree.size[0]
    moved_to = tree.moved_to
    top = _top_of_largest_piece(tree, gone)
    kept = 0
    last = size - 2
    for place in range(size):
        moved_to[place] = -1
        if place == gone:
            continue
        if place == top or (place > 0 and moved_to[tree.parent[place]] >= 0):
            moved_to[place] = kept
            rest.hub[kept] = tree.hub[place]
            rest.link[kept] = tree.link[place]
            rest.parent[kept] = moved_to[tree.parent[place]]
            kept += 1
        else:
            rest.hub[last] = tree.hub[place]
            last -= 1
    rest.size[0] = size - 1
    span(rest, backbone, kept)


@step
def _top_of_largest_piece(tree: Tree, gone: int) -> int:
    size = tree.size[0]
    below = tree.descendants
    for place in range(size):
        below[place] = 1
    top = 0
    largest = 0
    for place in range(size - 1, gone, -1):
        below[tree.parent[place]] += below[place]
        if tree.parent[place] == gone and below[place] > largest:
            top = place
            largest = below[place]
    return top if largest > size - below[gone] else 0
