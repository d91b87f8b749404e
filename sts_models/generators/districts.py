"""Made-up districts: a crooked grid of streets with gaps, and homes and cabinets along them.

All is drawn from NumPy's `RandomState`, in an order that is part of the recipe. Units are metres.
"""

import math
from typing import Any

import numpy as np
from numpy.random import RandomState

from sts_models.streets import building
from sts_models.streets.network import StreetNetwork, plain_traits, split, with_points
from sts_models.support.arrays import Floats, Indices
from sts_models.support.forests import spanning_forest

# Crossings lie on a grid of this width.
BLOCK = 100
# Each crossing is moved off the grid by up to this much, in x and in y.
SHIFT = 22
# The middle of each street is moved off the straight line likewise.
BEND = 9
HOMES_A_CROSSING = 4
# This share of the grid's streets is left out, except those that keep it connected.
MISSING_STREETS = 0.25
# A site stands between these distances from its street.
HOME_DROPS = (6, 20)
CABINET_DROPS = (1, 4)
REACH = 700
# These are the costs of a metre of a home's own line, and of a metre of trench.
ACCESS_RATE = 2
BACKBONE_RATE = 30


def district(
    random: RandomState, targets: int, hubs: int, rate: float, *, is_shared: bool
) -> dict[str, Any]:
    """Arguments of `Instance`. `rate` scales that of the backbone.

    A home that is out of each cabinet's reach would leave no design, so the reach grows to fit.
    """
    town = draw_town(random, targets, hubs)._replace(required=np.full(hubs, is_shared))
    reach = math.inf if is_shared else REACH
    while True:
        found = building.street_arguments(
            town, BACKBONE_RATE * rate, is_shared=is_shared, reach=reach
        )
        if found["access_distances"].per_row().all():
            return found | {"access_rate": ACCESS_RATE, "rounding": "nearest"}
        reach += BLOCK


def draw_town(random: RandomState, targets: int, hubs: int) -> building.Town:
    """Draw the streets, and then homes and cabinets beside them. The cabinets cost nothing yet."""
    network = _streets(random, max(2, round(math.sqrt(targets / HOMES_A_CROSSING))))
    network, target_points, target_feet = _with_sites(random, network, targets, HOME_DROPS)
    network, hub_points, hub_feet = _with_sites(random, network, hubs, CABINET_DROPS)
    return building.Town(
        network=network,
        places=network.points,
        metric="euclidean",
        target_points=target_points,
        target_feet=target_feet,
        hub_points=hub_points,
        hub_feet=hub_feet,
        hub_ids=[f"h{hub}" for hub in range(hubs)],
        hub_costs=np.zeros(hubs),
        required=np.zeros(hubs, bool),
    )


def _streets(random: RandomState, across: int) -> StreetNetwork:
    crossings = np.arange(across**2).reshape(across, across)
    points = BLOCK * np.column_stack(np.divmod(crossings.ravel(), across))
    points = points + random.randint(-SHIFT, SHIFT + 1, points.shape)
    one = np.append(crossings[:-1], crossings[:, :-1])
    other = np.append(crossings[1:], crossings[:, 1:])
    order = random.permutation(len(one))
    one, other = one[order], other[order]
    stays = np.arange(len(one)) < (1 - MISSING_STREETS) * len(one)
    stays[spanning_forest(len(points), one, other)[0]] = True
    network = StreetNetwork(points.astype(float), one, other, plain_traits(len(one))).only(stays)
    middles = (points[network.one] + points[network.other]) // 2
    network, bends = with_points(network, middles + random.randint(-BEND, BEND + 1, middles.shape))
    return split(network, np.arange(len(bends)), bends)


def _with_sites(
    random: RandomState, network: StreetNetwork, count: int, drops: tuple[int, int]
) -> tuple[StreetNetwork, Floats, Indices]:
    """Put sites beside points drawn evenly along the streets. Also returns sites and feet."""
    along = network.points[network.other] - network.points[network.one]
    lengths = np.sqrt((along * along).sum(axis=1))
    reached = np.cumsum(lengths)
    segments = np.searchsorted(reached, random.random_sample(count) * reached[-1])
    places = network.points[network.one[segments]]
    places = places + random.uniform(0.1, 0.9, (count, 1)) * along[segments]
    aside = random.uniform(*drops, count) * random.choice([-1, 1], count) / lengths[segments]
    sites = places + aside[:, None] * along[segments, ::-1] * [-1, 1]
    network, feet = with_points(network, places)
    return split(network, segments, feet), sites, feet
