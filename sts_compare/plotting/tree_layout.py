"""Positions for a large tree, in linear time."""

import math
from collections.abc import Sequence

import numpy as np

from sts_models.support.arrays import Floats

Neighbours = Sequence[Sequence[int]]  # of each hub


def equal_angle_layout(
    neighbours: Neighbours, start: int, radius: Floats, gap: float
) -> tuple[Floats, Floats]:
    """The tree that holds `start`, without crossings, and by how much each hub's part is scaled.

    Each subtree gets a share of its parent's angle by its size, and its link runs along the middle
    of that. A link is `gap` longer than the radii of its ends, and then shrinks with the size of
    its subtree, or a few long trunks would leave no room for the rest. Other hubs are at NaN.
    """
    order, _, size = _hung_from(neighbours, start)
    centre = next(hub for hub in reversed(order) if 2 * size[hub] > len(order))
    order, parent, size = _hung_from(neighbours, centre)
    radii = radius.tolist()
    place = {centre: (0.0, 0.0)}
    angle = {centre: 2 * math.pi}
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
    points = np.full((len(neighbours), 2), np.nan)
    points[list(place)] = list(place.values())
    scale = np.ones(len(neighbours))
    scale[list(size)] = 1 / np.sqrt(list(size.values()))
    return points, scale


def _hung_from(
    neighbours: Neighbours, root: int
) -> tuple[list[int], dict[int, int], dict[int, int]]:
    """The hubs from the root down, each one's parent, and the size of its subtree."""
    order, parent = [root], {root: root}
    for hub in order:
        for other in neighbours[hub]:
            if other not in parent:
                parent[other] = hub
                order.append(other)
    size = dict.fromkeys(order, 1)
    for hub in reversed(order[1:]):
        size[parent[hub]] += size[hub]
    return order, parent, size
