"""Lines that say something of the streets below them: closings, and ducts or other prices."""

from typing import NamedTuple

import numpy as np

from sts_models.streets.nearness import near_segments, nearest_segments
from sts_models.streets.network import (
    ANY_LEVEL,
    StreetNetwork,
    apart,
    least_of_each,
    merged,
    nearest_on,
    split,
    stretches,
    with_points,
    without_repeats,
)
from sts_models.streets.tidying import ON_THE_LINE
from sts_models.support.arrays import Floats, Indices, Mask, runs

# Two segments run along each other if the sine of their angle is at most this.
_MOST_SINE_ALONG = 0.2
# A duct lies under the pavement, and so up to this far from the line that stands for its street.
_BESIDE_METRES = 15
# A shorter line may be meant to lead nowhere, as one to a house is.
_LEAST_METRES = 30
# At a bend, the corner of a street is up to this many times as far from a duct as the street is.
_CORNER_RATIO = 1.5
# A line is looked at in steps of this length, or in so many longer ones.
_STEP_METRES = 10
_MOST_STEPS = 100


def without_closed(
    network: StreetNetwork, closed: StreetNetwork, tolerance: float
) -> StreetNetwork:
    """Take out what lies on these segments, and on their level."""
    closed = without_repeats(closed)
    kinds = closed.traits[["level", "graph"]]
    for kind in np.unique(kinds):
        level, graph = kind.item()
        # A graph's lines lie on each other only if they have the same points.
        is_of_graph = (network.traits["graph"] == graph) & (graph > 0)
        within = np.where(is_of_graph, ON_THE_LINE * tolerance, tolerance)
        within[(network.level != level) & (level != ANY_LEVEL)] = -1
        network, below = _lying_on(network, closed.only(kinds == kind), within)
        network = network.only(below < 0)
    return network


def laid(lines: StreetNetwork, distance: float) -> StreetNetwork:
    """Move each point of an overlay onto a street this near: one that it runs along, if any."""
    is_overlay = lines.traits["is_overlay"]
    streets = lines.only(~is_overlay)
    ducts = lines.only(is_overlay)
    ends = np.append(ducts.one, ducts.other)
    end, street = near_segments(streets, ducts.points[ends], distance)
    runs_along = _run_along(ducts, end % max(len(ducts.one), 1), streets, street)
    point = ends[end]
    feet = nearest_on(streets, street, ducts.points[point])
    is_barred = streets.traits["is_barred"][street]
    moved = least_of_each(point, ~runs_along, is_barred, apart(feet, ducts.points[point]))
    moved = moved[streets.degrees[point[moved]] == 0]
    # It gets the street's corners too, so as to follow its bends.
    corners = streets.points[streets.at_points(np.logical_or, ~streets.traits["is_barred"])]
    corner, duct = near_segments(ducts, corners, _CORNER_RATIO * distance)
    beside = nearest_on(ducts, duct, corners[corner])
    gaps = nearest_segments(streets, beside)[1]
    is_own = (gaps <= distance) & (apart(beside, corners[corner]) <= _CORNER_RATIO * gaps)
    ducts, new = with_points(ducts, corners[corner[is_own]])
    ducts = split(ducts, duct[is_own], new)
    ducts.points[point[moved]] = feet[moved]
    both = streets.followed_by(ducts)
    has_no_length = both.lengths == 0
    return merged(both, both.one[has_no_length], both.other[has_no_length]).only(~has_no_length)


def draped(lines: StreetNetwork, streets: StreetNetwork, tolerance: float) -> StreetNetwork:
    """Where a line of unknown level lies on a bridge, in a tunnel or on a barred way, so it is.

    If it lies on an open street on the ground as well, it is on that one.
    """
    is_unknown = (lines.level == ANY_LEVEL) & (lines.factor < np.inf)
    loose = lines.only(is_unknown)
    loose.traits["level"] = 0
    is_plain = (streets.level == 0) & streets.traits["takes_drops"] & ~streets.traits["is_barred"]
    if not is_plain.all():
        others = streets.only(~is_plain)
        for lower in (others, streets.only(is_plain)):
            loose, below = _lying_on(loose, lower, np.full(len(loose.one), tolerance))
            for name in ("level", "takes_drops", "is_barred"):
                loose.traits[name][below >= 0] = lower.traits[name][below[below >= 0]]
    return lines.only(~is_unknown).followed_by(loose)


