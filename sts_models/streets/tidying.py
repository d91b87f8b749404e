"""From lines as they were drawn to one connected network.

Each step decides by places alone, so the result does not depend on the order or the direction of
the lines, nor on where they were split.
"""

from typing import Any, NamedTuple

import numpy as np
import shapely

from sts_models import size_limits
from sts_models.streets.street_network import (
    StreetNetwork,
    apart,
    least_of_each,
    nearest_on,
    slant,
    split,
    stretches,
    with_points,
    without_repeats,
)
from sts_models.support.arrays import Floats, Indices
from sts_models.support.errors import InputError
from sts_models.support.forests import spanning_forest

# A point lies on a straight line if it is within this share of the tolerance of it.
_ON_THE_LINE = 1e-3
# A gap of less than this share of the tolerance comes from rounded coordinates.
_ROUNDING = 0.02
# A segment lies along a closed line only if the sine of their angle is at most this.
_MOST_SINE_ALONG = 0.2
# Pairs are found in batches, so that a layer where all lines meet is refused before memory is full.
_QUERIES_AT_ONCE = 500


class Tidied(NamedTuple):
    main: StreetNetwork
    islands: StreetNetwork
    island_count: int
    crossings: int  # that had no shared point
    gaps: int
    doubled_length: float  # of what lay on another line


def tidied(
    starts: Floats, ends: Floats, factors: Floats, tolerance: float, sites: Floats
) -> Tidied:
    """Join all of these segments that cross or come within `tolerance`.

    An infinite factor closes one. The main piece is the longest that is the nearest to some site.
    """
    is_open = factors < np.inf
    lines = _network_of(starts[is_open], ends[is_open], factors[is_open])
    # First comes what only rounding keeps apart. After that, all drawings of a network are alike.
    tidier = _Tidier(lines, _ROUNDING * tolerance)
    tidier.join()
    tidier.tolerance = tolerance
    tidier.gaps = 0
    tidier.straighten()
    tidier.join()
    if not is_open.all():
        tidier.close(_network_of(starts[~is_open], ends[~is_open], factors[~is_open]))
    network = tidier.network
    _, piece_of_point = spanning_forest(len(network.points), network.one, network.other)
    piece = piece_of_point[network.one]
    pieces = np.unique(piece)
    is_main = np.ones(len(piece), bool)
    if len(pieces) > 1:
        nearest = shapely.STRtree(segments_of(network)).query_nearest(shapely.points(sites))[1]
        inhabited = np.unique(piece[nearest])
        length_of_piece = np.bincount(piece, network.lengths)
        is_main = piece == inhabited[length_of_piece[inhabited].argmax()]
    return Tidied(
        main=network.only(is_main),
        islands=network.only(~is_main),
        island_count=len(pieces) - 1,
        crossings=tidier.crossings,
        gaps=tidier.gaps,
        doubled_length=tidier.doubled_length,
    )


def segments_of(network: StreetNetwork) -> Any:
    """The segments as shapely's lines."""
    return shapely.linestrings(network.points[np.column_stack([network.one, network.other])])


def _network_of(starts: Floats, ends: Floats, factors: Floats) -> StreetNetwork:
    every = np.vstack([starts, ends])
    # As complex numbers, points are sorted much faster than as rows.
    places, number = np.unique(every[:, 0] + 1j * every[:, 1], return_inverse=True)
    one, other = np.split(number, 2)
    return StreetNetwork(np.column_stack([places.real, places.imag]), one, other, factors)


