"""Streets as straight segments between points, and the stretches that those make."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sts_models.support.arrays import Floats, Indices, Mask, starts_of
from sts_models.support.forests import spanning_forest

# Ties are broken along this direction, in which no planned town runs.
_SLANT = np.array([1.0, 0.7548776662466927])
# What is known of a segment beside its place.
_TRAITS = np.dtype(
    [
        ("factor", np.float64),  # of the backbone's cost in it; infinity closes it
        ("level", np.int8),  # 0 on the ground, more on a bridge, and less in a tunnel
        ("name", np.int32),  # its place among the sorted names, of which the first is empty
        ("graph", np.int32),  # segments with one number above 0 meet only at shared nodes
        ("takes_drops", np.bool_),
        ("is_barred", np.bool_),  # it is a way, but closed by default
        ("is_overlay", np.bool_),  # it was priced or closed in a layer beside the streets' own
    ]
)
Traits = NDArray[Any]
# The level of a line whose layer says nothing of levels.
ANY_LEVEL = -128


def plain_traits(count: int) -> Traits:
    """Those of nameless streets on the ground, at the usual cost."""
    traits = np.zeros(count, _TRAITS)
    traits["factor"] = 1
    traits["takes_drops"] = True
    return traits


class StreetNetwork(NamedTuple):
    points: Floats  # on a plane; two at one place are not joined by that
    one: Indices  # the ends of each segment
    other: Indices
    traits: Traits

    @property
    def factor(self) -> Floats:
        return self.traits["factor"]

    @property
    def level(self) -> Indices:
        return self.traits["level"]

    @property
    def degrees(self) -> Indices:
        return np.bincount(np.append(self.one, self.other), minlength=len(self.points))

    @property
    def lengths(self) -> Floats:
        return apart(self.points[self.one], self.points[self.other])

    @property
    def middles(self) -> Floats:
        return (self.points[self.one] + self.points[self.other]) / 2

    @property
    def pieces(self) -> Indices:
        """For each segment, the number of its connected piece."""
        return spanning_forest(len(self.points), self.one, self.other)[1][self.one]

    def at_points(self, combine: np.ufunc, of_segments: NDArray[Any]) -> NDArray[Any]:
        """For each point, the values of its segments combined, as by `np.maximum`, from 0 on."""
        combined = np.zeros(len(self.points), of_segments.dtype)
        for ends in (self.one, self.other):
            combine.at(combined, ends, of_segments)
        return combined

    @property
    def changes(self) -> Mask:
        """For each point, whether its segments differ in their traits."""
        ends = np.append(self.one, self.other)
        of_ends = np.tile(self.traits, 2)
        of_points = np.zeros(len(self.points), of_ends.dtype)
        of_points[ends] = of_ends
        return np.bincount(ends, of_points[ends] != of_ends, len(self.points)) > 0

    def vectors(self, segments: Indices) -> Floats:
        """From the start of each of these segments to its end."""
        return self.points[self.other[segments]] - self.points[self.one[segments]]

    def only(self, segments: Mask | Indices) -> "StreetNetwork":
        return StreetNetwork(
            self.points, self.one[segments], self.other[segments], self.traits[segments]
        )

    def followed_by(self, more: "StreetNetwork") -> "StreetNetwork":
        """These segments and then those of `more`, on its points, which must begin with ours."""
        return StreetNetwork(more.points, *map(np.append, self[1:], more[1:]))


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


def least_of_each(groups: Indices, *keys: NDArray[Any]) -> Indices:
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
        network.points, point[parts], point[parts + 1], network.traits[segment[parts]]
    )


def merged(network: StreetNetwork, points: Indices, others: Indices) -> StreetNetwork:
    """The network in which each of these points is one with its counterpart."""
    group = spanning_forest(len(network.points), points, others)[1]
    leader = np.unique(group, return_index=True)[1][group]
    return network._replace(one=leader[network.one], other=leader[network.other])


def without_repeats(network: StreetNetwork) -> StreetNetwork:
    """Drop segments of no length, and make one of those between the same points on one level.

    It has the least of their factors other than 1, as 1 may only mean that none was given.
    """
    network = network.only(network.one != network.other)
    one = np.minimum(network.one, network.other)
    other = np.maximum(network.one, network.other)
    pair = one * len(network.points) + other
    order = np.lexsort((network.factor, network.factor == 1, network.level, pair))
    is_first = np.diff(pair[order], prepend=-1) != 0
    is_first[1:] |= np.diff(network.level[order]) != 0
    first = np.flatnonzero(is_first)
    repeats = network.traits[order]
    kept = network.only(order[first])
    for name in ("name", "graph"):
        kept.traits[name] = np.maximum.reduceat(repeats[name], first)
    for name in ("takes_drops", "is_overlay"):
        kept.traits[name] = np.logical_and.reduceat(repeats[name], first)
    return kept


def with_twins_apart(network: StreetNetwork) -> StreetNetwork:
    """Halve each segment that has the ends of another, as a tunnel and the street above may."""
    pair = np.minimum(network.one, network.other) * len(network.points)
    pair += np.maximum(network.one, network.other)
    twins = np.setdiff1d(np.arange(len(pair)), least_of_each(pair, np.abs(network.level)))
    network, middles = with_points(network, network.middles[twins])
    return split(network, twins, middles)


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
