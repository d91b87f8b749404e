"""Positions for a large tree, in linear time."""

import math
from typing import NamedTuple

import networkx as nx
import numpy as np

from sts_models.support.arrays import Floats


class _RootedTree(NamedTuple):
    order: list[int]  # the hubs from the root down
    parent: dict[int, int]
    size: dict[int, int]  # the number of hubs in each hub's subtree


def equal_angle_layout(
    tree: nx.Graph, start: int, radius: Floats, gap: float
) -> tuple[Floats, Floats]:
    """Points without crossings for the tree that holds `start`, and the scale round each hub.

    Each subtree gets a share of its parent's angle by its size, and its link runs along the middle
    of that. A link is `gap` longer than the radii of its ends, and then shrinks with the size of
    its subtree, or a few long trunks would leave no room for the rest. Other hubs are at NaN.
    """
    centre = _centre_of(_hung_from(tree, start))
    order, parent, size = _hung_from(tree, centre)
    radii = radius.tolist()
    place = {centre: (0.0, 0.0)}
    angle = {centre: 2 * math.pi}  # of the wedge that a hub's subtree may fill
    free_from = {centre: 0.0}  # the direction at which a hub's next child starts
    for hub in order[1:]:
        above = parent[hub]
        angle[hub] = angle[above] * size[hub] / (size[above] - 1)
        free_from[hub] = free_from[above]
        free_from[above] += angle[hub]
        direction = free_from[hub] + angle[hub] / 2
        length = (gap + radii[above] + radii[hub]) / math.sqrt(size[hub])
        x, y = place[above]
        place[hub] = (x + length * math.cos(direction), y + length * math.sin(direction))
    points = np.full((len(radius), 2), np.nan)
    points[list(place)] = list(place.values())
    scale = np.ones(len(radius))
    scale[list(size)] = 1 / np.sqrt(list(size.values()))
    return points, scale


def _centre_of(tree: _RootedTree) -> int:
    """The lowest hub whose subtree holds more than half of the tree."""
    return next(hub for hub in reversed(tree.order) if 2 * tree.size[hub] > len(tree.order))


def _hung_from(tree: nx.Graph, root: int) -> _RootedTree:
    parent = dict(nx.bfs_predecessors(tree, root))
    order = [root, *parent]
    size = dict.fromkeys(order, 1)
    for hub in reversed(order[1:]):
        size[parent[hub]] += size[hub]
    return _RootedTree(order, parent, size)
