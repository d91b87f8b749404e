"""From lines as they were drawn to a network, in which they meet where they do on the ground.

Lines on one level are joined where they cross or come within the tolerance, unless they are of one
graph, whose nodes say where they meet. Two levels are joined only where a line ends.

Each step decides by places alone, so the result does not depend on the order or the direction of
the lines.
"""

from typing import NamedTuple

import numpy as np
import shapely

from sts_models.streets.nearness import crossing_segments, near_points, near_segments, segments_of
from sts_models.streets.network import (
    StreetNetwork,
    Traits,
    apart,
    least_of_each,
    merged,
    nearest_on,
    slant,
    split,
    stretches,
    with_points,
    without_repeats,
)
from sts_models.support.arrays import Floats, Indices, Mask
from sts_models.support.errors import InputError

# A point lies on a straight line if it is within this share of the tolerance of it.
ON_THE_LINE = 1e-3
# A gap of less than this share of the tolerance comes from rounded coordinates.
_ROUNDING = 0.02
# The mean of the directions in which lines leave a point is longer if they are within 80 degrees.
_LEAST_PULL_OF_A_FORK = 0.766
# Levels lie within this many of the ground, so that a set of them is the bits of one number.
MOST_LEVELS = 30
_ALL_LEVELS = -1


class Snapping(NamedTuple):
    tolerance: float
    mends_graphs: bool  # whether a graph's loose ends are joined to its own lines too


def network_of(starts: Floats, ends: Floats, nodes: Indices, traits: Traits) -> StreetNetwork:
    """These segments, which share a point if they share its place, and its node or its level.

    `nodes` has two for each segment, and counts only for those of a graph.
    """
    places = np.vstack([starts, ends])
    graph = np.tile(traits["graph"], 2)
    node = np.where(graph > 0, nodes.T.ravel(), np.tile(traits["level"], 2))
    keys = (node, graph, places[:, 1], places[:, 0])
    order = np.lexsort(keys)
    is_new = np.ones(len(order), bool)
    is_new[1:] = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    number = np.empty(len(order), np.int64)
    number[order] = np.cumsum(is_new) - 1
    one, other = np.split(number, 2)
    network = StreetNetwork(places[order[is_new]], one, other, traits)
    has_no_length = network.lengths == 0
    return merged(network, one[has_no_length], other[has_no_length])


def tidied(lines: StreetNetwork, snapping: Snapping) -> "Tidier":
    """Join the lines, none of which is closed."""
    # First comes what only rounding keeps apart. After that, all drawings of a network are alike.
    tidier = Tidier(lines, Snapping(_ROUNDING * snapping.tolerance, mends_graphs=False))
    tidier.join()
    tidier.join_ends_to_other_levels()
    tidier.snapping = snapping
    tidier.gaps = 0
    tidier.straighten()
    tidier.join()
    tidier.land_bridges_and_tunnels()
    return tidier


class _Reach(NamedTuple):
    """For each of some points or segments, what it may be joined to."""

    levels: Indices  # as bits
    graph: Indices  # that whose lines it stays apart from; 0 for none

    def at(self, places: Indices) -> "_Reach":
        return _Reach(self.levels[places], self.graph[places])

    def meets(self, other: "_Reach") -> Mask:
        are_of_one_graph = (self.graph > 0) & (self.graph == other.graph)
        return (self.levels & other.levels != 0) & ~are_of_one_graph