def _lying_on(
    network: StreetNetwork, lines: StreetNetwork, within: Floats
) -> tuple[StreetNetwork, Indices]:
    """The network, split where the lines begin or bend; and the line that each segment lies on.

    That is -1 for none. `within` says for each segment how near a line must be.
    """
    if not len(within):
        return network, np.zeros(0, np.int64)
    corners = lines.points[lines.degrees > 0]
    corner, segment = near_segments(network, corners, within.max())
    feet = nearest_on(network, segment, corners[corner])
    is_inside = apart(feet, corners[corner]) <= within[segment]
    for ends in (network.one[segment], network.other[segment]):
        is_inside &= apart(network.points[ends], feet) > within[segment]
    segment = segment[is_inside]
    places, foot = np.unique(np.column_stack([segment, feet[is_inside]]), axis=0, return_index=True)
    network, new = with_points(network, places[:, 1:])
    within = np.repeat(within, 1 + np.bincount(segment[foot], minlength=len(within)))
    network = split(network, segment[foot], new)
    lies_on_one = np.ones(len(within), bool)
    for places in (network.points[network.one], network.points[network.other], network.middles):
        segment, line = near_segments(lines, places, within.max())
        gaps = apart(nearest_on(lines, line, places[segment]), places[segment])
        is_near = (gaps <= within[segment]) & _run_along(network, segment, lines, line)
        below = np.full(len(within), -1)
        below[segment[is_near]] = line[is_near]
        lies_on_one &= below >= 0
    return network, np.where(lies_on_one, below, -1)


def _run_along(network: StreetNetwork, own: Indices, others: StreetNetwork, other: Indices) -> Mask:
    most = _MOST_SINE_ALONG * network.lengths[own] * others.lengths[other]
    return np.abs(_cross(network.vectors(own), others.vectors(other))) <= most


def _cross(vectors: Floats, others: Floats) -> Floats:
    return vectors[:, 0] * others[:, 1] - vectors[:, 1] * others[:, 0]


class Strays(NamedTuple):
    """Places on lines that miss their street, so that their price or closing would be undone."""

    places: Floats
    gaps: Floats  # from each to the street


_NO_STRAYS = Strays(np.zeros((0, 2)), np.zeros(0))


def stray_closings(
    closed: StreetNetwork, streets: StreetNetwork, tolerance: float, metre: float
) -> Strays:
    """Those of other layers that run beside a street."""
    return _beside(closed.only(closed.traits["is_overlay"]), streets, tolerance, metre)


def stray_lines(
    network: StreetNetwork, tolerance: float, metre: float, *, is_mixed: bool
) -> Strays:
    """Overlays that run beside a street, and cheap ones that stop short of it or never reach one.

    If ducts may be mixed with the streets, any cheap line that leads nowhere is in doubt too.
    """
    is_overlay = network.traits["is_overlay"]
    is_cheap = network.factor < 1
    if not (is_overlay.any() or (is_mixed and is_cheap.any())):
        return _NO_STRAYS
    is_dead_end = _is_in_long_dead_end(network, _LEAST_METRES * metre)
    is_in_doubt = is_overlay | (is_mixed & is_cheap & is_dead_end)
    streets = network.only(~is_in_doubt)
    if not len(streets.one):
        return _NO_STRAYS
    ducts = network.only(is_overlay & is_cheap & is_dead_end)
    is_loose = (ducts.degrees == 1) & (network.degrees == 1)
    pieces = network.pieces
    is_unjoined = network.at_points(np.logical_or, ~np.isin(pieces, pieces[~is_overlay]))
    gaps = nearest_segments(streets, network.points[is_loose])[1]
    falls_short = (gaps > tolerance) & ((gaps <= _BESIDE_METRES * metre) | is_unjoined[is_loose])
    found = [
        _beside(network.only(is_in_doubt), streets, tolerance, metre),
        Strays(network.points[is_loose][falls_short], gaps[falls_short]),
    ]
    return Strays(*map(np.concatenate, zip(*found)))


def _is_in_long_dead_end(network: StreetNetwork, least: float) -> Mask:
    degrees = network.degrees
    chains = stretches(network, degrees != 2)
    one, other = chains.ends
    is_dead_end = (degrees[one] == 1) | (degrees[other] == 1)
    is_dead_end &= chains.summed(network.lengths) > least
    is_in_one = np.empty(len(network.one), bool)
    is_in_one[chains.segments] = np.repeat(is_dead_end, chains.sizes)
    return is_in_one


def _beside(lines: StreetNetwork, streets: StreetNetwork, tolerance: float, metre: float) -> Strays:
    """Where the lines run along a street with another factor, if they do so for long."""
    if not len(lines.one):
        return _NO_STRAYS
    steps = np.clip(np.ceil(lines.lengths / (_STEP_METRES * metre)), 1, _MOST_STEPS).astype(int)
    line = np.repeat(np.arange(len(steps)), steps)
    share = (runs(np.zeros_like(steps), steps) + 0.5) / steps[line]
    places = lines.points[lines.one[line]] + share[:, None] * lines.vectors(line)
    street, gaps = nearest_segments(streets, places)
    offsets = places - streets.points[streets.one[street]]
    sideways = np.abs(_cross(offsets, streets.vectors(street))) / streets.lengths[street]
    is_beside = (sideways > tolerance) & (gaps <= _BESIDE_METRES * metre)
    is_beside &= _run_along(lines, line, streets, street)
    is_beside &= lines.factor[line] != streets.factor[street]
    piece = lines.pieces[line]
    length_beside = np.bincount(piece, is_beside * (lines.lengths / steps)[line])
    is_beside &= length_beside[piece] > _LEAST_METRES * metre
    return Strays(places[is_beside], gaps[is_beside])
