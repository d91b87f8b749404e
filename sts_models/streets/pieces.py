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


def cut_off(pieces: Pieces, lines: StreetNetwork, snapping: Snapping) -> Mask:
    """For each site, whether its piece and the main one are one in `lines`, if those are open."""
    is_on_island = pieces.of_sites != pieces.main
    if not is_on_island.any():
        return is_on_island
    traits = lines.traits.copy()
    traits["factor"][lines.factor == np.inf] = 1
    traits["level"][lines.level == ANY_LEVEL] = 0
    whole = tidied(lines._replace(traits=traits), snapping).network
    # A piece is known again by the middle of its longest segment on the ground.
    network = pieces.network
    longest = least_of_each(pieces.of_segments, ~network.traits["takes_drops"], -network.lengths)
    once = np.empty(pieces.of_segments.max() + 1, np.int64)
    once[pieces.of_segments[longest]] = _nearest_pieces(
        whole, whole.pieces, network.middles[longest]
    )
    return is_on_island & (once[pieces.of_sites] == once[pieces.main])


def _nearest_pieces(network: StreetNetwork, of_segments: Indices, points: Floats) -> Indices:
    takes_drops = network.traits["takes_drops"]
    return of_segments[takes_drops][nearest_segments(network.only(takes_drops), points)[0]]