class Tidier:
    def __init__(self, network: StreetNetwork, snapping: Snapping) -> None:
        self.crossings = 0  # that had no shared point, and are joined
        # Crossings on two levels; None if a graph left nothing to join.
        self.overpasses: int | None = None
        self.gaps = 0
        self.doubled_length = 0.0  # of what lay on another line
        self.snapping = snapping
        self._keep(network)

    def _keep(self, network: StreetNetwork) -> None:
        self.network = without_repeats(network)
        self.doubled_length += float(network.lengths.sum() - self.network.lengths.sum())
        if not len(self.network.one):
            raise InputError("no line is longer than the tolerance; see --snap")

    @property
    def _is_settled(self) -> bool:
        """Whether one graph says all about where the lines meet."""
        graph = self.network.traits["graph"]
        return 0 < graph.min() == graph.max() and not self.snapping.mends_graphs

    @property
    def _may_join_levels(self) -> bool:
        return bool(np.ptp(self.network.level)) and not self._is_settled

    def join(self) -> None:
        if self._is_settled:
            return
        self._merge_near_points()
        self._join_points_to_segments()
        if self._join_crossings():
            self._merge_near_points()

    def join_ends_to_other_levels(self) -> None:
        """A line that ends at a point of another level leads there, as steps do to a bridge.

        So do two bridges that set out from one point to one side.
        """
        if not self._may_join_levels:
            return
        network = self.network
        directions = network.vectors(np.arange(len(network.one))) / network.lengths[:, None]
        pull = np.zeros_like(network.points)
        np.add.at(pull, network.one, directions)
        np.add.at(pull, network.other, -directions)
        is_fork = np.hypot(*pull.T) > _LEAST_PULL_OF_A_FORK * network.degrees
        is_fork &= network.at_points(np.logical_or, network.level != 0)
        self._merge_near_points(changes_level=is_fork | (network.degrees == 1))

    def land_bridges_and_tunnels(self) -> None:
        """Their loose ends are joined on any level. That of a street that ends below one is not."""
        if not self._may_join_levels:
            return
        for step in (self._merge_near_points, self._join_points_to_segments):
            is_off_ground = self.network.at_points(np.logical_or, self.network.level != 0)
            step(is_off_ground & (self.network.degrees == 1))

    def straighten(self) -> None:
        """Drop each point at which a line just goes straight on."""
        network = self.network
        chains = stretches(network, (network.degrees != 2) | network.changes)
        chain = np.repeat(np.arange(len(chains.sizes)), chains.sizes + 1)
        # A point's number goes along as its height.
        lines = shapely.linestrings(*network.points[chains.points].T, chains.points, indices=chain)
        slack = ON_THE_LINE * self.snapping.tolerance
        lines = shapely.simplify(lines, slack, preserve_topology=False)
        kept, chain = shapely.get_coordinates(lines, include_z=True, return_index=True)
        point = kept[:, 2].astype(np.int64)
        first = np.flatnonzero(chain[:-1] == chain[1:])
        traits = network.traits[chains.segments[np.cumsum(chains.sizes) - 1]]
        self._keep(
            StreetNetwork(network.points, point[first], point[first + 1], traits[chain[first]])
        )

    def _reach_of_segments(self) -> _Reach:
        bits = np.int64(1) << (self.network.level.astype(np.int64) + MOST_LEVELS)
        return _Reach(bits, self.network.traits["graph"])

    def _reach_of_points(self, changes_level: Mask | None) -> _Reach:
        of_segments = self._reach_of_segments()
        levels = self.network.at_points(np.bitwise_or, of_segments.levels)
        graph = self.network.at_points(np.maximum, of_segments.graph)
        if changes_level is not None:
            levels[changes_level] = _ALL_LEVELS
        if self.snapping.mends_graphs:
            graph[self.network.degrees == 1] = 0
        return _Reach(levels, graph)

    def _is_on_a_street(self) -> Mask:
        """For each point, whether it has a segment that is no overlay."""
        return self.network.at_points(np.logical_or, ~self.network.traits["is_overlay"])

    def _merge_near_points(self, changes_level: Mask | None = None) -> None:
        """A street's points stay, and then those with more segments. None moves twice."""
        network = self.network
        degrees = network.degrees
        used = np.flatnonzero(degrees)
        ranks = (slant(network.points[used]), -degrees[used], ~self._is_on_a_street()[used])
        used = used[np.lexsort(ranks)]
        first, second = near_points(network.points[used], self.snapping.tolerance)
        first, second = used[first], used[second]
        reach = self._reach_of_points(changes_level)
        may_meet = reach.at(first).meets(reach.at(second))
        leader = np.arange(len(network.points))
        is_taken = np.zeros(len(network.points), bool)
        for stays, moves in zip(first[may_meet], second[may_meet]):
            if not is_taken[stays] and not is_taken[moves]:
                leader[moves] = stays
                is_taken[moves] = True
        is_along_a_segment = np.zeros(len(network.points), bool)
        is_along_a_segment[network.one[leader[network.one] == network.other]] = True
        is_along_a_segment[network.other[leader[network.other] == network.one]] = True
        self.gaps += int(np.count_nonzero(is_taken & (degrees == 1) & ~is_along_a_segment))
        self._keep(network._replace(one=leader[network.one], other=leader[network.other]))

    def _join_points_to_segments(self, changes_level: Mask | None = None) -> None:
        """A loose end or an overlay moves onto the nearest segment. Else the segment bends."""
        network = self.network
        degrees = network.degrees
        used = np.flatnonzero(degrees if changes_level is None else changes_level)
        point, segment = near_segments(network, network.points[used], self.snapping.tolerance)
        point = used[point]
        may_meet = (network.one[segment] != point) & (network.other[segment] != point)
        reach = self._reach_of_points(changes_level).at(point)
        may_meet &= reach.meets(self._reach_of_segments().at(segment))
        point = point[may_meet]
        segment = segment[may_meet]
        feet = nearest_on(network, segment, network.points[point])
        is_overlay = network.traits["is_overlay"][segment]
        nearest = least_of_each(point, is_overlay, apart(feet, network.points[point]))
        is_loose = degrees[point[nearest]] == 1
        self.gaps += int(is_loose.sum())
        gives_way = ~self._is_on_a_street()[point[nearest]] & ~is_overlay[nearest]
        moved = nearest[is_loose | gives_way]
        points = network.points.copy()
        points[point[moved]] = feet[moved]
        self._keep(split(network, segment, point)._replace(points=points))

    def _join_crossings(self) -> bool:
        """Put a point where two segments cross on one level. Returns whether any did."""
        network = self.network
        first, second = crossing_segments(network)
        self.overpasses = int(np.count_nonzero(network.level[first] != network.level[second]))
        reach = self._reach_of_segments()
        may_meet = reach.at(first).meets(reach.at(second))
        first, second = first[may_meet], second[may_meet]
        lines = (segments_of(network.only(each)) for each in (first, second))
        places = shapely.centroid(shapely.intersection(*lines))
        network, new = with_points(network, shapely.get_coordinates(places))
        self.crossings += len(new)
        self._keep(split(network, np.append(first, second), np.tile(new, 2)))
        return len(new) > 0
