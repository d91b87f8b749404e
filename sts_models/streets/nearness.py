"""Which points and segments lie near each other, as shapely's trees find them."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import shapely

from sts_models.problem import size_limits
from sts_models.streets.network import StreetNetwork
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.errors import InputError

# Pairs are found in batches, so that a layer where all lines meet is refused before memory is full.
_QUERIES_AT_ONCE = 500


def segments_of(network: StreetNetwork) -> Any:
    """The segments as shapely's lines."""
    return shapely.linestrings(network.points[np.column_stack([network.one, network.other])])


def nearest_segments(network: StreetNetwork, points: Floats) -> tuple[Indices, Floats]:
    """For each point, the nearest segment and the distance to it."""
    tree = shapely.STRtree(segments_of(network))
    dots = shapely.points(points)
    pairs, distances = tree.query_nearest(dots, return_distance=True, all_matches=False)
    return pairs[1], distances


def near_segments(
    network: StreetNetwork, points: Floats, distance: float
) -> tuple[Indices, Indices]:
    """Each point with each segment that is within this distance."""
    return _pairs(shapely.points(points), segments_of(network), "dwithin", distance)


def near_points(points: Floats, distance: float) -> tuple[Indices, Indices]:
    """Each point with each later one that is within this distance."""
    dots = shapely.points(points)
    return _pairs(dots, dots, "dwithin", distance, np.less)


def crossing_segments(network: StreetNetwork) -> tuple[Indices, Indices]:
    """Each segment with each later one that it crosses."""
    lines = segments_of(network)

    def cross(first: Indices, second: Indices) -> Mask:
        may_cross = first < second
        for one, other in product((network.one, network.other), repeat=2):
            may_cross &= one[first] != other[second]
        may_cross[may_cross] = shapely.crosses(lines[first[may_cross]], lines[second[may_cross]])
        return may_cross

    return _pairs(lines, lines, None, 0, cross)


def _pairs(
    shapes: Any,
    others: Any,
    relation: str | None,
    distance: float,
    is_wanted: Callable[[Indices, Indices], Mask] | None = None,
) -> tuple[Indices, Indices]:
    """Each shape with each other one to which it has this relation, in order of the first."""
    tree = shapely.STRtree(others)
    found = [np.zeros((2, 0), np.int64)]
    count = 0
    for start in range(0, len(shapes), _QUERIES_AT_ONCE):
        pairs = tree.query(shapes[start : start + _QUERIES_AT_ONCE], relation, distance=distance)
        pairs[0] += start
        found.append(pairs if is_wanted is None else pairs[:, is_wanted(*pairs)])
        count += found[-1].shape[1]
        if count > size_limits.MAX_STREET_MEETINGS:
            raise InputError(
                f"the lines cross or come within the tolerance more than "
                f"{size_limits.MAX_STREET_MEETINGS:,} times, which is the limit; see --snap"
            )
    first, second = np.hstack(found)
    return first, second