class _Tidier:
    def __init__(self, network: StreetNetwork, tolerance: float) -> None:
        self.crossings = 0
        self.gaps = 0
        self.doubled_length = 0.0
        self.tolerance = tolerance
        self._keep(network)

    def _keep(self, network: StreetNetwork) -> None:
        self.network = without_repeats(network)
        self.doubled_length += float(network.lengths.sum() - self.network.lengths.sum())
        if not len(self.network.one):
            raise InputError("no line is longer than the tolerance; see --snap")

    def join(self) -> None:
        self._merge_near_points()
        self._join_points_to_segments()
        if self._join_crossings():
            self._merge_near_points()

    def straighten(self) -> None:
        """Drop each point at which a line just goes straight on."""
        network = self.network
        least = np.full(len(network.points), np.inf)
        most = np.zeros(len(network.points))
        for ends in (network.one, network.other):
            np.minimum.at(least, ends, network.factor)
            np.maximum.at(most, ends, network.factor)
        chains = stretches(network, (network.degrees != 2) | (least != most))
        chain = np.repeat(np.arange(len(chains.sizes)), chains.sizes + 1)
        lines = shapely.linestrings(network.points[chains.points], indices=chain)
        lines = shapely.simplify(lines, _ON_THE_LINE * self.tolerance, preserve_topology=False)
        points, chain = shapely.get_coordinates(lines, return_index=True)
        first = np.flatnonzero(chain[:-1] == chain[1:])
        factor = network.factor[chains.segments[np.cumsum(chains.sizes) - 1]]
        self._keep(_network_of(points[first], points[first + 1], factor[chain[first]]))

    def close(self, closed: StreetNetwork) -> None:
        """Take out what lies on these segments, as a layer of closures lies on that of roads."""
        closed = without_repeats(closed)
        network = self.network
        lines = segments_of(closed)
        if not len(lines):
            return
        point, segment = self._near(closed.points, segments_of(network))
        feet = nearest_on(network, segment, closed.points[point])
        is_inside = np.ones(len(feet), bool)
        for ends in (network.one[segment], network.other[segment]):
            is_inside &= apart(network.points[ends], feet) > self.tolerance
        network, new = with_points(network, feet[is_inside])
        network = split(network, segment[is_inside], new)
        starts = network.points[network.one]
        ends = network.points[network.other]
        segment, line = self._near((starts + ends) / 2, lines)
        along = network.vectors(segment)
        across = closed.vectors(line)[:, ::-1] * [1, -1]
        longest = _MOST_SINE_ALONG * network.lengths[segment] * closed.lengths[line]
        is_closed = np.zeros(len(starts), bool)
        is_closed[segment[np.abs((along * across).sum(axis=1)) <= longest]] = True
        for places in (starts, ends):
            is_near = np.zeros(len(starts), bool)
            is_near[self._near(places, lines)[0]] = True
            is_closed &= is_near
        if is_closed.all():
            raise InputError("--street-factor closes every street")
        self.network = network.only(~is_closed)

    def _merge_near_points(self) -> None:
        """Points with more segments stay, and take in those near them. None moves twice."""
        network = self.network
        degrees = network.degrees
        used = np.flatnonzero(degrees)
        used = used[np.lexsort((slant(network.points[used]), -degrees[used]))]
        dots = shapely.points(network.points[used])
        first, second = self._pairs(dots, dots, "dwithin")
        leader = np.arange(len(network.points))
        is_taken = np.zeros(len(network.points), bool)
        for stays, moves in zip(used[first[first < second]], used[second[first < second]]):
            if not is_taken[stays] and not is_taken[moves]:
                leader[moves] = stays
                is_taken[moves] = True
        is_along_a_segment = np.zeros(len(network.points), bool)
        is_along_a_segment[network.one[leader[network.one] == network.other]] = True
        is_along_a_segment[network.other[leader[network.other] == network.one]] = True
        self.gaps += int(np.count_nonzero(is_taken & (degrees == 1) & ~is_along_a_segment))
        self._keep(network._replace(one=leader[network.one], other=leader[network.other]))

    def _join_points_to_segments(self) -> None:
        """A loose end moves onto the nearest segment. For any other point, the segment bends."""
        network = self.network
        degrees = network.degrees
        used = np.flatnonzero(degrees)
        point, segment = self._near(network.points[used], segments_of(network))
        point = used[point]
        is_foreign = (network.one[segment] != point) & (network.other[segment] != point)
        point = point[is_foreign]
        segment = segment[is_foreign]
        feet = nearest_on(network, segment, network.points[point])
        nearest = least_of_each(point, apart(feet, network.points[point]))
        loose = nearest[degrees[point[nearest]] == 1]
        self.gaps += len(loose)
        points = network.points.copy()
        points[point[loose]] = feet[loose]
        self._keep(split(network, segment, point)._replace(points=points))

    def _join_crossings(self) -> bool:
        """Put a point where two segments cross. Returns whether any did."""
        network = self.network
        lines = segments_of(network)
        first, second = self._pairs(lines, lines, "crosses")
        first, second = first[first < second], second[first < second]
        places = shapely.centroid(shapely.intersection(lines[first], lines[second]))
        network, new = with_points(network, shapely.get_coordinates(places))
        self.crossings += len(new)
        self._keep(split(network, np.append(first, second), np.tile(new, 2)))
        return len(new) > 0

    def _near(self, points: Floats, others: Any) -> tuple[Indices, Indices]:
        """Each point with each of these shapes that is within the tolerance."""
        return self._pairs(shapely.points(points), others, "dwithin")

    def _pairs(self, shapes: Any, others: Any, relation: str) -> tuple[Indices, Indices]:
        """Each shape with each other one to which it has this relation, in order of the first."""
        tree = shapely.STRtree(others)
        found = []
        count = 0
        for start in range(0, len(shapes), _QUERIES_AT_ONCE):
            some = shapes[start : start + _QUERIES_AT_ONCE]
            pairs = tree.query(some, relation, distance=self.tolerance)
            pairs[0] += start
            found.append(pairs)
            count += pairs.shape[1]
            if count > size_limits.MAX_STREET_MEETINGS:
                raise InputError(
                    f"the lines cross or come within the tolerance more than "
                    f"{size_limits.MAX_STREET_MEETINGS:,} times, which is the limit; see --snap"
                )
        first, second = np.hstack(found)
        return first, second
