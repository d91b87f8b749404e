"""Streets as straight segments between points, and the stretches that those make."""

from typing import NamedTuple

import numpy as np

from sts_models.support.arrays import Floats, Indices, Mask, starts_of

# Ties are broken along this direction, in which no planned town runs.
_SLANT = np.array([1.0, 0.7548776662466927])


class StreetNetwork(NamedTuple):
    points: Floats  # on a plane
    one: Indices  # the ends of each segment
    other: Indices
    factor: Floats  # of the cost of laying the backbone in it

    @property
    def degrees(self) -> Indices:
        return np.bincount(np.append(self.one, self.other), minlength=len(self.points))

    @property
    def lengths(self) -> Floats:
        return apart(self.points[self.one], self.points[self.other])

    def vectors(self, segments: Indices) -> Floats:
        """From the start of each of these segments to its end."""
        return self.points[self.other[segments]] - self.points[self.one[segments]]

    def only(self, segments: Mask | Indices) -> "StreetNetwork":
        return StreetNetwork(
            self.points, self.one[segments], self.other[segments], self.factor[segments]
        )


class Stretches(NamedTuple):
    """Chains of segments, laid end to end. Each has one point more than it has segments."""

    sizes: Indices  # in segments
    segments: Indices
    points: Indices

    @property
    def first_points(self) -> Indices:
        """Where each one starts among `points`."""
        return starts_of(self.sizes + 1)[:-1]

    @property
    def ends(self) -> tuple[Indices, Indices]:
        return self.points[self.first_points], self.points[self.first_points + self.sizes]

    def summed(self, of_segments: Floats) -> Floats:
        return np.add.reduceat(of_segments[self.segments], starts_of(self.sizes)[:-1])


def slant(points: Floats) -> Floats:
    """A key by which to order points, whatever the order and the direction of the lines."""
    return points @ _SLANT


def apart(points: Floats, others: Floats) -> Floats:
    """The distance on the plane from each point to its counterpart."""
    return np.hypot(*(points - others).T)


def least_of_each(groups: Indices, *keys: Floats | Mask) -> Indices:
    """For each group, the place of its member with the least key. Further keys break ties."""
    order = np.lexsort((*reversed(keys), groups))
    return order[np.diff(groups[order], prepend=-1) != 0]


def nearest_on(network: StreetNetwork, segments: Indices, points: Floats) -> Floats:
    """For each point, the nearest one of its segment."""
    start = network.points[network.one[segments]]
    along = network.vectors(segments)
    share = ((points - start) * along).sum(axis=1) / (along * along).sum(axis=1)
    return start + np.clip(share, 0, 1)[:, None] * along


def with_points(network: StreetNetwork, points: Floats) -> tuple[StreetNetwork, Indices]:
    """The network with these further points, which are on no segment yet, and their numbers."""
    numbers = len(network.points) + np.arange(len(points))
    return network._replace(points=np.vstack([network.points, points])), numbers


def split(network: StreetNetwork, segments: Indices, points: Indices) -> StreetNetwork:
    """Divide each of these segments at its point, which may be given twice, or be its end."""
    every = np.arange(len(network.one))
    start = network.points[network.one[segments]]
    progress = ((network.points[points] - start) * network.vectors(segments)).sum(axis=1)
    segment = np.concatenate([every, segments, every])
    point = np.concatenate([network.one, points, network.other])
    progress = np.concatenate([np.full(len(every), -np.inf), progress, np.full(len(every), np.inf)])
    order = np.lexsort((point, progress, segment))
    segment = segment[order]
    point = point[order]
    parts = np.flatnonzero((segment[:-1] == segment[1:]) & (point[:-1] != point[1:]))
    return StreetNetwork(
        network.points, point[parts], point[parts + 1], network.factor[segment[parts]]
    )


def without_repeats(network: StreetNetwork) -> StreetNetwork:
    """Drop segments of no length, and all but one of several between the same points.

    The cheapest of those with a factor other than 1 stays, as 1 may only mean that none was given.
    """
    one = np.minimum(network.one, network.other)
    other = np.maximum(network.one, network.other)
    kept = least_of_each(one * len(network.points) + other, network.factor == 1, network.factor)
    return network.only(kept[one[kept] != other[kept]])


def stretches(network: StreetNetwork, is_end: Mask) -> Stretches:
    """The chains of segments from one point of `is_end` to the next.

    Any other point must have two segments, or none. A ring without an end starts anywhere.
    """
    count = len(network.one)
    # Each segment has two halves: half h is the segment h % count, seen from the point at[h].
    at = np.append(network.one, network.other)
    order = np.argsort(at, kind="stable")
    inner = order[~is_end[at[order]]].reshape(-1, 2)
    beside = np.full(2 * count, -1)  # the other half at the same point
    beside[inner[:, 0]] = inner[:, 1]
    beside[inner[:, 1]] = inner[:, 0]
    following = np.roll(beside, count).tolist()
    is_taken = [False] * count
    halves = []
    sizes = []
    for half in np.argsort(beside >= 0, kind="stable").tolist():  # from the ends first, then rings
        size = 0
        while half >= 0 and not is_taken[half % count]:
            is_taken[half % count] = True
            halves.append(half)
            half = following[half]
            size += 1
        if size:
            sizes.append(size)
    walked = np.array(halves)
    after_each = np.cumsum(sizes)
    last_points = np.roll(at, count)[walked[after_each - 1]]
    return Stretches(
        np.array(sizes), walked % count, np.insert(at[walked], after_each, last_points)
    )
