"""Where each site's drop meets the streets."""

import numpy as np
import shapely

from sts_models.streets.nearness import segments_of
from sts_models.streets.network import (
    StreetNetwork,
    apart,
    least_of_each,
    nearest_on,
    slant,
    split,
    with_points,
)
from sts_models.support.arrays import Floats, Indices


def with_feet(network: StreetNetwork, sites: Floats, noise: float) -> tuple[StreetNetwork, Indices]:
    """The network with a point wherever it comes nearest to a site, and that point for each site.

    Distances that differ by less than `noise` count as equal.
    """
    on_the_ground = np.flatnonzero(network.traits["takes_drops"])
    segments, places = _nearest(network.only(on_the_ground), sites, noise)
    segments = on_the_ground[segments]
    network, feet = with_points(network, places)
    # Sites whose feet coincide on a segment share the first of them.
    order = np.lexsort((slant(places), segments))
    is_new = np.diff(segments[order], prepend=-1) != 0
    is_new[1:] |= np.hypot(*np.diff(places[order], axis=0).T) > noise
    feet[order] = feet[order[is_new]][np.cumsum(is_new) - 1]
    # A foot at the end of its segment is that end.
    is_inside = np.ones(len(sites), bool)
    for ends in (network.one[segments], network.other[segments]):
        is_at_end = apart(network.points[ends], places) <= noise
        feet[is_at_end] = ends[is_at_end]
        is_inside &= ~is_at_end
    return split(network, segments[is_inside], feet[is_inside]), feet


def _nearest(network: StreetNetwork, sites: Floats, noise: float) -> tuple[Indices, Floats]:
    """For each site, its segment and the place on it. Between two streets, `slant` decides."""
    tree = shapely.STRtree(segments_of(network))
    dots = shapely.points(sites)
    least = tree.query_nearest(dots, return_distance=True, all_matches=False)[1]
    site, segment = tree.query(dots, "dwithin", distance=least * (1 + 1e-12) + noise)
    places = nearest_on(network, segment, sites[site])
    chosen = least_of_each(site, slant(places))
    return segment[chosen], places[chosen]
