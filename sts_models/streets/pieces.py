"""Which connected pieces of the streets a plan may use, and which are islands."""

from typing import NamedTuple

import numpy as np

from sts_models.streets.nearness import nearest_segments
from sts_models.streets.network import ANY_LEVEL, StreetNetwork, least_of_each
from sts_models.streets.tidying import Snapping, tidied
from sts_models.support.arrays import Floats, Indices, Mask


class Pieces(NamedTuple):
    network: StreetNetwork
    of_segments: Indices
    of_sites: Indices  # that of the nearest segment on which a drop may end
    main: int  # the longest that is the nearest to some site


def pieces_of(network: StreetNetwork, sites: Floats) -> Pieces:
    of_segments = network.pieces
    of_sites = np.full(len(sites), of_segments[0])
    if np.ptp(of_segments):
        of_sites = _nearest_pieces(network, of_segments, sites)
    inhabited = np.unique(of_sites)
    main = inhabited[np.bincount(of_segments, network.lengths)[inhabited].argmax()]
    return Pieces(network, of_segments, of_sites, int(main))


def joined_when_open(pieces: Pieces, lines: StreetNetwork, snapping: Snapping) -> Indices:
    """The pieces that are one with the main piece in `lines`, if none of those is closed."""
    whole = _opened(lines, snapping)
    # A piece is known again by the middle of its longest segment on the ground.
    network = pieces.network
    on_ground = np.flatnonzero(network.traits["takes_drops"])
    longest = on_ground[least_of_each(pieces.of_segments[on_ground], -network.lengths[on_ground])]
    now = pieces.of_segments[longest]
    once = _nearest_pieces(whole, whole.pieces, network.middles[longest])
    return now[once == once[now == pieces.main]]


def nearest_of(pieces: Pieces, chosen: Indices, sites: Floats) -> Indices:
    """For each site, the nearest of these pieces."""
    is_chosen = np.isin(pieces.of_segments, chosen)
    return _nearest_pieces(pieces.network.only(is_chosen), pieces.of_segments[is_chosen], sites)


def beyond_closed_bridges(
    lines: StreetNetwork, sites: Floats, feet: Floats, snapping: Snapping
) -> Mask:
    """For each site, whether only a closed bridge or tunnel joins its nearest line to its foot."""
    is_closed_bridge = (lines.factor == np.inf) & ~lines.traits["takes_drops"]
    are_joined = []
    for network in (_opened(lines, snapping), _opened(lines.only(~is_closed_bridge), snapping)):
        own, other = (_nearest_pieces(network, network.pieces, each) for each in (sites, feet))
        are_joined.append(own == other)
    return are_joined[0] & ~are_joined[1]


def _opened(lines: StreetNetwork, snapping: Snapping) -> StreetNetwork:
    traits = lines.traits.copy()
    traits["factor"][lines.factor == np.inf] = 1
    traits["level"][lines.level == ANY_LEVEL] = 0
    return tidied(lines._replace(traits=traits), snapping).network


def _nearest_pieces(network: StreetNetwork, of_segments: Indices, points: Floats) -> Indices:
    takes_drops = network.traits["takes_drops"]
    return of_segments[takes_drops][nearest_segments(network.only(takes_drops), points)[0]]
