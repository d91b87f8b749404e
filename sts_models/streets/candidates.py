"""`--hubs-every`: places for cabinets, at crossings and along the streets."""

import numpy as np

from sts_models.problem import size_limits
from sts_models.streets.network import StreetNetwork, slant, stretches
from sts_models.support.arrays import Floats, runs, starts_of
from sts_models.support.errors import InputError


def candidate_places(network: StreetNetwork, spacing: float) -> Floats:
    """Each crossing, and the points that cut each stretch into equal parts of at most `spacing`.

    None is on a bridge or in a tunnel.
    """
    degrees = network.degrees
    takes_drops = network.traits["takes_drops"]
    crossings = network.points[(degrees > 2) & network.at_points(np.logical_or, takes_drops)]
    chains = stretches(network, degrees != 2)
    totals = chains.summed(network.lengths)
    one, other = chains.ends
    has_no_crossing = (degrees[one] <= 2) & (degrees[other] <= 2)
    parts = np.maximum(np.ceil(totals / spacing), 1 + has_no_crossing)
    if len(crossings) + (parts - 1).sum() > size_limits.MAX_TABLE_ROWS:
        raise InputError(
            f"--hubs-every gives over {size_limits.MAX_TABLE_ROWS:,} hubs, which is the limit"
        )
    counts = parts.astype(np.int64) - 1
    chain = np.repeat(np.arange(len(counts)), counts)
    # All stretches are laid end to end, and each place is found by its distance from the start.
    lengths = network.lengths[chains.segments]
    reached = np.append(0, np.cumsum(lengths))
    distance = reached[starts_of(chains.sizes)[chain]]
    distance += runs(np.ones_like(counts), counts) * (totals / parts)[chain]
    step = np.searchsorted(reached, distance, side="right") - 1
    start, end = (network.points[chains.points[step + chain + ahead]] for ahead in (0, 1))
    along = start + ((distance - reached[step]) / lengths[step])[:, None] * (end - start)
    places = np.vstack([crossings, along[takes_drops[chains.segments[step]]]])
    return places[np.argsort(slant(places), kind="stable")]
