"""Families of random instances. Each draws from NumPy's `RandomState`, whose stream is stable.

The order of the draws is part of a recipe: changing it would change every instance.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.random import RandomState

from sts_models.problem import size_limits
from sts_models.support.arrays import Floats
from sts_models.support.forests import spanning_tree
from sts_models.support.geometry import distances

# Sites lie in a square with this side, in the chapter's recipe and in that of the literature.
SIDE = 1000
LITERATURE_SIDE = 150
# A town has this many targets on average.
TARGETS_A_TOWN = 40
# Where access links are limited, a typical target reaches this many hubs.
HUBS_IN_REACH = 8
# This share of the streets is left out, unless the network would then fall apart.
MISSING_STREETS = 0.25
# In a street network, a target reaches this many corners.
CORNERS_IN_REACH = 3
# A hub has this many ports, or more if the targets would take over half of all ports.
PORTS = 8
# Where loads differ, they lie between these two.
LOADS = (5, 35)
# Where the number of open hubs is limited, this share of them may open.
OPEN_SHARE = 0.2

Sites = dict[str, Any]  # arguments of `Instance`


class Family(NamedTuple):
    draw: Callable[[RandomState, int, int, float], Sites]  # targets, hubs, backbone rate
    hub_cost: tuple[int, int]  # the default
    check_size: Callable[[int, int], None] = size_limits.check_size


def _uniform(random: RandomState, targets: int, hubs: int, rate: float, side: int = SIDE) -> Sites:
    return {
        "target_points": random.randint(0, side + 1, (targets, 2), dtype=np.int64),
        "hub_points": random.randint(0, side + 1, (hubs, 2), dtype=np.int64),
        "rounding": "nearest",
        "backbone_rate": rate,
    }


def _literature(random: RandomState, targets: int, hubs: int, rate: float) -> Sites:
    return _uniform(random, targets, hubs, rate, LITERATURE_SIDE) | {"rounding": "up"}


def _towns(random: RandomState, targets: int, hubs: int, rate: float) -> Sites:
    """Town sizes follow Zipf's law. Half of the hubs lie in towns, and half anywhere."""
    sites = _uniform(random, targets, hubs, rate)
    count = 2 + targets // TARGETS_A_TOWN
    centres = random.randint(100, SIDE - 99, (count, 2))
    sizes = 1 / np.arange(1, count + 1)
    for points in (sites["target_points"], sites["hub_points"][: hubs // 2]):
        town = random.choice(count, len(points), p=sizes / sizes.sum())
        radius = np.rint(100 * np.sqrt(sizes[town, None])).astype(int)
        points[:] = centres[town] + random.randint(-radius, radius + 1, points.shape)
    return sites


def _reach(random: RandomState, targets: int, hubs: int, rate: float) -> Sites:
    """No access link is longer than a limit, unless it is a target's shortest."""
    sites = _uniform(random, targets, hubs, rate)
    lengths = _lengths(sites["target_points"], sites["hub_points"])
    limit = np.maximum(SIDE * math.sqrt(HUBS_IN_REACH / math.pi / hubs), lengths.min(axis=1))
    return sites | {"access_costs": np.where(lengths <= limit[:, None], lengths, np.inf)}


def _streets(random: RandomState, targets: int, hubs: int, rate: float) -> Sites:
    """Hubs are the corners of a crooked grid with gaps, and links follow its streets."""
    sites = _uniform(random, targets, hubs, rate)
    across = math.ceil(math.sqrt(hubs))
    cells = np.column_stack(np.divmod(np.arange(hubs), across))
    block = SIDE // across
    corners = block * cells + random.randint(block // 4, 3 * block // 4 + 1, (hubs, 2))
    is_adjacent = _lengths(10 * cells, 10 * cells) == 10
    chance = np.triu(random.random_sample((hubs, hubs)))
    chance = np.where(is_adjacent, chance + chance.T, np.inf)
    is_street = chance < 1 - MISSING_STREETS
    for a, b in spanning_tree(chance, np.arange(hubs)):
        is_street[a, b] = is_street[b, a] = True
    access = _lengths(sites["target_points"], corners)
    limit = np.sort(access, axis=1)[:, min(CORNERS_IN_REACH, hubs) - 1, None]
    return sites | {
        "hub_points": corners,
        "access_costs": np.where(access <= limit, access, np.inf),
        "backbone_costs": np.where(is_street, rate * _lengths(corners, corners), np.inf),
        "backbone_rate": 1,
    }


def _non_metric(random: RandomState, targets: int, hubs: int, rate: float) -> Sites:
    draw = partial(random.randint, 1, SIDE + 1, dtype=np.int64)
    costs = independent_costs(draw, targets, hubs, ["access_costs", "backbone_costs"])
    return costs | {"backbone_costs": rate * costs["backbone_costs"]}


def independent_costs(draw: Callable[..., Any], targets: int, hubs: int, names: list[str]) -> Sites:
    """The named costs, each entry drawn on its own. `draw(shape)` is called in their order."""
    shapes = {"hub_costs": hubs, "access_costs": (targets, hubs), "backbone_costs": (hubs, hubs)}
    costs = {name: draw(shapes[name]) for name in names}
    upper = np.triu(costs["backbone_costs"], 1)
    return costs | {"backbone_costs": upper + upper.T}


def _ports(random: RandomState, targets: int, hubs: int, rate: float) -> Sites:
    """Each target takes one port, and all hubs have as many."""
    ports = max(PORTS, math.ceil(2 * targets / hubs))
    return _uniform(random, targets, hubs, rate) | {"capacities": ports}


def _loaded(random: RandomState, targets: int, hubs: int, rate: float, ratio: float) -> Sites:
    """The hubs differ in size, and together have room for `ratio` times the load."""
    sites = _uniform(random, targets, hubs, rate)
    loads = random.randint(LOADS[0], LOADS[1] + 1, targets, dtype=np.int64)
    sizes = random.randint(50, 151, hubs, dtype=np.int64)
    capacities = np.maximum(np.ceil(ratio * loads.sum() * sizes / sizes.sum()), loads.max())
    return sites | {"loads": loads, "capacities": capacities}


def _few_hubs(random: RandomState, targets: int, hubs: int, rate: float) -> Sites:
    """Only some of the hubs may open, and those have little room to spare."""
    sites = _uniform(random, targets, hubs, rate)
    most = math.ceil(OPEN_SHARE * min(hubs, targets))
    loads = random.randint(LOADS[0], LOADS[1] + 1, targets, dtype=np.int64)
    capacity = math.ceil(loads.sum() / most) + LOADS[1]
    return sites | {"loads": loads, "capacities": capacity, "max_hubs": most}


def _district(random: RandomState, targets: int, hubs: int, rate: float, **kind: bool) -> Sites:
    from sts_models.generators.districts import district  # it brings in the compiler

    return district(random, targets, hubs, rate, **kind)


def _lengths(origins: Floats, ends: Floats) -> Floats:
    return distances(origins.astype(float), ends.astype(float), "euclidean", "nearest")


FAMILIES = {
    "chapter": Family(_uniform, (10, 1000)),
    "literature": Family(_literature, (30, 30)),
    "towns": Family(_towns, (10, 300)),
    "reach": Family(_reach, (10, 300)),
    "streets": Family(_streets, (0, 100)),
    "non-metric": Family(_non_metric, (10, 1000)),
    "ports": Family(_ports, (10, 1000)),
    "loose": Family(partial(_loaded, ratio=5), (10, 1000)),
    "tight": Family(partial(_loaded, ratio=1.5), (10, 1000)),
    "few-hubs": Family(_few_hubs, (10, 300)),
    "district": Family(
        partial(_district, is_shared=False), (2000, 4000), size_limits.check_town_size
    ),
    "district-shared": Family(
        partial(_district, is_shared=True), (0, 0), size_limits.check_town_size
    ),
}
